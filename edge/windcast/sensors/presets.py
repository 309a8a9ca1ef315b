"""The field maps of common weather software. A new one is an entry in this table."""

from typing import Dict, NamedTuple, Optional

from windcast.channels import (
    HUMIDITY,
    PRESSURE,
    TEMPERATURE,
    UNITS,
    WIND_DIRECTION,
    WIND_GUST,
    WIND_SPEED,
)


class Preset(NamedTuple):
    fields: Dict[str, Dict[str, Optional[str]]]
    """By channel, the keys that may carry it and the unit of each: None if `units` must say."""
    time: Optional[str] = None
    radio: bool = False
    """Every transmitter in range is heard, each message several times, stamped in local time."""


PRESETS = {
    "weewx": Preset(
        {
            WIND_SPEED: {
                "windSpeed_mps": "m/s",
                "windSpeed_kph": "km/h",
                "windSpeed_mph": "mph",
                "windSpeed_knot": "knots",
                "windSpeed": None,
            },
            WIND_GUST: {
                "windGust_mps": "m/s",
                "windGust_kph": "km/h",
                "windGust_mph": "mph",
                "windGust_knot": "knots",
                "windGust": None,
            },
            WIND_DIRECTION: {"windDir": "degrees"},
            TEMPERATURE: {"outTemp_C": "C", "outTemp_F": "F", "outTemp": None},
            PRESSURE: {"pressure_mbar": "hPa", "pressure_inHg": "inHg", "pressure": None},
            HUMIDITY: {"outHumidity": "%"},
        },
        time="dateTime",
    ),
    "rtl_433": Preset(
        {
            WIND_SPEED: {"wind_avg_m_s": "m/s", "wind_avg_km_h": "km/h", "wind_avg_mi_h": "mph"},
            WIND_GUST: {"wind_max_m_s": "m/s", "wind_max_km_h": "km/h", "wind_max_mi_h": "mph"},
            WIND_DIRECTION: {"wind_dir_deg": "degrees"},
            TEMPERATURE: {"temperature_C": "C", "temperature_F": "F"},
            PRESSURE: {"pressure_hPa": "hPa"},
            HUMIDITY: {"humidity": "%"},
        },
        time="time",
        radio=True,
    ),
    # The gateway's own keys first, then those that ecowitt2mqtt translates them to.
    "ecowitt": Preset(
        {
            WIND_SPEED: {"windspeedmph": "mph", "windspeed": None},
            WIND_GUST: {"windgustmph": "mph", "windgust": None},  # Not the day's, maxdailygust.
            WIND_DIRECTION: {"winddir": "degrees"},
            TEMPERATURE: {"tempf": "F", "temp": None},
            PRESSURE: {"baromabsin": "inHg", "baromabs": None},
            HUMIDITY: {"humidity": "%"},
        },
        time="dateutc",
    ),
    "esphome": Preset({channel: {channel: None} for channel in UNITS}),
}
