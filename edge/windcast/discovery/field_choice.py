"""Where each channel is in a logger's lines or messages, and in what unit.

That is what the sender says, or else what the user says. It is never guessed in silence.
"""

import logging
from contextlib import suppress
from typing import Dict, List, NamedTuple, Optional, Sequence, Tuple

from windcast.channels import HUMIDITY, UNITS, WIND_DIRECTION, WIND_SPEED, is_channel, quantity_of
from windcast.common.units import find_unit, speed_of
from windcast.discovery.columns import DELIMITERS, find_columns
from windcast.discovery.protocols import Keys
from windcast.discovery.questions import Questions
from windcast.errors import WindcastError
from windcast.mqtt.client import Message
from windcast.sensors.payloads import parse_message
from windcast.sensors.recognition import numbers_in, recognise
from windcast.sensors.tally import Rejected

MOST_SHOWN = 30
_NONE = "none"

log = logging.getLogger(__name__)


class Wishes(NamedTuple):
    """What the flags say."""

    protocol: Optional[str]
    address: Optional[str]
    delimiter: Optional[str]
    fields: Dict[str, str]
    units: Dict[str, str]

    def check(self) -> None:
        for channel in (*self.fields, *self.units):
            if not is_channel(channel):
                raise WindcastError(f"{channel!r} is no channel; use one of {', '.join(UNITS)}")
        for channel, unit in self.units.items():
            find_unit(channel, unit)
        if self.fields and WIND_SPEED not in self.fields:
            raise WindcastError("--field must name the wind speed too; add --field wind_speed=KEY")
        if self.delimiter is not None and len(self.delimiter) != 1:
            raise WindcastError("--delimiter takes one character, such as ';'")


def for_messages(messages: Sequence[Message], wishes: Wishes, questions: Questions) -> Keys:
    pairs = [(message.topic, message.payload) for message in messages]
    found = None if wishes.fields else recognise(pairs)
    if found is None:
        fields = _fields(_examples(messages), "key", wishes, questions)
        return {"fields": fields, "units": _units(list(fields), wishes, questions)}
    keys = dict(found.keys)
    if "match" in keys:
        keys["match"] = _transmitter(pairs, wishes.address, questions)
    units = _units([WIND_SPEED] if found.needs_unit else [], wishes, questions)
    if "fields" in keys:
        taken = ", ".join(f"{channel} from {key!r}" for channel, key in keys["fields"].items())
        log.info("Going by the names, it takes %s. --field says otherwise.", taken)
    elif not keys and WIND_SPEED not in units:
        log.info("The names are windcast's own, so speeds are in m/s. --unit says otherwise.")
    return {**keys, "units": units} if units else keys


def for_columns(lines: Sequence[bytes], wishes: Wishes, questions: Questions) -> Keys:
    """Columns go by number, since the daemon may start later and miss a header."""
    columns = find_columns(lines, wishes.delimiter or DELIMITERS)
    if columns is None:
        raise WindcastError(f"{lines[-1]!r} has no such columns; correct --delimiter")
    numbers = {name: str(number) for number, name in enumerate(columns.header, 1)}
    named = {name: number for name, number in numbers.items() if name in UNITS}
    wished = {channel: numbers.get(key, key) for channel, key in wishes.fields.items()}
    wishes = wishes._replace(fields=wished or (named if WIND_SPEED in named else {}))
    labels = [name + " " for name in columns.header] or [""] * len(columns.rows[-1])
    cells = {
        str(n): label + cell for n, (label, cell) in enumerate(zip(labels, columns.rows[-1]), 1)
    }
    fields = _fields(cells, "column", wishes, questions)
    return {
        "delimiter": columns.delimiter,
        "fields": {channel: int(number) for channel, number in fields.items()},
        "units": _units(list(fields), wishes, questions),
    }


def _fields(
    values: Dict[str, str], noun: str, wishes: Wishes, questions: Questions
) -> Dict[str, str]:
    """`values` has an example for each key or column that was heard."""
    if not values:
        raise WindcastError("no number is in what was heard; check the sender, and any --topic")
    shown = ascii(dict(list(values.items())[:MOST_SHOWN]))[1:-1]

    def known(key: str) -> str:
        if key not in values:
            raise WindcastError(f"there is no {noun} {key!r}; choose from {shown}")
        return key

    if wishes.fields:
        return {channel: known(key) for channel, key in wishes.fields.items()}
    refusal = (
        f"nothing says which {noun} is the wind speed, of {shown}; name it with --field "
        f"wind_speed={noun.upper()}, and its unit with --unit wind_speed=UNIT"
    )
    question = f"It sends {shown}.\nThe {noun} of the wind speed"
    fields = {WIND_SPEED: questions.insist(question, next(iter(values)), known, refusal)}
    if len(values) > 1:
        question = f"The {noun} of the direction, in degrees"
        key = questions.ask(question, _NONE, lambda key: key if key == _NONE else known(key))
        fields.update({} if key == _NONE else {WIND_DIRECTION: key})
    return fields


def _units(channels: List[str], wishes: Wishes, questions: Questions) -> Dict[str, str]:
    units = dict(wishes.units)
    for channel in sorted(channels, key=lambda channel: channel != speed_of(channel)):
        has_usual_unit = quantity_of(channel) in (WIND_DIRECTION, HUMIDITY)
        if not (has_usual_unit or channel in units or speed_of(channel) in units):
            units[channel] = _ask_unit(channel, questions)
    return units


def _ask_unit(channel: str, questions: Questions) -> str:
    def unit(spelling: str) -> str:
        find_unit(channel, spelling)
        return spelling

    usual = UNITS[quantity_of(channel)]
    refusal = (
        f"the sensor does not say the unit of {channel}; look it up, and give it as in "
        f"--unit {channel}={usual}"
    )
    return questions.insist(f"The unit of {channel}, which it does not say", usual, unit, refusal)


def _transmitter(pairs: List[Tuple[str, bytes]], wish: Optional[str], questions: Questions) -> Keys:
    """A receiver hears every station in range."""
    matches = [found.keys.get("match", {}) for found in map(recognise, zip(set(pairs))) if found]
    # A transmitter's whole event says more than the topic of one of its fields.
    by_id = {str(match["id"]): match for match in sorted(matches, key=len) if "id" in match}
    ids = sorted(by_id)
    if not ids:
        return max(matches, key=len)
    if wish is not None and wish not in ids:
        raise WindcastError(f"--address: heard only the id {' and '.join(ids)}; correct it")
    refusal = f"several instruments are in range (id {' and '.join(ids)}); choose with --address"
    chosen = wish or (
        ids[0] if len(ids) == 1 else questions.choose("Your radio's id", ids, refusal)
    )
    log.info("It takes the transmitter %a. Make sure that it is not a neighbour's.", by_id[chosen])
    return by_id[chosen]


def _examples(messages: Sequence[Message]) -> Dict[str, str]:
    numbers: Dict[str, float] = {}
    for message in messages:
        with suppress(Rejected):
            numbers.update(numbers_in(message.topic, parse_message(message.payload, message.topic)))
    return {key: f"{number:g}" for key, number in numbers.items()}
