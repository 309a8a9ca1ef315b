"""Which protocol a capture is in, judged by the decoders that the daemon will use."""

import re
from pathlib import Path
from typing import Any, Dict, List, NamedTuple

from windcast.channels import WIND_SPEED, Reading
from windcast.common.settings import Table
from windcast.discovery.columns import find_columns
from windcast.sensors.decoders import DECODERS
from windcast.sensors.payloads import parse_object
from windcast.sensors.stream import StreamSensor
from windcast.sensors.tally import Rejected

Keys = Dict[str, Any]
"""The keys of a TOML table."""

LOGGERS = ("json", "delimited")
"""The protocols whose lines need not say which value is which, nor in what unit."""
ENOUGH = 2
"""One good line may be luck, or left over from before the baud rate changed."""

# By protocol, the key that picks an instrument, and where a line names its own.
ADDRESSES = {
    "nmea": ("talker", re.compile(rb"\$([A-Z0-9]{2})[A-Z]{3},")),
    "gill": ("address", re.compile(rb"\x02([A-Z]),")),
    "vaisala": ("address", re.compile(rb"([0-9A-Za-z])[Rr][0-5],")),
}
_FOREIGN = re.compile("not |(bad|no) checksum|line too long")


class Decoded(NamedTuple):
    readings: List[Reading]
    rejected: Dict[str, int]
    ignored: Dict[str, int]

    @property
    def winds(self) -> int:
        return sum(WIND_SPEED in reading.values for reading in self.readings)

    @property
    def understood(self) -> int:
        """How many lines were of this protocol, with or without a wind speed."""
        sound = sum(count for why, count in self.rejected.items() if not _FOREIGN.match(why))
        return len(self.readings) + sum(self.ignored.values()) + sound


def decode(capture: bytes, keys: Keys) -> Decoded:
    """`keys` are those of a [[sensor]] table, without its transport's."""
    table = Table({"type": "serial", "port": "capture", **keys}, "the sensor", Path())
    return decode_with(StreamSensor(table), capture)


def decode_with(sensor: StreamSensor, capture: bytes) -> Decoded:
    readings: List[Reading] = []
    sensor.tally.quiet = True
    sensor.read_capture([capture], readings.append)
    return Decoded(readings, sensor.tally.rejected, sensor.tally.ignored)


def lines_of(capture: bytes) -> List[bytes]:
    """Without the last, if it has not ended."""
    return [line for line in re.split(rb"[\r\n]", capture)[:-1] if line.strip()]


def json_lines(capture: bytes) -> List[bytes]:
    return [line for line in lines_of(capture) if _is_object(line)]


def protocols_in(capture: bytes) -> Dict[str, int]:
    """The protocols that are spoken in it, each with how many of its lines may hold wind."""
    found = {}
    for name in DECODERS:
        if name not in LOGGERS:
            decoded = decode(capture, {"protocol": name})
            if decoded.understood >= ENOUGH:
                found[name] = decoded.winds
    objects = len(json_lines(capture))
    if objects >= ENOUGH:
        found["json"] = objects
    # Every instrument's lines look like columns, so this is the last resort.
    columns = None if found else find_columns(lines_of(capture))
    return {"delimited": len(columns.rows)} if columns else found


def addresses_in(capture: bytes, protocol: str) -> List[str]:
    """Those of the instruments that give a wind speed."""
    if protocol not in ADDRESSES:
        return []
    key, pattern = ADDRESSES[protocol]
    named = sorted({address.decode() for address in pattern.findall(capture)})
    return [
        address
        for address in named
        if decode(capture, {"protocol": protocol, key: address}).winds >= ENOUGH
    ]


def sample(capture: bytes) -> str:
    """A little of it, in a form that cannot upset a terminal."""
    return repr(capture[-100:])[1:]


def _is_object(line: bytes) -> bool:
    try:
        return bool(parse_object(line))
    except Rejected:
        return False
