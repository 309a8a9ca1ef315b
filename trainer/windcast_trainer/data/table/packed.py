"""Several values in one cell, such as NOAA's "180,1,N,0058,1", as a column for each."""

import re
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from windcast_trainer.data.cells.kinds import distinct
from windcast_trainer.data.cells.meanings import any_meaning
from windcast_trainer.data.table.read import Cells, DerivedTable, Table


class Part(NamedTuple):
    source: str
    """A pattern for the name of the column that holds it."""
    cell: str
    """A pattern for a whole cell, with the group `value`, and perhaps `bad` and `unit`."""
    name: str
    unit: str = ""


# NOAA's Integrated Surface Data: nines are "missing", and four quality codes are suspect or wrong.
_ISD = r"(?:\+?{nines}|(?P<value>[-+]?\d+)),(?:(?P<bad>[2367])|\w)"
_ISD_PARTS = [
    Part("wnd", r"\d+,\w,\w," + _ISD.format(nines=9999), "wind speed", "0.1 m/s"),
    Part("wnd", _ISD.format(nines=999) + r",\w,\d+,\w", "wind direction", "degrees"),
    Part("oc1", _ISD.format(nines=9999), "wind gust", "0.1 m/s"),
    Part("tmp", _ISD.format(nines=9999), "temperature", "0.1 C"),
    Part("slp", _ISD.format(nines=99999), "pressure", "0.1 hPa"),
]
_METAR_PARTS = [
    Part(".*", r".*?\b(?:\d{3}|VRB)(?P<value>\d\d\d?)(?:G\d+)?(?P<unit>KT|MPS)\b.*", "wind speed"),
    Part(".*", r".*?\b(?:00000|VRB\d+|(?P<value>\d{3})\d\d\d?)(?:G\d+)?(?:KT|MPS)\b.*", "wind dir"),
    Part(".*", r".*?\b(?:\d{3}|VRB)\d\d\d?(?:G(?P<value>\d+))?(?P<unit>KT|MPS)\b.*", "wind gust"),
]
"""The wind of an airport's report (METAR), such as 27012G20KT."""
_POINT, _SPEED = r"[NESW]{1,3}", r"\d+(?:[.,]\d+)?(?: ?[a-z/]+)?"
_COMPASS_PARTS = [
    Part(
        "wind",
        rf"(?:{_POINT},? (?:at )?)?(?P<value>{_SPEED}|[Cc]alm)(?:,? {_POINT})?",
        "wind speed",
    ),
    Part(
        "wind", rf"[Cc]alm|(?:{_SPEED},? )?(?P<value>{_POINT})(?:,? (?:at )?{_SPEED})?", "wind dir"
    ),
]
"""As web pages show it: "NW 12 km/h", or "12 mph NW"."""
_JOINED = re.compile(r"\s*[/|;@]\s*(?![sh]\b)")
"""What stands between the parts of "Speed/Direction" and of "5.2/270", but not within m/s."""


def unpack_cells(table: Table) -> Table:
    """The table with more columns, if its wind is packed. Otherwise the table as it is."""
    layout = table.layout
    for parts in (_ISD_PARTS, _METAR_PARTS, _COMPASS_PARTS, _joined_parts(layout.names)):
        found = [
            (column, part)
            for part in parts
            for column, name in enumerate(layout.names)
            if re.fullmatch(part.source, name, re.IGNORECASE) and _fits(part, layout.cells(column))
        ]
        shares_a_cell = len(dict(found)) < len(found)
        if shares_a_cell and not table.has_speed(dict(found)):
            return _Unpacked(table, found)
    return table


def _joined_parts(names: list[str]) -> list[Part]:
    """Those of the first column whose name is itself several names."""
    for name in names:
        pieces = _JOINED.split(name)
        if len(pieces) > 1 and all(map(any_meaning, pieces)):
            others = ["[^/|;@]*"] * len(pieces)
            cells = (
                [*others[:i], "(?P<value>[^/|;@]*)", *others[i + 1 :]] for i in range(len(pieces))
            )
            return [
                Part(re.escape(name), "[/|;@]".join(cell), piece)
                for piece, cell in zip(pieces, cells, strict=True)
            ]
    return []


def _fits(part: Part, cells: list[str]) -> bool:
    """A column of rare values, such as gusts, may be empty in the whole sample."""
    fitting = sum(bool(re.fullmatch(part.cell, cell)) for cell in cells[:20])
    return 2 * fitting > len(cells[:20]) or (not cells and part.source == "oc1")


def _take(part: Part, cell: str) -> tuple[str, bool]:
    """The part's text, and whether it is flagged. A cell that does not fit is no number."""
    match = re.fullmatch(part.cell, cell.strip())
    if not match:
        return cell.strip() and f"<{cell}>", False
    groups = match.groupdict("")
    if not groups["value"] or groups.get("bad"):
        return "", bool(groups["value"])
    return f"{groups['value']} {groups.get('unit', '')}".strip(), False


class _Unpacked(DerivedTable):
    def __init__(self, table: Table, parts: list[tuple[int, Part]]) -> None:
        added = [
            (part.name, part.unit, [_take(part, row[column])[0] for row in table.layout.sample])
            for column, part in parts
        ]
        super().__init__(table, {column for column, _ in parts}, added)
        self._source = table
        self._parts = dict(enumerate(parts, len(table.layout.names)))
        self.findings.notes.append(f"several values in a cell: {table.labels(dict(parts))}")

    def load(self, wanted: Collection[int]) -> Cells:
        sources = [self._parts[c][0] if c in self._parts else c for c in wanted]
        cells = self._source.load(sources)
        columns = {
            column: cells.columns[source] for column, source in zip(wanted, sources, strict=True)
        }
        for column in sorted(columns.keys() & self._parts.keys()):
            texts, rows = distinct(columns[column])
            taken = [_take(self._parts[column][1], text) for text in texts]
            columns[column] = pa.array([text for text, _ in taken], pa.large_string()).take(rows)
            flagged = cells.lines[np.array([bad for _, bad in taken], bool)[rows]]
            self.findings.left_empty(f"{self.label(column)}: flagged as suspect or wrong", flagged)
        return Cells(cells.lines, columns)
