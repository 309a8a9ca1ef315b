"""What a device stored under any release still serves, and the installer's way back stays open."""

import json
import subprocess

import pytest

from tests.support import releases
from tests.support.daemon import WINDCAST, windcast
from tests.support.releases import STORED_READINGS, copy_of, every_release, read_json
from windcast.canonical_csv import read_readings
from windcast.cli import main
from windcast.common.times import format_time

BUNDLES = [path for release in releases.RELEASES for path in sorted(release.glob("bundles/*"))]


SPEEDS = """
import sys
from windcast.cli import main
for path in sys.argv[2:]:
    main(["replay", path, sys.argv[1], "--no-adapt"])
"""


def assert_alike(message, released):
    """What the device learns may improve, so its figures may move. The rest may not."""
    assert {**message, **released, "forecast": 0} == {**message, "forecast": 0}
    assert len(message["forecast"]) == len(released["forecast"])
    for entry, then in zip(message["forecast"], released["forecast"]):
        assert entry["time"] == then["time"]
        if entry["source"] == then["source"] == "model" and message["reading_age_seconds"] == 0:
            assert set(then) <= set(entry)
            assert entry["speed"] == pytest.approx(
                then["speed"], abs=(then["upper"] - then["lower"]) / 3
            )


def logged_times(device):
    logs = sorted(device.glob("state/steps/*.csv"))
    return sorted(format_time(time) for path in logs for _, time in read_readings(path))


def test_there_is_a_release():
    assert releases.RELEASES and len(BUNDLES) >= 15


@pytest.mark.slow
@pytest.mark.parametrize("path", BUNDLES, ids=lambda path: f"{path.parts[-3]}-{path.stem}")
def test_a_released_bundle_gives_its_messages(path, capsys):
    release = path.parents[1]
    assert main(["replay", str(path), str(release / "readings.csv")]) == 0
    messages = [json.loads(line) for line in capsys.readouterr().out.splitlines()[::40]]
    stored = read_json(release / "forecasts.json")[path.stem]
    assert len(messages) == len(stored)
    for message, released in zip(messages, stored):
        assert_alike(message, released)


@every_release
def test_without_the_correction_each_model_says_just_what_it_says_in_its_release(release, tmp_path):
    def messages(command):
        python = command[: command.index("-m")]
        bundles = sorted(release.glob("bundles/*"))
        printed = releases.output_of([*python, "-c", SPEEDS, "readings.csv", *bundles], release)
        return [json.loads(line) for line in printed.splitlines()]

    compared = 0
    for now, then in zip(
        messages(WINDCAST), messages(releases.released_command(release, tmp_path))
    ):
        for entry, old in zip(now["forecast"], then["forecast"]):
            if entry["source"] == old["source"] == "model" and now["reading_age_seconds"] == 0:
                assert entry["speed"] == pytest.approx(old["speed"], abs=0.011)
                assert entry.get("direction") == old.get("direction")
                compared += 1
    assert compared > 15_000


@every_release
def test_a_device_is_upgraded_and_goes_back_with_nothing_lost(release, tmp_path, broker):
    device, readings = copy_of(release / "device", tmp_path), releases.readings_of(release)
    for reading in readings[STORED_READINGS:-20]:
        reading["wind_gust"] = 15.0  # A channel that release 0.1.0 would fail on.
    offered = read_json(release / "interface.json")["daemon"]
    routes = {line.split()[1][:-1] for line in offered if line.startswith("GET ")}
    forecasts, health, offers = releases.serve_readings(
        device, broker, readings[STORED_READINGS:-20], routes=routes
    )
    assert_alike(forecasts[0], read_json(release / "next-forecast.json"))
    assert sorted(set(offered) - set(offers)) == []
    assert health["storage"]["restored"] and health["storage"]["notices"] == []
    assert len(health["update"]["rolled_back"]) == 1
    scored = health["forecaster"]["scored"]
    assert scored > STORED_READINGS

    broker.restart()
    command = releases.released_command(release, tmp_path / "program")
    forecasts, health, _ = releases.serve_readings(device, broker, readings[-20:-10], command)
    assert health["version"] == release.name and "notices" not in health["storage"]
    # It has back what it had learned itself, and the history that it missed.
    assert health["storage"]["restored"] and health["forecaster"]["scored"] > STORED_READINGS - 6
    assert health["problems"] == [] and len(health["update"]["rolled_back"]) == 1
    assert forecasts[-1]["forecast"][0]["source"] == "model"

    broker.restart()
    _, health, _ = releases.serve_readings(device, broker, readings[-10:])
    assert health["problems"] == [] and health["forecaster"]["scored"] > scored
    assert logged_times(device) == [reading["time"] for reading in readings[:-1]]


@every_release
def test_the_way_back_on_the_system_clock_and_past_damage(release, tmp_path, broker):
    live = copy_of(release / "live", tmp_path)
    log = live / "state/steps/000001.csv"
    damaged = log.read_bytes().replace(b"wind_direction", b"wind_gust").replace(b"Z", b"\0", 1)
    log.write_bytes(damaged)
    assert releases.serve_live(live, broker)["storage"]["restored"]
    newest = max(log.parent.iterdir())
    rows = len(list(read_readings(newest)))
    command = releases.released_command(release, tmp_path / "program")
    health = releases.serve_live(live, broker, command)
    assert len(newest.stem) == 20
    assert sum(len(list(read_readings(p))) for p in log.parent.iterdir() if p >= newest) > rows
    assert health["storage"]["restored"] and health["storage"]["error"] is None
    assert log.read_bytes() == damaged


@every_release
def test_released_keys_index_and_store_work_in_both_directions(release, tmp_path):
    device = copy_of(release / "device", tmp_path)
    old = releases.released_command(release, tmp_path / "program")

    def run(command, *words):
        return releases.output_of([*command, *words], device).strip()

    def fetched(command, store):
        flags = ["--site", "roof", "--trust", "maker.pub", "--store", store, "--force"]
        return (device / run(command, "fetch", "www", *flags)).read_bytes()

    def bundle(name):
        return release / "bundles" / (name + ".windcast")

    assert fetched(WINDCAST, "new-store") == bundle("neighbour-and-power").read_bytes()
    run(WINDCAST, "publish", bundle("tcn"), "--key", "maker.key", "--to", "www")
    assert fetched(WINDCAST, "state/bundles") == bundle("tcn").read_bytes()
    assert fetched(old, "new-store") == bundle("tcn").read_bytes()
    for command, name in [(old, "neighbour-and-power"), (WINDCAST, "mlp")]:
        path = run(command, "rollback", "--store", "state/bundles")
        assert (device / path).read_bytes() == bundle(name).read_bytes()
    # The store remembers the newest index, so the release's own is now a replay.
    replay = windcast(
        *["fetch", release / "device/www", "--site", "roof", "--trust", device / "maker.pub"],
        *["--store", device / "state/bundles"],
    )
    assert replay.returncode == 2 and "older" in replay.stderr


@every_release
def test_the_installer_keeps_its_options(release):
    usage = subprocess.check_output([str(release.parents[2] / "scripts/install"), "--help"])
    options = read_json(release / "interface.json")["installer"]
    assert options and [option for option in options if option.encode() not in usage] == []
