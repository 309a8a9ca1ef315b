"""A chosen column as a channel's values: its unit settled, and codes for "missing" blanked."""

import re
from dataclasses import replace

import numpy as np

from windcast.channels import (
    HUMIDITY,
    POWER,
    PRESSURE,
    TEMPERATURE,
    UNITS,
    WIND_DIRECTION,
    WIND_GUST,
    WIND_SPEED,
    quantity_of,
)
from windcast.common.units import speed_of
from windcast.errors import DataError, WindcastError
from windcast.forecast.quality import LIMITS
from windcast_trainer.data.cells.kinds import plain
from windcast_trainer.data.cells.meanings import known_unit, meaning_of, to_unit, unit_in
from windcast_trainer.data.cells.numbers import decimal_mark, parse_numbers
from windcast_trainer.data.columns.choice import Choice
from windcast_trainer.data.findings import ColumnFindings, counted, listed, quoted
from windcast_trainer.data.options import ReadOptions
from windcast_trainer.data.table.read import Cells, Table

# Codes that may lie within a quantity's range. They count only far from the column's other values.
_CODES = {
    WIND_SPEED: (99, 99.9, 99.99, 999, 999.9, 9999),
    POWER: (999, 999.9, 999.99, 6999, 7999, 9999, 9999.9, 32767, 32768, 65535, 99999, 999999),
}
# A unit is told from the size of the values only where no other would give real weather.
_TYPICAL_MEDIANS = {
    PRESSURE: {
        "hPa": (500, 1100),
        "Pa": (50_000, 110_000),
        "kPa": (50, 110),
        "inHg": (15, 33),
        "0.1 hPa": (5000, 11_000),
    },
    TEMPERATURE: {"K": (220, 330), "F": (50, 120)},
}
_HIGHEST_MEAN_SPEED = 15.0
"""m/s. Few places on Earth are windier over a week, so a higher mean suggests another unit."""
_ROUNDING = 0.3
"""m/s. A gust in whole knots may fall this far below a mean that has decimals."""
_SPEED_UNIT = re.compile(r"(?<![a-z/])(m/s|km/h|kph|mph|knots?|kts)(?![a-z])")


def read_values(
    table: Table, cells: Cells, chosen: dict[str, Choice], options: ReadOptions
) -> dict[str, np.ndarray]:
    mark = decimal_mark(cell for c in chosen.values() for cell in table.layout.cells(c.column))
    if mark == ",":
        table.findings.saved_as += ", decimal commas"
    values: dict[str, np.ndarray] = {}
    units: dict[str, str] = {}
    for channel in sorted(chosen, key=lambda name: name != speed_of(name)):  # Gusts last.
        if quantity_of(channel) == WIND_GUST:
            speed = speed_of(channel)
            choice = _in_unit_of(chosen.get(speed), units.get(speed), chosen[channel])
            read = _read_gust(table, cells, channel, choice, mark, options, values.get(speed))
        else:
            read = _read_channel(table, cells, channel, chosen[channel], mark, options)
        if read is not None:
            values[channel], units[channel] = read
    if table.layout.format.calm_has_no_direction and WIND_DIRECTION in values:
        values[WIND_DIRECTION][values[WIND_SPEED] == 0] = np.nan
    return values


def _in_unit_of(speed: Choice | None, unit: str | None, gust: Choice) -> Choice:
    """A gust that names no unit, or the same as its speed, is in the `unit` settled for that."""
    if speed is None or gust.meaning.unit not in (None, speed.meaning.unit):
        return gust
    return replace(gust, meaning=replace(gust.meaning, unit=unit))


def _read_gust(
    table: Table,
    cells: Cells,
    channel: str,
    choice: Choice,
    mark: str | None,
    options: ReadOptions,
    speeds: np.ndarray | None,
) -> tuple[np.ndarray, str] | None:
    """A gust that nobody asked for is never a reason to refuse a file."""
    findings, label = table.findings, table.label(choice.column)
    is_named = channel in options.columns or channel in options.units
    try:
        read = _read_channel(table, cells, channel, choice, mark, options)
    except DataError as error:
        if is_named:
            raise
        findings.warnings.append(f"the gust is left out: {error}")
        return None
    if read is None or speeds is None:
        return read
    gusts = read[0]
    # Some loggers write 0 for "no gust", which says nothing of the column's unit.
    below, real = gusts < speeds - _ROUNDING, (gusts > 0) & (speeds > 0)
    if not is_named and 2 * (below & real).sum() > max(real.sum(), 4):
        findings.columns.pop()
        findings.warnings.append(
            f"{label} is mostly below the mean speed, and is left out; if it is the gust in "
            f"another unit, give {options.flag('unit', channel, 'UNIT')}"
        )
        return None
    # Canonical CSV holds what a device had, and `replay` gives a model just that.
    if below.any() and not choice.is_canonical:
        gusts[below] = np.nan
        findings.warnings.append(
            f"{label}: a gust below its mean in {counted(int(below.sum()), 'cell')}, left empty "
            f"(the first on line {cells.lines[below.argmax()]})"
        )
    return read


def _read_channel(
    table: Table,
    cells: Cells,
    channel: str,
    choice: Choice,
    mark: str | None,
    options: ReadOptions,
) -> tuple[np.ndarray, str] | None:
    """[rows] in the canonical unit, and the unit that the file has them in."""
    quantity, label = quantity_of(channel), table.label(choice.column)
    raw, in_cells = _raw(table, cells, channel, choice.column, mark, options)
    if choice.northward is not None:
        northward, _ = _raw(table, cells, channel, choice.northward, mark, options)
        label += " and " + table.label(choice.northward)
        speed = np.hypot(raw, northward)
        direction = np.degrees(np.arctan2(-raw, -northward)) % 360
        raw = speed if quantity == WIND_SPEED else np.where(speed > 0, direction, np.nan)
    present = np.isfinite(raw)
    raw[_codes(raw, quantity, choice)] = np.nan
    if np.isnan(raw).all():
        table.findings.notes.append(f"{label} holds no values")
        return (raw, UNITS[quantity]) if channel == WIND_SPEED else None
    stated = in_cells or choice.meaning.unit
    if choice.northward is not None and quantity == WIND_DIRECTION:
        stated = UNITS[WIND_DIRECTION]
    spelling, basis = _settle_unit(table, channel, choice, stated, raw, options)
    try:
        unit = to_unit(quantity, spelling)
    except WindcastError as error:
        flag = options.flag("unit", channel, "UNIT")
        raise DataError(f"{table.name}, {label}: {error}, with {flag}") from error
    column = raw * unit.factor + unit.offset
    if quantity == WIND_DIRECTION and _is_signed(column):
        column = np.where((column >= -180) & (column < 0), column + 360, column)
        table.findings.notes.append(f"{label} runs from -180 to 180, and is turned to 0 to 360")
    low, high = LIMITS[quantity].low, LIMITS[quantity].high
    column[(column < low) | (column > high)] = np.nan
    _report_blanks(table, cells, choice, present & np.isnan(column))
    table.findings.columns.append(
        ColumnFindings(channel, label, spelling + basis, choice.meaning.height)
    )
    return column.round(6), spelling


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


def _is_signed(angles: np.ndarray) -> bool:
    """Whether they run from -180 to 180. One negative value alone is a code."""
    return np.nanmax(angles) <= 180 and len(np.unique(angles[(angles >= -180) & (angles < 0)])) > 1


def _report_blanks(table: Table, cells: Cells, choice: Choice, blanked: np.ndarray) -> None:
    rows = np.flatnonzero(blanked)
    if len(rows):
        written = dict.fromkeys(cells.columns[choice.column].take(rows[:200]).to_pylist())
        examples = ", ".join(text.strip() for text in list(written)[:3])
        table.findings.warnings.append(
            f"{table.label(choice.column)}: a missing-value code or an impossible value "
            f"({examples}) in {counted(len(rows), 'cell')}, left empty "
            f"(the first on line {cells.lines[rows[0]]})"
        )


def _settle_unit(
    table: Table,
    channel: str,
    choice: Choice,
    stated: str | None,
    raw: np.ndarray,
    options: ReadOptions,
) -> tuple[str, str]:
    """The unit, and in brackets how it is known, unless the column says so itself."""
    quantity = quantity_of(channel)
    if given := options.units.get(channel):
        return known_unit(quantity, given) or given, " (--unit)"
    # Some files hold nothing but zeros and codes; and a code must not sway the median.
    real = raw[(raw > -90) & (raw != 0)]
    median = float(np.median(real)) if len(real) else 0.0
    if quantity == HUMIDITY and len(real) > 5 and real.max() <= 1.05:
        return "fraction", " (told from the values)"
    if stated:
        return stated, ""
    flag = options.flag("unit", channel, "UNIT")
    if quantity in (WIND_SPEED, WIND_GUST):
        return _speed_unit(table, choice, real, flag)
    if choice.is_canonical and LIMITS[quantity].low <= median <= LIMITS[quantity].high:
        return UNITS[quantity], ""
    for unit, (low, high) in _TYPICAL_MEDIANS.get(quantity, {}).items():
        if low <= median <= high and unit != UNITS[quantity]:
            return unit, " (told from the values)"
    if quantity in (TEMPERATURE, POWER):
        return UNITS[quantity], f" (assumed; if not, give {flag})"
    return UNITS[quantity], ""


def _speed_unit(table: Table, choice: Choice, raw: np.ndarray, flag: str) -> tuple[str, str]:
    layout, label = table.layout, table.label(choice.column)
    texts = [" ".join(row) for row in layout.above] + layout.names + layout.below
    texts += [
        cell
        for column, name in enumerate(layout.names)
        if re.search(r"units?$", plain(name))
        for cell in set(layout.cells(column))
    ]
    spellings = _SPEED_UNIT.findall(plain("\n".join(texts)))
    mentioned = sorted({unit_in(WIND_SPEED, spelling) or spelling for spelling in spellings})
    if len(mentioned) == 1:
        return mentioned[0], " (stated elsewhere in the file)"
    doubt = f"the file mentions {listed(mentioned)}" if mentioned else None
    meanings = map(meaning_of, layout.names, layout.below)
    if any(meaning and meaning.unit in ("F", "inHg") for meaning in meanings):
        doubt = "other columns are in US units"
    median = float(np.median(raw)) if len(raw) else 0.0
    if not choice.is_canonical and len(raw) >= 24 and median > _HIGHEST_MEAN_SPEED:
        doubt = f"its median of {median:.3g} is high for m/s"
    if doubt:
        raise DataError(
            f"{table.name} gives no unit for {label}, and {doubt}; "
            f"give {flag} (m/s, km/h, knots or mph)"
        )
    if choice.is_canonical and median <= _HIGHEST_MEAN_SPEED:
        return "m/s", ""
    table.findings.warnings.append(
        f"no unit is given for {label}: m/s is assumed; for knots, km/h or mph give {flag}"
    )
    return "m/s", " (assumed)"
