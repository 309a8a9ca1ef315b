"""Other columns as evidence of a unit: a unit column, the same speed twice, and the wind run."""

from dataclasses import replace

import numpy as np

from windcast.channels import WIND_SPEED
from windcast.common.units import speed_of
from windcast_trainer.data.cells import vocabulary
from windcast_trainer.data.cells.codes import UNIT_CODES
from windcast_trainer.data.cells.kinds import Kind, distinct, plain
from windcast_trainer.data.cells.meanings import known_unit, to_unit, words_of
from windcast_trainer.data.cells.numbers import parse_numbers
from windcast_trainer.data.columns.candidates import Choice, find_candidates
from windcast_trainer.data.columns.written import Written
from windcast_trainer.data.table.layout import Layout
from windcast_trainer.data.table.read import Cells, Table

SPEED_UNITS = ("m/s", "km/h", "knots", "mph", "ft/s", "0.1 m/s", "cm/s")
_METRES = {"km": 1000.0, "mi": 1609.344, "miles": 1609.344, "nm": 1852.0, "m": 1.0}


def with_evidence(layout: Layout, chosen: dict[str, Choice], free: list[int]) -> dict[str, Choice]:
    """The choices, each with the columns among `free` that tell of its unit."""
    taken = {choice.column for choice in chosen.values()}
    spare = [column for column in free if column not in taken]
    words = {column: set(words_of(layout.names[column])) for column in spare}
    of_units = [c for c in spare if words[c] & vocabulary.UNIT or _unit_codes(layout, c)]
    chosen = {
        channel: replace(choice, unit_column=_unit_column(layout, choice, of_units))
        if "." not in channel and choice.meaning.quantity == channel
        else choice
        for channel, choice in chosen.items()
    }
    speed = chosen[WIND_SPEED]
    if speed.unit_column is None:  # No other column holds "knots", whatever its name.
        spelled = [
            c
            for c in spare
            if layout.kind(c) is Kind.WORD and known_unit(WIND_SPEED, layout.cells(c)[0])
        ]
        speed = replace(speed, unit_column=_unit_column(layout, speed, spelled))
    twins = (
        other
        for other in find_candidates(layout, spare)
        if (other.meaning.quantity, other.meaning.height) == (WIND_SPEED, speed.meaning.height)
        and other.meaning.unit in SPEED_UNITS
        and other.meaning.unit != speed.meaning.unit
        and f".{WIND_SPEED}" not in plain(layout.names[other.column])  # A neighbour's.
    )
    runs = (
        column for column in spare if "run" in words[column] and words[column] & vocabulary.WIND
    )
    return chosen | {WIND_SPEED: replace(speed, twin=next(twins, None), wind_run=next(runs, None))}


def units_by_row(table: Table, cells: Cells, written: Written) -> dict[str, np.ndarray]:
    """For each unit in the column's unit column, [rows]: whether the row is in it."""
    column = written.choice.unit_column
    if column is None:
        return {}
    texts, rows = distinct(cells.columns[column])
    spelled = [_cell_unit(table.layout, column, written.quantity, text) for text in texts]
    filled = np.isfinite(written.numbers)
    units = {
        unit: np.array([other == unit for other in spelled])[rows] & filled
        for unit in sorted(set(filter(None, spelled)))
    }
    units = {unit: where for unit, where in units.items() if where.any()}
    if len(units) == 1:  # It may be written only once.
        blank = np.array([not text.strip() for text in texts])[rows]
        units = {unit: where | blank for unit, where in units.items()}
    return units


def unit_by_twin(cells: Cells, written: Written, mark: str | None) -> str | None:
    """The unit in which the speed equals its twin, row by row."""
    twin = written.choice.twin
    if twin is None or twin.meaning.unit is None:
        return None
    other = parse_numbers(cells.columns[twin.column], WIND_SPEED, mark).values
    factor = to_unit(WIND_SPEED, twin.meaning.unit).factor
    return next(iter(_matching_units(written.numbers, other, factor)), None)


def units_by_wind_run(
    table: Table, cells: Cells, written: Written, mark: str | None, step_seconds: float
) -> list[str]:
    """The units in which the speed gives the wind run. An unnamed run is in km or in miles."""
    column = written.choice.wind_run
    if column is None or not step_seconds:
        return []
    run = parse_numbers(cells.columns[column], WIND_SPEED, mark).values
    words = words_of(f"{table.layout.names[column]} {table.layout.below[column]}")
    lengths = [word for word in words if word in _METRES] or ["km", "mi"]
    return [
        unit
        for length in lengths
        for unit in _matching_units(written.numbers, run, _METRES[length] / step_seconds)
    ]


def _matching_units(speeds: np.ndarray, other: np.ndarray, factor: float) -> list[str]:
    """The units in which `speeds` are `other`, which `factor` turns into m/s, but for rounding."""
    both = (speeds > 0) & (other > 0)
    if both.sum() < 3:
        return []
    speeds, other = speeds[both], other[both]
    found = []
    for unit in SPEED_UNITS:
        own = to_unit(WIND_SPEED, unit).factor
        slack = _rounding(speeds) * own + _rounding(other) * factor + 0.01 * other * factor
        close = np.abs(speeds * own - other * factor) <= slack
        if close.mean() > 0.9 and abs(speeds.sum() * own / (other.sum() * factor) - 1) < 0.04:
            found.append(unit)
    return found


def _rounding(numbers: np.ndarray) -> float:
    return 0.05 if (numbers % 1).any() else 0.5


def _unit_column(layout: Layout, choice: Choice, columns: list[int]) -> int | None:
    """Of those that hold units of its quantity, the one named after it, or else the next."""
    quantity, own = choice.meaning.quantity, set(words_of(layout.names[choice.column]))

    def about(column: int) -> set[str]:
        words = set(words_of(layout.names[column])) - vocabulary.UNIT - vocabulary.FILLERS
        return words - {"measure", "measurement", "code", "id"}

    def fits(column: int) -> bool:
        is_known = any(
            _cell_unit(layout, column, quantity, cell) for cell in set(layout.cells(column))
        )
        is_foreign = about(column) & (vocabulary.GUST | vocabulary.OTHER_THINGS[WIND_SPEED]) - own
        return is_known and not is_foreign

    def distance(column: int) -> tuple[int, bool, int]:
        return len(about(column) - own), column < choice.column, abs(column - choice.column)

    return min(filter(fits, columns), key=distance, default=None)


def _unit_codes(layout: Layout, column: int) -> dict[str, dict[str, str]]:
    return UNIT_CODES.get("".join(words_of(layout.names[column])), {})


def _cell_unit(layout: Layout, column: int, quantity: str, cell: str) -> str | None:
    if codes := _unit_codes(layout, column):
        return codes.get(plain(cell).removesuffix(".0"), {}).get(speed_of(quantity))
    text = plain(cell).rpartition(":")[2]  # As in wmoUnit:km_h-1.
    is_force = text in ("bft", "beaufort") and speed_of(quantity) == WIND_SPEED
    return text if is_force else known_unit(quantity, text)
