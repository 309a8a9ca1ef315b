"""Canonical CSV, as the device reads and writes it. The trainer's readers take other layouts."""

import csv
import io
from contextlib import contextmanager
from pathlib import Path
from typing import Dict, Iterable, Iterator, List, Sequence, TextIO, Tuple

from windcast.channels import WIND_SPEED, Reading, is_channel, quantity_of
from windcast.common.encoding import encoding_of
from windcast.common.times import format_time, parse_time
from windcast.errors import DataError
from windcast.forecast.steps import Step

TIME = "time"
_MISSING = frozenset(["", "na", "n/a", "#n/a", "nan", "null", "none"])
_REMEDY = "`windcast data FILE --out CSV` turns most wind files into canonical CSV"


def header_line(channels: Sequence[str]) -> str:
    return ",".join(map(_quoted, [TIME, *channels])) + "\n"


def row_line(step: Step, channels: Sequence[str]) -> str:
    cells = [repr(step.values[name]) if name in step.values else "" for name in channels]
    return ",".join([format_time(step.time), *cells]) + "\n"


def read_readings(path: Path) -> Iterator[Reading]:
    """The rows in turn, without holding the file. Columns that are no channels are passed over."""
    with open_text(path, _REMEDY) as text:
        yield from _parse(csv.reader(text), path)


@contextmanager
def open_text(path: Path, remedy: str) -> Iterator[TextIO]:
    """A CSV file in UTF-8 or UTF-16. What goes wrong while it is read becomes a DataError."""
    try:
        with open(str(path), "rb") as raw:
            yield io.TextIOWrapper(raw, encoding_of(raw.peek(2)), newline="")
    except OSError as error:
        raise DataError(f"cannot read {path}: {error.strerror}; check the path") from error
    except (UnicodeError, csv.Error) as error:
        raise DataError(f"{path} is not a CSV file in UTF-8; {remedy}") from error


def filled_rows(rows: Iterable[List[str]]) -> Iterator[Tuple[int, List[str]]]:
    """Those that are not blank, each with the number of its line."""
    return ((line, row) for line, row in enumerate(rows, 1) if any(map(str.strip, row)))


def row_values(
    row: List[str], columns: Iterable[Tuple[str, int]], least: int, most: int
) -> Dict[str, float]:
    """The numbers in the named columns of a row that must have from `least` to `most` cells,
    where `most` is the header's length. Raises ValueError."""
    if len(row) < least or any(map(str.strip, row[most:])):
        raise ValueError(f"it has {len(row)} cells under {most} names")
    cells = ((name, row[column].strip()) for name, column in columns if column < len(row))
    return {name: _number(name, cell) for name, cell in cells if is_given(cell)}


def is_given(cell: str) -> bool:
    return cell.lower() not in _MISSING


def _parse(rows: Iterator[List[str]], path: Path) -> Iterator[Reading]:
    filled = filled_rows(rows)
    header = [_channel_name(cell) for cell in next(filled, (0, []))[1]]
    columns = _columns(header, path)
    time_column = header.index(TIME)
    for line, row in filled:
        try:
            values = row_values(row, columns, time_column + 1, len(header))
            yield Reading(values, parse_time(row[time_column]))
        except ValueError as error:
            raise DataError(f"{path}, line {line}: {error}; {_REMEDY}") from error


def _columns(header: List[str], path: Path) -> List[Tuple[str, int]]:
    for name in (TIME, WIND_SPEED):
        if name not in header:
            raise DataError(f"{path} has no column `{name}` in its first line; {_REMEDY}")
    for name in header:
        if header.count(name) > 1 and (name == TIME or is_channel(name)):
            raise DataError(f"{path} has the column `{name}` twice; remove one")
    return [(name, column) for column, name in enumerate(header) if is_channel(name)]


def _channel_name(cell: str) -> str:
    """As the trainer reads it: a station keeps its case, unless the quantity's is changed too."""
    name = cell.strip()
    return name if quantity_of(name).islower() else name.lower()


def _number(name: str, cell: str) -> float:
    try:
        return float(cell)
    except ValueError:
        raise ValueError(f"{name} is {cell[:40]!r}, which is no number") from None


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"' if any(mark in name for mark in ',"\r\n') else name
