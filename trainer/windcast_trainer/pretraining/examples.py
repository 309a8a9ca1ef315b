"""One site's examples: at every length of step that its own can be averaged to, and both after
long service and in a device's first hours."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from windcast.channels import WIND_DIRECTION, WIND_GUST, WIND_SPEED
from windcast.common.times import HOUR_SECONDS
from windcast.forecast.blocks.scale_free import CHANNELS, HORIZON, spec_for
from windcast.forecast.features import Features
from windcast.forecast.signals import WIND_U, WIND_V
from windcast_trainer.examples.memory import summaries_at
from windcast_trainer.examples.timeline import Timeline
from windcast_trainer.pipeline.quality import clean
from windcast_trainer.series import Series

STEPS = (120, 300, 600, 1200, 1800, 3600, 7200, 10800, 21600, 86400)
MIN_ORIGINS = 60
MAIN_ORIGINS, OTHER_ORIGINS = 40, 10
"""Times the root of a series' length, so that long ones do not drown the rest. The first is for
its own step and for hours."""
COLD_STARTS, COLD_STEPS, COLD_ORIGINS = 6, 200, 40
HOLES = 0.15
"""The share of steps that is lost in every other cold start."""


class Examples(NamedTuple):
    inputs: np.ndarray
    """float16 [examples, features], not yet standardised. NaN is missing."""
    targets: np.ndarray
    """float32 [examples, 3, horizon], in m/s: the changes of the speed, and of the wind's eastward
    and northward components. Only those two may be NaN."""
    persistence: np.ndarray
    """[examples]: its RMSE over the example's whole series, in m/s."""
    step_seconds: np.ndarray
    is_cold: np.ndarray


def joined(parts: Sequence[Examples]) -> Examples:
    return Examples(*map(np.concatenate, zip(*parts, strict=True)))


def examples_of(read: Series, seed: Sequence[int]) -> list[Examples]:
    """Empty if the series is too short at every step."""
    rng, parts = np.random.default_rng(seed), []
    cleaned = clean(read.select([name for name in CHANNELS if name in read.channels]))[0]
    for series in _at_each_step(_with_all_channels(cleaned)):
        origins, changes = _origins(series)
        if len(origins) < MIN_ORIGINS or not changes.any():
            continue
        persistence = float(np.sqrt(np.mean(changes**2)))
        is_main = series.step_seconds in (read.step_seconds, HOUR_SECONDS)
        count = int((MAIN_ORIGINS if is_main else OTHER_ORIGINS) * len(origins) ** 0.5)
        rows = np.sort(rng.permutation(origins)[:count])
        parts.append(_examples(series, rows, persistence, False))
        for number, first in enumerate(rng.choice(origins, COLD_STARTS).tolist()):
            cold = series.rows(first, first + COLD_STEPS)
            lost = rng.random((len(cold), 1)) < HOLES * (number % 2)
            cold = replace(cold, values=np.where(lost, np.nan, cold.values))
            # As many from the first ten steps as from the next hundred.
            wanted = (COLD_STEPS ** rng.random(COLD_ORIGINS)).astype(int) - 1
            rows = np.intersect1d(wanted, _origins(cold)[0])
            if len(rows):
                parts.append(_examples(cold, rows, persistence, True))
    return parts


def _with_all_channels(series: Series) -> Series:
    values = np.full((len(series), len(CHANNELS)), np.nan)
    values[:, [CHANNELS.index(name) for name in series.channels]] = series.values
    return replace(series, channels=CHANNELS, values=values)


def _at_each_step(series: Series) -> Iterator[Series]:
    yield series
    for step in STEPS:
        if step > series.step_seconds and step % series.step_seconds == 0:
            yield averaged(series, step // series.step_seconds)


def averaged(series: Series, count: int) -> Series:
    """With every `count` steps made one, as a device would average them."""
    blocks = series.values[: len(series) // count * count].reshape(-1, count, len(CHANNELS))
    gust, direction = CHANNELS.index(WIND_GUST), CHANNELS.index(WIND_DIRECTION)
    with np.errstate(invalid="ignore"):
        values = np.nansum(blocks, axis=1) / np.isfinite(blocks).sum(axis=1)
    values[:, gust] = np.fmax.reduce(blocks[..., gust], axis=1)
    vector = np.nansum(np.exp(1j * np.radians(blocks[..., direction])), axis=1)
    values[:, direction] = np.where(np.abs(vector) < 1e-6, np.nan, np.angle(vector, deg=True) % 360)
    step = series.step_seconds
    return Series(series.start + (count - 1) * step, count * step, CHANNELS, values)


def _origins(series: Series) -> tuple[np.ndarray, np.ndarray]:
    """The rows with a speed there and at every step ahead, and its [origins, horizon] changes."""
    rows = np.arange(max(len(series) - HORIZON, 0))
    changes = series.speed[rows[:, None] + np.arange(1, HORIZON + 1)] - series.speed[rows, None]
    whole = np.isfinite(changes).all(axis=1)
    return rows[whole], changes[whole]


def _examples(series: Series, rows: np.ndarray, persistence: float, is_cold: bool) -> Examples:
    features = Features(spec_for(series.step_seconds))
    memory = summaries_at(series, rows.tolist())
    timeline = Timeline(features.signals, series.values, series.times, memory)
    columns = [features.signals.names.index(name) for name in (WIND_SPEED, WIND_U, WIND_V)]
    wind = timeline.signals[:, columns]
    targets = wind[rows[:, None] + np.arange(1, HORIZON + 1)] - wind[rows, None]
    return Examples(
        timeline.raw_features(features, rows).astype(np.float16),
        targets.transpose(0, 2, 1).astype(np.float32),
        *(
            np.full(len(rows), one)
            for one in (np.float32(persistence), series.step_seconds, is_cold)
        ),
    )
