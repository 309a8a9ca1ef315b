"""The runs in a message or a file: an archive's CSV, or JSON in any of the obvious shapes."""

import contextlib
import json
import math
from collections import defaultdict
from typing import Any, DefaultDict, Dict, Iterator, Optional, Tuple

from windcast.canonical_csv import TIME, is_given
from windcast.channels import WIND_SPEED, Values
from windcast.common.encoding import encoding_of
from windcast.common.times import parse_time
from windcast.errors import DataError
from windcast.forecast.weather.runs import CHANNELS, checked_run
from windcast.weather.archive import ISSUED, RECEIVED, parse_runs, scaled_values
from windcast.weather.feeds.base import Delivery, Rows, Undated

MAX_BYTES = 4_000_000

_FORM = (
    'send CSV with issued, time and wind_speed, or JSON such as {"issued": ..., "forecast": '
    '[{"time": ..., "wind_speed": ...}]}, in ISO 8601 and m/s'
)
_LISTS = ("forecast", "forecasts", "runs", "rows", "data", "hourly")
_SYNONYMS = {"datetime": TIME, "timestamp": TIME, "wind_bearing": "wind_direction"}
_MOST_DEPTH = 5
_LATEST_SECONDS = 1e11
"""A larger number is in milliseconds."""

Record = Dict[str, Any]


def parse_payload(content: bytes, name: str, scale: float) -> Delivery:
    """Raises DataError, which calls the content by `name`."""
    try:
        text = content.decode(encoding_of(content))
    except UnicodeError as error:
        raise DataError(f"{name} is not text in UTF-8; {_FORM}") from error
    if not text.lstrip().startswith(("{", "[")):
        return parse_runs(text, name, scale)
    try:
        return _usable(_from_records(_records(json.loads(text), {}), scale), name)
    except (json.JSONDecodeError, RecursionError) as error:
        raise DataError(f"{name} is not whole JSON; {_FORM}") from error
    except (ValueError, OverflowError) as error:
        raise DataError(f"{name}: {error}; {_FORM}") from error


def _usable(delivery: Delivery, name: str) -> Delivery:
    if not (delivery.rows if isinstance(delivery, Undated) else delivery):
        raise DataError(
            f"{name} has no row with a possible `{WIND_SPEED}` and a `{TIME}` from a day before "
            f"`{ISSUED}` to a week after it; {_FORM}"
        )
    return delivery


def _records(node: Any, stamps: Record, depth: int = 0) -> Iterator[Record]:
    """The rows under `node`, each with the `issued` and `received` of what holds it."""
    if depth > _MOST_DEPTH or not isinstance(node, (list, dict)):
        raise ValueError("a row is not an object")
    if isinstance(node, list):
        for item in node:
            yield from _records(item, stamps, depth + 1)
        return
    record = {_SYNONYMS.get(key.lower(), key.lower()): value for key, value in node.items()}
    stamps = {**stamps, **{k: record[k] for k in (ISSUED, RECEIVED) if record.get(k) is not None}}
    inner = [record[key] for key in _LISTS if isinstance(record.get(key), (list, dict))]
    if inner:
        yield from _records(inner[0], stamps, depth + 1)
    elif isinstance(record.get(TIME), list):
        columns = {k: record[k] for k in (TIME, ISSUED, *CHANNELS) if type(record.get(k)) is list}
        if len({len(column) for column in columns.values()}) > 1:
            raise ValueError("its lists differ in length")
        for cells in zip(*columns.values()):
            yield {**stamps, **dict(zip(columns, cells))}
    else:
        yield {**record, **stamps}


def _from_records(records: Iterator[Record], scale: float) -> Delivery:
    groups: DefaultDict[Tuple[Optional[float], Optional[float]], Rows] = defaultdict(list)
    for record in records:
        time, values = _seconds(record, TIME), scaled_values(_values(record), scale)
        if time is None:
            raise ValueError(f"a row has no `{TIME}`")
        if WIND_SPEED in values:
            groups[_seconds(record, ISSUED), _seconds(record, RECEIVED)].append((time, values))
    if all(issued is None for issued, _ in groups):
        return Undated([row for rows in groups.values() for row in rows])
    runs = []
    for (issued, received), rows in groups.items():
        if issued is None:
            raise ValueError(f"some rows have `{ISSUED}` and some have none")
        runs.append(checked_run(issued, rows, received))
    return sorted((run for run in runs if run.rows), key=lambda run: (run.received, run.issued))


def _values(record: Record) -> Values:
    values = {}
    for name in CHANNELS:
        cell = record.get(name)
        if cell is None or (isinstance(cell, str) and not is_given(cell.strip())):
            continue
        try:
            values[name] = float(str(cell))  # By its text, so that `true` is not 1.
        except ValueError:
            raise ValueError(f"`{name}` is {str(cell)[:40]!r}, which is no number") from None
    return {name: value for name, value in values.items() if math.isfinite(value)}


def _seconds(record: Record, key: str) -> Optional[float]:
    """From ISO 8601, or from Unix seconds or milliseconds."""
    if record.get(key) is None:
        return None
    text = str(record[key])
    with contextlib.suppress(ValueError):
        number = float(text)
        if 0 <= number < 1000 * _LATEST_SECONDS:
            return number if number < _LATEST_SECONDS else number / 1000
    return parse_time(text)
