"""What a single cell looks like, and columns of cells."""

import functools
import re
import unicodedata
from collections.abc import Sequence
from enum import Enum

import numpy as np
import pyarrow as pa

from windcast_trainer.data.cells.dates import is_clock, is_date

Row = tuple[int, list[str]]
"""A line's number and its cells."""

_NUMBER = re.compile(r"[-+−(]?(\d{1,3}([ ,.']\d{3})+|\d*)[.,]?\d+\.?(e[-+]?\d+)?[-)]?")
_WITH_UNIT = re.compile(r"[-−]?[\d.,]*\d ?(m/s|km/h|mph|kn|kts?|knots|°[cf]?|%|hpa|kw)")


class Kind(Enum):
    EMPTY = "empty"
    NUMBER = "number"
    STAMP = "stamp"
    """A date, a time of day or both, but not one that is written as a bare number."""
    WORD = "word"


@functools.lru_cache(maxsize=50_000)
def kind_of(cell: str) -> Kind:
    text = plain(cell)
    if not text:
        return Kind.EMPTY
    if _NUMBER.fullmatch(text) or _WITH_UNIT.fullmatch(text):
        return Kind.NUMBER
    return Kind.STAMP if is_date(text) or is_clock(text) else Kind.WORD


def plain(cell: str) -> str:
    """Lower case, with ordinary digits and spaces, and none around it."""
    return unicodedata.normalize("NFKC", cell).strip().lower()


def looks_like_data(cells: Sequence[str]) -> bool:
    kinds = [kind_of(cell) for cell in cells[:40]]
    if Kind.STAMP in kinds:
        return len(kinds) > 1
    return kinds.count(Kind.NUMBER) >= max(2, kinds.count(Kind.WORD) / 2)


def has_figures(cells: Sequence[str]) -> bool:
    """A looser test, for rows whose stamp has a spelling that only --date-format explains."""
    has_number = any(kind_of(cell) is Kind.NUMBER for cell in cells[:40])
    return has_number and sum(bool(re.search(r"\d", cell)) for cell in cells[:40]) > 1


def distinct(column: pa.Array) -> tuple[list[str], np.ndarray]:
    """A column's different cells, and each row's index among them: parse each cell only once."""
    encoded = column.dictionary_encode()
    return encoded.dictionary.to_pylist(), encoded.indices.to_numpy()
