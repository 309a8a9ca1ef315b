"""When steps close: by the system clock, which may be wrong and may jump, or by the readings.

Nothing here reads a clock. The time is always handed in, so tests can make years pass.
"""

import logging
import math
from abc import ABC, abstractmethod
from typing import Dict, List, NamedTuple, Optional, Tuple, Type

from windcast.channels import Values
from windcast.common.times import format_time
from windcast.daemon.sources.joining import Sources
from windcast.forecast.steps import MAX_EMPTY_STEPS, AveragedStep, Grid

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

    def __init__(self, reason: str, offset: Optional[int] = None) -> None:
        super().__init__(reason)
        self.offset = offset
        """The seconds by which its stamp is ahead of the system clock."""


class Clock(ABC):
    """Opens and closes the steps of `grid`, in which the `sources` average their readings.

    `last` is the latest step issued before.
    """

    def __init__(self, grid: Grid, last: Optional[int], sources: Optional[Sources] = None) -> None:
        self.grid = grid
        self.last = last
        self.sources = sources or Sources(grid.step_seconds)
        self.trusted = True
        self.jumps = 0

    @abstractmethod
    def observe(self, now: Instant) -> None:
        """Look at the time, before the readings that have arrived are added."""

    @abstractmethod
    def place(self, stamp: Optional[float], arrived: float) -> float:
        """The time at which a reading counts. `arrived` is monotonic. Raises StampError."""

    @abstractmethod
    def add(self, time: float, values: Values, sensor_number: int = 0) -> List[Closed]:
        """Take a reading that has been placed, and return the steps that it closes."""

    @abstractmethod
    def open_step(self) -> Optional[int]:
        """The step that is being averaged."""

    @abstractmethod
    def reopen(self, step: int) -> None:
        """Go on with what `open_step` gave before a restart."""

    def due(self) -> List[Closed]:
        """The steps that the time last observed closes."""
        return []

    def seconds_to_close(self) -> float:
        return math.inf

    def next_due(self) -> Optional[float]:
        """When the open step ends, if that depends on no reading."""
        return None


class ReadingsClock(Clock):
    """Time follows the stamps, as in `windcast replay`."""

    def __init__(self, grid: Grid, last: Optional[int], sources: Optional[Sources] = None) -> None:
        super().__init__(grid, last, sources)
        self._open: Optional[int] = None
        self._leap: Optional[Tuple[float, Values, int]] = None

    def observe(self, now: Instant) -> None:
        pass

    def place(self, stamp: Optional[float], arrived: float) -> float:
        if stamp is None:
            raise StampError("unstamped")
        step, current = self.grid.step_of(stamp), self._open
        if (self.last is not None and step <= self.last) or (
            current is not None and step < current
        ):
            raise StampError("late")
        return stamp

    def add(self, time: float, values: Values, sensor_number: int = 0) -> List[Closed]:
        # One stamp with a wrong year would make every later reading late, for ever. So a leap
        # is held back until the next reading bears it out.
        step, far = self.grid.step_of(time), MAX_EMPTY_STEPS * self.grid.step_seconds
        held, self._leap = self._leap, None
        closed = []
        if held is not None and 0 <= step - self.grid.step_of(held[0]) <= far:
            closed = self._take(*held)
        elif held is not None:
            log.warning("ignored a lone reading from far ahead, at %s", format_time(held[0]))
        if self._open is not None and step > self._open + far:
            self._leap = time, values, sensor_number
            return []
        return closed + self._take(time, values, sensor_number)

    def open_step(self) -> Optional[int]:
        return self._open

    def reopen(self, step: int) -> None:
        self._open = step

    def _take(self, time: float, values: Values, sensor_number: int) -> List[Closed]:
        step, closed = self.grid.step_of(time), []
        if self._open is not None and step > self._open:
            ends = range(self._open, step, self.grid.step_seconds)[: 1 + MAX_EMPTY_STEPS]
            closed, self.last = [Closed(self.sources.close(end)) for end in ends], ends[-1]
        self._open = step
        self.sources.reach(max(time, self.sources.now or time))
        self.sources[sensor_number].add(values, time)
        return closed


class SystemClock(Clock):
    """A step closes just after its end on the wall clock. A reading counts when it arrives.

    The clock is not trusted while it is behind the last step issued, which cannot be the future.
    """

    def __init__(self, grid: Grid, last: Optional[int], sources: Optional[Sources] = None) -> None:
        super().__init__(grid, last, sources)
        self._grace = min(grid.step_seconds / 4, 2.0)  # For a reading stamped with the step's end.
        self._now: Optional[Instant] = None
        self._steady_since = 0.0
        self._open = 0

    def observe(self, now: Instant) -> None:
        before, self._now = self._now, now
        if before is None:
            self._start_at(now)
        elif abs(_offset(now) - _offset(before)) > JUMP_SECONDS:
            self.jumps += 1
            log.warning("the clock jumped by %+.0f s", _offset(now) - _offset(before))
            self.sources.shift(_offset(now) - _offset(before), now.wall)
            self._jump_to(now)
        self.sources.reach(now.wall)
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
            raise StampError("late" if stamp < time else "future", round(stamp - time))
        in_time = self.grid.step_of(stamp) == self._open and time <= self._open + self._grace
        return min(stamp, time) if in_time else time

    def add(self, time: float, values: Values, sensor_number: int = 0) -> List[Closed]:
        closed = self._close_before(self.grid.step_of(time))
        self.sources[sensor_number].add(values, time)
        return closed

    def open_step(self) -> Optional[int]:
        return self._open if self.trusted and self._now else None

    def reopen(self, step: int) -> None:
        self._open = step

    def due(self) -> List[Closed]:
        assert self._now is not None
        return self._close_before(self.grid.step_of(self._now.wall - self._grace))

    def seconds_to_close(self) -> float:
        return self._open + self._grace - self._now.wall + 0.001 if self._now else 0.0

    def next_due(self) -> Optional[float]:
        return self._open if self._now else None

    def _mark(self) -> int:
        return EARLIEST if self.last is None else self.last

    def _start_at(self, now: Instant) -> None:
        self._steady_since = now.monotonic
        step = self._step_at(now.wall)
        self.sources.start(now.wall)
        if not self._mark() < self._open <= step:
            self._open = step
            self.sources.discard()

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
        ends = [self._open, *range(max(self._open + length, recent), step, length)]
        steps = [self.sources.close(end) for end in ends]
        closed = [Closed(s, s.time > self._mark(), s.time >= recent) for s in steps]
        self._open = step
        if closed[-1].trusted:
            self.last = steps[-1].time
        self.trusted = self._open > self._mark()
        return closed


def _offset(instant: Instant) -> float:
    return instant.wall - instant.monotonic


CLOCKS: Dict[str, Type[Clock]] = {"system": SystemClock, "readings": ReadingsClock}
