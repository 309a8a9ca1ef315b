"""Settling a column's unit: by the user's word, then the file's, then the evidence.

Evidence that settles the unit is used and noted. Where it only speaks against m/s, the file is
refused or the speed is doubted, with the flag that settles it.
"""

from dataclasses import dataclass, field, replace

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
    split_channel,
)
from windcast.common.units import speed_of
from windcast.errors import DataError
from windcast.forecast.quality import LIMITS
from windcast_trainer.data.cells import vocabulary
from windcast_trainer.data.cells.codes import usual_unit
from windcast_trainer.data.cells.meanings import known_unit, meaning_of, words_of
from windcast_trainer.data.columns import evidence, scales
from windcast_trainer.data.columns.legends import mentioned_units
from windcast_trainer.data.columns.written import Written
from windcast_trainer.data.findings import listed
from windcast_trainer.data.formats import CANONICAL
from windcast_trainer.data.options import ReadOptions
from windcast_trainer.data.table.read import Cells, Table

BORROWED = "stated elsewhere in the file"
_TOLD = "told from the values"
_CHOICES = "(m/s, km/h, knots or mph)"


@dataclass(frozen=True)
class Settled:
    written: Written
    spelling: str
    basis: str = ""
    """How it is known, unless the column says so itself."""
    rows: dict[str, np.ndarray] = field(default_factory=dict)
    """Where a unit column gives it: for each unit, [rows] of whether the row is in it."""

    def __str__(self) -> str:
        return self.spelling + (f" ({self.basis})" if self.basis else "")


@dataclass
class UnitFinder:
    """Settles one table's columns in turn, each in the light of those before it."""

    table: Table
    cells: Cells
    options: ReadOptions
    mark: str | None
    step_seconds: float
    settled: dict[str, Settled] = field(default_factory=dict)

    def settle(self, written: Written) -> Settled | None:
        """None if the column is better left out."""
        if unit := self._find(written):
            self.settled[written.channel] = unit
        return unit

    def _find(self, written: Written) -> Settled | None:
        quantity, real = written.quantity, written.real
        if given := self.options.units.get(written.channel):
            return Settled(written, known_unit(quantity, given) or given, "--unit")
        if quantity == HUMIDITY and len(real) > 5 and real.max() <= 1.05:
            return Settled(written, "fraction", _TOLD)
        speed = self.settled.get(speed_of(written.channel)) if quantity == WIND_GUST else None
        if speed and (usual := self._usual_unit(written)):
            written = replace(written, unit=written.unit or usual)
        if speed and written.unit in (None, speed.written.unit) and self._follows(written, speed):
            return Settled(written, speed.spelling, rows=speed.rows)
        if by_row := self._by_unit_column(written):
            return by_row
        if quantity == WIND_DIRECTION:
            return self._direction(written)
        if written.unit:
            return self._stated(written, written.unit)
        return self._speed(written) if speed_of(quantity) == WIND_SPEED else self._other(written)

    def _follows(self, gust: Written, speed: Settled) -> bool:
        """Whether a gust with no unit of its own has no other unit column than its speed's."""
        own = gust.choice.unit_column
        return own is None or (own == speed.written.choice.unit_column and not speed.rows)

    def _flag(self, written: Written) -> str:
        return self.options.flag("unit", written.channel, "UNIT")

    def _doubt(self, written: Written, reason: str, unit: str) -> Settled:
        self.table.findings.doubt(
            f"{written.label} is read in {unit}, but {reason}; "
            f"give {self._flag(written)} {_CHOICES}"
        )
        return Settled(written, unit, "in doubt")

    def _by_unit_column(self, written: Written) -> Settled | None:
        rows = evidence.units_by_row(self.table, self.cells, written)
        if not rows or written.choice.unit_column is None:
            return None
        source, units = self.table.label(written.choice.unit_column), " and ".join(rows)
        if written.unit and (len(rows) == 1 or written.quantity == WIND_GUST):
            if written.quantity == WIND_SPEED and units != written.unit:
                return self._doubt(written, f"{source} says {units}", written.unit)
            return None
        unknown = np.isfinite(written.numbers) & ~np.logical_or.reduce(list(rows.values()))
        reason = f"{source} gives {written.label} no known unit"
        self.table.findings.left_empty(reason, self.cells.lines[unknown], "row")
        written.present[unknown] = False
        return Settled(written, units, f"by {source}", rows)

    def _stated(self, written: Written, unit: str) -> Settled:
        """The unit that the header or the format states, held against the values."""
        is_speed = written.quantity == WIND_SPEED
        if scales.is_tenths(unit) and (whole := known_unit(written.quantity, unit[3:])):
            if scales.has_left_tenths(written, whole):
                self.table.findings.notes.append(
                    f"{written.label} should be in {unit}, but its values are those of {whole}; "
                    f"if they are not, give {self._flag(written)}"
                )
                return Settled(written, whole, _TOLD)
            if is_speed and (written.real % 1).any():
                return self._doubt(written, "tenths have no decimals", unit)
            if is_speed and len(written.real) >= 12 and written.median < 10:
                return self._doubt(written, "its values are small for tenths", unit)
        by_twin = evidence.unit_by_twin(self.cells, written, self.mark)
        if by_twin and written.choice.twin and by_twin != known_unit(WIND_SPEED, unit):
            twin = self.table.label(written.choice.twin.column)
            return self._doubt(written, f"it equals {twin} if it is in {by_twin}", unit)
        return Settled(written, unit)

    def _direction(self, written: Written) -> Settled | None:
        scale = scales.direction_scale(written)
        if not scale or written.unit not in (None, "degrees"):
            return Settled(written, written.unit or "degrees")
        is_stated = written.unit or self.table.layout.format is CANONICAL
        unit = "degrees" if is_stated else None if scale == "8ths" else scale
        self.table.findings.warnings.append(
            f"the direction in {written.label} stays too small for degrees, and is "
            f"{f'read in {unit}' if unit else 'left out'}; to settle it give "
            f"{self._flag(written)} (degrees, 10sdeg, 16ths, 8ths or rad)"
        )
        return Settled(written, unit, "" if is_stated else _TOLD) if unit else None

    def _other(self, written: Written) -> Settled:
        quantity, limits = written.quantity, LIMITS[written.quantity]
        inches = "inHg" in self._us_units(written)
        if usual := self._usual_unit(written):
            return Settled(written, usual, "as its publisher gives it")
        if (
            written.choice.is_canonical
            and limits.low <= written.median <= limits.high
            and not inches
        ):
            return Settled(written, UNITS[quantity])
        if (unit := scales.unit_by_size(written, inches)) and unit != UNITS[quantity]:
            return Settled(written, unit, _TOLD)
        assumed = f"assumed; if not, give {self._flag(written)}"
        return Settled(written, UNITS[quantity], assumed * (quantity in (TEMPERATURE, POWER)))

    def _usual_unit(self, written: Written) -> str | None:
        pressure = self.settled.get(PRESSURE)
        name = self.table.layout.names[written.choice.column]
        return usual_unit(name, pressure.spelling if pressure else None)

    def _us_units(self, written: Written) -> list[str]:
        """Those of the columns of the same station."""
        return [
            unit.spelling
            for channel, unit in self.settled.items()
            if unit.spelling in ("F", "inHg")
            and split_channel(channel)[0] == split_channel(written.channel)[0]
        ]

    def _speed(self, written: Written) -> Settled:
        """Of a speed that names no unit."""
        table, choice, us_units = self.table, written.choice, self._us_units(written)
        if choice.twin and (unit := evidence.unit_by_twin(self.cells, written, self.mark)):
            return Settled(written, unit, f"by {table.label(choice.twin.column)}")
        by_run = evidence.units_by_wind_run(
            table, self.cells, written, self.mark, self.step_seconds
        )
        if len(by_run) == 1:
            return Settled(written, by_run[0], "by the wind run")
        if "mph" in by_run and us_units:
            return Settled(written, "mph", "by the wind run and the other columns' US units")
        mentioned = mentioned_units(table.layout, choice.column)
        if len(mentioned) == 1:
            is_of_another = not table.layout.above and mentioned != ["m/s"]
            if is_of_another and choice.twin and choice.twin.meaning.unit == mentioned[0]:
                reason = f"only {table.label(choice.twin.column)}, another speed, names that unit"
                return self._doubt(written, reason, mentioned[0])
            unit_found = self._stated(written, mentioned[0])
            return replace(unit_found, basis=unit_found.basis or BORROWED)
        if usual := self._usual_unit(written):
            return Settled(written, usual, "as its publisher gives it")
        self._refuse_to_assume(written, mentioned)
        if by_run:
            return self._doubt(written, f"the wind run also fits {by_run[-1]}", by_run[0])
        if us_units:
            reason = f"it names no unit, and other columns are in {' and '.join(us_units)}"
            return self._doubt(written, reason, "mph" if len(set(us_units)) == 2 else "m/s")
        words = words_of(table.layout.names[choice.column])
        if vocabulary.FORCE.intersection(words) and not (written.real % 1).any():
            return self._doubt(written, "its name and whole numbers suggest Beaufort", "m/s")
        if choice.is_canonical and written.median <= scales.HIGHEST_MEAN_SPEED:
            return Settled(written, "m/s")
        table.findings.warnings.append(
            f"no unit is given for {written.label}: m/s is assumed; "
            f"for knots, km/h or mph give {self._flag(written)}"
        )
        return Settled(written, "m/s", "assumed")

    def _refuse_to_assume(self, written: Written, mentioned: list[str]) -> None:
        layout, median = self.table.layout, written.median
        reason = f"the file mentions {listed(mentioned)}" if mentioned else None
        meanings = map(meaning_of, layout.names, layout.below)
        if any(meaning and meaning.unit in ("F", "inHg") for meaning in meanings):
            reason = "other columns are in US units"
        is_high = len(written.real) >= 24 and median > scales.HIGHEST_MEAN_SPEED
        if is_high and not written.choice.is_canonical:
            reason = f"its median of {median:.3g} is high for m/s"
        if reason:
            raise DataError(
                f"{self.table.name} gives no unit for {written.label}, and {reason}; "
                f"give {self._flag(written)} {_CHOICES}"
            )
