"""Runs as CSV: what `--weather` reads and the daemon logs, and what a topic or a file may hold.

A row has `issued`, `time` and `wind_speed`, and may have `received` and a run's other channels.
The rows with the same `issued` and `received` are one run, wherever they stand.
"""

import csv
import io
import logging
import re
from collections import defaultdict
from functools import lru_cache
from pathlib import Path
from typing import DefaultDict, Dict, Iterator, List, Sequence, Tuple

from windcast.canonical_csv import TIME, filled_rows, is_given, open_text, row_line, row_values
from windcast.channels import WIND_GUST, WIND_SPEED, Values
from windcast.common.times import format_time, parse_time
from windcast.errors import DataError
from windcast.forecast.weather.runs import CHANNELS, Run, checked_run

ISSUED, RECEIVED = "issued", "received"
_NAMES = (ISSUED, TIME, *CHANNELS, RECEIVED)
"""In a log's order. A line that ends in a whole stamp was written whole."""
_WHOLE_LINE = re.compile(r"[\dT:-]{19}Z,[\dT:-]{19}Z(,[\d.e+-]*)+,[\dT:-]{19}Z")
_HEADER = re.compile(r'(?:^|([,;\t]))[ "]*(?:issued|time|wind_speed)[ "]*(?:([,;\t])|$)', re.I)
_MOST_TITLE_LINES = 30
_FORM = "weather runs are CSV with the columns issued, time and wind_speed, in ISO 8601 and m/s"

_Rows = DefaultDict[Tuple[float, float], List[Tuple[float, Dict[str, float]]]]
"""Times and values, by when their run was issued and received."""

log = logging.getLogger(__name__)


def header_line() -> str:
    return ",".join(_NAMES) + "\n"


def lines_of(run: Run) -> List[str]:
    """Each with its line end."""
    issued, received = format_time(run.issued), format_time(run.received)
    return [f"{issued},{row_line(row, CHANNELS)[:-1]},{received}\n" for row in run.rows]


def read_runs(path: Path) -> List[Run]:
    """From a file, or a folder's CSV files, in rising order of `received`. There is at least one.

    Raises DataError. What is left out or looks wrong is logged as a warning.
    """
    rows: _Rows = defaultdict(list)
    for file in files_of(path):
        with open_text(file, _FORM) as opened:
            text = opened.read()
        # A power cut may leave a log with nothing in it, or with a part of its header.
        if file == path or not header_line().startswith(text.rstrip("\0")):
            _gather(_without_torn_lines(text, str(file)), str(file), rows)
    runs = _runs(rows, str(path))
    for doubt in _doubts(rows, runs):
        log.warning("%s: %s", path, doubt)
    return runs


def parse_runs(text: str, name: str, scale: float = 1.0) -> List[Run]:
    """As `read_runs`, but with no warnings. Errors call the text by `name`.

    `scale` multiplies speeds and gusts before they are checked.
    """
    rows: _Rows = defaultdict(list)
    _gather(text.lstrip("\ufeff"), name, rows, scale)
    return _runs(rows, name)


def scaled_values(values: Values, scale: float) -> Values:
    """Rounded, since a product has sixteen digits, which the log would have to hold."""
    if scale == 1:
        return values
    speeds = (WIND_SPEED, WIND_GUST)
    return {name: round(v * scale, 3) if name in speeds else v for name, v in values.items()}


def files_of(path: Path) -> List[Path]:
    """Those that `read_runs` reads."""
    if not path.is_dir():
        return [path]
    found = (file for file in path.iterdir() if file.suffix.lower() == ".csv")
    files = sorted(file for file in found if not file.name.startswith("."))
    if not files:
        raise DataError(f"{path} holds no CSV file; give a file of runs, or the folder of logs")
    return files


def warn_unless_overlapping(runs: Sequence[Run], first: float, last: float) -> None:
    """If no run can serve an origin from `first` to `last`, which are Unix seconds."""
    if runs and not any(max(run.received, first) <= min(run.rows[-1].time, last) for run in runs):
        log.warning(
            "no weather run overlaps the data, so the forecasts are made without: the runs are "
            "from %s to %s, and the forecasts from %s to %s",
            *map(format_time, (runs[0].received, runs[-1].received, first, last)),
        )


def _without_torn_lines(text: str, name: str) -> str:
    """A log's last line may have been cut short by a power cut, or be half written just now."""
    whole, _, last = text.rpartition("\n")
    if not text.startswith(header_line()) or not last or _WHOLE_LINE.fullmatch(last):
        return text
    log.warning("%s: left out line %d, which is cut short", name, text.count("\n") + 1)
    return whole


def _gather(text: str, name: str, rows: _Rows, scale: float = 1.0) -> None:
    header, table = _table(text, name)
    columns = [(channel, header.index(channel)) for channel in CHANNELS if channel in header]
    stamps = {stamp: header.index(stamp) for stamp in (ISSUED, TIME, RECEIVED) if stamp in header}
    least = max(stamps.values()) + 1
    seconds = lru_cache(maxsize=4096)(parse_time)  # Each stamp comes many times.
    line = 0
    try:
        for line, row in table:  # noqa: B007 (the error names it)
            values = scaled_values(row_values(row, columns, least, len(header)), scale)
            issued = received = seconds(row[stamps[ISSUED]])
            if RECEIVED in stamps and is_given(row[stamps[RECEIVED]].strip()):
                received = max(issued, seconds(row[stamps[RECEIVED]]))
            rows[issued, received].append((seconds(row[stamps[TIME]]), values))
    except ValueError as error:
        raise DataError(f"{name}, line {line}: {error}; {_FORM}") from error
    except csv.Error as error:
        raise DataError(f"{name} is no CSV after line {line}: {error}; {_FORM}") from error


def _table(text: str, name: str) -> Tuple[List[str], Iterator[Tuple[int, List[str]]]]:
    """The header, which may stand under a title, and the rows below it with their lines."""
    if not text.strip():
        raise DataError(f"{name} is empty; {_FORM}")
    lines = io.StringIO(text, newline=None)
    for above, first in zip(range(_MOST_TITLE_LINES), lines):
        match = _HEADER.search(first.rstrip("\n"))
        delimiter = match and (match.group(1) or match.group(2))
        if delimiter:
            header = [cell.strip(' "\n').lower() for cell in first.split(delimiter)]
            _check_header(header, name)
            rows = filled_rows(csv.reader(lines, delimiter=delimiter, skipinitialspace=True))
            if delimiter != ",":  # Then a comma is the decimal mark.
                rows = ((line, [cell.replace(",", ".") for cell in row]) for line, row in rows)
            return header, ((above + 1 + line, row) for line, row in rows)
    raise DataError(f"{name} has no header that names its columns; {_FORM}")


def _check_header(header: List[str], name: str) -> None:
    if ISSUED not in header:
        raise DataError(
            f"{name} has no column `{ISSUED}`, so nothing says when each forecast was known. Such "
            "a table is usually stitched from many runs or is a reanalysis, and would leak the "
            "future into the forecasts; give archived runs, each with the time of its issue"
        )
    for column in (TIME, WIND_SPEED):
        if column not in header:
            raise DataError(f"{name} has no column `{column}`; {_FORM}")
    for column in _NAMES:
        if header.count(column) > 1:
            raise DataError(f"{name} has the column `{column}` twice; remove one")


def _runs(rows: _Rows, name: str) -> List[Run]:
    if not rows:
        raise DataError(f"{name} has no rows under its header; give at least one run")
    runs = (checked_run(issued, own, received) for (issued, received), own in rows.items())
    usable = sorted((run for run in runs if run.rows), key=lambda run: (run.received, run.issued))
    if not usable:
        raise DataError(
            f"{name} has no usable row: each needs a possible wind speed in m/s, and a `{TIME}` "
            f"from a day before `{ISSUED}` to a week after it"
        )
    return usable


def _doubts(rows: _Rows, runs: List[Run]) -> Iterator[str]:
    given = sum(len({time for time, _ in own}) for own in rows.values())
    lost = given - sum(len(run.rows) for run in runs)
    if lost:
        yield (
            f"left out {lost} of {given} rows, which have no possible wind speed, or lie more "
            "than a day before their run's issue or a week after it"
        )
    differing = sum(
        values != last[time]
        for own, last in ((own, dict(own)) for own in rows.values())
        for time, values in own
    )
    if differing:
        yield (
            f"{differing} rows differ from a later one with the same `{ISSUED}` and `{TIME}`, "
            "which holds; give the runs of one model, place and height"
        )
    if all(row.time == run.issued for run in runs for row in run.rows):
        yield (
            f"`{ISSUED}` equals `{TIME}` in every row, so these are no forecasts and tell nothing "
            f"of the wind ahead; `{ISSUED}` is when the whole run became known"
        )
    elif all(run.rows[-1].time <= run.received for run in runs):
        yield (
            "no run reaches past the time from which it may be used, so they tell nothing of the "
            f"wind ahead; check that `{ISSUED}` and `{TIME}` are not swapped, and their zones"
        )
