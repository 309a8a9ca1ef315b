"""All that the device tracks for one step ahead: its intervals, its fallback and its score."""

from collections import deque
from typing import Any, Deque, Dict, NamedTuple, Optional

from windcast.forecast.fallback import Switch
from windcast.forecast.intervals import Band, Intervals, Spread
from windcast.forecast.scores import RunningScore
from windcast.forecast.stored import number, numbers


class Issued(NamedTuple):
    """A forecast that waits for its time to come."""

    model: Optional[Band]
    model_widening: float
    climate: Band
    climate_widening: float
    from_model: bool
    persistence: Optional[float]

    @property
    def chosen(self) -> Band:
        return self.model if self.from_model and self.model else self.climate


class Lead:
    def __init__(
        self, ahead: int, intervals: Intervals, climate: Intervals, switch: Switch
    ) -> None:
        self.intervals = intervals
        self.score = RunningScore()
        self._climate = climate
        self.switch = switch
        self._ahead = ahead
        self._waiting: Deque[Issued] = deque(maxlen=ahead)

    def issue(
        self, model: Optional[Spread], climate: Spread, now: Optional[float], doubted: bool
    ) -> Issued:
        """Call it at every step, after `learn`. `doubted`: climatology wins one step ahead."""
        widening = self.intervals.full_widening if doubted else self.intervals.widening
        band = None if model is None else self.intervals.band(model, widening)
        climate_band = self._climate.band(climate, self._climate.widening)
        from_model = band is not None and not self.switch.too_wide(band, climate_band, doubted)
        issued = Issued(band, widening, climate_band, self._climate.widening, from_model, now)
        self._waiting.append(issued)
        return issued

    def learn(self, observed: float) -> None:
        """Score the forecast that was made for this step. Both sources learn, whichever served."""
        if len(self._waiting) < self._ahead:
            return
        due = self._waiting[0]
        self._climate.learn(due.climate, due.climate_widening, observed)
        if due.model is not None:
            self.intervals.learn(due.model, due.model_widening, observed)
            self.switch.learn(observed - due.model.speed, observed - due.climate.speed)
        if due.persistence is not None:
            self.score.add(due.chosen, due.persistence, observed)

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
            Issued(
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
    band = Band(*numbers(values, 3))
    if not band.lower < band.upper:
        raise ValueError("an interval is empty")
    return band
