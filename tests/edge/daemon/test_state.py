import errno
import json
import os
import random
import shutil
import stat
from unittest import mock

import pytest

from tests.edge.daemon.helpers import BREEZE, origins, reasons, steps_on_disk, top
from tests.support.broker import free_port
from tests.support.bundles import wind_steps
from tests.support.daemon import WINDCAST, DaemonProcess
from tests.support.simulation import START, Simulation
from windcast.daemon.storage.state import StateStore
from windcast.errors import WindcastError

UDP_SENSOR = '[[sensor]]\ntype = "udp"\nhost = "127.0.0.1"\nport = {port}\nprotocol = "json"\n'


def test_the_order_is_write_fsync_rename_fsync_of_the_directory(tmp_path):
    store, events = StateStore(tmp_path), []
    store.save({"old": 1})
    real_replace = os.replace

    def fsync(descriptor):
        status = os.fstat(descriptor)
        events.append("sync directory" if stat.S_ISDIR(status.st_mode) else status.st_size)

    def replace(source, target):
        events.append("rename to " + os.path.basename(target))
        real_replace(source, target)

    with mock.patch("os.fsync", fsync), mock.patch("os.replace", replace):
        store.save({"new": 2})
    whole_size = (tmp_path / "state.json").stat().st_size
    assert events == [
        "rename to state.previous.json",
        whole_size,
        "rename to state.json",
        "sync directory",
    ]


def test_after_clean_restarts_the_forecasts_equal_those_of_an_unbroken_run(tmp_path, bundle_path):
    def run(name, restarts):
        (tmp_path / name).mkdir()
        with Simulation(tmp_path / name, bundle_path) as sim:
            for number, step in enumerate(wind_steps(121)):
                sim.emit(step.values)
                if number in restarts:
                    sim.stop()
                    sim.elapse(200)  # Every third restart spans the end of a step.
                    sim.start()
                else:
                    sim.turn(200)
        return sim.forecasts

    unbroken = run("unbroken", [])
    assert len(unbroken) == 40
    assert run("broken", [0, 30, 31, 32, 100]) == unbroken


def test_after_a_kill_no_step_is_issued_again(tmp_path, bundle_path):
    with Simulation(tmp_path, bundle_path, 'save_interval = "1h"') as sim:
        sim.run(1800, BREEZE)
        sim.kill()
        sim.start()
        sim.run(1200, BREEZE)
    assert sim.health["storage"]["restored"]
    assert origins(sim.forecasts) == list(range(START + 600, START + 3001, 600))


def test_state_is_written_only_once_in_each_interval(tmp_path, quick_bundle_path):
    with Simulation(tmp_path, quick_bundle_path, 'save_interval = "1min"') as sim:
        sim.run(70, BREEZE, every=1)
        assert sim.health["storage"]["saves"] == 2


def flip_a_digit(content):
    at = content.index(b"6.0")
    return content[:at] + b"7" + content[at + 1 :]


DAMAGE = {
    "empty": lambda content: b"",
    "cut short": lambda content: content[: len(content) // 2],
    "zeros": lambda content: bytes(len(content)),
    "noise": lambda content: bytes(random.Random(1).choices(range(256), k=500)),
    "one digit": flip_a_digit,
    "another shape": lambda content: b"[1, 2]",
    "nested without end": lambda content: b"[" * 100_000,
    "no such format": lambda content: content.replace(b'"format":1', b'"format":0'),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_damaged_state_is_set_aside_and_the_one_before_serves(sim, damage):
    sim.run(1800, BREEZE)
    sim.stop()
    path = sim.state_dir / "state.json"
    damaged = DAMAGE[damage](path.read_bytes())
    path.write_bytes(damaged)
    sim.start()
    assert sim.health["storage"]["restored"]
    assert sim.daemon.live.forecaster.last_time == START + 1800
    assert (sim.state_dir / "state.damaged").read_bytes() == damaged
    assert "state.json is damaged" in sim.health["problems"][0]


@pytest.mark.slow
def test_damage_is_a_problem_for_a_day_and_no_earlier_file_is_replaced(sim):
    sim.run(600, BREEZE)
    sim.stop()
    (sim.state_dir / "state.damaged").write_text("set aside before")
    (sim.state_dir / "state.json").write_text("rot")
    sim.start()
    assert sim.health["status"] == "degraded"
    for step in wind_steps(145):
        sim.run(600, step.values, every=600)
    assert sim.health["status"] == "ok" and len(sim.health["storage"]["notices"]) == 1
    aside = [path.read_text() for path in sorted(sim.state_dir.glob("*.damaged*"))]
    assert aside == ["set aside before", "rot"]


LATER = {
    "format": None,
    "version": lambda state: state["forecaster"].update(version=2),
    "channel": lambda state: state["check"].update(rainfall=[0, 0, 0, 0]),
    "history": lambda state: state["forecaster"]["history"]["channels"].append("rainfall"),
    "key": lambda state: state.update(memory={}),
}


@pytest.mark.parametrize("change", LATER)
def test_a_later_releases_state_is_left_whole_and_ours_is_kept_beside_it(sim, change):
    sim.run(1200, BREEZE)
    sim.stop()
    paths = [sim.state_dir / "state.json", sim.state_dir / "state.previous.json"]
    state = json.loads(paths[0].read_text())["state"]
    for path in paths:
        if LATER[change]:
            LATER[change](state)
            StateStore(sim.state_dir).save(state)
        else:
            path.write_text('{"format": 2}')
    for path in sim.state_dir.glob("forecaster*.json"):
        paths.append(path)
        path.write_text('{"format": 2}')
    later = [path.read_bytes() for path in paths]
    for restored in (False, True):
        with sim:
            assert sim.health["storage"]["restored"] == restored
            assert "from a later release" in sim.health["problems"][0]
            sim.run(1800, BREEZE)
            assert reasons(sim.forecasts[-1]) == {None} and not sim.health["storage"]["error"]
    assert [path.read_bytes() for path in paths] == later
    for path in paths:  # As someone does who stays with this release.
        path.unlink()
    sim.start()
    assert sim.health["storage"]["restored"] and sim.health["problems"] == []


@pytest.mark.skipif(os.geteuid() == 0 and not shutil.which("setpriv"), reason="needs setpriv")
def test_another_users_files_are_left_alone_and_serve_once_they_can_be_read(sim, bundle_path):
    sim.run(1800, BREEZE)
    sim.stop()
    files = {path: path.read_bytes() for path in sim.state_dir.rglob("*.*")}
    for path in files:
        path.chmod(0)
    # Without these two capabilities root is as any other user.
    plain = ["setpriv", "--bounding-set=-dac_override,-dac_read_search"] * (os.geteuid() == 0)
    settings = top(bundle_path, "readings") + UDP_SENSOR.format(port=free_port())
    with DaemonProcess(sim.path.parent, settings, command=[*plain, *WINDCAST]) as daemon:
        health = daemon.wait_for_health()
        assert daemon.stop() == 0
    assert "state.json: Permission denied" in health["storage"]["error"]
    (log,) = [path for path in files if path.suffix == ".csv"]
    assert "chown" in health["problems"][0] and log.name in health["problems"][1]
    assert (sim.state_dir / "state-1.json").exists()
    for path in files:
        path.chmod(0o600)
    assert {path: path.read_bytes() for path in files} == files
    sim.configure(bundle_path)
    sim.start()
    assert sim.daemon.live.forecaster.last_time == START + 1800


@pytest.mark.parametrize("key", ["clock", "last_step", "open_sums", "check", "forecaster"])
def test_with_no_usable_state_it_starts_afresh(sim, key):
    sim.run(660, BREEZE)
    sim.stop()
    state = json.loads((sim.state_dir / "state.json").read_text())["state"]
    del state[key]
    for path in sim.state_dir.glob("forecaster*.json"):
        path.unlink()
    for _ in range(2):
        StateStore(sim.state_dir).save(state)
    sim.start()
    sim.run(600, BREEZE)
    assert not sim.health["storage"]["restored"]
    assert reasons(sim.forecasts[-1]) == {None}


@pytest.mark.parametrize(
    ("call", "number"), [("os.fsync", errno.ENOSPC), ("os.replace", errno.EROFS)]
)
def test_a_full_or_read_only_disk_stops_no_forecast(sim, caplog, call, number):
    sim.run(1200, BREEZE)
    with mock.patch(call, side_effect=OSError(number, os.strerror(number))):
        sim.run(3600, BREEZE)
    assert len(sim.forecasts) == 8
    assert os.strerror(number) in sim.health["problems"][0]
    assert caplog.text.count("cannot write") == 1
    assert StateStore(sim.state_dir).load(lambda state: None)
    sim.run(600, BREEZE)
    assert sim.health["status"] == "ok"
    assert [step.time for step in steps_on_disk(sim.state_dir)] == origins(sim.forecasts)
    assert not list(sim.state_dir.glob(".*.tmp"))


def test_it_starts_where_the_folder_cannot_be_made(tmp_path, bundle_path):
    (tmp_path / "state").write_text("in the way")
    with Simulation(tmp_path, bundle_path) as sim:
        sim.run(600, BREEZE)
        assert len(sim.forecasts) == 1
        assert "cannot write" in sim.health["storage"]["error"]


def test_a_folder_that_is_deleted_in_service_is_made_again(sim):
    sim.run(600, BREEZE)
    shutil.rmtree(str(sim.state_dir))
    sim.run(600, BREEZE)
    assert sim.health["status"] == "ok"
    assert [step.time for step in steps_on_disk(sim.state_dir)] == [START + 1200]


def test_a_second_daemon_on_the_same_folder_is_refused(sim, bundle_path, tmp_path):
    with pytest.raises(WindcastError, match=r"another windcast daemon.*`state_dir`"):
        Simulation(tmp_path, bundle_path).start()
