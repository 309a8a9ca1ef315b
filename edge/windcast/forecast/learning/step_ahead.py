"""All that the device tracks for one step ahead: its intervals, its fallback and its score."""

from collections import deque
from typing import Any, Deque, Dict, Optional, Tuple

from windcast.common.validation import number, numbers
from windcast.forecast.learning.fallback import Switch
from windcast.forecast.learning.intervals import Band, Intervals, Spread
from windcast.forecast.learning.scores import RunningScore

_Issued = Tuple[Optional[Band], float, Band, float, bool, Optional[float]]
"""A forecast that waits for its time: the model's band and its widening, the same of climatology,
whether the model served, and the wind at the origin."""


class StepAhead:
    def __init__(
        self, ahead: int, intervals: Intervals, climate: Intervals, switch: Switch
    ) -> None:
        self.intervals = intervals
        self.score = RunningScore()
        self._climate = climate
        self.switch = switch
        self._ahead = ahead
        self._waiting: Deque[_Issued] = deque(maxlen=ahead)

    def issue(
        self, model: Optional[Spread], climate: Spread, now: Optional[float], doubted: bool
    ) -> Tuple[Band, bool]:
        """The band to publish, and whether it is the model's. Call it at every step, after `learn`.

        `doubted` is whether climatology wins one step ahead.
        """
        widening = self.intervals.full_widening if doubted else self.intervals.widening
        band = model and self.intervals.band(model, widening)
        usual_widening = self._climate.widening
        usual = self._climate.band(climate, usual_widening)
        from_model = band is not None and not self.switch.too_wide(band, usual, doubted)
        self._waiting.append((band, widening, usual, usual_widening, from_model, now))
        return band if band and from_model else usual, from_model

    def learn(self, observed: float) -> None:
        """Score the forecast that was made for this step. Both sources learn, whichever served."""
        if len(self._waiting) < self._ahead:
            return
        band, widening, usual, usual_widening, from_model, persistence = self._waiting[0]
        self._climate.learn(usual, usual_widening, observed)
        if band:
            self.intervals.learn(band, widening, observed)
            self.switch.learn(observed - band[0], observed - usual[0])
        if persistence is not None:
            self.score.add(band if band and from_model else usual, persistence, observed)

    def recalibrate(self) -> None:
        self.intervals.recalibrate()
        self.score = RunningScore()

    def restart(self) -> None:
        self._waiting.clear()

    def state(self) -> Dict[str, Any]:
        return {
            "intervals": self.intervals.state(),
            "climate": self._climate.state(),
            "switch": self.switch.state(),
            "score": self.score.state(),
            "waiting": list(self._waiting),
        }

    def restore(self, state: Dict[str, Any]) -> None:
        self.intervals.restore(state["intervals"])
        self._climate.restore(state["climate"])
        self.switch.restore(state["switch"])
        self.score.restore(state["score"])
        self._waiting.extend(
            (
                None if model is None else _band(model),
                number(widening, low=1),
                _band(climate),
                number(climate_widening, low=1),
                bool(from_model),
                None if now is None else number(now),
            )
            for model, widening, climate, climate_widening, from_model, now in state["waiting"]
        )


def _band(values: Any) -> Band:
    speed, lower, upper = numbers(values, 3)
    if not lower < upper:
        raise ValueError("an interval is empty")
    return speed, lower, upper
