"""The canonical channels, their units, and the reading that carries their values."""

from typing import Dict, NamedTuple, Optional, Tuple

WIND_SPEED = "wind_speed"
WIND_GUST = "wind_gust"
WIND_DIRECTION = "wind_direction"
TEMPERATURE = "temperature"
PRESSURE = "pressure"
HUMIDITY = "humidity"
POWER = "power"

UNITS = {
    WIND_SPEED: "m/s",
    WIND_GUST: "m/s",
    WIND_DIRECTION: "degrees",
    TEMPERATURE: "C",
    PRESSURE: "hPa",
    HUMIDITY: "%",
    POWER: "kW",
}

Values = Dict[str, float]
"""Values by channel, in canonical units. A channel that is missing is left out."""


class Reading(NamedTuple):
    values: Values
    time: Optional[float] = None
    """The reading's own stamp in Unix seconds, if it carries one."""


def split_channel(channel: str) -> Tuple[str, str]:
    """Station and quantity: ("north", "pressure"), or ("", "pressure") at the site itself."""
    station, _, quantity = channel.rpartition(".")
    return station, quantity


def quantity_of(channel: str) -> str:
    return channel.rpartition(".")[2]


def is_channel(name: str) -> bool:
    return quantity_of(name) in UNITS and not name.startswith(".")
