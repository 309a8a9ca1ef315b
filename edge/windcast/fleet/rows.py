"""Which lines of a log are sound rows. A device sends no others, and a collector takes none."""

import csv
import re
from functools import lru_cache
from typing import Dict, List, Optional

from windcast.channels import WIND_SPEED
from windcast.common.times import parse_time

STEPS, GUSTS, WEATHER = LOGS = ("steps", "steps-gusts", "weather")
"""Steps with gusts count as a log of their own, since release 0.1.0 appends to the others only."""
MAX_LINE_BYTES = 8192

_STAMP = rb"(\d{4}-\d\d-\d\dT(?:[01]\d|2[0-3]):[0-5]\d:[0-5]\dZ)"
_CELL = rb",(?:-?\d{1,20}(?:\.\d{1,25})?(?:e-\d{2,3}|e\+\d\d)?)?"
_STAMP_BYTES, _DATE_BYTES = 20, 10


class Layout:
    """The columns of one file."""

    def __init__(self, header: bytes, is_weather: bool) -> None:
        """Raises ValueError if no log begins with such a line."""
        self.header, self.is_weather = header, is_weather
        self._names = names = _names(header)
        stamps = [*names[:2], names[-1]] if is_weather else names[:1]
        expected = ["issued", "time", "received"] if is_weather else ["time"]
        if stamps != expected or WIND_SPEED not in names:
            raise ValueError("the header lacks a column")
        cells = b"(?:%s){%d}" % (_CELL, len(names) - len(stamps))
        row = b"%s,%s%s,%s" % (_STAMP, _STAMP, cells, _STAMP) if is_weather else _STAMP + cells
        self._row = re.compile(row + b"\n")

    def is_sound(self, line: bytes) -> bool:
        match = self._row.fullmatch(line) if len(line) <= MAX_LINE_BYTES else None
        return bool(match and all(_is_date(stamp[:_DATE_BYTES]) for stamp in match.groups()))

    def key(self, row: bytes) -> bytes:
        """What rises from row to row: a step's time, or a run's `received`, `issued` and time."""
        if self.is_weather:
            return row[-_STAMP_BYTES - 1 : -1] + row[: 2 * _STAMP_BYTES + 1]
        return row[:_STAMP_BYTES]

    def cells(self, row: bytes) -> Dict[str, bytes]:
        """Those that are filled, by name."""
        return {name: cell for name, cell in zip(self._names, row[:-1].split(b",")) if cell}


def layout_of(header: bytes, log: str) -> Optional[Layout]:
    try:
        return Layout(header, log == WEATHER)
    except (ValueError, csv.Error):
        return None


def _names(header: bytes) -> List[str]:
    text = header[:-1].decode()
    if not (header.endswith(b"\n") and text and text.isprintable()) or len(header) > MAX_LINE_BYTES:
        raise ValueError("the header is no line of text")
    names = next(csv.reader([text], strict=True))
    # A spreadsheet would take some for formulas.
    if len(set(names)) < len(names) or any(name.strip()[:1] in "=+-@" for name in names):
        raise ValueError("a column has no possible name")
    return names


@lru_cache(maxsize=64)
def _is_date(date: bytes) -> bool:
    try:
        parse_time(date.decode())
    except ValueError:
        return False
    return True
