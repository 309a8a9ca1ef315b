"""What the bundle in service has forecast lately: the mark that a new bundle is held to.

Those forecasts had all that the device had learned by their origins, and nothing later. The
device's present state could not give that, since it has learned from the very steps to be scored.
"""

from typing import Any, Dict, NamedTuple, Optional, Sequence

from windcast.common.validation import number
from windcast.forecast.history import KEPT_STEPS
from windcast.forecast.memory import SiteMemory
from windcast.forecast.message import Forecast
from windcast.forecast.steps import Step

CHECKPOINTS = 3
"""Over the history, so that the oldest has at least two thirds of it still to come."""


class Checkpoint(NamedTuple):
    time: int
    memory: Dict[str, Any]
    """The state of the site's memory, having learned the step at `time` and no later one."""


class Record(NamedTuple):
    """Never changed in place, so other threads need no lock to read it."""

    sha256: str
    """Of the bundle's file. The model's id would not do: all starters share one."""
    adapt: bool
    speeds: Dict[int, Sequence[float]]
    """By origin: the speed of each step ahead, in m/s. It is without the weather model, as the
    new bundle's will be."""
    checkpoints: Sequence[Checkpoint]
    """Oldest first, and never empty."""

    def to_json(self) -> Dict[str, Any]:
        return {**self._asdict(), "speeds": list(self.speeds.items())}

    @classmethod
    def from_json(cls, document: Dict[str, Any]) -> "Record":
        """Raises one of `validation.MALFORMED`."""
        speeds: Dict[int, Sequence[float]] = {
            int(number(origin)): [number(speed, low=0) for speed in ahead]
            for origin, ahead in document["speeds"]
        }
        checkpoints = []
        for time, state in document["checkpoints"]:
            memory = SiteMemory()
            memory.restore(state)
            checkpoints.append(Checkpoint(int(number(time)), memory.state()))
        if not (speeds and checkpoints):
            raise ValueError("an empty record")
        return cls(str(document["sha256"]), bool(document["adapt"]), speeds, checkpoints)


def extended(
    record: Optional[Record],
    sha256: str,
    adapt: bool,
    forecast: Forecast,
    history: Sequence[Step],
    memory: SiteMemory,
) -> Record:
    """With the `forecast` just made from `history` and `memory`, and nothing older than those."""
    now, times = forecast.timestamp, {step.time for step in history}
    speeds: Dict[int, Sequence[float]] = {}
    checkpoints = []
    if record and (record.sha256, record.adapt) == (sha256, adapt) and now > max(record.speeds):
        last = record.checkpoints[-1]
        # A memory that has grown faster than time was fed a log, which no checkpoint has seen.
        if memory.seconds - last.memory["seconds"] <= now - last.time:
            speeds = {origin: one for origin, one in record.speeds.items() if origin in times}
            checkpoints = [one for one in record.checkpoints if one.time in times]
    speeds[now] = list(forecast.speeds_without_weather)
    spacing = KEPT_STEPS // CHECKPOINTS * forecast.step_seconds
    if not checkpoints or now - checkpoints[-1].time >= spacing:
        checkpoints.append(Checkpoint(now, memory.state()))
    return Record(sha256, adapt, speeds, checkpoints[-CHECKPOINTS:])
