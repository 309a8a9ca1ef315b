"""A web server on loopback that answers as the documentation of each weather service says."""

import gzip
import json
import math
import time
from email.utils import formatdate
from pathlib import Path
from urllib.parse import parse_qsl, urlsplit

from tests.support.web import Handler, Request, WebServer
from windcast.common.settings import Table
from windcast.common.times import format_time
from windcast.weather.services.settings import ServiceSettings

SPEED_UNITS = {
    "ms": ("m/s", 1),
    "kmh": ("km/h", 3.6),
    "kn": ("kn", 3600 / 1852),
    "mph": ("mp/h", 1 / 0.44704),
}


def settings_of(folder=Path(), **keys):
    table = Table({"latitude": 60.123456, "longitude": 5.0, **keys}, "[weather]", folder)
    settings = ServiceSettings.read(table)
    table.finish()
    return settings


def breeze(seconds):
    return round(8 + 3 * math.sin(seconds / 20_000), 1)


def open_meteo_reply(query, now, speed=breeze, offset=0):
    """What is not asked for has its default: km/h, and times as text with no zone."""
    hours = range(-int(query.get("past_hours", 0)), int(query.get("forecast_hours", 168)))
    times = [int(now // 3600 + hour) * 3600 for hour in hours]
    unit, factor = SPEED_UNITS[query.get("wind_speed_unit", "kmh")]
    form = query.get("timeformat", "iso8601")
    units = {"time": form}
    hourly = {"time": [t if form == "unixtime" else format_time(t + offset)[:16] for t in times]}
    variables = {
        "wind_speed": (unit, lambda t: speed(t) * factor),
        "wind_gusts": (unit, lambda t: 1.5 * speed(t) * factor),
        "wind_direction": ("\N{DEGREE SIGN}", lambda t: 240),
        "temperature": ("\N{DEGREE SIGN}C", lambda t: 4.5),
        "pressure": ("hPa", lambda t: 1013.0),
    }
    for name in query["hourly"].split(","):
        units[name], value = variables[name.rsplit("_", 1)[0]]
        hourly[name] = [value(t) for t in times]
    return {"utc_offset_seconds": offset, "hourly_units": units, "hourly": hourly}


def met_norway_reply(updated, speed=breeze, gusts=True):
    units = {
        "wind_speed": "m/s",
        "wind_speed_of_gust": "m/s",
        "wind_from_direction": "degrees",
        "air_temperature": "celsius",
        "air_pressure_at_sea_level": "hPa",
    }
    series = []
    for hour in [*range(60), *range(60, 216, 6)]:
        t = int(updated // 3600 + hour) * 3600
        details = dict(zip(units, (speed(t), 1.5 * speed(t), 240.0, 4.5, 1013.0)))
        if not gusts or hour >= 60:
            del details["wind_speed_of_gust"]
        series.append({"time": format_time(t), "data": {"instant": {"details": details}}})
    meta = {"updated_at": format_time(updated), "units": units}
    return {"type": "Feature", "properties": {"meta": meta, "timeseries": series}}


class WeatherHandler(Handler):
    def do_GET(self):  # noqa: N802
        server, url = self.server, urlsplit(self.path)
        server.requests.append(Request(self.path, dict(self.headers)))
        query = dict(parse_qsl(url.query))
        if server.script:
            server.script.pop(0)(self)
        elif url.path == "/v1/forecast":
            self.open_meteo(query)
        elif url.path.startswith("/weatherapi/locationforecast/2.0/"):
            self.met_norway(query, url.path.endswith("/complete"))
        else:
            self.answer(404, b"<html>Not found</html>")

    def open_meteo(self, query):
        server = self.server
        if server.token and query.get("apikey") != server.token:
            reason = f"The key {query.get('apikey')} is invalid"
            self.answer(400 if "apikey" in query else 401, {"error": True, "reason": reason})
        else:
            self.answer(200, open_meteo_reply(query, server.clock(), server.speed))

    def met_norway(self, query, complete):
        server = self.server
        headers = {
            "Last-Modified": formatdate(server.updated, usegmt=True),
            "Expires": self.date_time_string(server.clock() + server.expires),
        }
        too_fine = any(len(query[key].partition(".")[2]) > 4 for key in ("lat", "lon"))
        if too_fine or not self.headers.get("User-Agent", "").startswith("windcast/"):
            self.answer(403, b"<html>Forbidden</html>")
        elif self.headers.get("If-Modified-Since") == headers["Last-Modified"]:
            self.head(304, None, headers)
        else:
            reply = met_norway_reply(server.updated, server.speed, complete)
            self.answer(server.success, reply, headers)

    def answer(self, status, body=b"", headers=()):
        headers = dict(headers)
        if not isinstance(body, bytes):
            body = json.dumps(body, ensure_ascii=False).encode()
            if "gzip" in self.headers.get("Accept-Encoding", ""):
                body, headers["Content-Encoding"] = gzip.compress(body, 1), "gzip"
        self.head(status, len(body), headers)
        self.send(body)

    def date_time_string(self, timestamp=None):
        return formatdate(timestamp or self.server.clock(), usegmt=True)


class WeatherServer(WebServer):
    """Serves both services. Each function(handler) put in `script` answers one request instead.

    `speed` maps Unix seconds to m/s, and `token` is Open-Meteo's key. `updated`, `expires` and
    `success` are MET Norway's.
    """

    def __init__(self, clock=time.time, certificate=None):
        super().__init__(None, certificate)
        self.RequestHandlerClass = WeatherHandler
        self.clock = clock
        self.speed = breeze
        self.script = []
        self.updated = int(clock()) - 1200
        self.expires = 1800
        self.success = 200

    def answer_next(self, status, body=b"", headers=()):
        self.script.append(lambda handler: handler.answer(status, body, headers))
