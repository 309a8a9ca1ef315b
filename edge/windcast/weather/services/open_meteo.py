"""Open-Meteo's forecast API: free, with a key, or self-hosted."""

import math
import re
from typing import Any, Dict, Optional, Tuple

from windcast.channels import PRESSURE, TEMPERATURE, WIND_DIRECTION, WIND_GUST, WIND_SPEED
from windcast.common.times import DAY_SECONDS, parse_time
from windcast.common.validation import number
from windcast.weather.services.service import (
    AHEAD_HOURS,
    PAST_HOURS,
    Credit,
    Query,
    Rows,
    Service,
    canonical,
    coordinate,
)

HEIGHTS = (10, 80, 100, 120)
"""Where it has wind, in metres above the ground."""

_ZONED = re.compile(r"T.*[Z+-]", re.IGNORECASE)


class OpenMeteo(Service):
    title = "Open-Meteo"
    host = "api.open-meteo.com"
    path = "/v1/forecast"
    credit = Credit(
        text="Weather data by Open-Meteo.com, adjusted to this site",
        url="https://open-meteo.com/",
        licence="CC BY 4.0",
        licence_url="https://creativecommons.org/licenses/by/4.0/",
    )
    options = ("height", "model", "offshore")
    key_parameter = "apikey"
    host_with_key = "customer-api.open-meteo.com"

    def parameters(self, query: Query) -> Dict[str, str]:
        parameters = {
            "latitude": coordinate(query.latitude),
            "longitude": coordinate(query.longitude),
            "hourly": ",".join(_variables(query).values()),
            "wind_speed_unit": "ms",
            "timeformat": "unixtime",
            "timezone": "GMT",
            "past_hours": str(PAST_HOURS),
            "forecast_hours": str(AHEAD_HOURS),
        }
        if query.model:
            parameters["models"] = query.model
        if query.offshore:
            parameters["cell_selection"] = "sea"
        return parameters

    def parse(self, reply: Any, query: Query) -> Tuple[Optional[float], Rows]:
        # A server passes over a parameter that it does not know, so no unit or format is assumed.
        hourly, units = reply["hourly"], reply.get("hourly_units", {})
        offset = number(reply.get("utc_offset_seconds", 0), -DAY_SECONDS, DAY_SECONDS)
        rows: Rows = [(_seconds(stamp, offset), {}) for stamp in hourly["time"]]
        for channel, name in _variables(query).items():
            column, unit = hourly.get(name), units.get(name)
            if column is None:
                continue
            if len(column) != len(rows):
                raise ValueError(f"{name} has {len(column)} values for {len(rows)} times")
            for (_, values), value in zip(rows, column):
                values[channel] = canonical(channel, value, "mph" if unit == "mp/h" else unit)
        return None, rows


def _variables(query: Query) -> Dict[str, str]:
    # Wind grows with the logarithm of the height.
    height = min(HEIGHTS, key=lambda each: abs(math.log(each / (query.height or HEIGHTS[0]))))
    return {
        WIND_SPEED: f"wind_speed_{height}m",
        WIND_DIRECTION: f"wind_direction_{height}m",
        WIND_GUST: "wind_gusts_10m",
        TEMPERATURE: "temperature_2m",
        PRESSURE: "pressure_msl",
    }


def _seconds(stamp: Any, offset: float) -> float:
    """Numbers are in UTC whatever the zone. Text is in the reply's zone, and does not say so."""
    if not isinstance(stamp, str):
        return number(stamp)
    return parse_time(stamp) - (0 if _ZONED.search(stamp) else offset)
