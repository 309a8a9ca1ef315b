"""When steps close: by the system clock, which may be wrong and may jump, or by the readings.

Nothing here reads a clock. The time is always handed in, so tests can make years pass.
"""

import logging
import math
from abc import ABC, abstractmethod
from typing import Dict, List, NamedTuple, Optional, Tuple, Type

from windcast.channels import Values
from windcast.common.times import format_time
from windcast.forecast.steps import MAX_EMPTY_STEPS, Average, AveragedStep, Grid, StepsByStamp

JUMP_SECONDS = 2.0
"""The wall clock has jumped if it has moved this far against the monotonic one."""
SETTLE_SECONDS = 3600
"""A clock that went back, and has then run steadily for this long, is taken to be right."""
CATCH_UP_SECONDS = 30
"""After a stall, steps that ended longer ago than this are not published, except the last."""
STAMP_SECONDS = 60
"""A reading's stamp may differ from the system clock by one step, or by this if it is more."""
EARLIEST = 1_735_689_600
"""2025-01-01. A system clock that shows less has not been set."""

log = logging.getLogger(__name__)


class Instant(NamedTuple):
    wall: float
    monotonic: float


class Closed(NamedTuple):
    step: AveragedStep
    trusted: bool = True
    publish: bool = True


class StampError(Exception):
    """A reading has no place in time. The text is the reason under which it is counted."""


class Clock(ABC):
    """Averages readings into the steps of `grid`. `last` is the latest step issued before."""

    def __init__(self, grid: Grid, last: Optional[int]) -> None:
        self.grid = grid
        self.last = last
        self.trusted = True
        self.jumps = 0

    @abstractmethod
    def observe(self, now: Instant) -> None:
        """Look at the time, before the readings that have arrived are added."""

    @abstractmethod
    def place(self, stamp: Optional[float], arrived: float) -> float:
        """The time at which a reading counts. `arrived` is monotonic. Raises StampError."""

    @abstractmethod
    def add(self, time: float, values: Values, spike: Optional[float] = None) -> List[Closed]:
        """Take a reading that has been placed, and return the steps that it closes."""

    @abstractmethod
    def open_step(self) -> Tuple[Optional[int], Average]:
        """The step that is being averaged, and its readings so far."""

    @abstractmethod
    def reopen(self, step: int, average: Average) -> None:
        """Go on with what `open_step` gave before a restart."""

    def due(self) -> List[Closed]:
        """The steps that the time last observed closes."""
        return []

    def seconds_to_close(self) -> float:
        return math.inf


class ReadingsClock(Clock):
    """Time follows the stamps, as in `windcast replay`."""

    def __init__(self, grid: Grid, last: Optional[int]) -> None:
        super().__init__(grid, last)
        self._steps = StepsByStamp(grid)
        self._leap: Optional[AveragedStep] = None

    def observe(self, now: Instant) -> None:
        pass

    def place(self, stamp: Optional[float], arrived: float) -> float:
        if stamp is None:
            raise StampError("unstamped")
        step, current = self.grid.step_of(stamp), self._steps.open
        if (self.last is not None and step <= self.last) or (
            current is not None and step < current
        ):
            raise StampError("late")
        return stamp

    def add(self, time: float, values: Values, spike: Optional[float] = None) -> List[Closed]:
        # One stamp with a wrong year would make every later reading late, for ever. So a leap
        # is held back until the next reading bears it out.
        step, far = self.grid.step_of(time), MAX_EMPTY_STEPS * self.grid.step_seconds
        held, self._leap = self._leap, None
        steps = []
        if held is not None and held.time <= step <= held.time + far:
            steps = self._steps.add(*held)
        elif held is not None:
            log.warning("ignored a lone reading from far ahead, at %s", format_time(held.time))
        if self._steps.open is not None and step > self._steps.open + far:
            self._leap = AveragedStep(step, values, spike)
            return []
        steps += self._steps.add(time, values, spike)
        if steps:
            self.last = steps[-1].time
        return [Closed(step) for step in steps]

    def open_step(self) -> Tuple[Optional[int], Average]:
        return self._steps.open, self._steps.average

    def reopen(self, step: int, average: Average) -> None:
        self._steps.open, self._steps.average = step, average


class SystemClock(Clock):
    """A step closes just after its end on the wall clock. A reading counts when it arrives.

    The clock is not trusted while it is behind the last step issued, which cannot be the future.
    """

    def __init__(self, grid: Grid, last: Optional[int]) -> None:
        super().__init__(grid, last)
        self._grace = min(grid.step_seconds / 4, 2.0)  # For a reading stamped with the step's end.
        self._now: Optional[Instant] = None
        self._steady_since = 0.0
        self._open = 0
        self._average = Average()

    def observe(self, now: Instant) -> None:
        before, self._now = self._now, now
        if before is None:
            self._start_at(now)
        elif abs(_offset(now) - _offset(before)) > JUMP_SECONDS:
            self.jumps += 1
            log.warning("the clock jumped by %+.0f s", _offset(now) - _offset(before))
            self._jump_to(now)
        settled = now.monotonic - self._steady_since >= SETTLE_SECONDS
        if not self.trusted and settled and now.wall < self._mark() - JUMP_SECONDS:
            self.last = self._open - self.grid.step_seconds
        self.trusted = self._open > self._mark()

    def place(self, stamp: Optional[float], arrived: float) -> float:
        assert self._now is not None
        time = arrived + _offset(self._now)
        if stamp is None or not self.trusted:
            return time
        if abs(stamp - time) > max(self.grid.step_seconds, STAMP_SECONDS):
            raise StampError("late" if stamp < time else "future")
        in_time = self.grid.step_of(stamp) == self._open and time <= self._open + self._grace
        return min(stamp, time) if in_time else time

    def add(self, time: float, values: Values, spike: Optional[float] = None) -> List[Closed]:
        closed = self._close_before(self.grid.step_of(time))
        self._average.add(values, spike)
        return closed

    def open_step(self) -> Tuple[Optional[int], Average]:
        return self._open if self.trusted and self._now else None, self._average

    def reopen(self, step: int, average: Average) -> None:
        self._open, self._average = step, average

    def due(self) -> List[Closed]:
        assert self._now is not None
        return self._close_before(self.grid.step_of(self._now.wall - self._grace))

    def seconds_to_close(self) -> float:
        return self._open + self._grace - self._now.wall + 0.001 if self._now else 0.0

    def _mark(self) -> int:
        return EARLIEST if self.last is None else self.last

    def _start_at(self, now: Instant) -> None:
        self._steady_since = now.monotonic
        step = self._step_at(now.wall)
        if not self._mark() < self._open <= step:
            self._open, self._average = step, Average()

    def _jump_to(self, now: Instant) -> None:
        """The readings of the open step are as recent as they were, so they move with it."""
        self._steady_since = now.monotonic
        step = self._step_at(now.wall)
        if step != self._open + self.grid.step_seconds:  # Else it has ended a little early.
            self._open = step

    def _step_at(self, wall: float) -> int:
        """A clock that is only a little behind lengthens a step, and repeats none."""
        mark = self._mark()
        if mark - max(self.grid.step_seconds, JUMP_SECONDS) < wall <= mark:
            return self.grid.step_of(mark + 1)
        return self.grid.step_of(wall)

    def _close_before(self, step: int) -> List[Closed]:
        if step <= self._open:
            return []
        assert self._now is not None
        length = self.grid.step_seconds
        latest = self.grid.step_of(self._now.wall - self._grace) - length
        recent = min(latest, self.grid.step_of(self._now.wall - CATCH_UP_SECONDS))
        steps = [self._average.step(self._open)]
        steps += [
            AveragedStep(time, {}) for time in range(max(self._open + length, recent), step, length)
        ]
        closed = [Closed(s, s.time > self._mark(), s.time >= recent) for s in steps]
        self._open, self._average = step, Average()
        if closed[-1].trusted:
            self.last = steps[-1].time
        self.trusted = self._open > self._mark()
        return closed


def _offset(instant: Instant) -> float:
    return instant.wall - instant.monotonic


CLOCKS: Dict[str, Type[Clock]] = {"system": SystemClock, "readings": ReadingsClock}
