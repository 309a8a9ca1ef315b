"""What a device learns about one model at its site, starting from the bundle's calibration."""

from typing import Any, Dict, List, Optional

from windcast.bundles.format import Bundle
from windcast.common.validation import numbers, require_known
from windcast.forecast.learning.climatology import Climatology
from windcast.forecast.learning.correction import Correction
from windcast.forecast.learning.fallback import Switch
from windcast.forecast.learning.intervals import Intervals
from windcast.forecast.learning.scores import pooled
from windcast.forecast.learning.step_ahead import StepAhead
from windcast.forecast.model import Prediction

CALIBRATION_KEYS = ("below", "above", "max_age", "adaptation_inputs", "seen_until")
DRIFT_MIN_SCORED = 200
DRIFT_STRETCH = 1.6
DRIFT_LEVEL = 1.3
DRIFT_SKILL = -0.05


class Learned:
    def __init__(self, bundle: Bundle, max_width: Optional[float], adapt: bool) -> None:
        calibration, horizon, coverage = bundle.calibration, bundle.horizon, bundle.coverage
        require_known(calibration, CALIBRATION_KEYS, "calibration")
        below, above = (numbers(calibration[side], horizon) for side in ("below", "above"))
        self.steps_ahead = [
            StepAhead(
                n, Intervals(coverage, *factors), Intervals(coverage, 1, 1), Switch(max_width)
            )
            for n, factors in enumerate(zip(below, above), 1)
        ]
        self.climatology = Climatology(bundle.climatology, bundle.step_seconds)
        self._correction = Correction(calibration["adaptation_inputs"], horizon)
        self._adapt = adapt

    def observe(self, time: int, speed: Optional[float]) -> None:
        self._correction.learn(speed)
        if speed is not None:
            for ahead in self.steps_ahead:
                ahead.learn(speed)
            if self._adapt:
                self.climatology.learn(time, speed)

    def speeds(self, prediction: Optional[Prediction], now: Optional[float]) -> List[float]:
        """The model's speeds, corrected where the wind is known. Call it at every step."""
        if prediction is None or now is None or not self._adapt:
            self._correction.skip()
            return [] if prediction is None else prediction.speeds
        widths = [max(low + high, 0.1) for low, high in zip(prediction.below, prediction.above)]
        # Little is to be learned from a stretch in which the wind makes no sense.
        weight = self.steps_ahead[0].intervals.widening ** -2
        return self._correction.correct(prediction.features, now, prediction.speeds, widths, weight)

    def recalibrate(self) -> None:
        self._correction.forget()
        for ahead in self.steps_ahead:
            ahead.recalibrate()

    def restart(self) -> None:
        self._correction.restart()
        for ahead in self.steps_ahead:
            ahead.restart()

    def health(self) -> Dict[str, Any]:
        score = pooled([ahead.score for ahead in self.steps_ahead])
        stretch = sum(ahead.intervals.stretch for ahead in self.steps_ahead) / len(self.steps_ahead)
        level = self.climatology.level
        drift = score["scored"] >= DRIFT_MIN_SCORED and (
            stretch > DRIFT_STRETCH
            or not 1 / DRIFT_LEVEL < level < DRIFT_LEVEL
            or (score["skill"] or 0) < DRIFT_SKILL
        )
        return {
            **score,
            "drift": drift,
            "interval_stretch": round(stretch, 3),
            "wind_level": round(level, 3),
            "adaptation": round(self._correction.trust, 3),
        }

    def state(self) -> Dict[str, Any]:
        return {
            "leads": [ahead.state() for ahead in self.steps_ahead],
            "climatology": self.climatology.state(),
            "adaptation": self._correction.state(),
        }

    def restore(self, state: Dict[str, Any]) -> None:
        for number, ahead in enumerate(self.steps_ahead):
            ahead.restore(state["leads"][number])
        if self._adapt:
            self.climatology.restore(state["climatology"])
        self._correction.restore(state["adaptation"])
