"""Which runs are new, and from when each counts. Nothing here has a clock, a thread or a file.

`present` is the earliest time from which a run that comes now may count, in Unix seconds.
"""

from collections import OrderedDict, deque
from typing import Callable, Deque, Iterable, List, Optional

from windcast.forecast.weather.runs import Run, checked_run
from windcast.weather.feeds.base import Undated

MAX_LATE = 4
"""Of the past runs that come together only the newest are taken: the rest are of no more use."""
MAX_DUE = 64
"""As many as a forecaster lets wait."""
MAX_WAITING_ROWS = 100_000
MAX_MARKS = 10_000


class Schedule:
    def __init__(self, record: Callable[[Run], None]) -> None:
        """`record` is given each new run once, as it will be used."""
        self.newest: Optional[Run] = None
        """The latest issued of those whose time has come."""
        self._record = record
        self._waiting: List[Run] = []
        self._in_file: Deque[Run] = deque()
        self._due: Deque[Run] = deque(maxlen=MAX_DUE)
        self._recent: Deque[Run] = deque(maxlen=2 * MAX_LATE)
        self._marks: OrderedDict[object, None] = OrderedDict()

    @property
    def next_time(self) -> Optional[int]:
        return min(
            (runs[0].received for runs in (self._waiting, self._in_file) if runs), default=None
        )

    def restore(self, logged: Iterable[Run], used_until: float) -> None:
        """The forecaster has those already that were received by `used_until`."""
        for run in logged:
            self._remember(run)
            if run.received > used_until:
                self._waiting.append(run)
            else:
                self._note(run)

    def add(self, runs: List[Run], present: float, from_file: bool = False) -> None:
        """A file with many later runs is an archive. It keeps them itself, so they are recorded
        only as their time comes, and go when it is rewritten."""
        late = sorted((run for run in runs if run.received <= present), key=lambda run: run.issued)
        taken = [run._replace(received=int(present)) for run in late[-MAX_LATE:]]
        later = [run for run in runs if run.received > present]
        is_archive = from_file and len(later) > MAX_LATE
        if from_file:
            self._in_file = deque(later if is_archive else ())
        for run in taken if is_archive else taken + later:
            self._take(run)
        self._waiting.sort(key=lambda run: (run.received, run.issued))
        rows = sum(len(run.rows) for run in self._waiting)
        while rows > MAX_WAITING_ROWS:
            rows -= len(self._waiting.pop().rows)

    def add_undated(self, undated: Undated, present: float) -> bool:
        """False if it has no row near the present. The same rows again are not a fresh run."""
        if any(checked_run(run.issued, undated.rows).rows == run.rows for run in self._recent):
            return True
        run = checked_run(min(present, undated.not_after), undated.rows)
        if run.rows:
            self.add([run], present)
        return bool(run.rows)

    def forget_file(self) -> None:
        self._in_file.clear()

    def advance(self, time: float) -> None:
        """Make the runs due that were received by `time`."""
        from_file: Deque[Run] = deque(maxlen=MAX_DUE)
        while self._in_file and self._in_file[0].received <= time:
            from_file.append(self._in_file.popleft())
        if from_file:
            for run in from_file:
                self._take(run)
            self._waiting.sort(key=lambda run: (run.received, run.issued))
        while self._waiting and self._waiting[0].received <= time:
            self._due.append(self._waiting.pop(0))
            self._note(self._due[-1])

    def take_due(self) -> List[Run]:
        due = list(self._due)
        self._due.clear()
        return due

    def _take(self, run: Run) -> None:
        if _content(run) in self._marks:
            return
        while (run.issued, run.received) in self._marks:  # A log would merge the two.
            run = run._replace(received=run.received + 1)
        self._remember(run)
        self._waiting.append(run)
        self._record(run)

    def _remember(self, run: Run) -> None:
        self._recent.append(run)
        self._marks[_content(run)] = self._marks[run.issued, run.received] = None
        while len(self._marks) > MAX_MARKS:
            self._marks.popitem(last=False)

    def _note(self, run: Run) -> None:
        newest = self.newest
        # One that was received before the last shows that the clock has been put back.
        if newest is None or run.issued >= newest.issued or run.received < newest.received:
            self.newest = run


def _content(run: Run) -> int:
    # By their text, since -1.0 and -2.0 have the same hash.
    return hash(repr([run.issued, [(row.time, sorted(row.values.items())) for row in run.rows]]))
