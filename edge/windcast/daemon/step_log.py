"""The steps that the daemon has seen, kept as canonical CSV for retraining."""

import contextlib
import os
from collections import deque
from pathlib import Path
from typing import Deque, List, Optional, Tuple

from windcast.canonical_csv import header_line, row_line
from windcast.channels import UNITS, WIND_SPEED, split_channel
from windcast.files import remove_leftovers, sync_directory, write_atomically
from windcast.forecast.steps import Step
from windcast.times import parse_time

FILES_PER_CAP = 10
MAX_UNWRITTEN_STEPS = 2000
_TAIL_BYTES = 65536


class StepLog:
    """Numbered files, only ever appended to. The oldest are deleted to stay within `max_bytes`.

    A new file begins when the last is full, a new channel appears, or time has gone back.
    """

    def __init__(self, folder: Path, max_bytes: int) -> None:
        self.folder = folder
        self.max_bytes = max_bytes
        self.dropped = 0
        self._unwritten: Deque[Step] = deque()
        self._file: Optional[Path] = None
        """The file to append to, whose channels, size and last step the next three hold."""
        self._channels: List[str] = []
        self._size = 0
        self.last_time: Optional[float] = None
        with contextlib.suppress(OSError):
            self._resume()

    def __len__(self) -> int:
        return len(self._unwritten)

    def append(self, step: Step) -> None:
        """Only in memory, until `flush`. Empty steps are left out: they would push data out."""
        if not step.values:
            return
        if len(self._unwritten) >= MAX_UNWRITTEN_STEPS:
            self._unwritten.popleft()
            self.dropped += 1
        self._unwritten.append(step)

    def flush(self) -> None:
        """Raises OSError. What could not be written is kept for the next time."""
        while self._unwritten:
            if self._file is None or not self._file.exists():
                self._resume()
            rows = self._rows_that_fit()
            if not rows:
                self._begin_file(self._unwritten[0])
                rows = self._rows_that_fit() or [self._row(self._unwritten[0])]
            content = b"".join(rows)
            self._make_room(len(content))
            self._write(content)
            for _ in rows:
                self.last_time = self._unwritten.popleft().time

    def _files(self) -> List[Path]:
        numbered = [path for path in self.folder.glob("*.csv") if path.stem.isdigit()]
        return sorted(numbered, key=lambda path: int(path.stem))

    def _resume(self) -> None:
        """Find the end of the last whole row, past which a power cut may have left anything."""
        self._file = None
        for path in self._files()[-1:]:
            with path.open("rb") as file, contextlib.suppress(ValueError):
                header = file.readline(_TAIL_BYTES)
                start = file.seek(max(len(header), path.stat().st_size - _TAIL_BYTES))
                tail = file.read().partition(b"\0")[0]
                rows = tail[: tail.rfind(b"\n") + 1]
                if not header.startswith(b"time,") or (start > len(header) and not rows):
                    return
                self.last_time = None
                if rows:
                    self.last_time = parse_time(rows.splitlines()[-1].split(b",")[0].decode())
                self._channels = header.decode().rstrip().split(",")[1:]
                self._file, self._size = path, start + len(rows)
        if self._file is not None and self._file.stat().st_size > self._size:
            os.truncate(str(self._file), self._size)

    def _rows_that_fit(self) -> List[bytes]:
        if self._file is None:
            return []
        rows = []
        size, last, known = self._size, self.last_time, set(self._channels)
        for step in self._unwritten:
            if not known.issuperset(step.values) or (last is not None and step.time <= last):
                break
            row = self._row(step)
            size, last = size + len(row), step.time
            if size > self.max_bytes // FILES_PER_CAP:
                break
            rows.append(row)
        return rows

    def _row(self, step: Step) -> bytes:
        return _line(row_line(step, self._channels))

    def _begin_file(self, first: Step) -> None:
        self.folder.mkdir(exist_ok=True)
        sync_directory(self.folder.parent)
        remove_leftovers(self.folder)
        channels = sorted({WIND_SPEED, *self._channels, *first.values}, key=_column_order)
        number = max((int(path.stem) for path in self._files()), default=0) + 1
        path, header = self.folder / f"{number:06d}.csv", _line(header_line(channels))
        write_atomically(path, header)
        self._file, self._channels, self._size, self.last_time = path, channels, len(header), None

    def _make_room(self, wanted: int) -> None:
        files = self._files()
        excess = sum(path.stat().st_size for path in files) + wanted - self.max_bytes
        for path in files[:-1]:
            if excess > 0:
                excess -= path.stat().st_size
                path.unlink()

    def _write(self, content: bytes) -> None:
        assert self._file is not None
        try:
            with self._file.open("r+b") as file:
                file.seek(self._size)
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
        except OSError:
            with contextlib.suppress(OSError):  # A full disk may have taken half a row.
                os.truncate(str(self._file), self._size)
            raise
        self._size += len(content)


def _column_order(channel: str) -> Tuple[str, int]:
    station, quantity = split_channel(channel)
    return station, list(UNITS).index(quantity)


def _line(text: str) -> bytes:
    return (text.rstrip("\n") + "\n").encode()
