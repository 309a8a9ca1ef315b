"""A chosen column's numbers as they are written, with codes for "missing" blanked."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from windcast.channels import POWER, UNITS, WIND_DIRECTION, WIND_SPEED, quantity_of
from windcast.common.units import speed_of
from windcast.errors import DataError
from windcast_trainer.data.cells.numbers import parse_numbers
from windcast_trainer.data.columns.candidates import Choice
from windcast_trainer.data.findings import counted, listed, quoted
from windcast_trainer.data.options import ReadOptions
from windcast_trainer.data.table.read import Cells, Table

# Codes that may lie within a quantity's range. They count only far from the column's other values.
_CODES = {
    WIND_SPEED: (99, 99.9, 99.99, 999, 999.9, 9999),
    POWER: (999, 999.9, 999.99, 6999, 7999, 9999, 9999.9, 32767, 32768, 65535, 99999, 999999),
}


@dataclass(frozen=True)
class Written:
    channel: str
    choice: Choice
    label: str
    numbers: np.ndarray
    """[rows], in the file's unit. NaN is missing."""
    present: np.ndarray
    """[rows]: whether the cell held a number, be it a code."""
    unit: str | None
    """As the cells, the header or the format state it."""

    @property
    def quantity(self) -> str:
        return quantity_of(self.channel)

    @cached_property
    def real(self) -> np.ndarray:
        """Some files hold nothing but zeros and codes, which say nothing of the unit."""
        return self.numbers[(self.numbers > -90) & (self.numbers != 0)]

    @cached_property
    def median(self) -> float:
        return float(np.median(self.real)) if len(self.real) else 0.0


def read_written(
    table: Table, cells: Cells, channel: str, choice: Choice, mark: str | None, options: ReadOptions
) -> Written:
    """`mark` is the table's decimal mark."""
    quantity, label = quantity_of(channel), table.label(choice.column)
    raw, in_cells = _raw(table, cells, channel, choice.column, mark, options)
    unit = in_cells or choice.meaning.unit
    if choice.northward is not None:
        northward, _ = _raw(table, cells, channel, choice.northward, mark, options)
        label += " and " + table.label(choice.northward)
        speed = np.hypot(raw, northward)
        direction = np.degrees(np.arctan2(-raw, -northward)) % 360
        raw = speed if quantity == WIND_SPEED else np.where(speed > 0, direction, np.nan)
        unit = unit if quantity == WIND_SPEED else UNITS[WIND_DIRECTION]
    present = np.isfinite(raw)
    raw[_codes(raw, quantity, choice)] = np.nan
    return Written(channel, choice, label, raw, present, unit)


def _raw(
    table: Table, cells: Cells, channel: str, column: int, mark: str | None, options: ReadOptions
) -> tuple[np.ndarray, str | None]:
    """The numbers as they are written, and the unit that the cells carry."""
    numbers = parse_numbers(cells.columns[column], quantity_of(speed_of(channel)), mark)
    label, bad = table.label(column), numbers.unreadable
    if len(bad):
        first = f"line {cells.lines[bad[0]]} has {quoted(cells.columns[column][bad[0]].as_py())}"
        if channel == WIND_SPEED and len(bad) > np.isfinite(numbers.values).sum():
            raise DataError(
                f"{table.name}: most cells of {label} are not numbers ({first}); correct them, "
                f"or name another column with {options.flag('column', channel, 'NAME')}"
            )
        table.findings.warnings.append(
            f"{label}: no number in {counted(len(bad), 'cell')}, left empty ({first})"
        )
    if len(numbers.units) > 1:
        raise DataError(
            f"{table.name}: the cells of {label} mix {listed(numbers.units)}; convert them to one"
        )
    if numbers.thousands:
        table.findings.notes.append(f"in {label}, 1{numbers.thousands}234 is read as 1234")
    return numbers.values, next(iter(numbers.units), None)


def _codes(raw: np.ndarray, quantity: str, choice: Choice) -> np.ndarray:
    size = np.abs(raw)
    suspect = np.isin(size, _CODES.get(speed_of(quantity), ()))
    largest = np.nanmax(size[~suspect], initial=0)
    never_real = suspect & (raw < 0)
    return np.isin(raw, choice.missing) | never_real | (suspect & (size > 1.25 * largest))
