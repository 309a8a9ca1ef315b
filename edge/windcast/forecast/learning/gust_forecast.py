"""From the distribution of the mean wind to that of the highest gust, for any bundle.

The site's gust ratio makes a first guess, so the gust follows whatever is published: the model, the
weather model or a fallback. That guess has a correction and a calibration of its own.
"""

import cmath
import math
from typing import Any, Dict, List, Optional, Sequence

import numpy as np

from windcast.channels import WIND_DIRECTION, WIND_GUST, WIND_SPEED
from windcast.common.times import DAY_SECONDS
from windcast.common.validation import number, numbers
from windcast.forecast.distribution import Distribution
from windcast.forecast.learning import feedback
from windcast.forecast.learning.feedback import Feedback
from windcast.forecast.learning.inputs import Group, daily_waves
from windcast.forecast.learning.timetable import Timetable
from windcast.forecast.steps import Step

MIN_GUSTS = 36
"""Steps with a gust, before any is forecast."""
RATIO_SECONDS, RATIO_STEPS = 60 * DAY_SECONDS, 500
"""The ratio forgets over the longer of these."""
USUAL_RATIO, USUAL_RATIO_VARIANCE = 1.4, 0.05
"""Where the wind has hardly varied, this ratio is assumed. The variance is in m²/s²."""
EXCESS_RATES = [1 / steps for steps in (1, 3, 12, 72)]
"""How much gustier than usual it has been is averaged over so many steps."""
BATCH = 16
GROUPS = [
    Group("excess", len(EXCESS_RATES), 0.15),
    Group("speed", 5, 0.08),
    Group("hour", 14, 0.03),
    Group("direction", 4, 0.03),
]
_EXCESSES = [f"excess {n}" for n in range(len(EXCESS_RATES))]
_OF_STEP = ["one", "above level", "change", "above usual", "off level", "strength"]
_COMPASS = [f"compass {part} {n}" for n in (1, 2) for part in ("cosine", "sine")]
_DAY = [f"day {part} {n}" for n in (1, 2, 3) for part in ("cosine", "sine")]
_FACTORS = [*_EXCESSES, *_COMPASS, *_OF_STEP, *_DAY]
_INPUTS = [
    *((name, "one") for name in _EXCESSES + _OF_STEP[:5] + _DAY),
    *((name, "above level") for name in _DAY[:4]),
    *((name, other) for other in ("excess 0", "change") for name in _DAY[:2]),
    *((name, "strength") for name in _COMPASS),
]
"""Of the correction, in the order of GROUPS. Each is the product of two factors."""
_LEFT, _RIGHT = (np.array([_FACTORS.index(name) for name in side]) for side in zip(*_INPUTS))


class GustRatio:
    """The straight line from a step's mean speed to its gust. It belongs to the site."""

    def __init__(self) -> None:
        self.count = 0
        self._means = [0.0] * 5
        """Of speed, gust, speed², speed times gust, and gust²."""
        self._fit()

    def learn(self, speed: float, gust: float, step_seconds: int) -> None:
        self.count += 1
        memory = min(self.count, max(RATIO_SECONDS / step_seconds, RATIO_STEPS))
        moments = [speed, gust, speed * speed, speed * gust, gust * gust]
        self._means = [mean + (new - mean) / memory for mean, new in zip(self._means, moments)]
        self._fit()

    def _fit(self) -> None:
        speed, gust, squares, products, gust_squares = self._means
        variance, covariance = max(squares - speed * speed, 0), products - speed * gust
        steadied = covariance + USUAL_RATIO * USUAL_RATIO_VARIANCE
        self.slope = slope = max(steadied / (variance + USUAL_RATIO_VARIANCE), 1.0)
        self.intercept, self.mean_gust = gust - slope * speed, max(gust, 0.1)
        unexplained = gust_squares - gust * gust - 2 * slope * covariance + slope**2 * variance
        self.error = math.sqrt(max(unexplained, 1e-4))
        """In m/s: how far gusts lie from the line."""

    def guess(self, speed: float, lower: float, upper: float, deviations: float) -> List[float]:
        """In m/s: the gust and its spreads, from the mean speed and the ends of its interval, which
        spans so many `deviations`."""
        gust = max(self.intercept + self.slope * speed, speed)
        scatter = self.error * deviations / 2 * math.sqrt(gust / self.mean_gust)
        below, above = self.slope * (speed - lower), self.slope * (upper - speed)
        return [gust, math.hypot(below, scatter), math.hypot(above, scatter)]

    def state(self) -> Any:
        return [self.count, list(self._means)]

    def restore(self, state: Any) -> None:
        self.count, self._means = int(number(state[0], low=0)), numbers(state[1], 5, low=0)
        self._fit()


class GustForecast:
    def __init__(self, horizon: int, step_seconds: int, coverage: float) -> None:
        self.ratio = GustRatio()
        self._step_seconds, self._distances = step_seconds, np.arange(1, horizon + 1)
        self._feedback = Feedback(self._distances, GROUPS, step_seconds, coverage, BATCH)
        self._waves = Timetable(self._distances, step_seconds, _waves_at)
        self._excess = [0.0] * len(EXCESS_RATES)
        """In m/s: the gusts less those that the ratio gives."""

    def observe(self, step: Step, trusted: bool) -> None:
        """Take every step, the empty ones too."""
        speed, gust = step.values.get(WIND_SPEED), step.values.get(WIND_GUST)
        if not trusted or speed is None or gust is None:
            if self.ratio.count:
                self._average_excess(self._excess[-2] / 2)
            return
        ratio = self.ratio
        ratio.learn(speed, gust, self._step_seconds)
        self._average_excess(gust - ratio.intercept - ratio.slope * speed)
        self._feedback.observe(step.time // self._step_seconds, gust)

    def _average_excess(self, new: float) -> None:
        self._excess = [old + rate * (new - old) for old, rate in zip(self._excess, EXCESS_RATES)]

    def forecast(
        self,
        wind: Distribution,
        climate: Distribution,
        reasons: Sequence[Optional[str]],
        origin: Step,
    ) -> Optional[Distribution]:
        """`wind` is what is published, and `reasons` say which of its steps have fallen back."""
        ratio, horizon = self.ratio, len(self._distances)
        if ratio.count < MIN_GUSTS:
            return None
        correction, calibration = self._feedback.correction, self._feedback.calibration
        # The last row is climatology's, which teaches the calibration of the fallbacks.
        speeds = [*wind.speed.tolist(), climate.speed.item(0)]
        ends = wind.knots.take(calibration.ends, 1).tolist()
        ends.append(climate.knots[0].take(calibration.ends).tolist())
        rows = [
            ratio.guess(speed, lower, upper, calibration.deviations)
            for speed, (lower, upper) in zip(speeds, ends)
        ]
        own, records, learned_from = reasons.count(None), self._feedback.blank_records(), [horizon]
        if WIND_SPEED in origin.values:
            inputs = records[:-1, feedback.INPUTS :] = self._inputs(wind, climate, origin)
            proposals = records[:-1, feedback.PROPOSAL] = correction.propose(inputs)
            records[:, feedback.UNCORRECTED] = [gust for gust, _, _ in rows]
            changes = (correction.trust * proposals).tolist()
            for row, speed, change in zip(rows[:own], speeds, changes):
                gust, below, above = row
                row[0] = max(gust + min(max(change, -below - above), below + above), speed)
            learned_from += range(own)
        places = np.array([*range(own), *[horizon] * (horizon + 1 - own)])
        forecast, issued = calibration.distribution(places, np.array(rows).T, ratio.mean_gust)
        records[:, : feedback.ISSUED] = np.array(issued).T
        step = origin.time // self._step_seconds
        self._feedback.pending.add(step, records, np.array(learned_from))
        return forecast.take(slice(horizon))

    def _inputs(self, wind: Distribution, climate: Distribution, origin: Step) -> np.ndarray:
        """[horizon, inputs] in the order of GROUPS, each of order one."""
        now, level = origin.values[WIND_SPEED], self.ratio.mean_gust / self.ratio.slope
        direction = origin.values.get(WIND_DIRECTION)
        heading = 0j if direction is None else cmath.rect(1, math.radians(direction))
        shared = [excess / self.ratio.error for excess in self._excess]
        shared += heading.real, heading.imag, (heading**2).real, (heading**2).imag
        rows = []
        for speed, usual in zip(wind.speed.tolist(), climate.speed.tolist()):
            strength = min(speed / level, 4.0)
            change, above_usual = 4 * (speed - now) / level, 2 * (speed - usual) / level
            rows.append(
                [*shared, 1.0, strength - 1, change, above_usual, abs(strength - 1), strength]
            )
        factors = np.concatenate([rows, *self._waves.at(origin.time)], axis=1)
        return np.minimum(np.maximum(factors.take(_LEFT, 1) * factors.take(_RIGHT, 1), -8.0), 8.0)

    def restart(self) -> None:
        self._feedback.pending.clear()

    def state(self) -> Optional[Dict[str, Any]]:
        if not self.ratio.count:
            return None
        own = {"ratio": self.ratio.state(), "excess": list(self._excess)}
        return {**own, **self._feedback.state()}

    def restore(self, state: Optional[Dict[str, Any]], same_model: bool) -> None:
        if state is not None:
            self.ratio.restore(state["ratio"])
            self._excess = numbers(state["excess"], len(self._excess))
            if same_model:
                self._feedback.restore(state)


def _waves_at(times: np.ndarray) -> List[np.ndarray]:
    return [daily_waves(times.ravel(), len(_DAY) // 2).reshape(*times.shape, -1)]
