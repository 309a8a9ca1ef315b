"""The chosen columns as channels' values, in canonical units."""

import numpy as np

from windcast.channels import PRESSURE, WIND_DIRECTION, WIND_GUST, WIND_SPEED, quantity_of
from windcast.common.units import speed_of
from windcast.errors import DataError, WindcastError
from windcast.forecast.quality import LIMITS
from windcast_trainer.data.cells.meanings import to_unit
from windcast_trainer.data.cells.numbers import decimal_mark
from windcast_trainer.data.columns.candidates import Choice
from windcast_trainer.data.columns.checks import check_gust, check_speed
from windcast_trainer.data.columns.units import Settled, UnitFinder
from windcast_trainer.data.columns.written import Written, read_written
from windcast_trainer.data.findings import ColumnFindings
from windcast_trainer.data.options import ReadOptions
from windcast_trainer.data.table.read import Cells, Table

# The other columns are evidence of a speed's unit, and the speed's is that of its gust.
_TURNS = {PRESSURE: -1, WIND_SPEED: 1, WIND_GUST: 2}


def read_values(
    table: Table, cells: Cells, chosen: dict[str, Choice], options: ReadOptions, step_seconds: float
) -> dict[str, np.ndarray]:
    """`step_seconds` is the usual distance between rows."""
    mark = decimal_mark(cell for c in chosen.values() for cell in table.layout.cells(c.column))
    if mark == ",":
        table.findings.saved_as += ", decimal commas"
    finder = UnitFinder(table, cells, options, mark, step_seconds)
    values: dict[str, np.ndarray] = {}
    for channel in sorted(chosen, key=lambda name: _TURNS.get(quantity_of(name), 0)):
        try:
            written = read_written(table, cells, channel, chosen[channel], mark, options)
            column = _read_channel(finder, written, values.get(speed_of(channel)))
        except DataError as error:
            # A gust that nobody asked for is never a reason to refuse a file.
            if quantity_of(channel) != WIND_GUST or channel in {*options.columns, *options.units}:
                raise
            table.findings.warnings.append(f"the gust is left out: {error}")
            continue
        if column is not None:
            values[channel] = column
    order = sorted(filter(values.__contains__, chosen), key=lambda name: name != speed_of(name))
    table.findings.columns += [
        ColumnFindings(channel, unit.written.label, str(unit), chosen[channel].meaning.height)
        for channel in order
        if (unit := finder.settled.get(channel))
    ]
    if table.layout.format.calm_has_no_direction and WIND_DIRECTION in values:
        values[WIND_DIRECTION][values[WIND_SPEED] == 0] = np.nan
    return {channel: values[channel] for channel in order}


def _read_channel(
    finder: UnitFinder, written: Written, speeds: np.ndarray | None
) -> np.ndarray | None:
    """[rows] in the canonical unit, or None if it is left out. `speeds` are a gust's means."""
    table, cells, options = finder.table, finder.cells, finder.options
    if np.isnan(written.numbers).all():
        table.findings.notes.append(f"{written.label} holds no values")
        return written.numbers if written.channel == WIND_SPEED else None
    unit = finder.settle(written)
    if unit is None:
        return None
    column = _converted(table, written, unit, options)
    if written.quantity == WIND_SPEED:
        check_speed(table, written, column, options, finder.step_seconds)
    column = _within_limits(table, cells, written, column)
    if speeds is None or not (speed := finder.settled.get(speed_of(written.channel))):
        return column
    return column if check_gust(table, cells, written, column, speed, speeds, options) else None


def _converted(table: Table, written: Written, unit: Settled, options: ReadOptions) -> np.ndarray:
    column = np.full(len(written.numbers), np.nan)
    for spelling, rows in (unit.rows or {unit.spelling: np.ones(len(column), bool)}).items():
        try:
            factor, offset = to_unit(written.quantity, spelling)
        except WindcastError as error:
            flag = options.flag("unit", written.channel, "UNIT")
            raise DataError(f"{table.name}, {written.label}: {error}, with {flag}") from error
        column[rows] = written.numbers[rows] * factor + offset
    if written.quantity == WIND_DIRECTION and _is_signed(column):
        column = np.where((column >= -180) & (column < 0), column + 360, column)
        table.findings.notes.append(
            f"{written.label} runs from -180 to 180, and is turned to 0 to 360"
        )
    return column


def _is_signed(angles: np.ndarray) -> bool:
    """Whether they run from -180 to 180. One negative value alone is a code."""
    return np.nanmax(angles) <= 180 and len(np.unique(angles[(angles >= -180) & (angles < 0)])) > 1


def _within_limits(table: Table, cells: Cells, written: Written, column: np.ndarray) -> np.ndarray:
    limits = LIMITS[written.quantity]
    column[(column < limits.low) | (column > limits.high)] = np.nan
    rows = np.flatnonzero(written.present & np.isnan(column))
    if len(rows):
        texts = dict.fromkeys(cells.columns[written.choice.column].take(rows[:200]).to_pylist())
        examples = ", ".join(text.strip() for text in list(texts)[:3])
        reason = f"{written.label}: a missing-value code or an impossible value ({examples})"
        table.findings.left_empty(reason, cells.lines[rows])
    return column.round(6)
