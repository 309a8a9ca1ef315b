"""Units as instruments and files spell them, and their conversion to canonical ones."""

import math
import re
from typing import Dict, NamedTuple

from windcast import channels
from windcast.errors import WindcastError


class Unit(NamedTuple):
    factor: float
    offset: float = 0.0

    def to_canonical(self, value: float) -> float:
        return value * self.factor + self.offset


# Each key lists the spellings of one unit, the usual one first.
_SPELLINGS: Dict[str, Dict[str, Unit]] = {
    channels.WIND_SPEED: {
        "m/s mps ms-1 m/sec metres/second meters/second metrespersecond meterspersecond": Unit(1),
        "km/h kph kmh kmph km/hr kmh-1": Unit(1 / 3.6),
        "knots knot kn kt kts": Unit(1852 / 3600),
        "mph mi/h miles/hour milesperhour": Unit(0.44704),
        "ft/min fpm": Unit(0.00508),
        "ft/s fps": Unit(0.3048),
        "0.1m/s": Unit(0.1),
    },
    channels.WIND_DIRECTION: {
        "degrees degree deg degt °": Unit(1),
        "radians radian rad": Unit(180 / math.pi),
    },
    channels.TEMPERATURE: {
        "C °c degc celsius": Unit(1),
        "F °f degf fahrenheit": Unit(5 / 9, -160 / 9),
        "K kelvin": Unit(1, -273.15),
        "0.1C": Unit(0.1),
    },
    channels.PRESSURE: {
        "hPa mbar mb millibar millibars": Unit(1),
        "Pa": Unit(0.01),
        "kPa": Unit(10),
        "bar": Unit(1000),
        "inHg": Unit(33.8639),
        "mmHg": Unit(1.333224),
        "atm": Unit(1013.25),
        "0.1hPa": Unit(0.1),
    },
    channels.HUMIDITY: {"% percent %rh": Unit(1), "ratio": Unit(100)},
    channels.POWER: {"kW": Unit(1), "W": Unit(0.001), "MW": Unit(1000)},
}
_SPELLINGS[channels.WIND_GUST] = _SPELLINGS[channels.WIND_SPEED]


def speed_of(channel: str) -> str:
    """The mean speed of a gust's station, whose unit it shares. Any other channel is itself."""
    is_gust = channels.quantity_of(channel) == channels.WIND_GUST
    return channel[: -len(channels.WIND_GUST)] + channels.WIND_SPEED if is_gust else channel


def gust_of(speed: str) -> str:
    """The gust of a mean speed's station."""
    return speed[: -len(channels.WIND_SPEED)] + channels.WIND_GUST


def find_unit(channel: str, spelling: str) -> Unit:
    quantity = channels.quantity_of(channel)
    wanted = re.sub(r"\s", "", spelling).lower()
    for spellings, unit in _SPELLINGS[quantity].items():
        if wanted in spellings.lower().split():
            return unit
    known = ", ".join(spellings.split()[0] for spellings in _SPELLINGS[quantity])
    raise WindcastError(f"{spelling!r} is not a unit of {quantity}: use one of {known}")
