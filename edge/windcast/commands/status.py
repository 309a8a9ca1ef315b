"""Show what the running daemon is doing. Exits 0 if all is well, and 1 if not."""

import argparse
import json
import time
from typing import Any, Dict, Iterator, Optional, Tuple

from windcast.commands.config_argument import add_config_argument
from windcast.common.quantities import format_duration, format_roughly, format_size
from windcast.common.settings import load_table
from windcast.common.times import DAY_SECONDS, parse_time
from windcast.daemon.system.status_socket import ask_health, state_dir_of
from windcast.sensors.advice import wind_text

STUCK_SECONDS = 60

Json = Dict[str, Any]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config_argument(parser)
    parser.add_argument("--json", action="store_true", help="print the health message as JSON")


def run(args: argparse.Namespace) -> int:
    # Only `state_dir` is read, so that a fault elsewhere in the file does not hide the answer.
    state_dir = state_dir_of(load_table(args.config))
    health = ask_health(state_dir)
    if health is None:
        problem = f"no daemon runs on {state_dir}; start the service, or `windcast run`"
        health = {"status": "stopped", "problems": [problem]}
    elif time.time() - parse_time(health["time"]) > STUCK_SECONDS:
        health["status"] = "degraded"
        health["problems"].insert(0, f"the loop has stood still since {health['time']}; restart it")
    if args.json:
        print(json.dumps(health, indent=2))
    else:
        for label, text in _lines(health):
            print(f"{label:<10}" + "".join(c if c.isprintable() else " " for c in text))
    return 0 if health["status"] == "ok" else 1


def _lines(health: Json) -> Iterator[Tuple[str, str]]:
    yield "status", health["status"]
    for problem in health["problems"]:
        yield "problem", problem
    if "site" not in health:
        return
    yield "site", health["site"]
    if "device" in health:  # A daemon of an earlier release has no such key.
        yield "device", "{name}, id {id}".format(**health["device"])
    uptime = format_roughly(health["uptime_seconds"])
    yield "daemon", f"windcast {health['version']}, pid {health['pid']}, up {uptime}"
    if health["model"]:
        step, backend = format_duration(health["step_seconds"]), health["backend"]["name"]
        yield "model", f"{health['model']}, steps of {step}, backend {backend}"
        if "wind" in health:  # A daemon of an earlier release has no such key.
            yield "wind", _wind(health["wind"])
        yield "forecast", _forecast(health)
        yield "accuracy", _accuracy(health["forecaster"])
    for sensor in health["sensors"]:
        yield "sensor", _sensor(sensor)
    readings = dict(health["readings"])
    readings.update(readings.pop("rejected"))
    yield "readings", _counts(readings) or "none yet"
    clock = health["clock"]
    trust = "" if clock["trusted"] else ", not trusted"
    yield "clock", f"{clock['source']}{trust}, {clock['jumps']} jumps"
    if health["broker"]:
        broker = health["broker"]
        backlog = f"{broker['queued']} forecasts queued, {broker['dropped']} dropped"
        if broker.get("confirmed") is False and not broker["discarded"]:
            backlog += "; our messages are not heard back: if nobody gets them, check access rules"
        yield "broker", f"{_link(broker)}, {backlog}"
    if health.get("weather"):  # A daemon of an earlier release has no such key.
        yield from _weather(health["weather"], (health["forecaster"] or {}).get("weather"))
    if health.get("fleet"):
        yield "fleet", _fleet(health["fleet"])
    if health["update"]:
        update = health["update"]
        yield "update", _update(update)
        if update["index_expires"]:
            yield "index", _index(update["index_expires"], parse_time(health["time"]))
        if update.get("trusted_keys"):
            yield "trusts", ", ".join(update["trusted_keys"])


def _fleet(fleet: Json) -> str:
    parts = [_link(fleet), f"{format_size(fleet['sent_bytes'])} sent"]
    if fleet["connected"] and not fleet["collector_heard"]:
        parts.append("no collector has answered")
    if fleet["files_passed_over"]:
        parts.append(f"{fleet['files_passed_over']} damaged logs passed over")
    return ", ".join(parts) + (f"; {fleet['error']}" if fleet["error"] else "")


def _update(update: Json) -> str:
    checked = update["last_check"]
    if update["state"] == "waiting" and checked:
        return f"waiting for the site's first bundle to be published, last check {checked}"
    version = update["version"] or "none"
    return f"{update['state']}, version {version}, last check {checked or 'never'}"


def _index(expires: str, now: float) -> str:
    days = (parse_time(expires) - now) / DAY_SECONDS
    if days < 0:
        return f"expired at {expires}; run `windcast renew` where it is published"
    return f"{int(days)} {'day' if int(days) == 1 else 'days'} left, until {expires}"


def _wind(wind: Optional[Json]) -> str:
    if wind is None:
        return "no usable reading yet"
    return f"{wind_text(wind)}, {format_roughly(wind['age_seconds'])} ago"


def _forecast(health: Json) -> str:
    if not health["origin"]:
        due = health.get("next_forecast")
        return "none yet; the first " + (f"is due at {due}" if due else "comes when a step ends")
    fallback = ", climatology for " + ", ".join(health["fallback"]) if health["fallback"] else ""
    return f"from {health['origin']}, expires {health['expires']}{fallback}"


def _accuracy(scores: Json) -> str:
    if not scores["scored"]:
        return "no forecast has been scored yet"
    return (
        f"RMSE {scores['rmse']:.2f} m/s (persistence {scores['persistence_rmse']:.2f}), "
        f"coverage {scores['coverage']:.0%}, {scores['scored']} forecasts scored"
    )


def _weather(feed: Json, figures: Optional[Json]) -> Iterator[Tuple[str, str]]:
    parts = [f"{feed['runs']} runs", f"last contact {feed['last_contact'] or 'never'}"]
    if feed["next_fetch"]:
        parts.append(f"next at {feed['next_fetch']}")
    error = f"; {feed['error']}" if feed["error"] else ""
    yield "weather", f"{feed['source']}: {', '.join(parts)}{error}"
    if figures and figures["issued"]:
        yield "weather", f"the run from {figures['issued']} reaches to {figures['reaches']}"
    if figures and None not in (figures["correlation"], figures["ratio"]):
        match = f"correlation {figures['correlation']:.2f}, speed ratio {figures['ratio']:.2f}"
        yield "weather", f"against the mast: {match}"
    if figures and figures["gain"] is not None:
        errors = f"RMSE {figures['rmse']:.2f} m/s with it, {figures['rmse_without']:.2f} without"
        yield "weather", f"{errors}, {figures['scored']} forecasts scored"
    if feed["credit"]:
        yield "weather", "{text} ({url}), {licence}".format(**feed["credit"])


def _sensor(sensor: Json) -> str:
    text = f"{sensor['name']}: {_link(sensor)}, {sensor['readings']} readings"
    if sensor.get("age_seconds") is not None:
        text += f", the last {format_roughly(sensor['age_seconds'])} ago"
    return text + (f"; rejected: {_counts(sensor['rejected'])}" if sensor["rejected"] else "")


def _link(part: Json) -> str:
    return "connected" if part["connected"] else "not connected"


def _counts(counts: Dict[str, int]) -> str:
    return ", ".join(f"{count} {name}" for name, count in counts.items() if count)
