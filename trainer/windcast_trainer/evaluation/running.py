"""A series through the device's replay loop, and the forecasts put beside what happened."""

import math
import time
from bisect import bisect_right
from collections import deque
from collections.abc import Iterator, Sequence
from itertools import chain, islice

import numpy as np

from windcast.bundles.format import Bundle
from windcast.channels import TEMPERATURE, WIND_DIRECTION, Reading
from windcast.common.quantities import format_duration
from windcast.errors import DataError
from windcast.forecast.features import MAX_WINDOW
from windcast.forecast.forecaster import Forecaster
from windcast.forecast.learning.climatology import Climatology
from windcast.forecast.memory import SiteMemory
from windcast.forecast.message import Forecast
from windcast.forecast.replay import Replay
from windcast.forecast.weather.runs import Run
from windcast.forecast.weather.stitched import MAX_WAITING
from windcast_trainer.evaluation.scoring import REASONS, Backtest
from windcast_trainer.pipeline.quality import clean
from windcast_trainer.series import Series

MIN_SCORED = 1000
WEATHER_HISTORY = 20_000
"""How many of the remembered rows teach a weather model's bias. Each takes 20 times as long."""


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
    figures, quantiles, p_above = _collect(forecasts, series, warm_up, until)
    speed, lower, upper, reason, direction, weather, without_weather = figures.transpose(2, 0, 1)
    observed = _good_wind(series.rows(0, warm_up + len(figures)))
    rows = np.arange(len(observed))
    last_good = np.maximum.accumulate(np.where(np.isnan(observed.speed), 0, rows))[warm_up:]
    angles = np.full(len(observed), np.nan)
    if WIND_DIRECTION in observed.channels:
        angles = np.where(observed.speed > 0, observed.column(WIND_DIRECTION), np.nan)
    ends = observed.start + bundle.step_seconds * np.arange(len(observed) + bundle.horizon)
    ahead = rows[warm_up:, None] + 1 + np.arange(bundle.horizon)
    unknown = np.full(bundle.horizon, np.nan)
    return Backtest(
        times=observed.times[warm_up:],
        step_seconds=bundle.step_seconds,
        coverage=bundle.coverage,
        truth=np.append(observed.speed, unknown)[ahead],
        speed=speed,
        lower=lower,
        upper=upper,
        reason=reason.astype(int),
        quantiles=quantiles,
        p_above=p_above,
        persistence=np.broadcast_to(observed.speed[last_good, None], ahead.shape),
        age=rows[warm_up:] - last_good,
        climatology=Climatology(bundle.climatology).at(ends)[0][ahead],
        true_direction=np.append(angles, unknown)[ahead],
        direction=direction,
        persistent_direction=np.broadcast_to(angles[warm_up:, None], ahead.shape),
        weather_speed=weather,
        speed_without_weather=without_weather,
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
    steps = series.rows(first_row, len(series)).steps()
    return Replay(forecaster, to_come).run(Reading(step.values, step.time) for step in steps)


def _collect(
    forecasts: Iterator[Forecast], series: Series, warm_up: int, until: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each [origins, horizon, figures]: an entry's plain figures, its quantiles and its chances."""
    forecasts = islice(forecasts, warm_up, None)
    first = next(forecasts)
    shape = (len(series) - warm_up, len(first.steps))
    figures = np.empty((*shape, 7))
    quantiles = np.empty((*shape, len(first.quantile_levels)), np.float32)
    p_above = np.empty((*shape, len(first.thresholds)), np.float32)
    enough = np.isfinite(series.speed[warm_up:]).cumsum() > MIN_SCORED
    for row, forecast in enumerate(chain([first], forecasts)):
        figures[row, :, :5] = [
            (entry.speed, entry.lower, entry.upper, REASONS.index(entry.reason), entry.direction)
            for entry in forecast.steps
        ]
        figures[row, :, 5] = [entry.weather_speed for entry in forecast.steps]
        figures[row, :, 6] = forecast.speeds_without_weather
        if quantiles.size or p_above.size:
            quantiles[row] = [entry.quantiles for entry in forecast.steps]
            p_above[row] = [entry.p_above for entry in forecast.steps]
        if enough[row] and time.monotonic() > until:
            break
    return figures[: row + 1], quantiles[: row + 1], p_above[: row + 1]


def _good_wind(series: Series) -> Series:
    """The site's own wind, cleaned with hindsight. The temperature tells ice from a calm."""
    wind = [name for name in series.channels if name.startswith("wind_") or name == TEMPERATURE]
    return clean(series.select(wind))[0]
