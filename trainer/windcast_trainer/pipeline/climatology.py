"""Fitting the site's usual wind by season and time of day."""

from typing import Any

import numpy as np

from windcast.common.times import DAY_SECONDS, HOURS, YEAR_SECONDS
from windcast.forecast.learning.climatology import SEASONS
from windcast_trainer.series import Series

BINS = 200
SEASON_SMOOTHING, HOUR_SMOOTHING = 1.5, 1.0
"""Standard deviations of the kernels, in half-months and in hours."""
SEASON_PRIOR_DAYS, HOUR_PRIOR_DAYS = 60, 10
"""A cell with this many days of history counts as much as the broader figure behind it."""


def fit_climatology(series: Series, coverage: float) -> dict[str, Any]:
    """The tables `mean`, `lower` and `upper`, in m/s, each shaped [half-months, hours in UTC].

    Each cell is a smoothed histogram, shrunk to its hour's, and that to the whole's.
    """
    seen = ~np.isnan(series.speed)
    speeds, times = series.speed[seen], series.times[seen]
    centres = np.linspace(0, max(speeds.max(), 0.1), BINS)
    seasons = times % YEAR_SECONDS * SEASONS // YEAR_SECONDS
    hours, minutes = np.divmod(times % DAY_SECONDS / 3600, 1)
    days = np.zeros((SEASONS, HOURS, BINS))
    bins = np.round(speeds / centres[1]).astype(int)
    for offset, share in enumerate([1 - minutes, minutes]):
        np.add.at(days, (seasons, (hours.astype(int) + offset) % HOURS, bins), share)
    days *= min(series.step_seconds / 3600, 1)
    overall = days.sum(axis=(0, 1)) / days.sum()
    # Neighbouring hours are of the same day, so smoothing over them adds no evidence.
    kernel = _kernel(HOURS, HOUR_SMOOTHING)
    days = (kernel / kernel.sum(axis=1)) @ days
    by_hour = _shrunk(days.sum(axis=0), overall, HOUR_PRIOR_DAYS)
    days = np.tensordot(_kernel(SEASONS, SEASON_SMOOTHING), days, axes=1)
    cells = _shrunk(days, by_hour, SEASON_PRIOR_DAYS)
    mean, cumulative, tail = cells @ centres, cells.cumsum(axis=2), (1 - coverage) / 2
    lower, upper = (centres[(cumulative >= level).argmax(axis=2)] for level in (tail, 1 - tail))
    tables = {"mean": mean, "lower": np.minimum(lower, mean), "upper": np.maximum(upper, mean)}
    return {name: table.round(2).tolist() for name, table in tables.items()}


def _kernel(size: int, deviation: float) -> np.ndarray:
    distance = np.abs(np.arange(size)[:, None] - np.arange(size))
    return np.exp(-0.5 * (np.minimum(distance, size - distance) / deviation) ** 2)


def _shrunk(counts: np.ndarray, prior: np.ndarray, weight: float) -> np.ndarray:
    return (counts + weight * prior) / (counts.sum(axis=-1, keepdims=True) + weight)
