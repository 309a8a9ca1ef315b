"""What systemd sees, reloads, and parts that fail or hang in service."""

import dataclasses
import logging
import os
import signal
import socket
import sys
import threading
import time
from unittest import mock
from urllib.request import ProxyHandler, build_opener

import pytest

from tests.edge.daemon.helpers import BREEZE, origins, reasons, top
from tests.support.broker import TIMEOUT, free_port, wait_until
from tests.support.bundles import make_bundle, other_model, write_bundle
from tests.support.daemon import DaemonProcess
from tests.support.simulation import SENSOR, START, SilentSensor, Simulation
from windcast.bundles.format import load_bundle, save_bundle
from windcast.channels import Reading
from windcast.cli import main
from windcast.daemon import sensor_threads, switching
from windcast.daemon.inbox import Inbox
from windcast.daemon.system.logs import LINES_PER_WINDOW, LogGuard
from windcast.daemon.system.notify import Notifier
from windcast.errors import BackendError


class Systemd:
    def __init__(self):
        name = "windcast-test-" + os.urandom(8).hex()
        self.socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self.socket.bind("\0" + name)
        self.socket.settimeout(TIMEOUT)
        self.environment = {"NOTIFY_SOCKET": "@" + name, "WATCHDOG_USEC": "400000"}

    def expect(self, line):
        while line not in self.socket.recv(4096).decode().split("\n"):
            pass


@pytest.fixture
def systemd():
    if sys.platform != "linux":
        pytest.skip("needs Linux")
    listener = Systemd()
    yield listener
    listener.socket.close()


@pytest.fixture
def gate(monkeypatch):
    """Models load only while it is set."""
    opened, real = threading.Event(), switching.ServingBackend
    monkeypatch.setattr(switching, "PATIENCE_SECONDS", 0.05)
    monkeypatch.setattr(switching, "ServingBackend", lambda *args: opened.wait() and real(*args))
    yield opened
    opened.set()


def test_systemd_hears_of_start_life_reload_and_stop(tmp_path, bundle_path, systemd):
    with DaemonProcess(tmp_path, top(bundle_path) + SENSOR, systemd.environment) as daemon:
        for line in ("READY=1", "WATCHDOG=1", "WATCHDOG=1"):  # Although the port is absent.
            systemd.expect(line)
        daemon.process.send_signal(signal.SIGHUP)
        for line in ("RELOADING=1", "READY=1", "WATCHDOG=1"):
            systemd.expect(line)
        daemon.process.terminate()
        systemd.expect("STOPPING=1")
        assert daemon.process.wait(TIMEOUT) == 0


def test_a_watchdog_meant_for_another_process_is_not_fed(systemd):
    notifier = Notifier({**systemd.environment, "WATCHDOG_PID": "1" + str(os.getpid())})
    notifier.feed_watchdog()
    notifier.ready()
    assert systemd.socket.recv(100) == b"READY=1"


def test_a_first_load_that_blocks_stops_neither_sampling_nor_forecasts(tmp_path, bundle_path, gate):
    with Simulation(tmp_path, bundle_path) as sim:
        sim.run(1200, BREEZE)
        assert [reasons(forecast) for forecast in sim.forecasts] == [{"model_error"}] * 2
        assert sim.health["backend"] == {"name": "none", "error": "the model is still loading"}
        gate.set()
        sim.turn_until(lambda health: health["backend"]["name"] == "cpu")
        sim.run(600, BREEZE)
        assert reasons(sim.forecasts[-1]) == {None}
        assert len(sim.daemon.live.forecaster.recent_steps()) == 3


def test_the_old_model_and_the_watchdog_go_on_while_a_new_model_loads(sim, tmp_path, gate):
    old = load_bundle(sim.daemon.config.bundle)
    new = other_model(old)
    save_bundle(new, tmp_path / "new.windcast")
    fed = []
    sim.daemon._notifier.feed_watchdog = lambda: fed.append(sim.monotonic)
    sim.reload(tmp_path / "new.windcast")
    sim.run(1200, BREEZE, every=20)
    assert len(set(fed)) == 61
    gate.set()
    sim.turn_until(lambda health: health["model"] == new.model_id)
    sim.run(600, BREEZE)
    assert [f["model"] for f in sim.forecasts] == [old.model_id, old.model_id, new.model_id]
    assert all(reasons(forecast) == {None} for forecast in sim.forecasts)
    assert origins(sim.forecasts) == [
        step.time for step in sim.daemon.live.forecaster.recent_steps()
    ]


def test_a_reload_applies_new_settings(sim, bundle_path):
    sim.run(600, BREEZE)
    sim.reload(bundle_path, "max_width = 0.01")
    wait_until(lambda: sim.run(600, BREEZE) or reasons(sim.forecasts[-1]) == {"wide_interval"})


def test_a_bundle_with_another_step_and_site_takes_over(sim, tmp_path):
    sim.run(600, BREEZE)
    sim.reload(write_bundle(tmp_path / "barn.windcast", site="barn", step_seconds=60))
    sim.turn_until(lambda health: health["site"] == "barn")
    sim.run(120, BREEZE)
    assert [forecast["step_seconds"] for forecast in sim.forecasts] == [600, 60, 60]
    assert origins(sim.forecasts)[0] == START + 600 < origins(sim.forecasts)[1]


@pytest.mark.parametrize(
    ("settings", "content", "cause"),
    [
        ("adpt = false", None, "did you mean `adapt`"),
        ('clock = "readings"', None, "need a restart"),
        ("", b"half a bundle", "is damaged"),
        ("", "a model that does not load", "cannot load the model"),
    ],
)
def test_a_bad_reload_changes_nothing(sim, tmp_path, bundle_path, settings, content, cause):
    path = tmp_path / "bad.windcast" if content else bundle_path
    if isinstance(content, bytes):
        path.write_bytes(content)
    elif content:
        save_bundle(dataclasses.replace(make_bundle(), model=content.encode()), path)
    model = sim.health["model"]
    sim.reload(path, settings)
    sim.turn_until(lambda health: cause in " ".join(health["problems"]))
    sim.run(600, BREEZE)
    assert (sim.forecasts[-1]["model"], reasons(sim.forecasts[-1])) == (model, {None})
    sim.reload(bundle_path)
    sim.turn_until(lambda health: health["status"] == "ok")


def test_a_model_that_cannot_load_at_the_start_ends_the_daemon(tmp_path):
    save_bundle(dataclasses.replace(make_bundle(), model=b"no model"), tmp_path / "b.windcast")
    with pytest.raises(BackendError), Simulation(tmp_path, tmp_path / "b.windcast") as sim:
        sim.turn_until(lambda health: False)


def test_health_names_the_backend_that_really_runs(sim, bundle_path):
    if not switching.ServingBackend(load_bundle(bundle_path), "tensorrt", sim.state_dir).status()[
        "error"
    ]:
        pytest.skip("TensorRT is installed")
    sim.path.write_text(sim.path.read_text().replace('"cpu"', '"tensorrt"'))
    sim.daemon.request_reload()
    sim.turn_until(lambda health: health["backend"]["requested"] == "tensorrt")
    assert sim.health["backend"]["name"] == "cpu"
    assert sim.health["problems"][0].startswith("backend: ")


def test_the_page_is_served_and_a_taken_port_stops_no_forecast(tmp_path, bundle_path):
    port = free_port()
    with socket.socket() as squatter:
        squatter.bind(("127.0.0.1", port))
        squatter.listen()
        sim = Simulation(tmp_path, bundle_path, f"[page]\nport = {port}").start()
        sim.run(600, BREEZE)
    assert len(sim.forecasts) == 1
    assert sim.health["problems"][0].startswith("page: ")
    sim.turn_until(lambda health: health["status"] == "ok")
    for path in ("", "metrics"):
        with build_opener(ProxyHandler({})).open(f"http://127.0.0.1:{port}/{path}") as answer:
            assert b"windcast" in answer.read()
    sim.stop()


def test_status_tells_of_a_loop_that_stands_still(tmp_path, bundle_path, capsys):
    with Simulation(tmp_path, bundle_path, wall=time.time() - 600) as sim:
        assert main(["status", "--config", str(sim.path)]) == 1
    assert "the loop has stood still" in capsys.readouterr().out


def test_state_is_saved_when_the_reader_of_the_output_has_gone(tmp_path, bundle_path):
    sim = Simulation(tmp_path, bundle_path).start()
    with pytest.raises(BrokenPipeError), sim._running:
        sim.daemon.outputs.output.send_forecast = mock.Mock(side_effect=BrokenPipeError)
        sim.run(600, BREEZE)
    with sim:
        assert sim.daemon.live.forecaster.last_time == START + 600


def test_a_sensor_whose_thread_dies_is_started_again(sim, monkeypatch):
    class Fragile(SilentSensor):
        def run(self, emit, stop):
            emit(Reading(BREEZE))
            raise RuntimeError("a fault in a decoder")

    monkeypatch.setattr(sensor_threads, "RESTART_SECONDS", 0.01)
    inbox, config = Inbox(False, None), dataclasses.replace(sim.daemon.config, sensors=[Fragile()])
    threads = sensor_threads.SensorThreads(config, inbox, lambda: 0)
    wait_until(lambda: len(inbox) >= 3)
    threads.stop()
    assert threads.status()[0]["restarts"] >= 2


def test_logs_are_rate_limited_and_hold_no_password(caplog):
    now = [0]
    guard, log = LogGuard(lambda: now[0]), logging.getLogger("windcast.test")
    guard.hide("hunter-two")
    log.addFilter(guard)
    for second in range(3601):
        now[0] = second
        log.warning("100%% wrong: %s", "hunter-two", exc_info=ValueError("hunter-two"))
    log.warning("another line")
    log.removeFilter(guard)
    assert len(caplog.messages) == LINES_PER_WINDOW + 2
    assert caplog.messages[-2] == "100% wrong: ***\nValueError: *** (3590 such lines were left out)"
    assert "hunter" not in caplog.text
