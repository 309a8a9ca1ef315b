"""Publishers' formats: only what the general reader cannot learn from the file itself.

To add a format, add an entry to FORMATS.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from windcast.channels import (
    HUMIDITY,
    POWER,
    PRESSURE,
    TEMPERATURE,
    WIND_DIRECTION,
    WIND_GUST,
    WIND_SPEED,
)

_FLAGS = re.IGNORECASE | re.MULTILINE


class Known(NamedTuple):
    """A column whose name does not explain it."""

    quantity: str
    unit: str
    missing: tuple[float, ...] = ()
    """Codes that could pass for a value. Impossible values need no listing."""


class EarlierZone(NamedTuple):
    """The zone that a publisher's files had until a date."""

    zone: str
    until: str
    suffix: str
    """It holds for files with a column whose name ends so."""


@dataclass(frozen=True)
class Format:
    name: str
    signature: str
    """A pattern to find in the head of the file. Its cells are joined by commas, with no quotes,
    padding or comment marks. Go by what outlasts a spreadsheet: names rather than their order."""
    columns: Mapping[str, Known] = field(default_factory=dict)
    """By name in lower case; the first of a quantity is preferred. If given, no other is read."""
    names: Mapping[int, str] = field(default_factory=dict)
    """For a file with no header: names by position, from 0."""
    zone: str | Callable[[str], str | None] | None = None
    """The zone of all such files, or a function that finds it in the head."""
    earlier_zone: EarlierZone | None = None
    stamp: str | None = None
    """"end" or "instant", if the format defines what a stamp marks."""
    date_order: str | None = None
    height: float | None = None
    """The publisher's usual height, which is read unless --height names another."""
    heights_row: bool = False
    """The last row of the header gives each column's height."""
    hours_of_a_year: bool = False
    """There are no stamps: the rows are the hours from 1 January."""
    calm_has_no_direction: bool = False


def _found(pattern: str) -> Callable[[str], str | None]:
    return lambda head: next(iter(re.findall(pattern, head, _FLAGS)), None)


def _header(*names: str) -> str:
    """A signature: one row with a cell for each of these patterns, in any order."""
    return "^" + "".join(rf"(?=(?:.*,)?(?:{name})(?:,|$))" for name in names)


def _nasa_zone(head: str) -> str | None:
    """Local solar time is the whole hour that is nearest to the longitude."""
    longitude = re.search(r"longitude[ ,]+(-?\d+\.?\d*)", head, re.IGNORECASE)
    if re.search(r"in[ ,]UTC", head):
        return "UTC"
    return str(round(float(longitude[1]) / 15)) if longitude else None


_DATE_AND_HOUR = {0: "year", 1: "month", 2: "day", 3: "hour"}

CANONICAL = Format("canonical CSV", r"\Atime,wind_speed(,.*)?\n[-\dT:]+Z,", stamp="end")
FORMATS = [
    CANONICAL,
    Format("NSRDB", _header("source", "location id"), stamp="instant"),
    Format("WIND Toolkit", r"^siteid,.*data timezone", stamp="instant", height=100),
    Format(
        "SAM wind resource (SRW)",
        r"^((temperature|pressure|direction|speed),?){3,}\n[^\d\n]+\n\d",
        height=80,
        heights_row=True,
        hours_of_a_year=True,
    ),
    Format("Campbell TOA5", r"^toa5\b|^timestamp,record,.*\nts,rn\b", stamp="end"),
    Format("Windographer", r"by.windographer"),
    Format("NRG SymphoniePRO", r"\A(.*\n){0,5}.*(nrg|symphonie)[\s\S]*^export parameters"),
    Format(
        "NRG Symphonie Data Retriever",
        _header("date.*time.*", r"ch\d+avg", r"ch\d+sd"),
        zone=_found(r"^time offset.*?,([-+]?[\d.]+)$"),
    ),
    Format(
        "NOAA Integrated Surface Data",
        _header("date", "wnd") + r".*\n.*\b\d{3},\w,\w,\d{4},\w",
        zone="UTC",
        stamp="instant",
    ),
    Format(
        "ENGIE turbine SCADA",
        r"^(?=.*\bws_avg\b)(?=.*\bwa_avg\b)",
        columns={
            "ws_avg": Known(WIND_SPEED, "m/s"),
            "ws_max": Known(WIND_GUST, "m/s"),
            "wa_avg": Known(WIND_DIRECTION, "degrees"),
            "ot_avg": Known(TEMPERATURE, "C"),
            "p_avg": Known(POWER, "kW"),
        },
    ),
    Format(
        "NOAA ISD-Lite",
        # Twelve whole numbers, under nothing that is wide enough to be their header.
        r"\A([^,\n]*(,[^,\n]*){0,7}\n){0,5}\d{4}(,\d\d?){3}(,-?\d+){8}$",
        names={**_DATE_AND_HOUR, 4: "temperature", 6: "pressure", 7: "direction", 8: "speed"},
        columns={
            "speed": Known(WIND_SPEED, "0.1m/s"),
            "direction": Known(WIND_DIRECTION, "degrees"),
            "temperature": Known(TEMPERATURE, "0.1C"),
            "pressure": Known(PRESSURE, "0.1hPa"),
        },
        zone="UTC",
        stamp="instant",
        calm_has_no_direction=True,
    ),
    Format(
        "NOAA NDBC",
        _header("y{2,4}", "mm", "dd", "hh", "wd(?:ir)?", "wspd"),
        columns={
            "wspd": Known(WIND_SPEED, "m/s", (99,)),
            "gst": Known(WIND_GUST, "m/s", (99,)),
            **dict.fromkeys(["wdir", "wd"], Known(WIND_DIRECTION, "degrees")),
            "atmp": Known(TEMPERATURE, "C"),
            **dict.fromkeys(["pres", "bar"], Known(PRESSURE, "hPa")),
        },
        zone="UTC",
        stamp="end",
    ),
    Format(
        "DWD",
        r"^(?=.*\bstations.id\b).*\bmess.datum\b",
        columns={
            **dict.fromkeys(["f", "ff_10", "ff", "fm"], Known(WIND_SPEED, "m/s")),
            **dict.fromkeys(["fx_10", "fx"], Known(WIND_GUST, "m/s")),
            **dict.fromkeys(["d", "dd_10", "dd"], Known(WIND_DIRECTION, "degrees")),
        },
        zone="UTC",
        earlier_zone=EarlierZone("MEZ", "2000-01-01", "_10"),
    ),
    Format(
        "KNMI",
        r"^(?=.*\bstn\b).*\byyyymmdd\b",
        columns={
            **dict.fromkeys(["fh", "ff", "fg"], Known(WIND_SPEED, "0.1m/s")),
            **dict.fromkeys(["fx", "fxx"], Known(WIND_GUST, "0.1m/s")),
            **dict.fromkeys(["dd", "ddvec"], Known(WIND_DIRECTION, "degrees", (0,))),
            **dict.fromkeys(["t", "tg"], Known(TEMPERATURE, "0.1C")),
            **dict.fromkeys(["p", "pg"], Known(PRESSURE, "0.1hPa")),
            **dict.fromkeys(["u", "ug"], Known(HUMIDITY, "%")),
        },
        zone="UTC",
        stamp="end",
    ),
    Format(
        "Iowa Environmental Mesonet",
        _header(r"valid(?:\(.*\))?", "sknt|sped"),
        columns={
            "sknt": Known(WIND_SPEED, "knots"),
            "sped": Known(WIND_SPEED, "mph"),
            "gust": Known(WIND_GUST, "knots"),
            "gust_mph": Known(WIND_GUST, "mph"),
            "drct": Known(WIND_DIRECTION, "degrees"),
            "tmpc": Known(TEMPERATURE, "C"),
            "tmpf": Known(TEMPERATURE, "F"),
            "mslp": Known(PRESSURE, "hPa"),
            "relh": Known(HUMIDITY, "%"),
        },
        stamp="instant",
        calm_has_no_direction=True,
    ),
    Format(
        "Meteostat",
        _header("wspd", "wpgt|wspd_source|coco|tsun"),
        columns={
            "wspd": Known(WIND_SPEED, "km/h"),
            "wpgt": Known(WIND_GUST, "km/h"),
            "wdir": Known(WIND_DIRECTION, "degrees"),
            "temp": Known(TEMPERATURE, "C"),
            "pres": Known(PRESSURE, "hPa"),
            "rhum": Known(HUMIDITY, "%"),
        },
        # The bulk files are in UTC. What its libraries save, with one stamp, may be in any zone.
        zone=lambda head: "UTC" if re.search(_header("year", "hour"), head, _FLAGS) else None,
    ),
    Format("Open-Meteo", _header("latitude", "utc_offset_seconds"), height=10),
    Format("NASA POWER", r"nasa/power", zone=_nasa_zone),
    Format(
        "TMY3",
        _header(r"date \(mm/dd/yyyy\)", r"time \(hh:mm\)", r"(?:etr|ghi|wspd) .*"),
        zone=_found(r"^\w+,.*,([-+]?[\d.]+)(?:,[-+]?[\d.]+){3}(?:,[^\d\n-].*)?\n(?:.*,)?date \("),
        stamp="end",
        date_order="mdy",
        calm_has_no_direction=True,
    ),
    Format(
        "EnergyPlus weather (EPW)",
        r"^location,.*\ndesign conditions",
        names={
            **_DATE_AND_HOUR,
            6: "dry bulb",
            8: "humidity",
            9: "pressure",
            20: "direction",
            21: "speed",
        },
        columns={
            "speed": Known(WIND_SPEED, "m/s"),
            "direction": Known(WIND_DIRECTION, "degrees"),
            "dry bulb": Known(TEMPERATURE, "C"),
            "pressure": Known(PRESSURE, "Pa"),
            "humidity": Known(HUMIDITY, "%"),
        },
        zone=_found(r"^location,.*,([-+]?[\d.]+),[-+]?[\d.]+$"),
        stamp="end",
        calm_has_no_direction=True,
    ),
]
GENERAL = Format("table", "")


def find_format(head: str) -> Format:
    return next((known for known in FORMATS if re.search(known.signature, head, _FLAGS)), GENERAL)
