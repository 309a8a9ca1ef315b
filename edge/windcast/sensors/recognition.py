"""Which preset or fields would read wind from some messages."""

import re
from contextlib import suppress
from pathlib import Path
from typing import Any, Dict, Iterable, Iterator, List, NamedTuple, Optional, Tuple

from windcast.channels import WIND_DIRECTION, WIND_GUST, WIND_SPEED, Values
from windcast.common.settings import Table
from windcast.errors import WindcastError
from windcast.sensors.decoders.scalars import to_number
from windcast.sensors.fields import FieldMap
from windcast.sensors.payloads import BARE, Record, parse_message
from windcast.sensors.presets import PRESETS
from windcast.sensors.tally import Rejected, Tally

MAX_DEPTH = 4

# The first that fits a key has it.
_NAMES = {
    WIND_GUST: re.compile(r"^(?!.*(day|daily|dir)).*gust"),
    WIND_DIRECTION: re.compile(r"wind.*(dir|deg|bearing|angle)|vane|(^|[./])(dir|direction|wd)$"),
    WIND_SPEED: re.compile(
        r"^(?!.*(max|min|day|daily)).*(wind.*(speed|spd|avg|vel)|anemo|(^|[./])(wind|speed|ws)$)"
    ),
}

_Heard = List[Tuple[str, Record]]


class Recognised(NamedTuple):
    keys: Dict[str, Any]
    """For the [[sensor]] table: `preset`, `match` or `fields`. Empty for windcast's own names."""
    topics: List[str]
    """Those that gave values."""
    values: Values
    """The latest of each channel. With `needs_unit`, the speeds are as they were sent."""
    needs_unit: bool
    """The messages name no unit, so the user must, as `units = { wind_speed = ... }`."""


def recognise(messages: Iterable[Tuple[str, bytes]]) -> Optional[Recognised]:
    """From (topic, payload) pairs, where a line or a reply has the topic "". None if no wind."""
    heard: _Heard = []
    for topic, payload in messages:
        with suppress(Rejected):
            heard.append((topic, parse_message(payload, topic)))
    named = [{}, *({"preset": name} for name in PRESETS)]
    guessed = [{"fields": _guess_fields(heard)}]
    for needs_unit, candidates in ((False, named), (True, named + guessed)):
        for keys in candidates:
            found = _try(keys, heard, needs_unit)
            if found:
                return found
    return None


def numbers_in(topic: str, record: Record) -> Dict[str, float]:
    """By the key that `fields` would take: a path such as "obs.0.2", or a bare value's topic."""
    return dict(_numbers({topic: record[BARE]} if BARE in record else record, "", 0))


def _try(keys: Dict[str, Any], heard: _Heard, needs_unit: bool) -> Optional[Recognised]:
    tally = Tally("")
    tally.quiet = True
    units = {"units": {WIND_SPEED: "m/s"}} if needs_unit else {}
    try:
        fields = FieldMap(Table({**keys, **units}, "", Path()), tally, chosen=True)
    except WindcastError:
        return None
    topics: List[str] = []
    values: Values = {}
    for topic, record in heard:
        with suppress(Rejected):
            found = fields.read(record, topic).values
            if WIND_SPEED in found and fields.preset.radio and "match" not in keys:
                return _try({**keys, "match": _transmitter(topic, record)}, heard, needs_unit)
            values.update(found)
            topics += [topic] if found and topic not in topics else []
    return Recognised(keys, topics, values, needs_unit) if WIND_SPEED in values else None


def _transmitter(topic: str, record: Record) -> Dict[str, Any]:
    if BARE in record:
        return {"id": topic.rpartition("/")[0].rpartition("/")[2]}
    return {key: record[key] for key in ("model", "id") if key in record}


def _guess_fields(heard: _Heard) -> Dict[str, str]:
    fields: Dict[str, str] = {}
    for topic, record in heard:
        for path in numbers_in(topic, record):
            fitting = (channel for channel, name in _NAMES.items() if name.search(path.lower()))
            channel = next(fitting, None)
            if channel:
                fields.setdefault(channel, path)
    return fields


def _numbers(branch: Any, prefix: str, depth: int) -> Iterator[Tuple[str, float]]:
    for key, value in branch.items() if isinstance(branch, dict) else enumerate(branch):
        if isinstance(value, (dict, list)) and depth < MAX_DEPTH:
            yield from _numbers(value, f"{prefix}{key}.", depth + 1)
        with suppress(ValueError):
            yield f"{prefix}{key}", to_number(value)
