"""A long table, with a row for each quantity at each time, as one with a column for each."""

import contextlib
import re
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from windcast.channels import WIND_SPEED
from windcast.errors import DataError
from windcast_trainer.data import limits
from windcast_trainer.data.cells import dates, vocabulary
from windcast_trainer.data.cells.kinds import Kind, distinct, kind_of, plain
from windcast_trainer.data.cells.meanings import any_meaning, meaning_of, words_of
from windcast_trainer.data.options import ReadOptions
from windcast_trainer.data.table.layout import Layout
from windcast_trainer.data.table.read import Cells, DerivedTable, Table

# The words that a long table's own columns are named with.
_VALUE = re.compile(r"values?|val|state|reading|result|(mess)?wert|waarde|valeur|valore?|verdi")
_QUANTITY = re.compile(
    r"entity|element|param(eter|etre|etro)?|variable|field|measure(ment)?|metric|quantity|"
    r"statistic|sensor|channel|tag|topic|signal|item|key"
)
_UNIT = re.compile("|".join(vocabulary.UNIT))
_HEIGHT = re.compile(r"height|level|hohe|hoehe|hoogte|hauteur|altura")
_DETAIL = re.compile(r"sensor|channel|boom|stat(istics?)?|agg(regat(e|ion))?|function|method")

_NO_STATE = pa.array(["unavailable", "unknown"], pa.large_string())
_SAME_MESSAGE_SECONDS = 2.0
"""The values of one message from a station are stamped one after another, within this time."""


@dataclass(frozen=True)
class _Series:
    name: str
    unit: str
    rows: np.ndarray
    """Its rows in the long table."""
    values: pa.Array

    @property
    def is_speed(self) -> bool:
        meaning = meaning_of(self.name, self.unit)
        return meaning is not None and meaning.quantity == WIND_SPEED


@dataclass(frozen=True)
class _Roles:
    """The long table's columns, by what they say of a row."""

    times: list[int]
    naming: list[int]
    """Its quantity, sensor and statistic."""
    heights: list[int]
    values: list[int]
    units: list[int]
    rest: list[int]


def widen(table: Table, times: list[int], options: ReadOptions) -> Table:
    """The table with a column for each quantity, if it is long. Otherwise the table as it is."""
    layout = table.layout
    named = options.columns.get(WIND_SPEED)
    if table.has_speed() or not times or (named and table.find(named) is not None):
        return table
    free = [column for column in range(len(layout.names)) if column not in times]
    units = [c for c in _named(layout, free, _UNIT) if layout.kind(c) is not Kind.NUMBER]
    free = [column for column in free if column not in units]
    words = [column for column in free if layout.kind(column) is Kind.WORD]
    understood = [c for c in words if any(map(any_meaning, set(layout.cells(c))))]
    # The wind may come only after many rows of other things.
    naming = understood or _named(layout, words, _QUANTITY)
    numbers = [c for c in free if Kind.NUMBER in map(kind_of, layout.cells(c))]
    values = _value_columns(layout, free, numbers)
    values = values or (numbers if understood and len(numbers) == 1 else [])
    naming = [column for column in naming if column not in values]
    if not naming or not values:
        return table
    rest = [column for column in free if column not in naming + values]
    heights = [
        c for c in _named(layout, rest, _HEIGHT) if re.search(r"\d", "".join(layout.cells(c)))
    ]
    naming += [column for column in _named(layout, rest, _DETAIL) if column not in heights]
    rest = [column for column in rest if column not in naming + heights]
    where = {
        c: plain(text)
        for name, text in options.where.items()
        if (c := table.find(name)) is not None
    }
    return _Widened(table, _Roles(times, naming, heights[:1], values, units[:1], rest), where)


def _named(layout: Layout, columns: list[int], word: re.Pattern[str]) -> list[int]:
    """Those whose name has such a word, the shortest first: "unit" before "level.unit"."""
    found = [c for c in columns if any(map(word.fullmatch, words_of(layout.names[c])))]
    return sorted(found, key=lambda column: len(words_of(layout.names[column])))


def _value_columns(layout: Layout, free: list[int], numbers: list[int]) -> list[int]:
    """A mean and its maximum, or the value."""

    def only(words: frozenset[str]) -> list[int]:
        names = {c: [w for w in words_of(layout.names[c]) if w != "value"] for c in numbers}
        return [column for column in numbers if " ".join(names[column]) in words][:1]

    if means := only(vocabulary.MEAN):
        return means + only(vocabulary.MAXIMUM)
    return (_named(layout, numbers, _VALUE) or _named(layout, free, _VALUE))[:1]


class _Widened(DerivedTable):
    """Its rows are those of the first quantity that is loaded, which is the wind speed."""

    def __init__(self, table: Table, roles: _Roles, where: dict[int, str]) -> None:
        layout, self._roles = table.layout, roles
        self._cells = table.load(range(len(layout.names)))
        self._holds_states = plain(layout.names[roles.values[0]]) == "state"
        keys = roles.naming + roles.heights
        groups = self._codes(keys).groupby(keys)
        if groups.ngroups > limits.MAX_COLUMNS:
            raise DataError(
                f"{table.name} has more than the limit of {limits.MAX_COLUMNS:,} quantities in "
                f"{table.labels(roles.naming)}; export fewer"
            )
        found, others = [], []
        for rows in sorted(map(np.asarray, groups.indices.values()), key=lambda rows: rows[0]):
            texts = {c: self._cells.columns[c][rows[0]].as_py().strip() for c in keys}
            name = " ".join(filter(None, (texts[column] for column in roles.naming)))
            name += "".join(_height(layout.names[c], texts[c]) for c in roles.heights)
            for column, statistic in zip(roles.values, ("", " max"), strict=False):
                found.append(self._series(name + statistic, rows, column))
                others.append(any(plain(texts[c]) != where[c] for c in keys if c in where))
        if not all(others):  # --where chooses among the speeds, and leaves the other quantities.
            found = [
                one
                for one, other in zip(found, others, strict=True)
                if not (other and one.is_speed)
            ]
        size = len(layout.sample)
        added = [(one.name, one.unit, one.values[:size].to_pylist()) for one in found]
        super().__init__(table, {*roles.values, *roles.units}, added)
        self._found = dict(enumerate(found, len(layout.names)))
        self.findings.notes.append(
            f"a long table: each name in {table.labels(roles.naming)} is read as a column"
        )
        if self._holds_states:
            self.findings.notes.append(
                "a state is logged only when it changes, so steps of calm may be empty"
            )

    def load(self, wanted: Collection[int]) -> Cells:
        series = {column: self._found[column] for column in wanted if column in self._found}
        lead = next(iter(series.values())).rows if series else np.arange(len(self._cells.lines))
        columns = {c: self._cells.columns[c].take(lead) for c in wanted if c not in series}
        places = self._places(lead)
        for column, one in series.items():
            partners = self._partners(lead, one.rows, places)
            columns[column] = one.values.take(pa.array(partners, mask=partners < 0)).fill_null("")
        self.findings.rows -= len(self._cells.lines) - len(lead)
        return Cells(self._cells.lines[lead], columns)

    def _codes(self, columns: list[int], rows: np.ndarray | slice = slice(None)) -> pd.DataFrame:
        return pd.DataFrame({c: distinct(self._cells.columns[c])[1][rows] for c in columns})

    def _series(self, name: str, rows: np.ndarray, column: int) -> _Series:
        values = self._cells.columns[column].take(rows)
        values = pc.if_else(pc.is_in(pc.utf8_lower(values), _NO_STATE), "", values)
        if not self._roles.units:
            return _Series(name, "", rows, values)
        written = self._cells.columns[self._roles.units[0]].take(rows)
        spellings = set(filter(None, map(str.strip, distinct(written)[0])))
        if len(spellings) > 1:  # The unit was changed on the way, so each cell must carry its own.
            both = pc.binary_join_element_wise(values, written, pa.scalar(" ", values.type))
            return _Series(name, "", rows, pc.if_else(pc.equal(values, ""), "", both))
        return _Series(name, "".join(spellings), rows, values)

    def _places(self, lead: np.ndarray) -> list[int]:
        """The columns that tell stations apart: by their name, or where the stamps repeat."""
        times, rest = self._roles.times, self._roles.rest
        codes = self._codes(times + rest, lead)
        repeats = codes.duplicated(times).sum()

        def is_place(column: int) -> bool:
            if vocabulary.IDENTITY.intersection(words_of(self.layout.names[column])):
                return bool(codes[column].nunique() > 1)
            is_label = repeats > len(lead) / 4 and 2 * codes[column].nunique() <= len(lead)
            return bool(is_label and codes.duplicated([*times, column]).sum() < 0.7 * repeats)

        return list(filter(is_place, rest))

    def _partners(self, lead: np.ndarray, rows: np.ndarray, places: list[int]) -> np.ndarray:
        """For each row of `lead`, the index in `rows` of the one at its time and place, or -1."""
        keys = self._roles.times + places
        left, right = self._codes(keys, lead), self._codes(keys, rows)
        for side in (left, right):  # An hour comes twice when summer time ends.
            side["turn"] = side.groupby(keys).cumcount()
        right["row"] = np.arange(len(rows))
        partners = left.merge(right, "left", [*keys, "turn"])["row"]
        if partners.isna().any() and (seconds := self._seconds()) is not None:
            left["at"], right["at"] = seconds[lead], seconds[rows]
            partners = partners.fillna(self._nearby(left, right, places))
        return np.asarray(partners.fillna(-1), np.int64)

    def _nearby(self, left: pd.DataFrame, right: pd.DataFrame, places: list[int]) -> pd.Series:
        """Where each sensor has its own stamps: the state that held, or the nearest reading."""
        left, right = (side.dropna(subset="at").sort_values("at") for side in (left, right))
        gaps = np.diff(left["at"].unique())
        reach = 0.49 * float(np.median(gaps)) if len(gaps) else 0.0
        if self._holds_states:
            right["at"] -= min(reach, _SAME_MESSAGE_SECONDS)
        matched = pd.merge_asof(
            left,
            right[["at", "row", *places]],
            on="at",
            by=places or None,
            direction="backward" if self._holds_states else "nearest",
            tolerance=None if self._holds_states else reach,
        )
        return matched["row"].set_axis(left.index)

    def _seconds(self) -> np.ndarray | None:
        """Each row's time, if machines wrote it: in ISO 8601, or as Unix time."""
        if len(self._roles.times) > 1:
            return None
        texts, rows = distinct(self._cells.columns[self._roles.times[0]])
        with contextlib.suppress(ValueError):
            numbers = np.array(texts, float)
            scale = dates.unix_scale(float(np.median(numbers)))
            return numbers[rows] * scale if scale else None
        moments = pd.to_datetime(texts, format="ISO8601", utc=True, errors="coerce")
        epoch = np.datetime64(0, "s")  # Not pandas's, whose nanoseconds hold only 584 years.
        seconds = (moments.tz_localize(None).to_numpy() - epoch) / np.timedelta64(1, "s")
        return np.asarray(seconds)[rows]


def _height(column: str, cell: str) -> str:
    """A cell of the column of heights, as it would stand in a name."""
    number = re.search(r"\d+([.,]\d+)?", cell)
    unit = "ft" if {"ft", "feet"}.intersection(words_of(f"{column} {cell}")) else "m"
    return f" at {number[0].replace(',', '.')} {unit}" if number else ""
