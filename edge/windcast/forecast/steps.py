"""The grid of steps, and the averaging of readings into them."""

import math
from typing import Dict, Iterator, List, NamedTuple, Optional

from windcast.channels import WIND_DIRECTION, Values, quantity_of

MAX_EMPTY_STEPS = 10_000
"""A longer gap is skipped beyond this many steps, so one wrong year cannot stall the stream."""


class Grid(NamedTuple):
    step_seconds: int
    phase_seconds: int = 0

    def step_of(self, time: float) -> int:
        """The step that holds `time`. A step is named by its end and covers (end - step, end]."""
        count = math.ceil((time - self.phase_seconds) / self.step_seconds)
        return count * self.step_seconds + self.phase_seconds


class Step(NamedTuple):
    time: int
    values: Values


class Average:
    """The mean of the readings of one step: scalar, but a vector mean for directions."""

    def __init__(self) -> None:
        self.sums: Dict[str, List[float]] = {}

    def add(self, values: Values) -> None:
        for channel, value in values.items():
            sums = self.sums.setdefault(channel, [0.0, 0.0, 0.0])
            sums[0] += 1
            if quantity_of(channel) == WIND_DIRECTION:
                sums[1] += math.sin(math.radians(value))
                sums[2] += math.cos(math.radians(value))
            else:
                sums[1] += value

    def values(self) -> Values:
        means = {}
        for channel, (count, total, cosines) in self.sums.items():
            if quantity_of(channel) != WIND_DIRECTION:
                means[channel] = round(total / count, 6)
            elif math.hypot(total, cosines) > 1e-6 * count:  # Opposite winds have no mean.
                means[channel] = round(math.degrees(math.atan2(total, cosines)) % 360, 6) % 360
        return means


class StepsByStamp:
    """Makes steps of stamped readings: a step closes when a reading for a later one arrives."""

    def __init__(self, grid: Grid, last_closed: Optional[int] = None) -> None:
        self.grid = grid
        self.late_readings = 0
        self.open = None if last_closed is None else last_closed + grid.step_seconds
        self.average = Average()

    def add(self, time: float, values: Values) -> List[Step]:
        """Take a reading and return the steps that it closes, the empty ones of a gap too."""
        step = self.grid.step_of(time)
        if self.open is not None and step < self.open:
            self.late_readings += 1
            return []
        closed = list(self._close_before(step))
        self.open = step
        self.average.add(values)
        return closed

    def finish(self) -> List[Step]:
        """Close the open step, at the end of a file."""
        return [] if self.open is None else self.add(self.open + self.grid.step_seconds, {})

    def _close_before(self, step: int) -> Iterator[Step]:
        if self.open is None or step == self.open:
            return
        yield Step(self.open, self.average.values())
        self.average = Average()
        length = self.grid.step_seconds
        for time in range(self.open + length, step, length)[:MAX_EMPTY_STEPS]:
            yield Step(time, {})
