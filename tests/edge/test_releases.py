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


def alike(message):
    """Runtimes round differently, so a last digit may differ. Later releases may add fields."""
    if isinstance(message, float):
        return pytest.approx(message, abs=0.011, rel=0.02)
    if isinstance(message, list):
        return [alike(item) for item in message]
    return Including(message) if isinstance(message, dict) else message


class Including(dict):
    def __eq__(self, other):
        return all(key in other and other[key] == alike(value) for key, value in self.items())


def logged_times(device):
    logs = sorted(device.glob("state/steps/*.csv"))
    return [format_time(time) for path in logs for _, time in read_readings(path)]


def test_there_is_a_release():
    assert releases.RELEASES and len(BUNDLES) >= 15


@pytest.mark.parametrize("path", BUNDLES, ids=lambda path: f"{path.parts[-3]}-{path.stem}")
def test_a_released_bundle_forecasts_as_it_did(path, capsys):
    release = path.parents[1]
    assert main(["replay", str(path), str(release / "readings.csv")]) == 0
    messages = [json.loads(line) for line in capsys.readouterr().out.splitlines()[::40]]
    assert alike(read_json(release / "forecasts.json")[path.stem]) == messages


@every_release
def test_a_device_is_upgraded_and_goes_back_with_nothing_lost(release, tmp_path, broker):
    device, readings = copy_of(release / "device", tmp_path), releases.readings_of(release)
    offered = read_json(release / "interface.json")["daemon"]
    routes = {line.split()[1][:-1] for line in offered if line.startswith("GET ")}
    forecasts, health, offers = releases.serve_readings(
        device, broker, readings[STORED_READINGS:-10], routes=routes
    )
    assert alike(read_json(release / "next-forecast.json")) == forecasts[0]
    assert sorted(set(offered) - set(offers)) == []
    assert health["storage"]["restored"] and health["storage"]["notices"] == []
    assert len(health["update"]["rolled_back"]) == 1
    scored = health["forecaster"]["scored"]
    assert scored > STORED_READINGS

    broker.restart()
    command = releases.released_command(release, tmp_path / "program")
    forecasts, health, _ = releases.serve_readings(device, broker, readings[-10:], command)
    assert health["version"] == release.name and "notices" not in health["storage"]
    assert health["storage"]["restored"] and health["forecaster"]["scored"] > scored
    assert health["problems"] == [] and len(health["update"]["rolled_back"]) == 1
    assert forecasts[-1]["forecast"][0]["source"] == "model"
    assert logged_times(device) == [reading["time"] for reading in readings[:-1]]


@every_release
def test_the_way_back_on_the_system_clock_and_past_damage(release, tmp_path, broker):
    live = copy_of(release / "live", tmp_path)
    log = live / "state/steps/000001.csv"
    damaged = log.read_bytes().replace(b"wind_direction", b"wind_gust").replace(b"Z", b"\0", 1)
    log.write_bytes(damaged)
    assert releases.serve_live(live, broker)["storage"]["restored"]
    command = releases.released_command(release, tmp_path / "program")
    health = releases.serve_live(live, broker, command)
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
