"""The register map, and a forecast's registers. docs/reference/modbus.md is tested against it.

PLCs have these addresses built in. A new field takes a free register, and nothing else changes
without a new MAP_VERSION.
"""

import contextlib
import math
import struct
from typing import Any, Dict, NamedTuple, Optional, Tuple

from windcast.common.times import parse_time
from windcast.forecast.message import CLIMATOLOGY, MODEL, MODEL_ERROR, NO_DATA, WIDE_INTERVAL
from windcast.outputs.base import Json
from windcast.outputs.latest import EXPIRED, NO_FORECAST, UNTRUSTED_CLOCK, VALID, Answer

MAP_VERSION = 1
NO_VALUE = 0xFFFF
"""In each register of a field that has no value. Two of them are a float32's NaN."""

STATUSES = {VALID: 1, NO_FORECAST: 2, EXPIRED: 3, UNTRUSTED_CLOCK: 4}
SOURCES = {MODEL: 1, CLIMATOLOGY: 2}
REASONS = {WIDE_INTERVAL: 1, NO_DATA: 2, MODEL_ERROR: 3}

_FORMATS = {"uint16": ">H", "uint32": ">I", "float32": ">f"}
_SPEED, _CHANCE = 0.01, 0.0001


class Field(NamedTuple):
    offset: int
    name: str
    format: str = "uint16"
    scale: float = 1
    """The value is the registers' number times this."""


class Block(NamedTuple):
    """Fields that are repeated, `stride` registers apart, up to `repeats` times."""

    start: int
    stride: int
    repeats: int
    fields: Tuple[Field, ...]


_HEAD_FIELDS = (
    Field(0, "map_version"),
    Field(1, "valid"),
    Field(2, "seconds_left", "uint32"),
    Field(4, "sequence"),
    Field(5, "status"),
    Field(6, "first_ahead"),
    Field(7, "horizon"),
    Field(8, "origin", "uint32"),
    Field(10, "step_seconds", "uint32"),
    Field(12, "reading_age_seconds", "uint32"),
    Field(14, "flags"),
    Field(15, "coverage", scale=_CHANCE),
    Field(16, "energy_kwh", "float32"),
    Field(18, "energy_lower_kwh", "float32"),
    Field(20, "energy_upper_kwh", "float32"),
    Field(22, "threshold_count"),
    Field(23, "threshold_1", scale=_SPEED),
    Field(24, "threshold_2", scale=_SPEED),
)
_STEP_FIELDS = (
    Field(0, "speed", scale=_SPEED),
    Field(1, "lower", scale=_SPEED),
    Field(2, "upper", scale=_SPEED),
    Field(3, "source"),
    Field(4, "reason"),
    Field(5, "direction", scale=0.1),
    Field(6, "gust", scale=_SPEED),
    Field(7, "gust_upper", scale=_SPEED),
    Field(8, "power_kw", "float32"),
    Field(10, "power_mean_kw", "float32"),
    Field(12, "p_above_1", scale=_CHANCE),
    Field(13, "p_above_2", scale=_CHANCE),
    Field(14, "p_gust_above_1", scale=_CHANCE),
    Field(15, "p_gust_above_2", scale=_CHANCE),
)
_DETAIL_FIELDS = (
    Field(0, "power_lower_kw", "float32"),
    Field(2, "power_upper_kw", "float32"),
    Field(4, "weather_speed", scale=_SPEED),
)
_CHANCE_FIELDS = (
    Field(0, "threshold", scale=_SPEED),
    *(Field(ahead, f"p_above_{ahead}", scale=_CHANCE) for ahead in range(1, 49)),
    *(Field(50 + ahead, f"p_gust_above_{ahead}", scale=_CHANCE) for ahead in range(1, 49)),
)

HEAD = Block(0, 28, 1, _HEAD_FIELDS)
STEPS = Block(28, 16, 48, _STEP_FIELDS)
DETAILS = Block(1000, 16, 48, _DETAIL_FIELDS)
CHANCES = Block(3000, 100, 100, _CHANCE_FIELDS)
"""One for each threshold, with its chances for every step ahead."""
SIZE = CHANCES.start + CHANCES.stride * CHANCES.repeats

_EMPTY = struct.pack(">H", NO_VALUE) * SIZE
_CHANCE_LISTS = ("p_above", "p_gust_above")


class Registers:
    """A forecast is encoded when it is first asked for, so the loop spends no time on it."""

    def __init__(self) -> None:
        self._encoded: Tuple[Optional[Json], bytes] = (None, _EMPTY)

    def of(self, answer: Answer) -> bytes:
        """The whole map, two bytes to a register. Safe on several threads at once."""
        message, encoded = self._encoded
        if message is not answer.message:
            encoded = _encode(answer.message) if answer.message else _EMPTY
            self._encoded = (answer.message, encoded)
        registers = bytearray(encoded)
        _write(registers, HEAD, 0, _moment(answer))
        return bytes(registers)


def _moment(answer: Answer) -> Dict[str, Any]:
    """The fields that depend on when they are read."""
    return {
        "map_version": MAP_VERSION,
        "valid": answer.message is not None,
        "seconds_left": math.floor(answer.seconds_left),
        "sequence": answer.sequence % NO_VALUE,
        "status": STATUSES[answer.status],
        "first_ahead": answer.message and _first_ahead(answer.message, answer.seconds_left),
    }


def _first_ahead(message: Json, seconds_left: float) -> Optional[int]:
    """The number of the first step that has not ended, counted from 1."""
    age = parse_time(message["expires"]) - parse_time(message["origin"]) - seconds_left
    ahead = int(max(age, 0) // message["step_seconds"]) + 1
    return ahead if ahead <= len(message["forecast"]) else None


def _encode(message: Json) -> bytes:
    registers = bytearray(_EMPTY)
    entries, thresholds = message["forecast"], message.get("thresholds", [])
    head = {
        **message,
        **_numbered("threshold", thresholds),
        "origin": parse_time(message["origin"]),
        "horizon": len(entries),
        "threshold_count": len(thresholds),
        "flags": _flags(message),
    }
    _write(registers, HEAD, 0, head)
    for index, entry in enumerate(entries):
        step = {**entry, "source": SOURCES[entry["source"]]}
        step["reason"] = REASONS.get(entry.get("reason"))
        for name in _CHANCE_LISTS:
            step.update(_numbered(name, entry.get(name, [])))
        _write(registers, STEPS, index, step)
        _write(registers, DETAILS, index, step)
    for index, threshold in enumerate(thresholds):
        chances = {"threshold": threshold}
        for name in _CHANCE_LISTS:
            chances.update(
                _numbered(name, [e[name][index] if name in e else None for e in entries])
            )
        _write(registers, CHANCES, index, chances)
    return bytes(registers)


def _flags(message: Json) -> int:
    from_lowest_bit = (
        "degraded" in message,
        any(entry["source"] == CLIMATOLOGY for entry in message["forecast"]),
        "weather_issued" in message,
        "history_seconds" in message,
    )
    return sum(is_set << bit for bit, is_set in enumerate(from_lowest_bit))


def _numbered(name: str, values: Any) -> Dict[str, Any]:
    return {f"{name}_{number}": value for number, value in enumerate(values, 1)}


def _write(registers: bytearray, block: Block, index: int, values: Dict[str, Any]) -> None:
    """A value that is absent, or that does not fit, leaves NO_VALUE. None ever wraps."""
    for field in block.fields:
        value = values.get(field.name)
        if value is None:
            continue
        number = value if field.format == "float32" else round(value / field.scale)
        start = 2 * (block.start + index * block.stride + field.offset)
        with contextlib.suppress(struct.error, OverflowError):
            words = struct.pack(_FORMATS[field.format], number)  # pack_into would zero them first.
            registers[start : start + len(words)] = words
