"""Scoring a bundle by running the device's own Forecaster over a series."""

import math
import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from windcast.bundles.format import Bundle
from windcast.channels import WIND_DIRECTION
from windcast.common.quantities import format_duration
from windcast.errors import DataError
from windcast.forecast.features import MAX_WINDOW
from windcast.forecast.forecaster import Forecaster
from windcast.forecast.learning.climatology import Climatology
from windcast.forecast.message import MODEL_ERROR, NO_DATA, WIDE_INTERVAL
from windcast.forecast.quality import ReadingCheck
from windcast_trainer.pipeline.quality import clean
from windcast_trainer.series import Series

REASONS = (None, WIDE_INTERVAL, NO_DATA, MODEL_ERROR)
MIN_SCORED = 1000
NOTICEABLE_SKILL = 0.02
COVERAGE_TOLERANCE = 0.03
FEW_ORIGINS = 500
"""These three decide how scores are put into words, on the terminal and in the report."""
Scores = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Backtest:
    """Forecasts beside what happened. Arrays are [origins, horizon], and NaN is unknown.

    Speeds are in m/s, and directions in degrees from north.
    """

    times: np.ndarray
    """[origins]: Unix seconds. Every step is an origin, observed or not."""
    step_seconds: int
    coverage: float
    truth: np.ndarray
    speed: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    reason: np.ndarray
    """An index into REASONS: 0 is the model, and the rest are fallbacks."""
    persistence: np.ndarray
    climatology: np.ndarray
    """The bundle's, as it was trained."""
    true_direction: np.ndarray
    direction: np.ndarray
    persistent_direction: np.ndarray

    @property
    def scored(self) -> np.ndarray:
        """Where the wind was observed both at the origin and at the step ahead."""
        return ~np.isnan(self.truth + self.persistence)

    def scores(self) -> Scores:
        """`steps` has the figures for each step ahead, and `all` has them pooled."""
        horizon = self.truth.shape[1]
        if not self.scored.any(axis=0).all():
            raise DataError(
                f"nothing can be scored: that takes wind speeds {horizon} steps of "
                f"{format_duration(self.step_seconds)} apart; give more data"
            )
        steps = [self._figures(np.arange(horizon) == step) for step in range(horizon)]
        return {
            "origins": int(self.scored.any(axis=1).sum()),
            "step_seconds": self.step_seconds,
            "steps": [{"step": n, **figures} for n, figures in enumerate(steps, 1)],
            "all": self._figures(np.ones(horizon, dtype=bool)),
        }

    def _figures(self, steps: np.ndarray) -> Scores:
        chosen = self.scored & steps
        truth, lower, upper = self.truth[chosen], self.lower[chosen], self.upper[chosen]
        rmse, persistence, climatology = (
            np.sqrt(np.mean((forecast[chosen] - truth) ** 2))
            for forecast in (self.speed, self.persistence, self.climatology)
        )
        outside = np.maximum(lower - truth, 0) + np.maximum(truth - upper, 0)
        figures = {
            "rmse": rmse,
            "mae": np.mean(np.abs(self.speed[chosen] - truth)),
            "coverage": np.mean(outside == 0),
            "width": np.mean(upper - lower),
            "interval_score": np.mean(upper - lower + 2 / (1 - self.coverage) * outside),
            "fallback_share": np.mean(self.reason[chosen] > 0),
            "persistence_rmse": persistence,
            "climatology_rmse": climatology,
            "skill_over_persistence": 1 - rmse / max(persistence, 1e-3),
            "skill_over_climatology": 1 - rmse / max(climatology, 1e-3),
        }
        chosen &= ~np.isnan(self.true_direction + self.direction + self.persistent_direction)
        if chosen.any():
            for name, angles in [("", self.direction), ("persistence_", self.persistent_direction)]:
                turns = (angles[chosen] - self.true_direction[chosen] + 180) % 360 - 180
                figures[name + "direction_error"] = np.mean(np.abs(turns))
        return {name: round(float(value), 4) for name, value in figures.items()}


def backtest(
    bundle: Bundle,
    series: Series,
    first_row: int = 0,
    forecaster: Forecaster | None = None,
    until: float = math.inf,
) -> Backtest:
    """Forecast from every row from `first_row` on. The rows just before it fill the history.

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
    warm_up = min(first_row, MAX_WINDOW)
    series = series.rows(first_row - warm_up, len(series))
    forecaster, check = forecaster or Forecaster(bundle), ReadingCheck()
    made = np.empty((len(series), bundle.horizon, 5))
    for row, step in enumerate(series.steps()):
        forecast = forecaster.advance(step.time, check.clean(step.values, step.time))
        made[row] = [
            (entry.speed, entry.lower, entry.upper, REASONS.index(entry.reason), entry.direction)
            for entry in forecast.steps
        ]
        if time.monotonic() > until and np.isfinite(series.speed[warm_up:row]).sum() > MIN_SCORED:
            series = series.rows(0, row + 1)
            break
    speed, lower, upper, reason, direction = made[warm_up : len(series)].transpose(2, 0, 1)
    wind = [name for name in series.channels if name.startswith("wind_") or name == "temperature"]
    observed = clean(series.select(wind))[0].rows(warm_up, len(series))
    angles = np.full(len(observed), np.nan)
    if WIND_DIRECTION in observed.channels:
        angles = np.where(observed.speed > 0, observed.column(WIND_DIRECTION), np.nan)
    usual = Climatology(bundle.climatology)
    ends = observed.start + bundle.step_seconds * np.arange(len(observed) + bundle.horizon)
    ahead = np.arange(len(observed))[:, None] + 1 + np.arange(bundle.horizon)
    unknown = np.full(bundle.horizon, np.nan)
    return Backtest(
        times=observed.times,
        step_seconds=bundle.step_seconds,
        coverage=bundle.coverage,
        truth=np.append(observed.speed, unknown)[ahead],
        speed=speed,
        lower=lower,
        upper=upper,
        reason=reason.astype(int),
        persistence=np.broadcast_to(observed.speed[:, None], ahead.shape),
        climatology=usual.at(ends)[0][ahead],
        true_direction=np.append(angles, unknown)[ahead],
        direction=direction,
        persistent_direction=np.broadcast_to(angles[:, None], ahead.shape),
    )
