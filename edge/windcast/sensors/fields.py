"""From a record with somebody else's keys and units to a reading."""

import json
import re
from typing import Any, Dict, List, Optional

from windcast import channels
from windcast.channels import Reading, Values, is_channel, quantity_of
from windcast.common.settings import Table
from windcast.common.units import Unit, find_unit, speed_of
from windcast.sensors.decoders.scalars import convert, to_number, to_time
from windcast.sensors.presets import PRESETS, Preset
from windcast.sensors.tally import Rejected, Tally

MAX_CHANNELS = 256
MAX_CHANNEL_LENGTH = 100
TIME = "time"

Record = Dict[str, Any]

_ABSENT = object()
_CANONICAL = Preset({channel: {channel: unit} for channel, unit in channels.UNITS.items()}, TIME)
_ONE_UNIT = (channels.WIND_DIRECTION, channels.HUMIDITY)
_ZONELESS = re.compile(r"[0-9-]{10}[T ][0-9:.]+")


def parse_object(payload: bytes) -> Record:
    try:
        record = json.loads(payload.decode("utf-8-sig", "replace"))
    except (ValueError, RecursionError):
        record = None
    if not isinstance(record, dict):
        raise Rejected("not a JSON object")
    return record


def read_unit(table: Table, key: str, channel: str) -> Unit:
    """The declared unit of a channel. It may be left out where there is only one."""
    default = channels.UNITS[quantity_of(channel)] if quantity_of(channel) in _ONE_UNIT else None
    return table.convert(key, lambda text: find_unit(channel, text), table.text(key, default))


def read_invalid(table: Table) -> List[float]:
    """The raw values with which a source says that it has no measurement."""
    expected = "a list of numbers, such as [-999, 65535]"
    codes = table.value("invalid", (list,), expected, [])
    if not all(type(code) in (int, float) for code in codes):
        raise table.error("invalid", "must be " + expected)
    return codes


def check_channel(table: Table, name: str) -> None:
    if not is_channel(name):
        known = ", ".join(channels.UNITS)
        raise table.error(
            name, f'is no channel; use one of {known}, or "north.wind_speed" in quotes'
        )


class FieldMap:
    """Reads `preset`, `fields`, `units`, `match` and `invalid`. Without them, canonical names."""

    def __init__(self, table: Table, tally: Tally) -> None:
        self._tally = tally
        fields, units, match = (_optional(table, key) for key in ("fields", "units", "match"))
        mapped = [name for name in fields.names() if name != TIME]
        if table.has("preset"):
            preset = PRESETS[table.choice("preset", PRESETS)]
        else:
            preset = Preset({}) if mapped else _CANONICAL
        self.radio = preset.radio
        self._canonical = preset is _CANONICAL
        self._invalid = read_invalid(table)
        self._match = {key: str(match.value(key, (str, int), "text")) for key in match.names()}
        if self.radio and not self._match:
            example = '{ model = "Fineoffset-WH24", id = 140 }'
            raise table.error("match", f"is missing; name your transmitter, such as {example}")

        self._time_key = _key(fields, TIME) if fields.has(TIME) else preset.time
        self._keys = {
            channel: {key: self._unit(channel, unit, units) for key, unit in keys.items()}
            for channel, keys in preset.fields.items()
        }
        for channel in mapped:
            check_channel(fields, channel)
            unit = read_unit(units, _unit_key(units, channel), channel)
            self._keys[channel] = {_key(fields, channel): unit}
        speed_units = self._keys.get(channels.WIND_SPEED)
        if speed_units and not any(speed_units.values()) and not units.names():
            raise units.error(
                channels.WIND_SPEED, "is missing; this source names no unit, so add it"
            )
        self._expected = [name for name in mapped if quantity_of(name) == channels.WIND_SPEED]
        self.channels = frozenset(name for name, keys in self._keys.items() if any(keys.values()))

    def names_neighbours(self, channel: str) -> bool:
        return self._canonical and "." in channel and is_channel(channel) and channel.isprintable()

    def is_name(self, text: str) -> bool:
        """Whether a cell names a field, as in a header."""
        named = any(text in keys for keys in self._keys.values()) or self.names_neighbours(text)
        return named and not text.isdigit()

    def stamp(self, record: Record) -> Optional[float]:
        """The record's time by its sender's clock, in whatever zone that keeps."""
        raw = _find(record, self._time_key) if self._time_key else None
        return None if raw in (_ABSENT, None, "now") else to_time(raw)

    def read(self, record: Record, whole: bool = True) -> Reading:
        """`whole` is false where each message brings a single value."""
        if any(str(_find(record, key)) != wanted for key, wanted in self._match.items()):
            self._tally.ignore("does not match")
            return Reading({})
        time = self.stamp(record)
        if self.radio and _ZONELESS.fullmatch(str(record.get(TIME))):
            time = None
        values: Values = {}
        found = set()
        for channel, keys in self._keys_for(record).items():
            for key, unit in keys.items():
                raw = _find(record, key)
                if raw is not _ABSENT:
                    found.add(channel)
                    values.update(self._value(channel, raw, unit))
                    break
        if not found:
            raise Rejected("no known field")
        for channel in self._expected:
            if whole and channel not in found:  # A source that changes its unit changes its key.
                self._tally.reject(f"{channel} is absent")
        return Reading(values, time)

    def _keys_for(self, record: Record) -> Dict[str, Dict[str, Optional[Unit]]]:
        for key in record:
            if key not in self._keys and self.names_neighbours(key):
                if len(self._keys) < MAX_CHANNELS and len(key) <= MAX_CHANNEL_LENGTH:
                    self._keys[key] = {key: Unit(1)}
                else:
                    self._tally.reject("too many channels")
        return self._keys

    def _value(self, channel: str, raw: Any, unit: Optional[Unit]) -> Values:
        if raw is None or raw == "":
            return {}
        try:
            number = to_number(raw)
        except ValueError:
            complaint = "is not a number"
        else:
            if unit and number not in self._invalid:
                return {channel: convert(number, unit)}
            complaint = "is marked invalid" if unit else "needs an entry in `units`"
        self._tally.reject(f"{quantity_of(channel)} {complaint}")
        return {}

    def _unit(self, channel: str, fixed: Optional[str], units: Table) -> Optional[Unit]:
        """A key that names its unit keeps it; `units` speaks for the others."""
        key = _unit_key(units, channel)
        declared = units.has(key)
        if fixed and not (declared and self._canonical):
            return find_unit(channel, fixed)
        return read_unit(units, key, channel) if declared or channel in _ONE_UNIT else None


def _unit_key(units: Table, channel: str) -> str:
    """A gust is in its speed's unit, unless it has its own."""
    speed = speed_of(channel)
    return speed if units.has(speed) and not units.has(channel) else channel


def _optional(table: Table, key: str) -> Table:
    return (
        table.table(key) if table.has(key) else Table({}, f"{table.where}, [{key}]", table.folder)
    )


def _key(fields: Table, name: str) -> str:
    expected = 'a key in quotes or a column number (a dotted name needs quotes: "north.wind_speed")'
    key = fields.value(name, (str, int), expected)
    if isinstance(key, int) and key < 1:
        raise fields.error(name, "must be 1 or more: columns count from 1")
    return str(key)


def _find(record: Record, key: str) -> Any:
    """The value under a key, or under a path such as "wind.speed" or "obs.0.2"."""
    if key in record or "." not in key:
        return record.get(key, _ABSENT)
    found: Any = record
    for part in key.split("."):
        if isinstance(found, list):
            found = {str(place): item for place, item in enumerate(found)}
        found = found.get(part, _ABSENT) if isinstance(found, dict) else _ABSENT
    return found
