"""A site's rows on the collector's disk: files by month, each in order, and no row twice.

A row goes after the one that it follows in its device's log. Where that place is taken, as after
a clock was put back or by a second device, it begins another file of the same month.
"""

import logging
import os
from contextlib import ExitStack
from itertools import count, groupby
from pathlib import Path
from typing import BinaryIO, List, NamedTuple, Optional, Sequence, Tuple

from windcast.common.files import append_whole, write_atomically
from windcast.fleet.rows import MAX_LINE_BYTES, Layout, layout_of

MAX_FILES_PER_MONTH = 200
MAX_MONTHS_PER_PIECE = 200
"""A piece of daily steps spans fewer."""
FILE_COST_BYTES = 4096
_LONGEST_GAP = 10
"""Of numbers whose files somebody has deleted. Looking further would mean listing the folder."""
_MONTH_BYTES = 7

log = logging.getLogger(__name__)


class Added(NamedTuple):
    written: int
    repeated: int
    refused: int
    size: int
    """The bytes that it took, with `FILE_COST_BYTES` for each new file."""
    last_file: str
    """The name of the file that holds the last row."""


class _MonthFile:
    def __init__(self, path: Path, layout: Layout, file: Optional[BinaryIO] = None) -> None:
        """Without `file`, it is yet to be written."""
        self.path, self.layout, self._file = path, layout, file
        self.new_rows: List[bytes] = []
        self.last_key = b""
        self._size = self._searched = len(layout.header)
        self._sought = b""
        if file is not None:
            self._read_end(file)

    def takes(self, layout: Layout, key: bytes) -> bool:
        return layout.header == self.layout.header and key > self.last_key

    def holds(self, layout: Layout, row: bytes) -> bool:
        """Whether it has the same time and values, under whatever columns."""
        key = layout.key(row)
        if key > self.last_key:
            return False
        if self.new_rows and key >= self.layout.key(self.new_rows[0]):
            return row in self.new_rows
        found = self._row_from(key)
        if layout.header == self.layout.header:
            return found == row
        return self.layout.cells(found) == layout.cells(row)

    def save(self) -> int:
        """Returns the bytes that it took. Raises OSError, and then leaves no part of a row."""
        content = b"".join(self.new_rows)
        if self._file is None:
            write_atomically(self.path, self.layout.header + content)
            return FILE_COST_BYTES + len(content)
        if content:
            append_whole(self.path, self._size, content)
        return len(content)

    def _read_end(self, file: BinaryIO) -> None:
        size = file.seek(0, os.SEEK_END)
        for length in (2 * MAX_LINE_BYTES, size):  # A power cut may leave a long run of zeros.
            start = file.seek(max(len(self.layout.header), size - length))
            lines = file.read().splitlines(True)
            while lines and (b"\0" in lines[-1] or not lines[-1].endswith(b"\n")):
                lines.pop()
            last = next(filter(self.layout.is_sound, reversed(lines)), None)
            if last is not None:
                self.last_key = self.layout.key(last)
                break
        self._size = start + sum(map(len, lines))
        if self._size < size:
            log.warning("removed a half-written row from %s", self.path)
            os.truncate(str(self.path), self._size)

    def _row_from(self, key: bytes) -> bytes:
        """The first row whose key is no less. It is usually the next after the last one found."""
        if self._file is None:
            return b""
        low = self._searched if key > self._sought else len(self.layout.header)
        high, middle = self._size, low
        while low < high:
            start, row = self._row_at(self._file, middle)
            if start < self._size and self.layout.key(row) < key:
                low = start + len(row)
            else:
                high = middle
            middle = (low + high) // 2
        start, row = self._row_at(self._file, low)
        self._sought = key
        self._searched = start + len(row) if self.layout.key(row) == key else start
        return row

    @staticmethod
    def _row_at(file: BinaryIO, offset: int) -> Tuple[int, bytes]:
        """The first line that begins at `offset` or later, and where."""
        file.seek(offset - 1)
        return offset - 1 + len(file.readline()), file.readline()


class _Month:
    def __init__(self, folder: Path, name: str, log_name: str, opened: ExitStack) -> None:
        self.files: List[_MonthFile] = []
        self._folder, self._name, self._highest = folder, name, 0
        for number in count(1):
            if number > self._highest + _LONGEST_GAP:
                break
            path = self._path(number)
            if path.is_file():
                self._highest = number
                file = opened.enter_context(path.open("rb"))
                layout = layout_of(file.readline(MAX_LINE_BYTES), log_name)
                if layout is not None:  # Otherwise somebody has changed it, and it is left alone.
                    self.files.append(_MonthFile(path, layout, file))

    def place_for(self, layout: Layout, key: bytes, after: str) -> Optional[_MonthFile]:
        """`after` names the file with the row before. A file of a log has one length of step, as
        the trainer expects, so the steps of two share a file only if the month has no more."""
        fitting = [file for file in self.files if file.takes(layout, key)]
        for file in fitting:
            if file.path.name == after:
                return file
        is_full = self._highest >= MAX_FILES_PER_MONTH
        if fitting and (layout.is_weather or is_full):
            return max(fitting, key=lambda file: file.last_key)
        if is_full:
            return None
        self._highest += 1
        self.files.append(_MonthFile(self._path(self._highest), layout))
        return self.files[-1]

    def _path(self, number: int) -> Path:
        return self._folder / f"{self._name}-{number:06d}.csv"


def add_rows(
    folder: Path, log_name: str, layout: Layout, rows: Sequence[bytes], after: str
) -> Added:
    """Put sound `rows` on the disk for good, but for those that are there. Raises OSError.

    `after` is the `last_file` of the rows before, if they were of the same file of the same log.
    """
    written = repeated = size = 0
    months = groupby(rows, lambda row: layout.key(row)[:_MONTH_BYTES].decode())
    for _, (name, own) in zip(range(MAX_MONTHS_PER_PIECE), months):
        with ExitStack() as opened:
            month = _Month(folder, name, log_name, opened)
            for row in own:
                file = next((file for file in month.files if file.holds(layout, row)), None)
                if file is not None:
                    repeated += 1
                else:
                    file = month.place_for(layout, layout.key(row), after)
                    if file is None:
                        continue
                    file.new_rows.append(row)
                    file.last_key = layout.key(row)
                    written += 1
                after = file.path.name
            size += sum(file.save() for file in month.files)
    return Added(written, repeated, len(rows) - written - repeated, size, after)
