"""The weather model's runs as they were received, in the form that `--weather` reads."""

import contextlib
import logging
import os
import re
from collections import deque
from pathlib import Path
from typing import Deque, List, Optional

from windcast.common.files import (
    append_whole,
    read_bounded,
    remove_leftovers,
    set_aside,
    sync_directory,
    write_atomically,
)
from windcast.daemon.storage.log_names import is_anothers, next_number
from windcast.daemon.storage.step_log import FILES_PER_CAP, delete_oldest
from windcast.errors import DataError
from windcast.forecast.weather.runs import Run
from windcast.weather.archive import header_line, lines_of, parse_runs

FOLDER = "weather"
FILE_BYTES = 250_000
"""Small, since the last files are read at each start. A file holds whole runs, so it may be
larger by one of them."""
MAX_UNWRITTEN_BYTES = 1_000_000
FEWEST_FILES_READ, MOST_FILES_READ = 2, 20

_NAME = re.compile(r"(\d{6,})\.(csv|damaged\d?)")
_HEADER = header_line().encode()

log = logging.getLogger(__name__)


class RunLog:
    """Numbered files, only ever appended to. The oldest are deleted to stay within `max_bytes`."""

    def __init__(self, state_dir: Path, max_bytes: int, device_id: str = "") -> None:
        self.folder = state_dir / FOLDER
        self.max_bytes = max_bytes
        self.unwritten_bytes = 0
        self._unwritten: Deque[bytes] = deque()
        self._path: Optional[Path] = None
        self._size = 0
        self._device_id = device_id
        self._last_received = 0.0

    def append(self, run: Run) -> None:
        """Only in memory, until `flush`."""
        self._last_received = run.received
        self._unwritten.append("".join(lines_of(run)).encode())
        self.unwritten_bytes += len(self._unwritten[-1])
        while self.unwritten_bytes > MAX_UNWRITTEN_BYTES:
            self.unwritten_bytes -= len(self._unwritten.popleft())

    def flush(self) -> None:
        """Raises OSError. What could not be written is kept for the next time."""
        while self._unwritten:
            path = self._file_with_room()
            batch, room = [], self._file_bytes - self._size
            for lines in self._unwritten:
                batch.append(lines)
                room -= len(lines)
                if room <= 0:
                    break
            content = b"".join(batch)
            delete_oldest(self._files(), self.max_bytes - len(content))
            append_whole(path, self._size, content)
            self._size += len(content)
            for _ in batch:
                self.unwritten_bytes -= len(self._unwritten.popleft())

    def latest(self, since: float) -> List[Run]:
        """The runs of the last files, as far back as `since`, in rising order of `received`."""
        runs: List[Run] = []
        for count, path in enumerate(reversed(self.logs()[-MOST_FILES_READ:]), 1):
            found = self.read(path)
            runs += found
            if count >= FEWEST_FILES_READ and found and found[0].received <= since:
                break
        return sorted(runs, key=lambda run: (run.received, run.issued))

    def logs(self) -> List[Path]:
        return [path for path in self._files() if path.suffix == ".csv"]

    def read(self, path: Path) -> List[Run]:
        """Never raises. A log that is damaged is set aside, or `--weather` would refuse all."""
        try:
            whole = _whole_lines(path)
            return [] if _HEADER.startswith(whole) else parse_runs(whole.decode(), path.name)
        except OSError as error:
            log.warning("cannot read %s: %s; its runs are left out", path, error.strerror)
        except (DataError, ValueError) as error:
            log.warning("%s is damaged (%s); it is kept as %s", path, error, set_aside(path).name)
        return []

    @property
    def _file_bytes(self) -> int:
        return min(FILE_BYTES, self.max_bytes // FILES_PER_CAP)

    def _files(self) -> List[Path]:
        try:
            found = [path for path in self.folder.iterdir() if _NAME.fullmatch(path.name)]
        except OSError:  # `flush` meets it again, and raises it.
            return []
        return sorted(found, key=lambda path: int(path.stem))

    def _file_with_room(self) -> Path:
        path = self._path
        if path is None or not (path.is_file() and path.stat().st_size == self._size):
            path = self._resume()
        if path is None or self._size >= self._file_bytes:
            self.folder.mkdir(exist_ok=True)
            sync_directory(self.folder.parent)
            remove_leftovers(self.folder)
            numbers = (int(file.stem) for file in self._files())
            path = self.folder / f"{next_number(numbers, self._last_received, self._device_id)}.csv"
            write_atomically(path, _HEADER)
            self._size = len(_HEADER)
        self._path = path
        return path

    def _resume(self) -> Optional[Path]:
        """The newest log without a half-written line, if it is ours and in this release's form."""
        for path in self.logs()[-1:]:
            with contextlib.suppress(OSError, ValueError):
                whole = _whole_lines(path)
                if whole.startswith(_HEADER):
                    os.truncate(str(path), len(whole))
                    self._size = len(whole)
                    return None if is_anothers(int(path.stem), self._device_id) else path
        return None


def _whole_lines(path: Path) -> bytes:
    content = read_bounded(path, FILE_BYTES + MAX_UNWRITTEN_BYTES)
    return content[: content.rfind(b"\n") + 1]
