"""Cells to numbers: decimal commas, thousands marks, odd minus signs, units and compass points."""

import contextlib
import itertools
import re
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from windcast.channels import POWER, PRESSURE, UNITS, WIND_DIRECTION, WIND_SPEED
from windcast_trainer.data.cells import vocabulary
from windcast_trainer.data.cells.kinds import distinct, plain
from windcast_trainer.data.cells.meanings import known_unit, words_of

_MISSING = re.compile(r"[-–—_*/?.\s]*|-?nan|n\.?/?a\.?|#n/a|null|none|nil|mm?|missing|vrb|var\w*")
_NUMBER = re.compile(r"([-+(]?) ?([.,]?\d(?:[\d.,']| \d{3})*)(e[-+]?\d+)?([-)]?) ?(.*)")
_GROUPED = re.compile(r"-?[1-9]\d{0,2}([.,])\d{3}")
"""1,234 and 1.234 are the only numbers whose mark could be either."""
_LARGEST = 1e100
"""Beyond it a cell is no number, so that no sum or product of them overflows."""
_POINTS = {point: 22.5 * index for index, point in enumerate(vocabulary.COMPASS.split())}
_LETTERS = {word: letter for letter, words in vocabulary.CARDINALS.items() for word in words}
_CARDINAL = re.compile("|".join(sorted(_LETTERS, key=len, reverse=True)))
_WORDS: dict[str, dict[str, float]] = {
    WIND_SPEED: dict.fromkeys(vocabulary.CALM, 0),
    WIND_DIRECTION: _POINTS | dict.fromkeys(vocabulary.CALM, np.nan),
}


@dataclass(frozen=True)
class Numbers:
    values: np.ndarray
    unreadable: np.ndarray
    """The rows whose cell is no number, and no usual way of writing that there is none."""
    units: list[str] = field(default_factory=list)
    """Those written in the cells themselves."""
    thousands: str = ""
    """The mark that was taken to set off thousands, where it might have been a decimal mark."""


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark that these cells show, if they show one."""
    marks = [
        match[1]
        for cell in map(plain, cells)
        if not _GROUPED.fullmatch(cell) and (match := re.fullmatch(r"[-\d.,' ]*([.,])\d+", cell))
        if cell.count(match[1]) == 1
    ]
    return max(".,", key=marks.count) if marks else None


def parse_numbers(column: pa.Array, quantity: str, table_mark: str | None) -> Numbers:
    """`table_mark` is the decimal mark that the whole table shows, if it does."""
    may_be_grouped = quantity in (POWER, PRESSURE)
    if not may_be_grouped or table_mark == ".":
        with contextlib.suppress(pa.ArrowInvalid):
            cells = pc.if_else(pc.equal(column, ""), None, column)
            values = cells.cast(pa.float64()).to_numpy(zero_copy_only=False, writable=True)
            if not (np.abs(values) > _LARGEST).any() and not _falls_at_a_thousand(values, quantity):
                return Numbers(values, np.zeros(0, int))
    texts, rows = distinct(column)
    texts = [plain(text).replace("−", "-").replace("’", "'") for text in texts]
    if quantity == WIND_DIRECTION:
        texts = [_abbreviated(text) for text in _english_points(texts)]
    thousands = _thousands_mark(texts, table_mark) if may_be_grouped else ""
    parsed = [_parse(text, quantity, thousands) for text in texts]
    values = np.array([np.nan if value is None else value for value, _ in parsed], float)
    unreadable = np.array([value is None for value, _ in parsed], bool)
    units = sorted({unit for _, unit in parsed if unit})
    return Numbers(values[rows], np.flatnonzero(unreadable[rows]), units, thousands)


def _english_points(texts: list[str]) -> list[str]:
    """Compass points in English. O is east beside a W, V or Z, and west beside an E or L."""
    is_point = [bool(re.fullmatch("[nsewozvløö]{1,3}", text)) for text in texts]
    letters = set("".join(itertools.compress(texts, is_point)))
    east, west = bool(letters & set("wvz")), bool(letters & set("el"))
    o = "o" if east == west else "e" if east else "w"
    english = str.maketrans("ozvløö", o + "sweee")
    return [
        text.translate(english) if found and len(letters) > 1 else text
        for text, found in zip(texts, is_point, strict=True)
    ]


def _abbreviated(text: str) -> str:
    """A compass point that is written out, in English letters. Any other text as it is."""
    if not text[:1].isalpha():
        return text
    letters = _CARDINAL.sub(lambda word: _LETTERS[word[0]], "".join(words_of(text)))
    return letters if letters in _POINTS else text


def _falls_at_a_thousand(values: np.ndarray, quantity: str) -> bool:
    """Whether these could be 950 and 1.234 from a writer whose point sets off thousands."""
    fractions = values[values % 1 > 0]
    return quantity == POWER and len(fractions) > 0 and bool(fractions.min() > 1)


def _thousands_mark(texts: list[str], table_mark: str | None) -> str:
    doubtful = [match for text in texts if (match := _GROUPED.fullmatch(text))]
    if not doubtful:
        return ""
    mark = doubtful[0][1]
    if own := decimal_mark(texts):
        return "" if own == mark else mark
    whole = [int(text) for text in texts if text.isdecimal()]
    # Whole numbers up to 999 beside 1.234 show that a thousand is where the marks begin.
    if whole and 100 <= max(whole) < 1000 and all(match.start(1) < 3 for match in doubtful):
        return mark
    return mark if table_mark not in (None, mark) else ""


def _parse(text: str, quantity: str, thousands: str) -> tuple[float | None, str | None]:
    if text in _WORDS.get(quantity, {}):
        return _WORDS[quantity][text], None
    if _MISSING.fullmatch(text):
        return np.nan, None
    match = _NUMBER.fullmatch(text)
    if not match:
        return None, None
    before, digits, exponent, after, suffix = match.groups()
    unit = known_unit(quantity, suffix) if suffix and quantity in UNITS else None
    if (suffix and not unit) or (before == "(") != (after == ")"):
        return None, None
    digits = re.sub("[ ']", "", digits)
    if grouped := re.fullmatch(r"\d{1,3}([.,])\d{3}((?:\1\d{3})*)((?!\1)[.,]\d+)?", digits):
        is_certain = grouped[2] or grouped[3]
        digits = digits.replace(grouped[1], "") if is_certain or grouped[1] == thousands else digits
    try:
        value = float(digits.replace(",", ".") + (exponent or ""))
    except ValueError:
        return None, None
    if value > _LARGEST:
        return None, None
    return (-value if before == "-" or after else value), unit
