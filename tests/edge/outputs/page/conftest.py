import html
import math
import re
import time
from http.client import HTTPConnection

import pytest

from tests.support.broker import TIMEOUT, free_port
from tests.support.bundles import wind_steps
from windcast.common.times import format_time
from windcast.forecast.forecaster import Forecaster
from windcast.forecast.message import Forecast, ForecastStep
from windcast.forecast.power import PowerCurve
from windcast.forecast.steps import Step
from windcast.outputs.latest import LatestForecast
from windcast.outputs.page import Page, PageSettings, view
from windcast.starter.bundle import starter_bundle


def make_snapshot():
    """A ten-minute site with a gap in its past, whose last two steps ahead fall back."""
    origin = int(time.time()) // 600 * 600
    steps = [
        Step(origin - 600 * n, {"wind_speed": 7.5 + 2 * math.sin(n / 3), "wind_direction": 275})
        for n in range(40, -1, -1)
        if n not in (5, 6, 8)
    ]
    ahead = [
        ForecastStep(
            origin + 600 * n, 7.4 - n / 5, 6.8 - n / 2, 8.4 + n / 3, *source, None, 12, 5, 20
        )
        for n, source in enumerate(
            [("model", None)] * 4 + [("climatology", "wide_interval")] * 2, 1
        )
    ]
    sensor = {
        "name": "/dev/serial/by-id/usb-FTDI_FT232R_USB_UART_A50285BI-if00-port0",
        "connected": True,
        "stale": False,
        "age_seconds": 0.4,
        "readings": 86400,
        "rejected": {"bad checksum": 3},
        "wind_age_seconds": 0.4,
        "channel_times": {"wind_speed": time.time(), "wind_direction": time.time()},
    }
    scores = {"rmse": 0.91, "persistence_rmse": 0.98, "skill": 0.071, "coverage": 0.9}
    health = {
        "status": "ok",
        "problems": [],
        "site": "roof",
        "time": format_time(time.time()),
        "version": "1.0",
        "uptime_seconds": 86400,
        "model": "3f9a1c2e",
        "step_seconds": 600,
        "wind": {"age_seconds": 0.4, "wind_speed": 7.5, "wind_direction": 275},
        "next_forecast": format_time(origin + 600),
        "backend": {"name": "cpu"},
        "forecaster": {**scores, "scored": 138, "drift": False, "model_errors": 0},
        "sensors": [sensor],
        "readings": {"accepted": 86400, "late": 0, "rejected": {"spike": 1}},
        "clock": {"source": "system", "trusted": True},
        "broker": {"connected": True, "queued": 0, "dropped": 0},
    }
    forecast = Forecast("roof", "3f9a1c2e", origin, 600, 0.9, ahead).to_dict()
    latest = LatestForecast(lambda: (origin, 0), follows_readings=False)
    latest.put(forecast)
    return {"health": health, "forecast": forecast, "steps": steps, "latest": latest}


def add_weather(snapshot, horizon=48, reach=40, silent=False):
    """Make it an hourly site with a weather model, whose run ends after `reach` steps."""
    origin = int(time.time()) // 3600 * 3600
    source = ("climatology", "no_data") if silent else ("model", None)
    speeds = [9 + 4 * math.sin(n / 7) for n in range(horizon)]
    ahead = [
        ForecastStep(origin + 3600 * n, speed, speed - 2, speed + 3, *source, None, 1850, 5, 2050)
        for n, speed in enumerate(speeds, 1)
    ]
    forecast = Forecast("roof", "3f9a1c2e", origin, 3600, 0.9, ahead).to_dict()
    forecast["weather_issued"] = issued = format_time(time.time() - 5.5 * 3600)
    for entry in forecast["forecast"][:reach]:
        entry["weather_speed"] = 2 * entry["speed"] - 4
    steps = [Step(origin - 3600 * n, {"wind_speed": 9 + math.sin(n)}) for n in range(99, -1, -1)]
    snapshot.update(forecast=forecast, steps=steps)
    credit = {
        "text": "Weather data by Example",
        "url": "https://example.org/",
        "licence": "CC BY 4.0",
        "licence_url": "https://example.org/licence",
    }
    snapshot["health"].update(step_seconds=3600, weather={"source": "file", "credit": credit})
    snapshot["health"]["forecaster"]["weather"] = scores = {
        "issued": issued,
        "ratio": 1.1,
        "lag_hours": 0,
        "mismatch": None,
        "scored": 200,
        "rmse": 1.2,
        "rmse_without": 1.6,
        "gain": 0.25,
    }
    return scores


def add_answers(snapshot, rated_kw, horizon=6, thresholds=()):
    """Give it a real forecast with gusts, for a turbine that runs from 3 to 20 m/s."""
    curve = PowerCurve.from_ratings(rated_kw, 3, 11, 20)
    bundle = starter_bundle("roof", 3600, horizon=horizon)
    forecaster = Forecaster(bundle, thresholds=thresholds, power_curve=curve)
    for step in wind_steps(90)[45:]:
        gust = 1.4 * step.values["wind_speed"] + 0.5
        forecast = forecaster.advance(step.time, {**step.values, "wind_gust": gust})
    snapshot.update(forecast=forecast.to_dict(), steps=forecaster.recent_steps())
    snapshot.update(distribution=forecaster.distribution, power_curve=curve)
    return snapshot["forecast"]


def words(snapshot):
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", view.render(snapshot))).split())


def get(port, path, method="GET"):
    connection = HTTPConnection("127.0.0.1", port, timeout=TIMEOUT)
    try:
        connection.request(method, path)
        response = connection.getresponse()
        return response.status, response.read().decode()
    finally:
        connection.close()


class Site:
    def __init__(self):
        self.snapshot = make_snapshot()
        self.health = self.snapshot["health"]
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}/"
        self.page = Page(PageSettings(port=self.port), lambda: self.snapshot)

    def get(self, path, method="GET"):
        return get(self.port, path, method)


@pytest.fixture
def site():
    served = Site()
    served.page.start()
    yield served
    served.page.stop()
