"""Which of the transducers in an XDR sentence measure the weather.

XDR also carries rudder angles, oil pressures and an instrument's own temperature, under ids that
each vendor chooses. Only ids that are known to mean the open air are taken.
"""

import re
from typing import Dict, Iterator, List, NamedTuple

from windcast.channels import HUMIDITY, PRESSURE, TEMPERATURE, WIND_DIRECTION, WIND_GUST, WIND_SPEED

# type letter: the channel, and the ids that count
_AIR = {
    "C": (TEMPERATURE, re.compile("0|.*(AIR|OUT).*")),
    "P": (PRESSURE, re.compile("[0-9]+|.*(BARO|ATMOS).*")),
    "H": (HUMIDITY, re.compile("[0-9]+|HUMIDITY|RH|.*(AIR|OUT).*")),
}
_WIND_ID = re.compile("[0-9]{1,3}")


class Transducer(NamedTuple):
    kind: str
    value: str
    unit: str
    id: str


def weather_transducers(fields: List[str]) -> Dict[str, Transducer]:
    transducers = list(_groups(fields))
    found: Dict[str, Transducer] = {}
    for kind, channel in (("S", WIND_SPEED), ("A", WIND_DIRECTION)):
        # Vaisala numbers minimum, mean and maximum in a row, from the instrument's address.
        row = [each for each in transducers if each.kind == kind and _WIND_ID.fullmatch(each.id)]
        mean = str(int(row[0].id) + 1) if len(row) == 3 else "1"
        for each in row:
            if each.id == mean:
                found[channel] = each
        if not found:
            break  # An angle without a speed is some other angle.
    if WIND_SPEED in found:
        maximum = str(int(found[WIND_SPEED].id) + 1)
        for each in transducers:
            if (each.kind, each.id) == ("S", maximum):
                found[WIND_GUST] = each
    for each in transducers:
        if each.kind in _AIR and _AIR[each.kind][1].fullmatch(each.id.upper()):
            found.setdefault(_AIR[each.kind][0], each)
    return found


def _groups(fields: List[str]) -> Iterator[Transducer]:
    place = 0
    while place + 4 <= len(fields):
        group = Transducer(*fields[place : place + 4])
        # Some plotters send a type letter twice, which shifts all that follows.
        aligned = len(group.kind) == 1 and group.value != group.kind
        if aligned:
            yield group
        place += 4 if aligned else 1
