"""The steps that the daemon has seen, kept as canonical CSV for retraining."""

import contextlib
import logging
import os
from collections import deque
from pathlib import Path
from typing import Callable, Deque, List, Optional, Set, Tuple

from windcast.canonical_csv import header_line, row_line
from windcast.channels import UNITS, WIND_GUST, WIND_SPEED, is_channel, split_channel
from windcast.common.files import append_whole, remove_leftovers, sync_directory, write_atomically
from windcast.daemon.storage.log_names import is_anothers, next_number
from windcast.daemon.storage.log_scan import WITH_GUSTS, Scan, log_files, number_of, scan_log
from windcast.forecast.steps import Grid, Step

FILES_PER_CAP = 10
MAX_UNWRITTEN_STEPS = 2000
ROWS_FOR_GRID = 200
"""The step of a file is the shortest distance between so many of its last rows."""

log = logging.getLogger(__name__)


class _OpenFile:
    """The file to append to."""

    def __init__(self, path: Path, channels: List[str], size: int, times: List[float]) -> None:
        self.path, self.channels, self.size = path, channels, size
        self.last_time = times[-1] if times else None
        self.step_seconds = min((b - a for a, b in zip(times, times[1:])), default=None)

    def takes(self, step: Step, grid: Grid) -> bool:
        last = self.last_time
        return (
            set(step.values).issubset(self.channels)
            and self.step_seconds in (None, grid.step_seconds)
            and (last is None or grid.step_of(last) == last < step.time)
        )


class StepLog:
    """Numbered files, only ever appended to. The oldest are deleted to stay within `max_bytes`.

    A new file begins when the last is full, damaged or another's, when a new channel appears,
    when the step changes, or when time has gone back. Damage is told to `report`.
    """

    def __init__(
        self, folder: Path, max_bytes: int, report: Callable[[str], None], device_id: str = ""
    ) -> None:
        self.folder = folder
        self.max_bytes = max_bytes
        self.dropped = 0
        self._report = report
        self._device_id = device_id
        self._unwritten: Deque[Tuple[Step, Grid]] = deque()
        self._file: Optional[_OpenFile] = None
        with contextlib.suppress(OSError):  # The first `flush` meets it again, and raises it.
            self._resume()

    def __len__(self) -> int:
        return len(self._unwritten)

    def append(self, step: Step, grid: Grid) -> None:
        """Only in memory, until `flush`. Empty steps are left out: they would push data out."""
        if not step.values:
            return
        if len(self._unwritten) >= MAX_UNWRITTEN_STEPS:
            self._unwritten.popleft()
            self.dropped += 1
        self._unwritten.append((step, grid))

    def flush(self) -> None:
        """Raises OSError. What could not be written is kept for the next time."""
        while self._unwritten:
            if self._file is not None and not self._is_as_left(self._file):
                self._resume()
            first, grid = self._unwritten[0]
            file = self._file
            rows = self._rows_that_fit(file) if file else []
            if file is None or not rows:
                file = self._file = self._begin_file(first)
                rows = self._rows_that_fit(file) or [row_line(first, file.channels).encode()]
            content = b"".join(rows)
            delete_oldest(log_files(self.folder), self.max_bytes - len(content))
            append_whole(file.path, file.size, content)
            file.size += len(content)
            file.step_seconds = grid.step_seconds
            for _ in rows:
                file.last_time = self._unwritten.popleft()[0].time

    def times_after(self, time: float) -> Set[float]:
        """The steps later than `time` among those of the last few flushes."""
        times: Set[float] = set()
        with contextlib.suppress(OSError):
            for path in log_files(self.folder)[-2:]:
                times.update(scan_log(path, 2 * MAX_UNWRITTEN_STEPS).times)
        return {logged for logged in times if logged > time}

    def _is_as_left(self, file: _OpenFile) -> bool:
        return os.path.isfile(str(file.path)) and file.path.stat().st_size == file.size

    def _resume(self) -> None:
        """Go on with the newest file if it is sound and ours. Otherwise it stays as it is."""
        self._file = None
        for path in log_files(self.folder)[-1:]:
            try:
                self._file = self._reopen(path, scan_log(path, ROWS_FOR_GRID))
            except OSError as error:
                self._report(
                    f"cannot open {path}: {error.strerror}; it is left alone, and a new file "
                    "begins: check its owner and permissions"
                )

    def _reopen(self, path: Path, scan: Scan) -> Optional[_OpenFile]:
        if scan.columns is None or scan.damage:
            self._report(
                f"{path} is damaged in {scan.damage}; it is kept as it is, and a new file "
                "begins: the disk may be wearing out"
            )
            return None
        columns, marked = set(scan.columns), path.stem.endswith(WITH_GUSTS)
        ours = {n for n in columns if is_channel(n) and (marked or not n.endswith(WIND_GUST))}
        if len(ours) < len(scan.columns):
            log.info("%s has a column that this release does not write; a new file begins", path)
            return None
        with path.open("r+b") as file:
            size = file.seek(-len(scan.torn), os.SEEK_END)
            if scan.torn:  # "12" cut to "1" would pass for a reading.
                log.warning("removed a half-written row from %s: %r", path, scan.torn[:200])
                file.truncate()
        if is_anothers(number_of(path), self._device_id):
            return None
        return _OpenFile(path, scan.columns, size, scan.times)

    def _rows_that_fit(self, file: _OpenFile) -> List[bytes]:
        rows = []
        size, last, first_grid = file.size, None, self._unwritten[0][1]
        for step, grid in self._unwritten:
            if not file.takes(step, grid) or grid != first_grid or (last and step.time <= last):
                break
            row = row_line(step, file.channels).encode()
            size, last = size + len(row), step.time
            if size > self.max_bytes // FILES_PER_CAP:
                break
            rows.append(row)
        return rows

    def _begin_file(self, first: Step) -> _OpenFile:
        self.folder.mkdir(exist_ok=True)
        sync_directory(self.folder.parent)
        remove_leftovers(self.folder)
        earlier = self._file.channels if self._file else []
        channels = sorted({WIND_SPEED, *earlier, *first.values}, key=_column_order)
        number = next_number(map(number_of, log_files(self.folder)), first.time, self._device_id)
        mark = WITH_GUSTS if any(name.endswith(WIND_GUST) for name in channels) else ""
        path, header = self.folder / f"{number}{mark}.csv", header_line(channels).encode()
        write_atomically(path, header)
        return _OpenFile(path, channels, len(header), [])


def delete_oldest(paths: List[Path], max_bytes: int) -> None:
    """Until the files take `max_bytes` at most. The last one stays."""
    files = [path for path in paths if os.path.isfile(str(path))]
    excess = sum(path.stat().st_size for path in files) - max_bytes
    for path in files[:-1]:
        if excess > 0:
            excess -= path.stat().st_size
            path.unlink()


def _column_order(channel: str) -> Tuple[str, int]:
    station, quantity = split_channel(channel)
    return station, list(UNITS).index(quantity)
