"""A power curve's table, through the same reader as wind data."""

import contextlib
import logging
from pathlib import Path

import numpy as np

from windcast.channels import POWER, UNITS, WIND_SPEED
from windcast.errors import DataError, WindcastError
from windcast_trainer.data.cells.kinds import Kind
from windcast_trainer.data.cells.meanings import meaning_of, to_unit, unit_in
from windcast_trainer.data.cells.numbers import decimal_mark, parse_numbers
from windcast_trainer.data.containers.unpack import find_input_files
from windcast_trainer.data.findings import NoWindDataError, quoted
from windcast_trainer.data.table.read import Cells, Table

log = logging.getLogger(__name__)

_REMEDY = "give a table with the columns `wind speed (m/s)` and `power (kW)`"


def read_points(path: Path) -> tuple[np.ndarray, np.ndarray]:
    """Speeds in m/s and powers in kW, in the order of the file."""
    found = []
    with contextlib.closing(find_input_files([path])) as input_files:
        for input_file in input_files:
            with contextlib.suppress(NoWindDataError):
                found.append(_points(Table(input_file)))
    if len(found) != 1:
        raise DataError(f"{path} holds {len(found) or 'no'} power curves, not one; {_REMEDY}")
    return found[0]


def _points(table: Table) -> tuple[np.ndarray, np.ndarray]:
    columns = _columns(table)
    cells = table.load(columns.values())
    mark = decimal_mark(cell for column in columns.values() for cell in table.layout.cells(column))
    speeds, powers = (_values(table, cells, *pair, mark) for pair in columns.items())
    # Notes may follow the last point, and a maker may leave the power blank outside its range.
    points = np.flatnonzero(np.isfinite(speeds) & np.isfinite(powers))
    if not len(points):
        raise NoWindDataError(table.name)
    for lost in table.findings.dropped:
        if lost.lines[0] < cells.lines[points[-1]]:
            raise DataError(f"{table.name}, line {lost.lines[0]}: {lost.reason}; correct it")
    for row in range(points[-1]):
        lacking = POWER if np.isfinite(speeds[row]) else WIND_SPEED
        text = cells.columns[columns[lacking]][row].as_py()
        if row not in points and (row > points[0] or any(map(str.isalnum, text))):
            raise DataError(
                f"{table.name}, line {cells.lines[row]}: {quoted(text)} is not a number; "
                "correct or remove that line"
            )
    return speeds[points], powers[points]


def _columns(table: Table) -> dict[str, int]:
    layout = table.layout
    numeric = [column for column in range(len(layout.names)) if layout.kind(column) is Kind.NUMBER]
    named: dict[str, list[int]] = {WIND_SPEED: [], POWER: []}
    for column in numeric:
        meaning = meaning_of(layout.names[column], layout.below[column])
        if meaning and meaning.quantity in named and not meaning.labels & {"coefficient", "cp"}:
            named[meaning.quantity].append(column)
    speeds, powers = named.values()
    if len(numeric) == 2 and len(speeds) + len(powers) < 2:
        speeds = speeds or [column for column in numeric if column not in powers][:1]
        powers = [column for column in numeric if column not in speeds]
    if not speeds or not powers:
        raise NoWindDataError(table.name)
    if len(powers) > 1:
        raise DataError(f"{table.name} has several powers, {table.labels(powers)}; keep one")
    return {WIND_SPEED: speeds[0], POWER: powers[0]}


def _values(table: Table, cells: Cells, quantity: str, column: int, mark: str | None) -> np.ndarray:
    numbers = parse_numbers(cells.columns[column], quantity, mark)
    stated = unit_in(quantity, table.layout.names[column], table.layout.below[column])
    units = numbers.units or [stated or UNITS[quantity]]
    try:
        if len(units) > 1:
            raise WindcastError(f"its cells mix {' and '.join(units)}")
        factor = to_unit(quantity, units[0]).factor
    except WindcastError as error:
        raise DataError(f"{table.name}, {table.label(column)}: {error}; {_REMEDY}") from error
    assumed = "" if numbers.units or stated else " (assumed; name any other unit in the header)"
    log.info("power curve: %s is %s, in %s%s", quantity, table.label(column), units[0], assumed)
    return (numbers.values * factor).round(6)
