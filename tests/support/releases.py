"""The releases kept in tests/releases, and a way to run any release's daemon on their files."""

import json
import os
import re
import shutil
import subprocess
import zipfile
from pathlib import Path
from urllib.error import HTTPError
from urllib.request import ProxyHandler, build_opener

import pytest

from tests.support.broker import free_port, wait_until
from tests.support.daemon import WINDCAST, DaemonProcess
from windcast.canonical_csv import read_readings
from windcast.common.times import format_time

FOLDER = Path(__file__).parents[1] / "releases"
RELEASES = sorted(path.parent for path in FOLDER.glob("*/interface.json"))
every_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)

STORED_READINGS = 120
"""How many rows of a release's readings.csv its stored daemon has had."""
SEARCH = ["train", "history.csv", "--journal", "search.journal", "--max-size", "8kB"]
SEARCH += ["--trials", "3", "--jobs", "1"]
FORECAST = "windcast/roof/forecast"

_STORED = """\
clock = "readings"
backend = "cpu"

[[sensor]]
type = "mqtt"
topic = "mast/readings"

[update]
url = "www"
site = "roof"
trust = "maker.pub"

[page]
port = {page}

{mqtt}home_assistant = true
"""
_LIVE = """\
bundle = "roof.windcast"
backend = "cpu"

[[sensor]]
type = "mqtt"
topic = "mast/readings"

{mqtt}"""


def command_from(*folders):
    """The `windcast` command of the packages in these folders, in place of today's."""
    path = os.pathsep.join(map(str, folders))
    return ["env", "PYTHONPATH=" + path, "ORT_DISABLE_TELEMETRY=1", *WINDCAST]


def released_command(release, folder):
    with zipfile.ZipFile(str(release / "device.zip")) as archive:
        archive.extractall(str(folder))
    return command_from(folder)


def output_of(words, folder):
    pipe = subprocess.PIPE
    result = subprocess.run(list(map(str, words)), stdout=pipe, stderr=pipe, cwd=str(folder))
    assert result.returncode == 0, result.stderr.decode()
    return result.stdout.decode()


def replayed(command, release, name):
    """Every fortieth message that one of the release's bundles gives for its readings."""
    words = ["replay", f"bundles/{name}.windcast", "readings.csv"]
    return [json.loads(line) for line in output_of([*command, *words], release).splitlines()[::40]]


def json_offers(command, release):
    """A line for each field that the commands print as JSON."""
    bundle = "bundles/neighbour-and-power.windcast"
    lines = set()
    for words in [
        ["inspect", bundle],
        ["bench", bundle, "--backend", "cpu"],
        ["evaluate", bundle, "readings.csv"],
        ["data", "readings.csv"],
        ["trials", "search.journal"],
    ]:
        printed = json.loads(output_of([*command, *words, "--json"], release))
        lines.update(f"windcast {words[0]}: {field}" for field in fields_of(printed))
    return sorted(lines)


def copy_of(source, folder):
    return Path(shutil.copytree(str(source), str(folder / source.name), symlinks=True))


def read_json(path):
    return json.loads(path.read_text(encoding="utf-8"))


def readings_of(release):
    rows = read_readings(release / "readings.csv")
    return [{"time": format_time(time), **values} for values, time in rows]


def serve_readings(folder, broker, readings, command=WINDCAST, routes=()):
    """Run the daemon of a folder like a release's `device`, until it has had the readings.

    Returns the forecasts, the last health, and a line for each topic, field, route and metric.
    """
    port = free_port()
    daemon = DaemonProcess(folder, _STORED.format(page=port, mqtt=broker.toml), command=command)
    with broker.client("#") as client, daemon:
        _wait_until_online(client)
        for reading in readings:
            client.publish("mast/readings", reading)
        # Only a later reading closes a step, so the last one stays open.
        origin = readings[-2]["time"]
        health = daemon.wait_for_health(lambda health: health["origin"] == origin)
        wait_until(lambda: origin in [one["origin"] for one in _forecasts(client)], "the forecast")
        offers = [line for route in routes for line in _route(port, route)]
        assert daemon.stop() == 0
    daemon.path.unlink()
    for message in client.messages:
        if message.topic != "mast/readings":
            is_json = message.payload.startswith(b"{")
            content = json.loads(message.payload) if is_json else message.payload.decode()
            names = fields_of(content) if is_json else [content]
            if message.topic.startswith("homeassistant/"):  # The rest is between us and it.
                names = [content["unique_id"]]
            offers += [f"{message.topic}: {name}" for name in names]
    return _forecasts(client), health, sorted(set(offers))


def serve_live(folder, broker, command=WINDCAST):
    """Run a folder like a release's `live` on the system clock, until its model has forecast."""
    daemon = DaemonProcess(folder, _LIVE.format(mqtt=broker.toml), command=command)
    with broker.client("windcast/#") as client, daemon:
        _wait_until_online(client)

        def has_forecast():
            client.publish("mast/readings", {"wind_speed": 6.5, "wind_direction": 200})
            sources = [one["forecast"][0]["source"] for one in _forecasts(client)]
            return sources.count("model") >= 2

        wait_until(has_forecast, "the model's forecasts")
        health = daemon.wait_for_health()
        assert daemon.stop() == 0
    daemon.path.unlink()
    return health


def fields_of(value, prefix=""):
    """Each field's path, with the type of its value unless that is null."""
    if isinstance(value, dict):
        for key, item in value.items():
            yield from fields_of(item, f"{prefix}.{key}" if prefix else key)
    elif isinstance(value, list):
        for item in value:
            yield from fields_of(item, prefix + "[]")
    elif value is not None:
        yield f"{prefix} is {_KINDS[type(value)]}"
    yield prefix or "JSON"


_KINDS = {bool: "true or false", int: "a number", float: "a number", str: "text"}


def _wait_until_online(client):
    live = lambda: [m.payload for m in client.messages[:] if not m.retain]  # noqa: E731
    wait_until(lambda: b"online" in live(), "the daemon")


def _forecasts(client):
    messages = [one for one in client.messages[:] if one.topic == FORECAST and not one.retain]
    return [json.loads(message.payload) for message in messages]


def _route(port, route):
    try:
        response = build_opener(ProxyHandler({})).open(f"http://127.0.0.1:{port}{route}")
    except HTTPError as error:
        response = error  # /healthz answers 503 to readings from years ago.
    with response:
        kind, text = response.headers.get_content_type(), response.read().decode()
    if response.getcode() in (200, 503):
        yield f"GET {route}: {kind}"
    if kind == "application/json":
        yield from (f"GET {route}: {field}" for field in fields_of(json.loads(text)))
    for name, labels in re.findall(r"^(windcast_\w+)\{(.*)\}", text, re.MULTILINE):
        yield from (f"GET {route}: {name} by {label}" for label in re.findall(r'(\w+)="', labels))
