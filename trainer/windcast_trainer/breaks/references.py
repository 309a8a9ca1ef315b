"""What a site's wind speed can be held against. Each reference is a logarithm for each UTC day."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from windcast.channels import POWER, WIND_GUST, WIND_SPEED, split_channel
from windcast.common.times import DAY_SECONDS, HOUR_SECONDS
from windcast.forecast.weather.runs import Run
from windcast_trainer.series import Series

MIN_SHARE_OF_DAY = 0.25
CALM = 0.3
"""m/s. A day's mean counts as no less, or one still day would outweigh a month."""
POWER_BINS = 12
RISING_POWER = (0.05, 0.8)
"""The shares of the highest power between which it tells the wind."""
MAX_ROW_DISTANCE = 3 * HOUR_SECONDS


@dataclass(frozen=True, eq=False)
class Reference:
    name: str
    """As it stands in a sentence."""
    days: np.ndarray
    """[days]: the logarithm of the site's speed over the reference. NaN is unknown."""
    knows_the_wind: bool
    """Whether it would show a true calm too. Gusts do not: they come from the same cups."""


def own_level(series: Series) -> np.ndarray:
    """[days]: the logarithm of the mean speed."""
    level: np.ndarray = np.log(np.maximum(_daily_mean(series, series.speed), CALM))
    return level


def references(series: Series, runs: Sequence[Run]) -> Iterator[Reference]:
    """Those that the data has, the surest first."""
    if POWER in series.channels:
        yield Reference("its power", _against(series, _speed_by_power(series)), True)
    neighbours = [
        _against(series, series.column(name))
        for name in series.channels
        if name != WIND_SPEED and split_channel(name)[1] == WIND_SPEED
    ]
    if neighbours:
        # The median, so that a break at one neighbour of several is not laid to the site.
        known = np.ma.masked_invalid(neighbours)
        centred = known - np.ma.median(known, axis=1)[:, None]
        yield Reference("its neighbours", np.ma.median(centred, axis=0).filled(np.nan), True)
    if runs:
        yield Reference("the weather model", _against(series, _modelled(series, runs)), True)
    if WIND_GUST in series.channels:
        yield Reference("its gusts", _against(series, series.column(WIND_GUST)), False)


def _against(series: Series, other: np.ndarray) -> np.ndarray:
    both = np.isfinite(series.speed + other)
    ours, theirs = (
        np.maximum(_daily_mean(series, np.where(both, values, np.nan)), CALM)
        for values in (series.speed, other)
    )
    ratio: np.ndarray = np.log(ours / theirs)
    return ratio


def _daily_mean(series: Series, values: np.ndarray) -> np.ndarray:
    days = series.times // DAY_SECONDS - series.start // DAY_SECONDS
    known = np.isfinite(values)
    counts = np.bincount(days, known)
    means = np.bincount(days, np.where(known, values, 0)) / np.maximum(counts, 1)
    return np.where(counts * series.step_seconds >= MIN_SHARE_OF_DAY * DAY_SECONDS, means, np.nan)


def _speed_by_power(series: Series) -> np.ndarray:
    """[steps]: the speed that is usual at each step's power."""
    power = series.column(POWER)
    known = np.isfinite(power + series.speed)
    low, high = np.multiply(RISING_POWER, np.quantile(power[known], 0.99) if known.any() else 0)
    rising = known & (low < power) & (power < high)
    if rising.sum() < POWER_BINS:
        return np.full(len(series), np.nan)
    rows = np.flatnonzero(rising)
    bins = np.array_split(rows[np.argsort(power[rows])], POWER_BINS)
    powers, speeds = ([np.median(values[one]) for one in bins] for values in (power, series.speed))
    return np.where(rising, np.interp(power, powers, speeds), np.nan)


def _modelled(series: Series, runs: Sequence[Run]) -> np.ndarray:
    """[steps]: the speed by the latest run that has a row near the step."""
    latest = {row.time: row.values[WIND_SPEED] for run in runs for row in run.rows}
    if not latest:
        return np.full(len(series), np.nan)
    times, speeds = np.array(sorted(latest.items())).T
    following = times[np.minimum(np.searchsorted(times, series.times), len(times) - 1)]
    near = np.abs(following - series.times) <= MAX_ROW_DISTANCE
    return np.where(near, np.interp(series.times, times, speeds), np.nan)
