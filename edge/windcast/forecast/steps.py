"""The grid of steps, and the averaging of readings into them."""

import math
from typing import Any, Dict, Iterator, List, NamedTuple, Optional, Sequence, Tuple

from windcast.channels import WIND_DIRECTION, WIND_GUST, WIND_SPEED, Values, quantity_of
from windcast.common.validation import number, numbers

MAX_EMPTY_STEPS = 10_000
"""A longer gap is skipped beyond this many steps, so one wrong year cannot stall the stream."""


class Grid(NamedTuple):
    step_seconds: int
    phase_seconds: int = 0

    def step_of(self, time: float) -> int:
        """The step that holds `time`. A step is named by its end and covers (end - step, end]."""
        count = math.ceil((time - self.phase_seconds) / self.step_seconds)
        return count * self.step_seconds + self.phase_seconds

    def is_made_of(self, other: "Grid") -> bool:
        """Whether each of its steps is some whole steps of the other."""
        in_phase = other.step_of(self.phase_seconds) == self.phase_seconds
        return in_phase and self.step_seconds % other.step_seconds == 0


class Step(NamedTuple):
    time: int
    values: Values


class AveragedStep(NamedTuple):
    """A step as its readings leave it: the arguments of `Forecaster.advance`."""

    time: int
    values: Values
    spike: Optional[float] = None
    """In m/s: a speed that was left out as a spike, if the step has no other."""


class Average:
    """The mean of the readings of one step, but a vector mean of directions and the top gust."""

    def __init__(self, sums: Optional[Dict[str, List[float]]] = None) -> None:
        self.sums = sums or {}
        """By channel: the weight, and the sum of the values or those of sines and cosines."""
        self.spike: Optional[float] = None

    @classmethod
    def restored(cls, state: Dict[str, Any]) -> "Average":
        average = cls({channel: numbers(three, 3) for channel, three in state["sums"].items()})
        average.spike = None if state["spike"] is None else number(state["spike"])
        return average

    def state(self) -> Dict[str, Any]:
        return {"sums": self.sums, "spike": self.spike}

    def add(self, values: Values, spike: Optional[float] = None, weight: float = 1) -> None:
        if spike is not None:
            self.spike = spike
        for channel, value in values.items():
            sums = self.sums.setdefault(channel, [0.0, 0.0, 0.0])
            sums[0] += weight
            if quantity_of(channel) == WIND_DIRECTION:
                sums[1] += weight * math.sin(math.radians(value))
                sums[2] += weight * math.cos(math.radians(value))
            elif quantity_of(channel) == WIND_GUST:
                sums[:2] = 1, max(sums[1], value)
            else:
                sums[1] += weight * value

    def values(self) -> Values:
        means = {}
        for channel, (count, total, cosines) in self.sums.items():
            if quantity_of(channel) != WIND_DIRECTION:
                means[channel] = round(total / count, 6)
            elif math.hypot(total, cosines) > 1e-6 * count:  # Opposite winds have no mean.
                means[channel] = round(math.degrees(math.atan2(total, cosines)) % 360, 6) % 360
        return means

    def include(self, other: "Average", weight: float) -> None:
        """Count each of another's readings as `weight` of this one's."""
        for channel, others in other.sums.items():
            if quantity_of(channel) == WIND_GUST:
                self.add({channel: others[1]})
            else:
                sums = self.sums.get(channel, [0.0, 0.0, 0.0])
                self.sums[channel] = [own + weight * more for own, more in zip(sums, others)]

    def step(self, time: int) -> AveragedStep:
        return AveragedStep(time, self.values(), None if WIND_SPEED in self.sums else self.spike)


class StepsByStamp:
    """Makes steps of stamped readings: a step closes when a reading for a later one arrives."""

    def __init__(self, grid: Grid, last_closed: Optional[int] = None) -> None:
        self.grid = grid
        self.late_readings = 0
        self.open = None if last_closed is None else last_closed + grid.step_seconds
        self.average = Average()

    def add(self, time: float, values: Values, spike: Optional[float] = None) -> List[AveragedStep]:
        """Take a reading and return the steps that it closes, the empty ones of a gap too."""
        step = self.grid.step_of(time)
        if self.open is not None and step < self.open:
            self.late_readings += 1
            return []
        closed = list(self._close_before(step))
        self.open = step
        self.average.add(values, spike)
        return closed

    def finish(self) -> List[AveragedStep]:
        """Close the open step, at the end of a file."""
        return [] if self.open is None else self.add(self.open + self.grid.step_seconds, {})

    def _close_before(self, step: int) -> Iterator[AveragedStep]:
        if self.open is None or step == self.open:
            return
        yield self.average.step(self.open)
        self.average = Average()
        length = self.grid.step_seconds
        for time in range(self.open + length, step, length)[:MAX_EMPTY_STEPS]:
            yield AveragedStep(time, {})


def regrid(steps: Sequence[Step], old: Grid, new: Grid) -> Tuple[List[Step], Average]:
    """Steps of the `old` grid averaged to the `new`: the whole ones, and the start of the next.

    There are none unless the new grid is made of the old.
    """
    if new == old:
        return list(steps), Average()
    if not new.is_made_of(old):
        return [], Average()
    longer = StepsByStamp(new)
    whole = [closed for step in steps for closed in longer.add(step.time, step.values)]
    if steps and steps[-1].time == longer.open:
        whole += longer.finish()
    return [Step(time, values) for time, values, _ in whole], longer.average
