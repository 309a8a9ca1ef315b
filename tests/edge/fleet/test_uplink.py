"""The real daemon and `collect`, through a real broker."""

import json
import shutil
import signal
import subprocess
import sys

from tests.edge.daemon.helpers import BREEZE, MQTT_SENSOR
from tests.edge.fleet.records import devices_in
from tests.support.broker import free_port, wait_until
from tests.support.bundles import wind_steps
from tests.support.collecting import CollectorProcess, rows_in
from tests.support.daemon import DaemonProcess, windcast
from tests.support.simulation import START, Simulation
from windcast.common.times import format_time
from windcast.fleet.folder import read_collector, read_sites


def fleet_table(port):
    return f"[fleet]\nport = {port}\n"


def turn_until(sim, condition, what):
    return wait_until(lambda: sim.turn(1) or condition(), what)


def test_every_row_arrives_once_across_kills_of_all_three(tmp_path, bundle_path, broker):
    runs = [f"{format_time(START + 3600 * n)},{format_time(START + 7200 * 9)},{n}" for n in (1, 2)]
    (tmp_path / "runs.csv").write_text("issued,time,wind_speed\n" + "\n".join(runs) + "\n")
    settings = 'clock = "readings"\nsave_interval = "1d"\n[weather]\nfile = "runs.csv"\n'
    sim = Simulation(tmp_path, bundle_path, settings + fleet_table(broker.port))
    collector, site = CollectorProcess(broker, tmp_path / "in"), tmp_path / "in/roof"
    readings = enumerate(wind_steps(200))

    def feed(count):
        for _, (n, step) in zip(range(count), readings):
            sim.emit(step.values, START + 600 * n)

    def holds(count):
        turn_until(sim, lambda: len(rows_in(site)) >= count, f"{count} rows")
        assert rows_in(site) == rows_in(sim.state_dir / "steps")

    def device():
        return devices_in(read_sites(collector.folder)[0].folder)[0]

    with sim:
        feed(20)
        with collector:  # Later than the device, and long before `save_interval` has passed.
            holds(19)
            feed(10)
            holds(29)
            assert device().online
            second = windcast("collect", "--broker", "127.0.0.1:1", "--to", collector.folder)
            assert (second.returncode, "another windcast" in second.stderr) == (2, True)

            broker.stop()
            feed(10)
            turn_until(sim, lambda: sim.health["fleet"]["error"], "the outage")
            broker.start()
            holds(39)

            collector.stop(signal.SIGKILL)
            feed(10)
            turn_until(sim, lambda: len(rows_in(sim.state_dir / "steps")) == 49, "the log")
            sim.kill()
            collector.start()
            wait_until(lambda: not device().online, "the news that it has gone")
            sim.start()
            holds(49)

            feed(5)
            sim.stop()  # Its last steps are logged as it stops, and still go out.
            wait_until(lambda: not device().online, "its farewell")
            assert rows_in(site) == rows_in(sim.state_dir / "steps")
            assert len(rows_in(site)) == 54
            assert rows_in(site / "weather") == rows_in(sim.state_dir / "weather") != []
            assert device().health["status"] == "stopped"
            assert device().id == sim.health["device"]["id"]
            assert collector.stop() == 0
    assert not read_collector(collector.folder).running
    assert "Traceback" not in collector.log


def test_the_makers_outage_is_no_problem_and_a_reload_mends_it(tmp_path, bundle_path, broker):
    with Simulation(tmp_path, bundle_path, fleet_table(free_port())) as sim:
        sim.run(3600, BREEZE)
        turn_until(sim, lambda: sim.health["fleet"]["error"], "the outage")
        assert (sim.health["status"], len(sim.forecasts)) == ("ok", 6)
        with broker.client("windcast-fleet/#") as client:
            online = f"windcast-fleet/roof/up/{sim.health['device']['id']}/online"
            sim.configure(bundle_path, fleet_table(broker.port))
            sim.daemon.request_reload()
            turn_until(sim, lambda: client.payloads(online), "its greeting")
            sim.configure(bundle_path)
            sim.daemon.request_reload()
            sim.turn(1)
            assert sim.health["fleet"] is None
            assert [json.loads(text)["online"] for text in client.wait_for(online, 2)] == [1, 0]


def test_a_clone_with_the_same_id_is_parted_from_its_original(tmp_path, bundle_path, broker):
    sims = []
    for name in ("one", "two"):
        (tmp_path / name).mkdir()
        sims.append(Simulation(tmp_path / name, bundle_path, fleet_table(broker.port)))
    one, two = sims
    with one:
        one.run(1800, BREEZE)
    shutil.copytree(str(one.state_dir), str(two.state_dir))
    two.elapse(1800)
    site = tmp_path / "in/roof"

    def are_parted_and_whole():
        two.turn(1)
        logged = sorted({*rows_in(one.state_dir / "steps", two.state_dir / "steps")})
        return rows_in(site) == logged and len(devices_in(read_sites(site.parent)[0].folder)) == 2

    with CollectorProcess(broker, site.parent), one, two:
        assert one.health["device"] == two.health["device"]
        for _ in range(2):
            one.run(1800, BREEZE)
            two.run(1800, {"wind_speed": 7.5})
            turn_until(one, are_parted_and_whole, "the rows of both")
        assert len(rows_in(site)) >= 14


def test_without_the_table_nothing_of_the_fleet_is_imported():
    script = "import sys, windcast.daemon.loop; print([m for m in sys.modules if 't.fleet' in m])"
    assert subprocess.check_output([sys.executable, "-c", script]).strip() == b"[]"


def test_a_device_with_no_bundle_reports_to_the_controllers_own_broker(tmp_path, broker):
    assert windcast("keygen", "--out", tmp_path / "maker").returncode == 0
    (tmp_path / "www").mkdir()
    update = '[update]\nurl = "www"\nsite = "roof"\ntrust = "maker.pub"\n'
    settings = MQTT_SENSOR + update + broker.toml + fleet_table(broker.port)
    with CollectorProcess(broker, tmp_path / "in"), DaemonProcess(tmp_path, settings) as daemon:
        health = daemon.wait_for_health(
            lambda h: h["fleet"]["collector_heard"] and h["broker"]["connected"]
        )
        assert (health["broker"]["connections"], health["fleet"]["connections"]) == (1, 1)
        assert "fleet     connected" in windcast("status", "--config", daemon.path).stdout
        checked = windcast("check", "--config", daemon.path, "--listen", "0.1s").stdout
        assert "a collector has answered" in checked

        def device():
            return devices_in(read_sites(tmp_path / "in")[0].folder)[0]

        wait_until(lambda: device().health.get("status") == "waiting", "its health")
        daemon.stop(signal.SIGKILL)
        wait_until(lambda: not device().online, "its last will")
