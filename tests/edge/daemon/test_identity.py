"""A device's id, the names of its logs, and where they show."""

import shutil

import pytest

from tests.edge.daemon.helpers import BREEZE, steps_on_disk
from tests.support.simulation import Simulation
from windcast.commands import status
from windcast.common.times import DAY_SECONDS, format_time, parse_time
from windcast.daemon import identity
from windcast.daemon.identity import device_of
from windcast.daemon.storage.log_scan import log_files
from windcast.daemon.storage.run_log import RunLog
from windcast.daemon.storage.step_log import StepLog
from windcast.forecast.steps import Grid, Step
from windcast.forecast.weather.runs import checked_run
from windcast.outputs.page import metrics
from windcast.weather.archive import read_runs

NOW = int(parse_time("2026-03-01"))


@pytest.fixture
def board(tmp_path, monkeypatch):
    """Moves the card to a board with these network addresses; `random` is one more."""

    def move(*addresses, random="02:00:00:00:00:01"):
        shutil.rmtree(str(tmp_path / "sys"), ignore_errors=True)
        for number, address in enumerate([random, *addresses]):
            adapter = tmp_path / f"sys/class/net/eth{number}"
            (adapter / "device").mkdir(parents=True)
            (adapter / "address").write_text(address + "\n")
            (adapter / "addr_assign_type").write_text("0\n" if number else "1\n")

    monkeypatch.setattr(identity, "SYSFS", tmp_path / "sys")
    return move


def test_the_id_outlasts_a_change_of_adapters_but_not_of_the_board(tmp_path, board):
    board("aa:01", "aa:02")
    original = device_of(tmp_path)
    for addresses in ["aa:01"], ["aa:02", "aa:03"], []:
        board(*addresses)
        assert device_of(tmp_path) == original
    board("bb:01")
    clone = device_of(tmp_path)
    assert clone.id != original.id and device_of(tmp_path) == clone


@pytest.mark.parametrize("content", ["", "[]", '{"id": "../x", "hardware": []}', '{"id": 3}'])
def test_a_damaged_id_is_drawn_again(tmp_path, content):
    (tmp_path / "device.json").write_text(content)
    assert len(device_of(tmp_path).id) == 12 and device_of(tmp_path) == device_of(tmp_path)


def test_an_id_that_cannot_be_kept_is_stable_and_differs_between_boards(tmp_path, board):
    board("aa:01")
    original = device_of(tmp_path / "absent")
    assert device_of(tmp_path / "absent") == original
    board("bb:01")
    assert device_of(tmp_path / "absent").id != original.id


def log_at(state_dir, device_id, time):
    """A start of the daemon that logs one step and one run."""
    state_dir.mkdir(exist_ok=True)
    steps = StepLog(state_dir / "steps", 10**6, pytest.fail, device_id)
    steps.append(Step(time, {"wind_speed": 6.0}), Grid(600))
    steps.flush()
    runs = RunLog(state_dir, 10**6, device_id)
    rows = [(time + hour * 3600, {"wind_speed": 7.0}) for hour in range(13)]
    runs.append(checked_run(time, rows, time))
    runs.flush()


def logs_in(state_dir):
    return {path.relative_to(state_dir): path.read_bytes() for path in state_dir.glob("*/*.csv")}


def test_two_devices_that_begin_at_one_moment_name_their_logs_apart(tmp_path):
    for name in "old", "new":
        log_at(tmp_path / name, name, NOW)
    old, new = logs_in(tmp_path / "old"), logs_in(tmp_path / "new")
    assert len({*old, *new}) == 4 and all(path.stem.isdigit() for path in old)


def test_a_device_adds_to_its_own_logs_but_not_to_those_on_a_copied_card(tmp_path):
    log_at(tmp_path, "old", NOW)
    log_at(tmp_path, "old", NOW + 600)
    copied = logs_in(tmp_path)
    log_at(tmp_path, "new", NOW + 1200)
    assert len(copied) == 2 and copied.items() < logs_in(tmp_path).items()
    assert len(steps_on_disk(tmp_path)) == len(read_runs(tmp_path / "weather")) == 3


def test_logs_keep_their_order_whatever_the_clock_says(tmp_path):
    (tmp_path / "steps").mkdir()
    (tmp_path / "steps/000009.csv").write_text("time,wind_speed\n2099-06-01T00:00:00Z,5\n")
    times = [int(parse_time(day)) for day in ("2099-01-01", "2026-01-01", "1970-01-02")]
    for time in times:
        log_at(tmp_path, "mast", time)
    files = log_files(tmp_path / "steps")
    assert files == sorted(files) and files[0].name == "000009.csv"
    assert [step.time for step in steps_on_disk(tmp_path)][1:] == times


def test_status_and_metrics_show_the_device_its_keys_and_the_end_of_its_index(
    tmp_path, bundle_path
):
    with Simulation(tmp_path, bundle_path) as sim:
        sim.run(600, BREEZE, every=600)
        health = sim.health

    def lines(days):
        end = parse_time(health["time"]) + days * DAY_SECONDS
        health["update"] = {"state": "current", "version": 1, "last_check": None}
        health["update"].update(index_expires=format_time(end), trusted_keys=["aa", "bb"])
        text = metrics.render({"health": health, "forecast": None, "steps": []})
        assert f'windcast_update_index_expires_timestamp_seconds{{site="roof"}} {end}' in text
        return dict(status._lines(health))

    shown = lines(20.5)
    assert device_of(sim.state_dir).id in shown["device"] and shown["trusts"] == "aa, bb"
    assert shown["index"].startswith("20 days left")
    assert "windcast renew" in lines(-1)["index"]
    health["update"].update(state="waiting", last_check=health["time"])
    assert "waiting for the site's first bundle" in dict(status._lines(health))["update"]
