"""A header of several rows as one name for each column, and what stands under that name."""

import re
from collections import Counter

from windcast.channels import UNITS
from windcast_trainer.data.cells import vocabulary
from windcast_trainer.data.cells.kinds import Kind, kind_of, plain
from windcast_trainer.data.cells.meanings import known_unit, split_height, words_of

_QUANTITIES = frozenset().union(*vocabulary.QUANTITIES.values())
_STATISTICS = vocabulary.MEAN | vocabulary.NOT_THE_MEAN - vocabulary.TIME
_HEIGHTS = re.compile(r"(?:\w+ )?heights?\W*(m|ft)?\W*")


def join_rows(
    upper: list[list[str]], names: list[str], lower: list[list[str]], data: list[str]
) -> tuple[list[str], list[list[str]]]:
    """The names, with the rows around them that they need, and the rows that stay below.

    All rows are as wide as `names`, in the order of the file. `data` is a row of the table.
    A name that is clear by itself stays as it is written.
    """
    lower = [with_heights(row) for row in lower]
    rest = [[""] * len(names) for _ in lower]
    spread = _spread(names, [" ".join(cells).strip() for cells in zip(*lower, strict=True)])
    repeated, names = _repeated(spread), list(spread)
    for row, left in zip(lower, rest, strict=True):
        of_units = _holds_units(row)
        for column, cell in enumerate(row):
            completes = _names_a_quantity(cell) and not _names_a_quantity(names[column])
            is_unclear = repeated[column] or not names[column]
            if completes or _is_height(cell) or (is_unclear and not of_units):
                names[column] = f"{names[column]} {cell}".strip()
            else:
                left[column] = cell
    for row in map(with_heights, reversed(upper)):
        if not _heads(row, names, data):
            break
        names = [f"{a} {b}".strip() for a, b in zip(_spread(row, names), names, strict=True)]
    return names, rest


def with_heights(row: list[str]) -> list[str]:
    """A row such as "Height (m), 80, 60" as heights that name their unit. Others as they are."""
    match = _HEIGHTS.fullmatch(plain(row[0])) if row else None
    if not match:
        return row
    unit = f" {match[1] or 'm'}"
    return ["", *(cell + unit * (kind_of(cell) is Kind.NUMBER) for cell in row[1:])]


def _heads(row: list[str], names: list[str], data: list[str]) -> bool:
    """Whether a row above the names is a part of them, and not a title or a setting."""
    if not any(row[1:]) or any(kind_of(cell) in (Kind.NUMBER, Kind.STAMP) for cell in row):
        return False
    # A row that has lost its empty cells has slid to the left, over the date.
    over_stamps = (a for a, b in zip(row, data, strict=True) if kind_of(b) is Kind.STAMP)
    if any(_names_a_quantity(cell) and len(cell.split()) < 3 for cell in over_stamps):
        return False
    lacks_names = any(above and not name for above, name in zip(row, names, strict=True))
    if lacks_names or any(_repeated(names)):
        return True
    if all(map(_is_qualifier, filter(None, names[1:]))):
        return any(map(_names_a_quantity, row[1:]))
    return not row[0] and any(_is_qualifier(cell) or _is_kind_of_wind(cell) for cell in row)


def _spread(row: list[str], under: list[str]) -> list[str]:
    """A merged cell is saved in its first column. It also covers what is unclear without it."""
    spread, last = list(row), ""
    for column, (name, repeats) in enumerate(zip(under, _repeated(under), strict=False)):
        last = row[column] or last
        if repeats or _is_qualifier(name):
            spread[column] = last
    return spread


def _repeated(names: list[str]) -> list[bool]:
    counts = Counter(map(plain, names))
    return [bool(name) and counts[plain(name)] > 1 for name in names]


def _names_a_quantity(cell: str) -> bool:
    return bool(_QUANTITIES.intersection(words_of(cell)))


def _is_qualifier(cell: str) -> bool:
    """Whether it is only a statistic, a height or a unit, and does not say of what."""
    rest = [word for word in words_of(split_height(cell)[0]) if word not in _STATISTICS]
    return bool(cell) and (not rest or _is_unit(" ".join(rest)))


def _is_kind_of_wind(cell: str) -> bool:
    """Such as "Wind" or "Peak Wind"."""
    words = set(words_of(cell))
    return bool(words) and words <= vocabulary.WIND | _STATISTICS


def _is_height(cell: str) -> bool:
    text, height = split_height(cell)
    return height is not None and not words_of(text)


def _is_unit(cell: str) -> bool:
    return any(known_unit(quantity, cell) for quantity in UNITS)


def _holds_units(row: list[str]) -> bool:
    """A single letter may as well be a boom's side or a sensor's name."""
    return any(_is_unit(cell) and len(cell) > 1 for cell in row)
