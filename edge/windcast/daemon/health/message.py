"""The health message: the facts of each part, and which of them are problems."""

import os
from collections import Counter
from typing import TYPE_CHECKING, Container, Iterator, List, NamedTuple, Optional

from windcast.channels import WIND_SPEED
from windcast.common.times import DAY_SECONDS, format_time
from windcast.daemon.config import Config
from windcast.daemon.fleet_link import FleetLink
from windcast.daemon.health.sensor_problems import STANDSTILL, STUCK, Setting, sensor_problems
from windcast.daemon.identity import Device
from windcast.daemon.inbox import Inbox
from windcast.daemon.live_forecaster import LiveForecaster
from windcast.daemon.outputs import Outputs
from windcast.daemon.sensor_threads import SensorThreads
from windcast.daemon.storage.saving import Storage
from windcast.daemon.switching import ModelSwitch
from windcast.forecast.message import MODEL_ERROR, NO_DATA
from windcast.outputs.base import Json
from windcast.version import __version__

if TYPE_CHECKING:
    from windcast.daemon.weather.intake import WeatherIntake

SCHEMA = 1


class Parts(NamedTuple):
    site: str
    device: Device
    instance: str
    config: Config
    live: Optional[LiveForecaster]
    models: ModelSwitch
    sensors: SensorThreads
    inbox: Inbox
    outputs: Outputs
    storage: Storage
    weather: Optional["WeatherIntake"]
    fleet: FleetLink


def describe(daemon: Parts, wall: float, uptime: float, faults: List[Optional[str]]) -> Json:
    """A problem's text stays the same while it lasts, so that a change of text is news."""
    live, model = daemon.live, daemon.models.serving
    bundle = live.forecaster.bundle if live else None
    last = daemon.outputs.forecast or {}
    counts = live.counts if live else Counter()
    due = live.next_due() if live else None
    facts = {
        "site": daemon.site,
        "time": format_time(wall),
        "version": __version__,
        "device": dict(daemon.device._asdict()),
        "instance": daemon.instance,
        "pid": os.getpid(),
        "uptime_seconds": round(uptime),
        "model": bundle.model_id if bundle else None,
        "step_seconds": bundle.step_seconds if bundle else None,
        "origin": last.get("origin"),
        "expires": last.get("expires"),
        "fallback": sorted({s["reason"] for s in last.get("forecast", []) if "reason" in s}),
        "next_forecast": None if due is None else format_time(due),
        "wind": live.wind_now() if live else None,
        "backend": model.backend.status() if model else None,
        "forecaster": live.forecaster.health() if live else None,
        "sensors": [
            {
                **sensor,
                **(live.source_facts(number) if live else {}),
                "stamps_refused": live is not None and live.refuses(number),
            }
            for number, sensor in enumerate(daemon.sensors.status())
        ],
        "readings": {
            **{name: counts[name] for name in ("accepted", "late", "future", "unstamped")},
            "dropped": daemon.inbox.dropped,
            "rejected": dict(live.sources.rejected) if live else {},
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
        # Never among the problems: the maker's outage is no reason for a controller's alarm.
        "fleet": daemon.fleet.status(),
    }
    ports = [daemon.outputs.page.problem(), daemon.outputs.modbus.problem()]
    found = [*_problems(facts, last, live.forecaster.channels if live else ())]
    found += [daemon.models.error, *ports, *faults, daemon.outputs.output.problem()]
    found.append(daemon.outputs.output.double())
    if daemon.weather is not None:
        found += daemon.weather.problems(live.forecaster if live else None, facts["forecaster"])
    problems = list(dict.fromkeys(problem for problem in found if problem))
    status = "waiting" if live is None else "degraded" if problems else "ok"
    return {"schema": SCHEMA, "status": status, "problems": problems, **facts}


def logged_errors(daemon: Parts, health: Json, faults: List[Optional[str]]) -> List[Optional[str]]:
    """Those among the problems that their own parts log."""
    names = ("backend", "broker", "storage", "update", "weather")
    errors = [part["error"] for part in (*health["sensors"], *map(health.get, names)) if part]
    ports = [daemon.outputs.page.problem(), daemon.outputs.modbus.problem()]
    return [*errors, *ports, *health["storage"]["notices"], daemon.models.error, *faults]


def summary(health: Json) -> str:
    return ": ".join([health["status"], *health["problems"][:1]])


def _problems(facts: Json, forecast: Json, channels: Container[str]) -> Iterator[Optional[str]]:
    if facts["model"] is None:
        yield "there is no bundle yet; waiting for one from the [update] table's `url`"
    if not facts["clock"]["trusted"]:
        yield "the clock has gone back or was never set, so forecasts are marked expired; set it"
    forecaster = facts["forecaster"] or {}
    standstill = forecaster.get("doubt") == "standstill"
    step = facts["step_seconds"] or 0
    setting = Setting(facts["clock"]["source"], step, channels, facts["wind"], standstill)
    named = set()
    # A broker that is down is one cause, however many sensors depend on it.
    errors = {(facts["broker"] or {}).get("error")}
    for sensor in facts["sensors"]:
        if sensor["error"] and sensor.get("type") == "mqtt" and sensor["error"] in errors:
            continue
        errors.add(sensor["error"])
        for problem in sensor_problems(sensor, setting):
            named.add(problem)
            yield f"{sensor['name']}: {problem}"
    basis = "rests on the weather model" if forecast.get("weather_issued") else "is climatology"
    if NO_DATA in facts["fallback"]:
        yield f"there is no recent wind reading, so the forecast {basis}"
    if MODEL_ERROR in facts["fallback"]:
        yield f"the model gave no usable answer, so the forecast {basis}"
    stuck = [name for name in forecaster.get("stuck", []) if not standstill or name != WIND_SPEED]
    unnamed = [*([STANDSTILL] if standstill else []), *(f"{name} {STUCK}" for name in stuck)]
    yield from (problem for problem in unnamed if problem not in named)
    if forecaster.get("drift"):
        yield "the wind has drifted from what the model knows; check the sensor, or train again"
    for part in ("backend", "broker", "storage", "update"):
        if facts[part] and facts[part]["error"]:
            yield f"{part}: {facts[part]['error']}"
    if facts["update"] and facts["update"]["warning"]:
        yield f"update: {facts['update']['warning']}"
    # They are found at the start and need no cure, so they must not hide later problems for ever.
    if facts["uptime_seconds"] < DAY_SECONDS:
        yield from (f"storage: {notice}" for notice in facts["storage"]["notices"])
