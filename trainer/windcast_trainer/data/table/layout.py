"""Finding the table in a file: what stands above it, its header, and where its rows begin."""

import re
import unicodedata
from collections import Counter
from dataclasses import dataclass

from windcast.errors import DataError
from windcast_trainer.data import limits
from windcast_trainer.data.cells import vocabulary
from windcast_trainer.data.cells.kinds import Kind, Row, has_figures, kind_of, looks_like_data
from windcast_trainer.data.cells.meanings import meaning_of, words_of
from windcast_trainer.data.findings import NoWindDataError
from windcast_trainer.data.formats import Format, find_format
from windcast_trainer.data.table.header import join_rows, with_heights
from windcast_trainer.data.table.places import over_columns
from windcast_trainer.data.table.sensor_blocks import describe_channels

_MAX_HEADER_ROWS = 8
_MAX_UPPER_ROWS = 3
_RULES = "-=_+| \t\n\xa0"
"""A row of only these is a line drawn across the table, or empty."""
_SAMPLE_ROWS = 200
_VALUES = (Kind.NUMBER, Kind.STAMP)


@dataclass(frozen=True)
class Layout:
    format: Format
    head: str
    """The first rows as text, with commas between the cells."""
    above: list[list[str]]
    """The rows above the header: titles, legends and settings."""
    names: list[str]
    below: list[str]
    """For each column, what stands between its name and its data, such as a unit."""
    written: list[str]
    """The row of names by itself, without the rows of the header that were joined to it."""
    has_header: bool
    first_line: int
    sample: list[list[str]]
    """Some data rows, each as wide as `names`."""

    def cells(self, column: int) -> list[str]:
        """The sample's cells in a column, but for the empty ones."""
        return [row[column].strip() for row in self.sample if row[column].strip()]

    def kind(self, column: int) -> Kind:
        kinds = Counter(map(kind_of, self.cells(column)))
        return kinds.most_common(1)[0][0] if kinds else Kind.EMPTY


def find_layout(name: str, head: list[Row], spaced: bool) -> Layout:
    """`spaced` says that spaces separate the cells, and so may have split a name or a stamp."""
    filled = [(line, cells) for line, cells in head if "".join(cells).strip(_RULES)]
    rows = [cells if spaced else [cell.strip() for cell in cells] for _, cells in filled]
    if any(len(_trimmed(row)) > limits.MAX_COLUMNS for row in rows):
        raise DataError(
            f"{name} has more than the limit of {limits.MAX_COLUMNS:,} columns; export fewer"
        )
    text = "\n".join(map(_as_text, rows[:400]))
    known = find_format(text)
    is_data = _mark_data(name, rows)
    anchor = _first_run(is_data)
    header = None if known.names else _find_header(rows, is_data, anchor)
    first = anchor if known.names or True not in is_data else is_data.index(True)
    if header is not None:
        later = (index for index in range(header + 1, len(rows)) if _has_values(rows[index]))
        first = next(later, anchor)
        first = min(first + known.heights_row, len(rows) - 1)
    data = [row for row, wanted in zip(rows[first:], is_data[first:], strict=True) if wanted]
    data = data[:: max(1, len(data) // _SAMPLE_ROWS)] or rows[first:]
    width = Counter(map(len, data)).most_common(1)[0][0]
    found = None
    if header is not None:
        upper = rows[max(0, header - _MAX_UPPER_ROWS) : header]
        fitting = [row for row in data if len(row) == width]
        found = _read_header(known, upper, rows[header:first], fitting, spaced)
    bare = [known.names.get(index, "") for index in range(width)], [""] * width
    above = [_trimmed(row) for row in rows[: header if found else first]]
    names, below = describe_channels(above, *(found or bare))
    return Layout(
        format=known,
        head=text,
        above=above,
        names=names,
        below=below,
        written=rows[header] if header is not None and len(rows[header]) == len(names) else [],
        has_header=bool(found or known.names),
        first_line=filled[first][0],
        sample=[_padded(row, len(names)) for row in data],
    )


def _as_text(row: list[str]) -> str:
    """A row as formats see it: without the padding and marks that a spreadsheet may change."""
    cells = [re.sub(r"^([-+]?\d+),(\d+)$", r"\1.\2", cell) for cell in _trimmed(row)]
    return unicodedata.normalize("NFKC", ",".join(cells)[:2000]).lstrip("#%, ")


def _has_values(row: list[str]) -> bool:
    return any(kind_of(cell) in _VALUES for cell in with_heights(row))


def _mark_data(name: str, rows: list[list[str]]) -> list[bool]:
    """Which rows begin as most rows of data do: with their stamp, or their first numbers."""
    data = [row for row in rows[-_SAMPLE_ROWS // 2 :] if looks_like_data(row)]
    data = data or [row for row in rows if looks_like_data(row)]
    data = data or [row for row in rows if has_figures(row)]
    if not data:
        raise NoWindDataError(
            f"{name} has no rows of data in its first {limits.HEAD_ROWS:,} lines; "
            "it needs a table with a row for each time, and the wind speed in a column"
        )
    data = data[len(data) // 2 :]
    places = Counter(place for row in data for place in enumerate(map(kind_of, row[:40])))
    usual = sorted(
        (index, kind.value)
        for (index, kind), count in places.items()
        if kind in _VALUES and count > 0.7 * len(data)
    )
    shape = [place for place in usual if place[1] == Kind.STAMP.value][:1] or usual[:4]
    return [
        all(index < len(row) and kind_of(row[index]).value == kind for index, kind in shape)
        and (len(row) > 1 if shape else has_figures(row))
        for row in rows
    ]


def _first_run(is_data: list[bool]) -> int:
    """Where the data begins. A line or two of the preamble may look like data too."""
    marks = "".join("x" if found else " " for found in is_data)
    runs = list(re.finditer("x+", marks))
    return max(runs, key=lambda run: min(len(run[0]), 4)).start() if runs else len(marks) - 1


def _find_header(rows: list[list[str]], is_data: list[bool], anchor: int) -> int | None:
    """Of the rows of words above the data, the one with the most names that mean something."""
    least = max(2, len([cell for cell in rows[anchor] if cell]) // 3)
    scores: dict[int, tuple[int, int, int]] = {}
    for index in range(anchor - 1, -1, -1):
        cells = [cell for cell in rows[index] if cell]
        if is_data[index] and any(score[0] > 1 for score in scores.values()):
            break
        words = {cell for cell in cells if kind_of(cell) is Kind.WORD}
        if is_data[index] or 2 * len(words) < len(set(cells)) or kind_of(cells[0]) in _VALUES:
            continue
        understood = sum(map(_is_understood, words))
        if len(cells) >= least or (understood and len(rows[index]) >= len(rows[anchor])):
            wide_enough = len(rows[index]) >= len(_trimmed(rows[anchor])) - 1
            scores[index] = (understood if wide_enough else min(understood, 1), len(words), index)
        if len(scores) == _MAX_HEADER_ROWS:
            break
    if not scores or not any(kind_of(cell) in _VALUES for cell in rows[anchor]):
        return None
    # Short of that, prefer a row that is as wide as the data: a legend or a title seldom is.
    near = [index for index in scores if abs(len(rows[index]) - len(rows[anchor])) <= 1]
    return max(near or scores, key=scores.__getitem__)


def _is_understood(name: str) -> bool:
    words = words_of(name)
    if len(words) > 12:
        return False
    names = vocabulary.TIME.union(*vocabulary.TIME_PARTS.values()) - {"ts", "utc", "mm", "sec"}
    if len(words) < 5 and names.intersection(words):
        return True
    has_name = vocabulary.WIND.union(*vocabulary.QUANTITIES.values()).intersection(words)
    return bool(has_name and meaning_of(name))


def _read_header(
    known: Format,
    upper: list[list[str]],
    rows: list[list[str]],
    data: list[list[str]],
    spaced: bool,
) -> tuple[list[str], list[str]] | None:
    """The names and what is below them. `rows` are the row of names and those down to the data."""
    if spaced:
        upper = [over_columns(row, data) or [] for row in upper]
        rows = [over_columns(row, data) or [] for row in rows]
    if not rows[0]:
        return None
    # Some programs leave off the empty cells that a merged one ends with.
    width = max(len(rows[0]), min(len(data[0]), max(map(len, rows + upper[-1:]))))
    names, *lower = (_padded(row, width) for row in rows)
    names[0] = names[0].lstrip("#% ")
    if known.heights_row and lower:
        names = [a and f"{a} at {b} m" for a, b in zip(names, lower.pop(), strict=True)]
    elif not known.columns:
        upper = [_padded(row if len(_trimmed(row)) <= width else [], width) for row in upper]
        names, lower = join_rows(upper, names, lower, _padded(data[0], width))
    return names, [" ".join(row[index] for row in lower).strip() for index in range(width)]


def _trimmed(row: list[str]) -> list[str]:
    end = len(row)
    while end and not row[end - 1]:
        end -= 1
    return row[:end]


def _padded(row: list[str], width: int) -> list[str]:
    return row[:width] + [""] * (width - len(row))
