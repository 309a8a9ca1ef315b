"""Agencies' codes for columns and units, which are not made of words.

A code that means something only in one publisher's file belongs in `formats`.
"""

from collections.abc import Iterable

from windcast.channels import HUMIDITY, PRESSURE, TEMPERATURE, WIND_DIRECTION, WIND_GUST, WIND_SPEED
from windcast_trainer.data.cells.kinds import plain
from windcast_trainer.data.cells.meanings import Meaning

# By quantity and the unit that the code implies, if it implies one.
_CODES: dict[tuple[str, str | None], str] = {
    # Of MeteoSwiss, AEMET, GeoSphere Austria, Météo-France, ECMWF, CMIP, NOAA and Davis.
    (WIND_SPEED, "m/s"): "fkl010z0 fkl010h0 fkl010d0 velmedia ffam ffm si10 10si sfcwind",
    (WIND_SPEED, "km/h"): "fu3010z0 fu3010h0 fu3010d0",
    (WIND_SPEED, "knots"): "wdsp sknt",  # NOAA's daily summaries and Met Éireann; US airports.
    (WIND_SPEED, None): "awnd",  # NOAA gives it in m/s, in tenths and in mph.
    (WIND_GUST, "m/s"): "fkl010z1 fkl010h1 fkl010d1 ffx fxi i10fg fg10 10fg",
    (WIND_GUST, "km/h"): "fu3010z1 fu3010h1 fu3010d1",
    (WIND_GUST, None): "wsf5 wsfg",
    (WIND_DIRECTION, None): "dkl010z0 dkl010h0 dkl010d0",
    (TEMPERATURE, "C"): "tre200s0 tre200h0 tre200d0 tmed tmpc ta_pt1h_avg",
    (TEMPERATURE, "F"): "tmpf tempf",
    (PRESSURE, None): "prestas0 prestah0 prestad0 pstat bar",
    (HUMIDITY, None): "ure200s0 ure200h0 ure200d0",
}
# Letters that are codes only beside the key: SYNOP's, and those of AEMET's hourly observations.
_BESIDE = {
    "ff": {"dd": WIND_DIRECTION, "raf10": WIND_GUST},
    "vmax": {"vv": WIND_SPEED, "dv": WIND_DIRECTION, "vmax": WIND_GUST},
}
_QUANTITIES = {code: key[0] for key, codes in _CODES.items() for code in codes.split()}
_UNITS = {code: key[1] for key, codes in _CODES.items() for code in codes.split()}
# NOAA's Local Climatological Data has a metric edition and one in US units.
_EDITIONS = {"hourlywindspeed": ("m/s", "mph"), "hourlydrybulbtemperature": ("C", "F")}

_WEEWX = {
    "1": {WIND_SPEED: "mph", TEMPERATURE: "F", PRESSURE: "inHg"},
    "16": {WIND_SPEED: "km/h", TEMPERATURE: "C", PRESSURE: "hPa"},
    "17": {WIND_SPEED: "m/s", TEMPERATURE: "C", PRESSURE: "hPa"},
}
_WMO = {code: {WIND_SPEED: "m/s" if code in "01" else "knots"} for code in "0134"}
UNIT_CODES = {"usunits": _WEEWX, "windspeedunitid": _WMO, "iw": _WMO}
"""Columns that give units by number, by their words run together: each number's, by quantity."""


def codes_among(names: Iterable[str]) -> dict[str, Meaning]:
    """The meaning of each of a header's names that is a code, by that name in lower case."""
    header = set(map(plain, names))
    quantities = dict(_QUANTITIES)
    for key in header & _BESIDE.keys():
        quantities |= _BESIDE[key]
    return {name: Meaning(quantities[name], is_mean=True) for name in header & quantities.keys()}


def usual_unit(name: str, pressure_unit: str | None = None) -> str | None:
    """The unit that goes with this name."""
    editions = _EDITIONS.get(plain(name))
    if editions and pressure_unit:
        return editions[pressure_unit == "inHg"]
    return _UNITS.get(plain(name))
