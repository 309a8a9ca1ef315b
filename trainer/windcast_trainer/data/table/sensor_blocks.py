"""Columns named only by a logger's channel, such as CH2Avg, and described above the table."""

import re

from windcast.channels import UNITS
from windcast_trainer.data.cells.kinds import plain
from windcast_trainer.data.cells.meanings import known_unit, meaning_of, split_height

_COLUMN = re.compile(r"ch(?:annel)?[ _]?0*(\d+)[ _]?(?:avg|mean|sd|std|max|min|gust)?")
_CHANNEL = re.compile(r"channel\W*0*(\d+)")
_SETTING = re.compile(r"(description|type|height|units?)\b[\s:=]*(.+)")


def describe_channels(
    above: list[list[str]], names: list[str], below: list[str]
) -> tuple[list[str], list[str]]:
    """The names with their sensor's quantity and height, and its unit below them."""
    sensors = _sensors(above)
    names, below = list(names), list(below)
    for column, name in enumerate(names):
        match = _COLUMN.fullmatch(plain(name))
        sensor = sensors.get(match[1], {}) if match else {}
        if quantity := _quantity(sensor):
            written = sensor.get("height", "").replace(",", ".")
            height = split_height(written)[1] or split_height(f"{written} m")[1]
            place = f" at {height:g} m" if height else ""
            names[column] = f"{name} ({quantity.replace('_', ' ')}{place})"
            below[column] = below[column] or sensor.get("unit", "")
    return names, below


def _sensors(above: list[list[str]]) -> dict[str, dict[str, str]]:
    """Each channel's settings, by its number."""
    sensors: dict[str, dict[str, str]] = {}
    settings: dict[str, str] = {}
    for row in above:
        line = " ".join(plain(" ".join(row)).split())
        if channel := _CHANNEL.fullmatch(line):
            settings = sensors[channel[1]] = {}
        elif setting := _SETTING.fullmatch(line):
            settings.setdefault(setting[1].removesuffix("s"), setting[2])
    return sensors


def _quantity(sensor: dict[str, str]) -> str | None:
    for key in ("description", "type"):
        if meaning := meaning_of(sensor.get(key, "")):
            return meaning.quantity
    # A model's name, such as "NRG #40C", says nothing. Only the wind is told by its unit alone.
    unit = sensor.get("unit", "")
    is_other = re.search(r"vert|prop|tilt", sensor.get("description", ""))
    wind = (q for q in UNITS if q.startswith("wind") and known_unit(q, unit))
    return None if is_other else next(wind, None)
