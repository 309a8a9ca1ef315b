"""Getting forecasts from any Python's windcast, and comparing them."""

import json

import pytest

from tests.platforms.packages import run
from tests.support.broker import wait_until
from tests.support.daemon import DaemonProcess
from windcast.canonical_csv import read_readings
from windcast.common.times import format_time

# One process for all bundles, since the imports take longer than a replay.
_REPLAY = """
import sys
from windcast.cli import main
for bundle in sys.argv[2:]:
    if main(["replay", bundle, sys.argv[1]]):
        sys.exit("with " + bundle)
    print()
"""
_DAEMON = """\
bundle = "{bundle}"
clock = "readings"

[[sensor]]
type = "mqtt"
topic = "mast/readings"

{mqtt}"""

# A last bit can tip the rounding, to 0.01 m/s. The sample's turbine gains up to 4 kW from that.
_TOLERANCES = {"speed": 0.0101, "lower": 0.0101, "upper": 0.0101}
_TOLERANCES |= dict.fromkeys(["power_kw", "power_lower_kw", "power_upper_kw"], 5)
# These are not read from rounded speeds, so they differ only in their last digits.
_TOLERANCES["power_mean_kw"] = 0.5
_ENERGY, _ENERGY_KWH = ("energy_kwh", "energy_lower_kwh", "energy_upper_kwh"), 3
_DEGREES = 0.11


def replay(python, bundles, readings):
    """The messages of each bundle, by its path."""
    blocks = run(python, "-I", "-c", _REPLAY, readings, *bundles).removesuffix("\n\n").split("\n\n")
    lists = [[json.loads(line) for line in block.splitlines()] for block in blocks]
    return dict(zip(bundles, lists, strict=True))


def through_daemon(command, bundle, readings, broker, folder):
    """What a subscriber gets: a forecast for each reading but the last, whose step stays open."""
    settings = _DAEMON.format(bundle=bundle, mqtt=broker.toml)
    with (
        broker.client("windcast/+/forecast", "windcast/+/availability") as client,
        DaemonProcess(folder, settings, command=list(map(str, command))) as daemon,
    ):

        def received(topic):
            assert daemon.process.poll() is None, daemon.log
            return [one.payload for one in client.messages[:] if one.topic.endswith(topic)]

        wait_until(lambda: b"online" in received("availability"), "the daemon")
        daemon.wait_for_health(lambda health: (health["backend"] or {}).get("name") == "cpu")
        rows = list(read_readings(readings))
        for values, time in rows:
            client.publish("mast/readings", {"time": format_time(time), **values})
        wait_until(lambda: len(received("forecast")) >= len(rows) - 1, "the forecasts")
        messages = [json.loads(payload) for payload in received("forecast")]
        assert daemon.stop() == 0
    return messages


def assert_alike(messages, reference):
    assert len(messages) == len(reference)
    assert {entry["source"] for entry in messages[-1]["forecast"]} == {"model"}
    for message, expected in zip(messages, reference, strict=True):
        assert message.keys() == expected.keys()
        for key in message.keys() - {"forecast"}:
            near = (
                pytest.approx(expected[key], abs=_ENERGY_KWH) if key in _ENERGY else expected[key]
            )
            assert message[key] == near, f"{key} at {message['origin']}"
        for entry, wanted in zip(message["forecast"], expected["forecast"], strict=True):
            if entry == wanted:
                continue
            where = f"model {message['model']} at {message['origin']}: {entry} != {wanted}"
            assert entry.keys() == wanted.keys(), where
            for key, value in wanted.items():
                if key == "direction":
                    assert abs((entry[key] - value + 180) % 360 - 180) <= _DEGREES, where
                else:
                    assert entry[key] == pytest.approx(value, abs=_TOLERANCES.get(key, 0)), where
