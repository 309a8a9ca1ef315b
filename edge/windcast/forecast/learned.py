"""What a device learns about one model at its site, starting from the bundle's calibration."""

from typing import Any, Dict, List, Optional

from windcast.bundles.format import Bundle
from windcast.forecast.adaptation import Adaptation
from windcast.forecast.climatology import Climatology
from windcast.forecast.fallback import Switch
from windcast.forecast.intervals import Intervals
from windcast.forecast.lead import Lead
from windcast.forecast.model import Prediction
from windcast.forecast.scores import pooled
from windcast.forecast.stored import numbers, require_known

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
        self.leads = [
            Lead(n, Intervals(coverage, *factors), Intervals(coverage, 1, 1), Switch(max_width))
            for n, factors in enumerate(zip(below, above), 1)
        ]
        self.climatology = Climatology(bundle.climatology, bundle.step_seconds)
        self._adaptation = Adaptation(calibration["adaptation_inputs"], horizon)
        self._adapt = adapt

    def observe(self, time: int, speed: Optional[float]) -> None:
        self._adaptation.learn(speed)
        if speed is not None:
            for lead in self.leads:
                lead.learn(speed)
            if self._adapt:
                self.climatology.learn(time, speed)

    def speeds(self, prediction: Optional[Prediction], now: Optional[float]) -> List[float]:
        """The model's speeds, corrected where the wind is known. Call it at every step."""
        if prediction is None or now is None or not self._adapt:
            self._adaptation.skip()
            return [] if prediction is None else prediction.speeds
        widths = [max(low + high, 0.1) for low, high in zip(prediction.below, prediction.above)]
        # Little is to be learned from a stretch in which the wind makes no sense.
        weight = self.leads[0].intervals.widening ** -2
        return self._adaptation.correct(prediction.features, now, prediction.speeds, widths, weight)

    def recalibrate(self) -> None:
        self._adaptation.forget()
        for lead in self.leads:
            lead.recalibrate()

    def restart(self) -> None:
        self._adaptation.restart()
        for lead in self.leads:
            lead.restart()

    def health(self) -> Dict[str, Any]:
        score = pooled([lead.score for lead in self.leads])
        stretch = sum(lead.intervals.stretch for lead in self.leads) / len(self.leads)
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
            "adaptation": round(self._adaptation.trust, 3),
        }

    def state(self) -> Dict[str, Any]:
        return {
            "leads": [lead.state() for lead in self.leads],
            "climatology": self.climatology.state(),
            "adaptation": self._adaptation.state(),
        }

    def restore(self, state: Dict[str, Any]) -> None:
        for number, lead in enumerate(self.leads):
            lead.restore(state["leads"][number])
        if self._adapt:
            self.climatology.restore(state["climatology"])
        self._adaptation.restore(state["adaptation"])
