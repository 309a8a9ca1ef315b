"""MET Norway's Locationforecast 2.0, which covers the world."""

from typing import Any, Dict, Optional, Tuple

from windcast.channels import PRESSURE, TEMPERATURE, WIND_DIRECTION, WIND_GUST, WIND_SPEED
from windcast.common.times import parse_time
from windcast.weather.services.service import Credit, Query, Rows, Service, canonical, coordinate

_VARIABLES = {
    WIND_SPEED: "wind_speed",
    WIND_DIRECTION: "wind_from_direction",
    WIND_GUST: "wind_speed_of_gust",
    TEMPERATURE: "air_temperature",
    PRESSURE: "air_pressure_at_sea_level",
}


class MetNorway(Service):
    title = "MET Norway"
    host = "api.met.no"
    path = "/weatherapi/locationforecast/2.0/complete"  # `compact` has no gusts.
    credit = Credit(
        text="Weather data from MET Norway, adjusted to this site",
        url="https://api.met.no/",
        licence="CC BY 4.0",
        licence_url="https://creativecommons.org/licenses/by/4.0/",
    )
    contact_domain = "met.no"

    def parameters(self, query: Query) -> Dict[str, str]:
        return {"lat": coordinate(query.latitude), "lon": coordinate(query.longitude)}

    def parse(self, reply: Any, query: Query) -> Tuple[Optional[float], Rows]:
        meta = reply["properties"]["meta"]
        units = meta.get("units", {})
        rows: Rows = []
        for entry in reply["properties"]["timeseries"]:
            details = entry
            for key in ("data", "instant", "details"):
                details = details.get(key) or {}
            values = {
                channel: canonical(channel, details.get(name), units.get(name))
                for channel, name in _VARIABLES.items()
            }
            rows.append((parse_time(entry["time"]), values))
        return parse_time(meta["updated_at"]), rows
