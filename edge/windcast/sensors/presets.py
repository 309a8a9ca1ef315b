"""The field maps of common weather software. A new one is an entry in this table."""

from typing import Dict, NamedTuple, Optional, Tuple, Type

from windcast.channels import (
    HUMIDITY,
    PRESSURE,
    TEMPERATURE,
    UNITS,
    WIND_DIRECTION,
    WIND_GUST,
    WIND_SPEED,
)
from windcast.sensors import dialects


class Preset(NamedTuple):
    fields: Dict[str, Dict[str, Optional[str]]]
    """By channel, the keys that may carry it and the unit of each: None if `units` must say."""
    time: Optional[str] = None
    radio: bool = False
    """Every transmitter in range is heard, each message several times."""
    local_time: bool = False
    """A stamp without a zone is not UTC, so it dates nothing unless `time_zone` is set."""
    dialect: Type[dialects.Dialect] = dialects.Dialect
    unit_keys: Optional[Dict[str, str]] = None
    """By channel, the key under which a message names the unit."""
    ranked: bool = False
    """A channel's keys come in separate messages, and only the best that is being sent counts."""
    bearings: Tuple[str, ...] = ()
    """Keys that count from true north, however the instrument is mounted."""
    chatty: bool = False
    """Most messages are about something else, so one without a known field is no fault."""


def _tasmota(devices: str, *paths: str) -> Dict[str, Optional[str]]:
    return {f"{device}.{path}": None for device in devices.split() for path in paths}


_CUPS = "TX20 TX23 WindMeter"
_AIR = "BME280 BME680 BMP280 BMP180 SHT3X SI7021 AM2301 DHT11 DS18B20"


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
        local_time=True,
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
    "tempest": Preset(
        {
            WIND_SPEED: {"wind_avg": "m/s"},
            WIND_GUST: {"wind_gust": "m/s"},
            WIND_DIRECTION: {"wind_direction": "degrees"},
            TEMPERATURE: {"air_temperature": "C"},
            PRESSURE: {"station_pressure": "hPa"},
            HUMIDITY: {"relative_humidity": "%"},
        },
        time="time",
        dialect=dialects.Tempest,
    ),
    # The means since the last message first, then the value of the moment.
    "tasmota": Preset(
        {
            WIND_SPEED: _tasmota(_CUPS, "Speed.Avg", "SpeedAvg", "Speed.Act", "Speed"),
            WIND_GUST: _tasmota(_CUPS, "Speed.Max", "SpeedMax"),
            WIND_DIRECTION: _tasmota("TX20 TX23", "Dir.Avg", "Dir.Deg", "Degree"),
            TEMPERATURE: _tasmota(_AIR, "Temperature"),
            PRESSURE: _tasmota(_AIR, "Pressure"),
            HUMIDITY: _tasmota(_AIR, "Humidity"),
        },
        time="Time",
        local_time=True,
        dialect=dialects.Tasmota,
        unit_keys={
            WIND_SPEED: "SpeedUnit",
            WIND_GUST: "SpeedUnit",
            TEMPERATURE: "TempUnit",
            PRESSURE: "PressureUnit",
        },
    ),
    "victron": Preset(
        {
            WIND_SPEED: {"WindSpeed": "m/s"},
            WIND_DIRECTION: {"WindDirection": "degrees"},
            TEMPERATURE: {"ExternalTemperature": "C"},  # Not the solar cell's, CellTemperature.
        },
        dialect=dialects.Victron,
        chatty=True,
    ),
    # True wind first. On a mast that stands still, the apparent wind is the same.
    "signalk": Preset(
        {
            WIND_SPEED: {
                "environment.wind.speedOverGround": "m/s",
                "environment.wind.speedTrue": "m/s",
                "environment.wind.speedApparent": "m/s",
            },
            WIND_DIRECTION: {
                "environment.wind.directionTrue": "radians",
                "environment.wind.angleTrueGround": "radians",
                "environment.wind.angleTrueWater": "radians",
                "environment.wind.angleApparent": "radians",
            },
            TEMPERATURE: {"environment.outside.temperature": "K"},
            PRESSURE: {"environment.outside.pressure": "Pa"},
            HUMIDITY: {
                "environment.outside.relativeHumidity": "ratio",
                "environment.outside.humidity": "ratio",
            },
        },
        time="timestamp",
        dialect=dialects.SignalK,
        ranked=True,
        bearings=("environment.wind.directionTrue",),
        chatty=True,
    ),
}
