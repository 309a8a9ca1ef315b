"""Where spaces separate the cells: which column each word of a header's line stands over."""

import itertools
import re

from windcast_trainer.data.cells import vocabulary
from windcast_trainer.data.cells.kinds import Kind, kind_of
from windcast_trainer.data.cells.meanings import words_of
from windcast_trainer.data.containers.text import SpacedCells

Span = tuple[int, int]
"""From a cell's first character on its line to the one after its last."""

_WORD = re.compile(r"[(\[][^)\]]*[)\]]|\S+")


def over_columns(row: list[str], data: list[list[str]]) -> list[str] | None:
    """A row of the header with one cell for each column of `data`, if it can be matched to them."""
    by_count = _by_count(row, data[0])
    if not isinstance(row, SpacedCells):
        return by_count
    phrases = re.split(r"\s\s+", row.line.strip("# \r\n"))
    columns = _columns(data)
    by_place = _by_place(row.line, columns, data[0]) if columns else None
    if by_place and not by_place[0] and len(row) == len(columns):
        return by_place  # It leaves a column bare, so has a word for each only by chance.
    return by_count or by_place or _by_count(phrases, data[0])


def _by_count(names: list[str], row: list[str]) -> list[str] | None:
    """One name may stand over a date and its time."""
    kinds = [kind_of(cell) for cell in row]
    if len(names) == len(row) - 1 and kinds.count(Kind.STAMP) == 2:
        after = kinds.index(Kind.STAMP) + 1
        # If the time has a name of its own, some other cell holds a space.
        if not vocabulary.TIME.intersection(words_of(" ".join(names[after : after + 1]))):
            return [*names[:after], "", *names[after:]]
    return names if len(names) == len(row) else None


def _columns(data: list[list[str]]) -> list[Span]:
    """Nothing, unless the rows are padded so that their cells line up."""
    rows = [row for row in data if isinstance(row, SpacedCells)]
    columns = [
        (min(start for start, _ in spans), max(end for _, end in spans))
        for spans in zip(*(row.spans() for row in rows), strict=True)
    ]
    are_apart = all(a[1] <= b[0] for a, b in itertools.pairwise(columns))
    return columns if are_apart and any("  " in row.line for row in rows) else []


def _by_place(line: str, columns: list[Span], row: list[str]) -> list[str] | None:
    words = list(_WORD.finditer(line.replace("#", " ")))
    starts, ends = zip(*columns, strict=True)
    to_right = sum(w.end() in ends for w in words) >= sum(w.start() in starts for w in words)
    cells: list[list[str]] = [[] for _ in columns]
    for word in words:
        under = [i for i, (a, b) in enumerate(columns) if a < word.end() and word.start() < b]
        if len(under) > 1 and kind_of(row[under[1]]) is not Kind.STAMP:
            return None
        # A word over a gap is the overhang of a name that is flush with its column's other side.
        following = sum(end <= word.start() for end in ends)
        column = under[0] if under else following if to_right else following - 1
        cells[min(max(column, 0), len(cells) - 1)].append(word[0])
    is_flush = [word.end() in ends or word.start() in starts for word in words]
    if 3 * sum(is_flush) < sum(map(bool, cells)):
        return None
    return [" ".join(cell) for cell in cells]
