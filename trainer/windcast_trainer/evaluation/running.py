"""A series through the device's replay loop, and the forecasts put beside what happened."""

import math
import time
from bisect import bisect_right
from collections import deque
from collections.abc import Iterator, Sequence
from itertools import chain, compress, dropwhile
from operator import attrgetter

import numpy as np

from windcast.bundles.format import Bundle
from windcast.channels import POWER, TEMPERATURE, WIND_DIRECTION, WIND_GUST, Reading
from windcast.common.quantities import format_duration
from windcast.errors import DataError
from windcast.forecast.features import MAX_WINDOW
from windcast.forecast.forecaster import Forecaster
from windcast.forecast.learning.climatology import Climatology
from windcast.forecast.memory import SiteMemory
from windcast.forecast.message import NO_DATA, Forecast
from windcast.forecast.quality import LIMITS
from windcast.forecast.replay import Replay
from windcast.forecast.weather.runs import Run
from windcast.forecast.weather.stitched import MAX_WAITING
from windcast_trainer.evaluation.scoring import REASONS, Backtest
from windcast_trainer.pipeline.quality import clean
from windcast_trainer.series import Series

MIN_SCORED = 250
WEATHER_HISTORY = 20_000
"""How many of the remembered rows teach a weather model's bias. Each takes 20 times as long."""
_FIGURES = (
    *("speed", "lower", "upper", "direction", "weather_speed"),
    *("gust", "gust_upper", "power_mean_kw"),
)
_LISTS = ("quantiles", "p_above", "p_gust_above")
"""These two name the fields that an entry of the message and a Backtest share."""


def backtest(
    bundle: Bundle,
    series: Series,
    first_row: int = 0,
    forecaster: Forecaster | None = None,
    until: float = math.inf,
    warm_up: int = MAX_WINDOW,
    runs: Sequence[Run] = (),
    weather_history: int = WEATHER_HISTORY,
) -> Backtest:
    """Forecast from every row from `first_row` on.

    The `warm_up` rows before it are replayed too. Earlier ones go only into the site's memory,
    which is far quicker. With `warm_up=first_row` the forecasts are those of `windcast replay`.
    `runs` are a weather model's, in rising order of `received`. They serve from
    `weather_history` rows before the warm-up.

    Give it the series as it was read. The forecaster checks each step as a device does, without
    hindsight. Only the choice of what is scored looks ahead, for the baselines as for the model:
    a run that proves to be stuck is no measure of the wind from its start.

    Like `replay`, it passes over the middle of a very long gap, where its forecasts are unknown.
    It ends early when `time.monotonic` passes `until`, once there are enough forecasts to score.
    """
    if series.grid != (bundle.step_seconds, bundle.phase_seconds):
        raise DataError(
            f"the data is not on the bundle's grid of {format_duration(bundle.step_seconds)}; "
            "give data at that step or a finer one"
        )
    forecaster, warm_up = forecaster or Forecaster(bundle), min(warm_up, first_row)
    forecasts = _replay(forecaster, series, first_row - warm_up, runs, weather_history)
    series = series.rows(first_row - warm_up, len(series))
    collected = _collect(forecasts, series, warm_up, until)
    series = series.rows(0, warm_up + len(collected["speed"]))
    observed = _good_wind(series)
    rows = np.arange(len(observed))
    last_good = np.maximum.accumulate(np.where(np.isnan(observed.speed), 0, rows))[warm_up:]
    angles = np.where(observed.speed > 0, _column(observed, WIND_DIRECTION), np.nan)
    gusts, power = _column(observed, WIND_GUST), _column(series, POWER)
    # Only its range is checked: a meter that stays at 0 tells of a turbine that stands.
    power = np.where((LIMITS[POWER].low <= power) & (power <= LIMITS[POWER].high), power, np.nan)
    ends = observed.start + bundle.step_seconds * np.arange(len(observed) + bundle.horizon)
    ahead = rows[warm_up:, None] + 1 + np.arange(bundle.horizon)
    unknown = np.full(bundle.horizon, np.nan)
    return Backtest(
        times=observed.times[warm_up:],
        step_seconds=bundle.step_seconds,
        coverage=bundle.coverage,
        truth=np.append(observed.speed, unknown)[ahead],
        persistence=np.broadcast_to(observed.speed[last_good, None], ahead.shape),
        age=rows[warm_up:] - last_good,
        climatology=Climatology(bundle.climatology).at(ends)[0][ahead],
        true_direction=np.append(angles, unknown)[ahead],
        persistent_direction=np.broadcast_to(angles[warm_up:, None], ahead.shape),
        true_gust=np.append(gusts, unknown)[ahead],
        persistent_gust=np.broadcast_to(gusts[warm_up:, None], ahead.shape),
        power_curve=forecaster.power_curve,
        metered_kw=np.append(power, unknown)[ahead],
        **collected,
    )


def rehearse(
    forecaster: Forecaster,
    series: Series,
    first_row: int,
    runs: Sequence[Run],
    weather_history: int,
    until: float,
) -> int:
    """Forecast from `first_row` on, only for what the forecaster learns by it.

    Returns from how many rows it did so before `time.monotonic` passed `until`.
    """
    done = 0
    for _ in _replay(forecaster, series, first_row, runs, weather_history):
        done += 1
        if time.monotonic() > until:
            break
    return done


def remember(memory: SiteMemory, series: Series) -> None:
    """Let the site's memory learn from these rows, without forecasting from them."""
    if len(series):
        for step in _good_wind(series).steps():
            memory.learn(step, series.step_seconds)


def _replay(
    forecaster: Forecaster, series: Series, first_row: int, runs: Sequence[Run], history: int
) -> Iterator[Forecast]:
    """A forecast for each row from `first_row` on. The earlier ones are only remembered."""
    since = series.start + max(first_row - history, 0) * series.step_seconds
    known = bisect_right(runs, since, key=lambda run: run.received)
    to_come = deque(runs[max(known - MAX_WAITING, 0) :])
    if first_row:
        for step in _good_wind(series.rows(0, first_row)).steps():
            while step.time >= since and to_come and to_come[0].received <= step.time:
                forecaster.add_run(to_come.popleft())
            forecaster.remember(step)
    rest = series.rows(first_row, len(series))
    steps = compress(rest.steps(), _is_needed(rest, forecaster.bundle.horizon))
    return Replay(forecaster, to_come).run(Reading(step.values, step.time) for step in steps)


def _is_needed(series: Series, horizon: int) -> np.ndarray:
    """bool [steps]: both ends, and those with a value now or at a step ahead.

    The replay loop fills the gaps between them by itself, up to a length.
    """
    has_value = ~np.isnan(series.values).all(axis=1)
    needed: np.ndarray = np.convolve(has_value, np.ones(horizon + 1, bool))[horizon:]
    needed[[0, -1]] = True
    return needed


def _collect(
    forecasts: Iterator[Forecast], series: Series, warm_up: int, until: float
) -> dict[str, np.ndarray]:
    """What the forecasts say, by the names of a Backtest's fields."""
    start = series.start + warm_up * series.step_seconds
    forecasts = dropwhile(lambda forecast: forecast.timestamp < start, forecasts)
    first = next(forecasts)
    shape = (len(series) - warm_up, len(first.steps))
    figures, figures_of = np.full((*shape, len(_FIGURES)), np.nan), attrgetter(*_FIGURES)
    reason = np.full(shape, REASONS.index(NO_DATA))
    without_weather, energy = np.full(shape, np.nan), np.full((shape[0], 3), np.nan)
    lengths = len(first.quantile_levels), len(first.thresholds), len(first.thresholds)
    lists = {
        name: np.full((*shape, length), np.nan, np.float32)
        for name, length in zip(_LISTS, lengths, strict=True)
    }
    enough = np.isfinite(series.speed[warm_up:]).cumsum() > MIN_SCORED
    for forecast in chain([first], forecasts):
        row = (forecast.timestamp - start) // series.step_seconds
        figures[row] = [figures_of(entry) for entry in forecast.steps]
        reason[row] = [REASONS.index(entry.reason) for entry in forecast.steps]
        without_weather[row] = forecast.speeds_without_weather
        energy[row] = forecast.energy_kwh, forecast.energy_lower_kwh, forecast.energy_upper_kwh
        for name, values in lists.items():
            if getattr(forecast.steps[0], name):
                values[row] = [getattr(entry, name) for entry in forecast.steps]
        if enough[row] and time.monotonic() > until:
            break
    fields = dict(zip(_FIGURES, figures.transpose(2, 0, 1), strict=True)) | lists
    fields.update(reason=reason, speed_without_weather=without_weather, energy_kwh=energy)
    return {name: values[: row + 1] for name, values in fields.items()}


def _column(series: Series, channel: str) -> np.ndarray:
    return series.column(channel) if channel in series.channels else np.full(len(series), np.nan)


def _good_wind(series: Series) -> Series:
    """The site's own wind, cleaned with hindsight. The temperature tells ice from a calm."""
    wind = [name for name in series.channels if name.startswith("wind_") or name == TEMPERATURE]
    return clean(series.select(wind))[0]
