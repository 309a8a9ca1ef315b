"""The health message: the facts of each part, and which of them are problems."""

import os
from collections import Counter
from typing import TYPE_CHECKING, Iterator, List, NamedTuple, Optional

from windcast.channels import WIND_SPEED
from windcast.common.times import DAY_SECONDS, format_time
from windcast.daemon.config import Config
from windcast.daemon.inbox import Inbox
from windcast.daemon.live_forecaster import LiveForecaster
from windcast.daemon.outputs import Outputs
from windcast.daemon.sensor_threads import SensorThreads
from windcast.daemon.storage.saving import Storage
from windcast.forecast.message import MODEL_ERROR, NO_DATA
from windcast.outputs.base import Json
from windcast.updates.service.switching import ModelSwitch
from windcast.version import __version__

if TYPE_CHECKING:
    from windcast.daemon.weather.intake import WeatherIntake

SCHEMA = 1

_STAMP_REMEDIES = {
    "system": "its stamps are far from this device's clock; set whichever clock is wrong",
    "readings": "its stamps are missing or older than the last step; stamp them, or for a new "
    "back-test use an empty `state_dir`",
}


class Parts(NamedTuple):
    site: str
    config: Config
    live: Optional[LiveForecaster]
    models: ModelSwitch
    sensors: SensorThreads
    inbox: Inbox
    outputs: Outputs
    storage: Storage
    weather: Optional["WeatherIntake"]


def describe(daemon: Parts, wall: float, uptime: float, faults: List[Optional[str]]) -> Json:
    """A problem's text stays the same while it lasts, so that a change of text is news."""
    live, model = daemon.live, daemon.models.serving
    bundle = live.forecaster.bundle if live else None
    last = daemon.outputs.forecast or {}
    counts = live.counts if live else Counter()
    facts = {
        "site": daemon.site,
        "time": format_time(wall),
        "version": __version__,
        "pid": os.getpid(),
        "uptime_seconds": round(uptime),
        "model": bundle.model_id if bundle else None,
        "step_seconds": bundle.step_seconds if bundle else None,
        "origin": last.get("origin"),
        "expires": last.get("expires"),
        "fallback": sorted({s["reason"] for s in last.get("forecast", []) if "reason" in s}),
        "backend": model.backend.status() if model else None,
        "forecaster": live.forecaster.health() if live else None,
        "sensors": [
            {**sensor, "stamps_refused": live is not None and live.refuses(number)}
            for number, sensor in enumerate(daemon.sensors.status())
        ],
        "readings": {
            **{name: counts[name] for name in ("accepted", "late", "future", "unstamped")},
            "dropped": daemon.inbox.dropped,
            "rejected": dict(live.check.rejected) if live else {},
        },
        "clock": {
            "source": daemon.config.clock,
            "trusted": live.clock.trusted if live else True,
            "jumps": live.clock.jumps if live else 0,
        },
        "broker": daemon.outputs.output.status(),
        "modbus_server": daemon.outputs.modbus.status(),
        "storage": daemon.storage.status(),
        "update": daemon.models.update_status(),
        "weather": daemon.weather.status() if daemon.weather else None,
    }
    ports = [daemon.outputs.page.problem(), daemon.outputs.modbus.problem()]
    found = [*_problems(facts, last), daemon.models.error, *ports, *faults]
    if daemon.weather is not None:
        found += daemon.weather.problems(live.forecaster if live else None, facts["forecaster"])
    problems = [problem for problem in found if problem]
    status = "waiting" if live is None else "degraded" if problems else "ok"
    return {"schema": SCHEMA, "status": status, "problems": problems, **facts}


def summary(health: Json) -> str:
    return ": ".join([health["status"], *health["problems"][:1]])


def _problems(facts: Json, forecast: Json) -> Iterator[Optional[str]]:
    if facts["model"] is None:
        yield "there is no bundle yet; waiting for one from the [update] table's `url`"
    if not facts["clock"]["trusted"]:
        yield "the clock has gone back or was never set, so forecasts are marked expired; set it"
    for sensor in facts["sensors"]:
        if sensor["error"]:
            yield f"{sensor['name']}: {sensor['error']}"
        elif sensor.get("stale"):
            yield f"{sensor['name']}: no readings are coming; check it with `windcast decode`"
        elif sensor["stamps_refused"]:
            yield f"{sensor['name']}: {_STAMP_REMEDIES[facts['clock']['source']]}"
    basis = "rests on the weather model" if forecast.get("weather_issued") else "is climatology"
    if NO_DATA in facts["fallback"]:
        yield f"there is no recent wind reading, so the forecast {basis}"
    if MODEL_ERROR in facts["fallback"]:
        yield f"the model gave no usable answer, so the forecast {basis}"
    forecaster = facts["forecaster"] or {}
    standstill = forecaster.get("doubt") == "standstill"
    if standstill:
        yield (
            "the anemometer has stood still for hours; that may be a calm, or it may be iced or "
            "seized, so the interval covers both"
        )
    for channel in forecaster.get("stuck", []):
        if not (standstill and channel == WIND_SPEED):
            question = "is the sensor iced or broken?"
            yield f"{channel} has not changed for hours and is left out; {question}"
    if forecaster.get("drift"):
        yield "the wind has drifted from what the model knows; check the sensor, or train again"
    for part in ("backend", "broker", "storage", "update"):
        if facts[part] and facts[part]["error"]:
            yield f"{part}: {facts[part]['error']}"
    # They are found at the start and need no cure, so they must not hide later problems for ever.
    if facts["uptime_seconds"] < DAY_SECONDS:
        yield from (f"storage: {notice}" for notice in facts["storage"]["notices"])
