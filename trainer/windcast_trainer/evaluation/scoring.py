"""Forecasts beside what happened, and the scores of their speeds and intervals."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from windcast.common.quantities import format_duration
from windcast.errors import DataError
from windcast.forecast.message import MODEL_ERROR, NO_DATA, WIDE_INTERVAL
from windcast.forecast.power import PowerCurve

REASONS = (None, WIDE_INTERVAL, NO_DATA, MODEL_ERROR)
AGES = ((1, 1), (2, 3), (4, 6), (7, 12), (13, 24), (25, None))
"""Groups of a reading's age: the least and the most steps."""
_FIGURES_BY_AGE = ("rmse", "persistence_rmse", "climatology_rmse", "coverage", "width")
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
    quantiles: np.ndarray
    p_above: np.ndarray
    """[origins, horizon, figures]: these two are the message's, and empty unless it has them."""
    persistence: np.ndarray
    """The last good speed, at the origin or before it."""
    age: np.ndarray
    """[origins]: of that speed, in steps."""
    climatology: np.ndarray
    """The bundle's, as it was trained."""
    true_direction: np.ndarray
    direction: np.ndarray
    persistent_direction: np.ndarray
    weather_speed: np.ndarray
    """The weather model's own, uncorrected. It is unknown where no run reached."""
    speed_without_weather: np.ndarray
    """What `speed` would have been with no weather model."""
    true_gust: np.ndarray
    gust: np.ndarray
    gust_upper: np.ndarray
    p_gust_above: np.ndarray
    """[origins, horizon, thresholds]. These three are unknown until enough gusts were seen."""
    persistent_gust: np.ndarray
    """The gust at the origin."""
    power_curve: PowerCurve | None
    """The one that the forecaster used."""
    power_mean_kw: np.ndarray
    energy_kwh: np.ndarray
    """[origins, 3]: over the whole horizon, the expected energy, its lower and its upper bound."""
    metered_kw: np.ndarray
    """The data's `power` at the step ahead."""

    @property
    def scored(self) -> np.ndarray:
        """Where the wind was observed both at the origin and at the step ahead."""
        return self.scored_at(0, 0)

    @property
    def is_scorable(self) -> bool:
        return bool(self.scored.any(axis=0).all())

    def scored_at(self, youngest: float, oldest: float) -> np.ndarray:
        """Where it was observed at the step ahead, and the last good speed had such an age."""
        origins = (youngest <= self.age) & (self.age <= oldest)
        return origins[:, None] & ~np.isnan(self.truth + self.persistence)

    def scores(self) -> Scores:
        """`steps` has the figures for each step ahead, and `all` has them pooled."""
        horizon, scored = self.truth.shape[1], self.scored
        if not self.is_scorable:
            raise DataError(
                f"nothing can be scored: that takes wind speeds {horizon} steps of "
                f"{format_duration(self.step_seconds)} apart; give more data"
            )
        steps = [self._figures(scored & (np.arange(horizon) == n)) for n in range(horizon)]
        return {
            "origins": int(scored.any(axis=1).sum()),
            "step_seconds": self.step_seconds,
            "steps": [{"step": n, **figures} for n, figures in enumerate(steps, 1)],
            "all": self._figures(scored),
        }

    def scores_by_age(self) -> list[Scores]:
        """The forecasts that `scores` leaves out, which were made without a fresh reading.

        They are pooled over the steps ahead, for each group of AGES that has any.
        """
        groups = []
        for youngest, oldest in AGES:
            chosen = self.scored_at(youngest, oldest or math.inf)
            if chosen.any():
                figures = self._figures(chosen)
                group = {"min_age_steps": youngest, "max_age_steps": oldest}
                group["origins"] = int(chosen.any(axis=1).sum())
                groups.append(group | {name: figures[name] for name in _FIGURES_BY_AGE})
        return groups

    def _figures(self, chosen: np.ndarray) -> Scores:
        truth, lower, upper = self.truth[chosen], self.lower[chosen], self.upper[chosen]
        rmse, persistence, climatology = (
            self._rmse(forecast, chosen)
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
        figures |= self._weather_figures(chosen)
        chosen = chosen & ~np.isnan(
            self.true_direction + self.direction + self.persistent_direction
        )
        if chosen.any():
            for name, angles in [("", self.direction), ("persistence_", self.persistent_direction)]:
                turns = (angles[chosen] - self.true_direction[chosen] + 180) % 360 - 180
                figures[name + "direction_error"] = np.mean(np.abs(turns))
        return {name: round(float(value), 4) for name, value in figures.items()}

    def _weather_figures(self, chosen: np.ndarray) -> Scores:
        """None if no run was used. The weather model itself is scored only where it reached."""
        reached = ~np.isnan(self.weather_speed)
        if not reached.any():
            return {}
        figures = {
            "rmse_without_weather": self._rmse(self.speed_without_weather, chosen),
            "weather_share": np.mean(reached[chosen]),
        }
        if (chosen := chosen & reached).any():
            figures["weather_rmse"] = self._rmse(self.weather_speed, chosen)
            figures["weather_persistence_rmse"] = self._rmse(self.persistence, chosen)
        return figures

    def _rmse(self, forecast: np.ndarray, chosen: np.ndarray) -> float:
        return math.sqrt(np.mean((forecast[chosen] - self.truth[chosen]) ** 2))
