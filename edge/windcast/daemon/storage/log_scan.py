"""What a file of the step log holds, after whatever the disk or another release did to it."""

import csv
import os
import re
from collections import deque
from pathlib import Path
from typing import Deque, List, NamedTuple, Optional

from windcast.canonical_csv import TIME
from windcast.common.times import parse_time

MAX_LINE_BYTES = 65536
WITH_GUSTS = "-gusts"
"""Ends the name of a file with gusts. Release 0.1.0 fails on those, so it must not see them."""
_NAME = re.compile(f"[0-9]+({WITH_GUSTS})?")
_STAMP = rb"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ"
_CELL = rb",(?:-?\d+(?:\.\d+)?(?:e[-+]\d+)?)?"
_STAMP_BYTES = 20


class Scan(NamedTuple):
    columns: Optional[List[str]]
    """Those after `time`, or None if the header is damaged."""
    damaged_lines: int
    times: List[float]
    """Of the last sound rows, in Unix seconds, oldest first."""
    torn: bytes
    """What a power cut left of a last row. It is no part of `damaged_lines`."""

    @property
    def damage(self) -> Optional[str]:
        """Where the file is damaged, in words; None if it is sound."""
        if self.columns is None:
            return "its header"
        return f"{self.damaged_lines} of its lines" if self.damaged_lines else None


def log_files(folder: Path) -> List[Path]:
    """The numbered files, oldest first. Whatever else lies there is not the log's.

    The numbers rise, but are not consecutive, and may exceed 64 bits: see `log_names`.
    """
    numbered = [path for path in folder.glob("*.csv") if _NAME.fullmatch(path.stem)]
    return sorted(numbered, key=lambda path: (number_of(path), not path.stem.endswith(WITH_GUSTS)))


def number_of(path: Path) -> int:
    return int(path.stem.partition("-")[0])


def scan_log(path: Path, last_rows: int) -> Scan:
    """Check every line, and keep the times of so many `last_rows`. Raises OSError."""
    if not os.path.isfile(str(path)):  # Reading a pipe would wait for ever.
        return Scan(None, 0, [], b"")
    with path.open("rb") as file:
        columns = _columns(file.readline(MAX_LINE_BYTES))
        if columns is None:
            return Scan(None, 0, [], b"")
        row = re.compile(_STAMP + b"(?:%s){%d}\r?\n" % (_CELL, len(columns)))
        stamps: Deque[bytes] = deque(maxlen=last_rows)
        damaged, previous, last_unsound = 0, b"", b""
        for line in iter(lambda: file.readline(MAX_LINE_BYTES), b""):
            last_unsound = b"" if row.fullmatch(line) else line
            if last_unsound:
                damaged += 1
                continue
            stamp = line[:_STAMP_BYTES]
            damaged += stamp <= previous  # Within a file, time only rises.
            previous = stamp
            stamps.append(stamp)
    times = []
    for stamp in stamps:
        try:
            times.append(parse_time(stamp.decode()))
        except ValueError:
            damaged += 1
    torn = last_unsound if _is_torn(last_unsound) else b""
    return Scan(columns, damaged - bool(torn), times, torn)


def _columns(header: bytes) -> Optional[List[str]]:
    try:
        text = header.decode().rstrip("\r\n")
        first, *columns = next(csv.reader([text]))
    except (ValueError, csv.Error):
        return None
    is_sound = header.endswith(b"\n") and text.isprintable() and first == TIME and columns
    return columns if is_sound else None


def _is_torn(line: bytes) -> bool:
    """A write that was cut off leaves the start of one row, or zeros in place of some."""
    stamps = len(re.findall(_STAMP, line))
    if line.endswith(b"\n"):
        return line.startswith(b"\0") and not stamps
    return stamps <= 1
