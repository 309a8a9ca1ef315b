"""From a message with somebody else's keys and units to a reading."""

import re
from contextlib import suppress
from typing import Any, Dict, List, Optional

from windcast import channels
from windcast.channels import Reading, Values, is_channel, quantity_of
from windcast.common.settings import Table
from windcast.common.units import Unit, find_unit, speed_of
from windcast.errors import WindcastError
from windcast.sensors.calibration import direction_offset
from windcast.sensors.decoders.one_source import OneSource
from windcast.sensors.decoders.scalars import convert, to_number
from windcast.sensors.directions import YAW, turn
from windcast.sensors.payloads import ABSENT, BARE, Record, find, split_topic
from windcast.sensors.presets import PRESETS, Preset
from windcast.sensors.senders import Senders
from windcast.sensors.stamps import Stamps
from windcast.sensors.tally import Rejected, Tally

MAX_CHANNELS = 256
MAX_CHANNEL_LENGTH = 100
TIME = "time"

Keys = Dict[str, Optional[Unit]]
"""The keys that may carry one channel, best first, each with its unit if that is known."""

_CANONICAL = Preset({channel: {channel: unit} for channel, unit in channels.UNITS.items()}, TIME)
_ONE_UNIT = (channels.WIND_DIRECTION, channels.HUMIDITY)
_UNNAMED = (
    "bare numbers arrive, but nothing says what they measure; add their channel and unit, such as "
    '`channel = "wind_speed"` and `unit = "m/s"`, or name each topic in `fields`'
)


def read_unit(table: Table, key: str, channel: str) -> Unit:
    """The declared unit of a channel. It may be left out where one is usual."""
    quantity = channels.WIND_DIRECTION if channel == YAW else quantity_of(channel)
    default = channels.UNITS[quantity] if quantity in _ONE_UNIT else None
    return table.convert(key, lambda text: find_unit(quantity, text), table.text(key, default))


def read_invalid(table: Table) -> List[float]:
    """The raw values with which a source says that it has no measurement."""
    expected = "a list of numbers, such as [-999, 65535]"
    codes = table.value("invalid", (list,), expected, [])
    if not all(type(code) in (int, float) for code in codes):
        raise table.error("invalid", "must be " + expected)
    return codes


def check_channel(table: Table, name: str) -> None:
    if not is_channel(name) and name != YAW:
        known = ", ".join([*channels.UNITS, YAW])
        raise table.error(
            name, f'is no channel; use one of {known}, or "north.wind_speed" in quotes'
        )


class FieldMap:
    """Reads `preset`, `fields`, `units`, `channel`, `unit`, `match`, `invalid` and the keys of
    `Stamps`. Without them, canonical names."""

    def __init__(self, table: Table, tally: Tally, chosen: bool = False) -> None:
        """`chosen` says that a radio's transmitter has been picked by other means than `match`."""
        self._tally = tally
        fields, units, match = (_optional(table, key) for key in ("fields", "units", "match"))
        mapped = [name for name in fields.names() if name != TIME]
        if table.has("preset"):
            preset = PRESETS[table.choice("preset", PRESETS)]
        else:
            preset = Preset({}) if set(mapped) - {YAW} or table.has("channel") else _CANONICAL
        self.preset = preset
        self._invalid = read_invalid(table)
        self._match = {key: str(match.value(key, (str, int), "text")) for key in match.names()}
        if preset.radio and not (self._match or chosen):
            example = '{ model = "Fineoffset-WH24", id = 140 }'
            raise table.error("match", f"is missing; name your transmitter, such as {example}")

        self._time_key = _key(fields, TIME) if fields.has(TIME) else preset.time
        self._keys: Dict[str, Keys] = {
            channel: {key: self._unit(channel, unit, units) for key, unit in keys.items()}
            for channel, keys in preset.fields.items()
        }
        for channel in mapped:
            check_channel(fields, channel)
            unit = read_unit(units, _unit_key(units, channel), channel)
            self._keys[channel] = {_key(fields, channel): unit}
        if table.has("channel"):
            channel = table.choice("channel", channels.UNITS)
            where = (units, channel) if units.has(channel) else (table, "unit")
            self._keys[channel] = dict.fromkeys([BARE, "value"], read_unit(*where, channel))
        self._unit_keys = preset.unit_keys or {}
        self.channels = frozenset(
            name
            for name, keys in self._keys.items()
            if any(keys.values()) or name in self._unit_keys
        )
        if channels.WIND_SPEED in set(self._keys) - self.channels and not units.names():
            raise units.error(
                channels.WIND_SPEED, "is missing; this source names no unit, so add it"
            )
        self._expected = [name for name in mapped if quantity_of(name) == channels.WIND_SPEED]
        self._mark = 0.0 if channels.WIND_DIRECTION in mapped else direction_offset(table)
        self._stamps = Stamps(table, preset.local_time)
        self._dialect = preset.dialect()
        self._best = OneSource([key for keys in self._keys.values() for key in keys])
        self._senders = Senders()
        self._understood = False
        self._unclear: Dict[str, str] = {}
        self.stamp: Optional[float] = None
        """The last message's time by its sender's clock, even if that dates no reading."""

    @property
    def ignores_stamps(self) -> bool:
        return self._stamps.ignored

    def names_neighbours(self, channel: str) -> bool:
        canonical = self.preset is _CANONICAL
        return canonical and "." in channel and is_channel(channel) and channel.isprintable()

    def is_name(self, text: str) -> bool:
        """Whether a cell names a field, as in a header."""
        named = any(text in keys for keys in self._keys.values()) or self.names_neighbours(text)
        return named and not text.isdigit()

    def problems(self) -> List[str]:
        return self._senders.problems() + list(self._unclear.copy().values())

    def read(self, message: Record, topic: str = "", wildcard: bool = False) -> Reading:
        """`wildcard` says that the topic is not one that was named in full. Raises Rejected."""
        values: Values = {}
        time = self.stamp = None
        records = self._dialect.records(message, topic)
        ours = [record for record in records if self._matches(record, topic)]
        known = [(record, self._carriers(record)) for record in ours]
        for record, carriers in known:
            if carriers:
                time = self._time(record)
                found = self._values(record, carriers)
                place = split_topic(topic)[0] if BARE in record else topic
                self._senders.note(record, place if wildcard else "", found)
                values.update(found)
        present = {channel for _, carriers in known for channel in carriers}
        if records and not ours:
            self._tally.ignore("does not match")
        elif not present:
            self._unknown(message, wildcard, bool(records))
        elif BARE not in message and not self.preset.chatty and YAW not in present:
            # A source that changes its unit changes its key.
            for channel in set(self._expected) - present:
                self._tally.reject(f"{channel} is absent")
        if values:
            self._understood = True
            self._unclear.pop(BARE, None)
        return Reading(values, time)

    def _unknown(self, message: Record, wildcard: bool, of_use: bool) -> None:
        if BARE in message and not (self._understood or self.preset.chatty or self.preset.radio):
            with suppress(ValueError):
                to_number(message[BARE])
                self._unclear[BARE] = _UNNAMED
        if BARE in message and wildcard:
            self._tally.ignore("other topic")  # A wildcard brings those too.
        elif self.preset.chatty or not of_use:
            self._tally.ignore("other message")
        else:
            raise Rejected("no known field")

    def _matches(self, record: Record, topic: str) -> bool:
        if BARE in record and not any(map(self.is_name, record)):
            return True  # It is counted as what it is: an unknown topic.
        if BARE in record and self.preset.radio:
            # rtl_433 puts the model, the channel and last the id in the topic.
            levels = split_topic(topic)[0].split("/")
            return all(
                re.sub("[^A-Za-z0-9.-]", "_", wanted) in (levels[-1:] if key == "id" else levels)
                for key, wanted in self._match.items()
            )
        return all(str(find(record, key)) == wanted for key, wanted in self._match.items())

    def _time(self, record: Record) -> Optional[float]:
        raw = find(record, self._time_key) if self._time_key else ABSENT
        try:
            self.stamp = None if raw is ABSENT else self._stamps.read(raw)
        except Rejected:
            if not self._stamps.ignored:
                raise
        return self.stamp if self._stamps.dates(raw) else None

    def _carriers(self, record: Record) -> Dict[str, str]:
        """By channel, the key that carries it in this record."""
        for key in record:
            if key not in self._keys and self.names_neighbours(key):
                if len(self._keys) < MAX_CHANNELS and len(key) <= MAX_CHANNEL_LENGTH:
                    self._keys[key] = {key: Unit(1)}
                else:
                    self._tally.reject("too many channels")
        carriers = {}
        for channel, keys in self._keys.items():
            for key in keys:
                raw = find(record, key)
                if raw is not ABSENT:
                    carriers[channel] = key
                    if raw is not None or not self.preset.ranked:
                        break
        return carriers

    def _values(self, record: Record, carriers: Dict[str, str]) -> Values:
        values = {}
        for channel, key in carriers.items():
            value = self._value(channel, find(record, key), self._unit_in(record, channel, key))
            if value is None or (self.preset.ranked and not self._best.counts(channel, key)):
                continue
            if key in self.preset.bearings and self._mark and 0 <= value <= 360:
                value = turn(value, -self._mark)  # The offset is about to be added to all alike.
            values[channel] = value
        return values

    def _unit_in(self, record: Record, channel: str, key: str) -> Optional[Unit]:
        """A unit that the message names wins, because it follows the sender's settings."""
        if self._unit_keys.get(channel) not in record:
            return self._keys[channel][key]
        try:
            return find_unit(channel, str(record[self._unit_keys[channel]]))
        except WindcastError:
            return None

    def _value(self, channel: str, raw: Any, unit: Optional[Unit]) -> Optional[float]:
        if raw is None or raw == "":
            return None
        try:
            number = to_number(raw)
        except ValueError:
            complaint = "is not a number"
        else:
            if unit and number not in self._invalid:
                self._unclear.pop(channel, None)
                return convert(number, unit)
            complaint = "is marked invalid" if unit else "needs an entry in `units`"
            if not unit and channel == channels.WIND_SPEED:
                self._unclear[channel] = (
                    "the wind speed comes without a known unit; add the one that the sender is "
                    'set to, such as `units = { wind_speed = "km/h" }`'
                )
        self._tally.reject(f"{quantity_of(channel)} {complaint}")
        return None

    def _unit(self, channel: str, fixed: Optional[str], units: Table) -> Optional[Unit]:
        """A key that names its unit keeps it; `units` speaks for the others."""
        key = _unit_key(units, channel)
        declared = units.has(key)
        if fixed and not (declared and self.preset is _CANONICAL):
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
