"""Health follows usable wind, the broker's verdict is heeded, and a restart leaves no hole."""

import json
import logging
import random
from contextlib import contextmanager
from urllib.request import urlopen

import pytest

from tests.edge.daemon.helpers import AVAILABILITY, BREEZE, FORECAST, top
from tests.edge.daemon.test_messages import render
from tests.support.broker import Broker, free_port, wait_until
from tests.support.bundles import write_bundle
from tests.support.old_broker import old_broker
from tests.support.simulation import START, Simulation
from windcast.cli import main
from windcast.common.times import format_time
from windcast.daemon.clocks import Instant
from windcast.daemon.config import load_config
from windcast.daemon.loop import Daemon
from windcast.mqtt.client import Message
from windcast.mqtt.outbox import MAX_HANG_UPS, Outbox
from windcast.mqtt.topics import Topics
from windcast.outputs.home_assistant import discovery
from windcast.sensors.advice import wrong_zone
from windcast.sensors.tally import Tally

WIND = "windcast/roof/wind"
MAST = '[[sensor]]\nname = "mast"\ntype = "mqtt"\ntopic = "mast"\n'


class Rig:
    """The daemon with its real sensor, output and broker, on a clock that the test moves."""

    def __init__(self, folder, settings):
        self.path = folder / "windcast.toml"
        self.path.write_text('backend = "cpu"\nstate_dir = "state"\n' + settings)
        self.wall, self.monotonic = START + 10.0, 1000.0

    @contextmanager
    def running(self):
        self.daemon = Daemon(load_config(self.path), lambda: Instant(self.wall, self.monotonic))
        with self.daemon.started():
            self.until(lambda health: health["sensors"][0]["connected"])
            yield self

    def turn(self, seconds=0.25):
        self.wall += seconds
        self.monotonic += seconds
        self.daemon.turn()
        return self.daemon.outputs.health

    def until(self, condition):
        wait_until(lambda: condition(self.turn()))
        return self.daemon.outputs.health

    def send(self, client, payload, then=0.25):
        """Returns the problems once `payload` has been taken and `then` seconds have passed."""
        sensor = self.daemon.config.sensors[0]
        before = sensor.status()["readings"]
        client.publish("mast", payload)
        wait_until(lambda: sensor.status()["readings"] > before and len(self.daemon.inbox))
        self.turn()
        return self.turn(then)["problems"]


@pytest.mark.parametrize("clock", ["system", "readings"])
def test_health_follows_usable_wind_and_not_traffic(tmp_path, broker, bundle_path, clock, caplog):
    caplog.set_level(logging.INFO)
    rig = Rig(tmp_path, top(bundle_path, clock) + MAST + 'stale_after = "25min"\n' + broker.toml)
    faults = [
        ({"wind_speed": None, "wind_direction": None}, "no usable wind speed"),
        ({"wind_direction": None}, "no wind_direction has come since"),
        ({"wind_speed": 99.9}, "missing value"),
    ]
    with rig.running(), broker.client() as client:

        def steps(count, changes):
            for _ in range(count):
                reading = {**BREEZE, "time": format_time(rig.wall), **changes}
                problems = rig.send(client, reading, then=600)
            return [problem for problem in problems if problem.startswith("mast: ")]

        for changes, words in faults:
            assert steps(2, {}) == []
            [problem] = steps(5, changes)
            assert words in problem and rig.turn()["status"] == "degraded"
            assert steps(2, {}) == []
            assert caplog.messages.count(problem) == 1
            assert caplog.messages.count("cleared: " + problem) == 1


def test_rejected_messages_and_local_stamps_are_named_at_once(tmp_path, broker, bundle_path):
    rig = Rig(tmp_path, top(bundle_path) + MAST + broker.toml)
    with rig.running(), broker.client() as client:
        client.publish("mast", '{"wind_sp')
        assert rig.until(lambda health: health["sensors"][0]["rejected"])["problems"] == []
        for _ in range(20):
            client.publish("mast", {"speed": 6.5})
        [problem] = rig.until(lambda health: health["problems"])["problems"]
        assert problem.startswith("mast: ") and "no known field" in problem
        assert rig.send(client, BREEZE) == []
        for _ in range(3):
            problems = rig.send(client, {**BREEZE, "time": format_time(rig.wall + 3600)[:-1]})
            rig.turn(1)
        [problem] = problems
        assert "a whole hour ahead" in problem and "`time_zone`" in problem
        broker.stop()
        health = rig.until(lambda now: "refused" in str(now["sensors"][0]["error"]))
        health = rig.until(lambda now: now["broker"]["error"] == now["sensors"][0]["error"])
        assert len(health["problems"]) == 1


def test_health_names_the_seized_one_of_two_sensors(tmp_path, broker, bundle_path):
    cups = MAST.replace('"mast"', '"cups"')
    rig = Rig(tmp_path, top(bundle_path) + MAST + cups + broker.toml)
    with rig.running(), broker.client() as client:
        rig.until(lambda health: health["sensors"][1]["connected"])
        for step in range(6):
            client.publish("cups", {"wind_speed": 0.0})
            wait_until(lambda: len(rig.daemon.inbox))
            rig.turn()
            problems = rig.send(client, {**BREEZE, "wind_speed": 8 + step % 2 * 0.4}, then=600)
    [problem] = problems
    assert problem.startswith("cups: wind_speed") and "iced" in problem


@pytest.mark.parametrize("seed", range(20))
def test_others_on_the_line_raise_no_alarm_but_the_end_of_readings_does(seed):
    draw, tally = random.Random(seed), Tally("mast")
    tally.quiet, others = True, draw.randint(0, 6)
    for _ in range(draw.randint(0, 2)):
        tally.reject("not NMEA")
    for _ in range(200):
        assert tally.all_rejected is None
        tally.accept()
        for _ in range(draw.randint(0, others)):
            tally.reject("not NMEA")
        for _ in range(draw.randint(0, 50)):
            tally.ignore("does not match")
    for _ in range(60):
        tally.reject("bad checksum")
    assert tally.all_rejected == "bad checksum"


def test_only_an_offset_like_a_time_zone_is_called_one():
    draw = random.Random(1)
    for hours in [*range(-12, 0), *range(1, 15), -3.5, 5.5, 5.75, 9.5]:
        assert "`time_zone`" in wrong_zone(hours * 3600 + draw.uniform(-60, 60))
        assert wrong_zone(hours * 3600 + draw.uniform(200, 700)) is None
    assert [wrong_zone(offset) for offset in (None, 30, 900, 86400)] == [None] * 4


def test_a_broker_that_discards_is_named_until_its_rules_are_mended(tmp_path, bundle_path):
    rules = ["topic readwrite mast", "topic read windcast/#"]
    with Broker(tmp_path, rules=rules) as broker, broker.client("windcast/#") as client:
        rig = Rig(tmp_path, top(bundle_path) + MAST + broker.toml)
        with rig.running():
            rig.until(lambda health: AVAILABILITY in health["broker"]["discarded"])
            rig.send(client, BREEZE, then=600)
            health = rig.until(lambda now: FORECAST in now["broker"]["discarded"])
            [problem] = rig.turn()["problems"]
            assert FORECAST in problem and "access rules" in problem
            assert health["broker"]["dropped"] == 1 and not client.messages
            broker.set_rules(["topic readwrite mast", "topic readwrite windcast/#"])
            wait_until(lambda: client.publish("windcast/mended", "") or client.messages)
            rig.turn(60)
            rig.until(lambda now: now["status"] == "ok" and now["broker"]["confirmed"])
            assert client.wait_for(AVAILABILITY) == ["online"] and client.wait_for(FORECAST)


@pytest.mark.parametrize(
    "access, old, confirmed",
    [("write", False, True), ("write", True, False), ("readwrite", True, True)],
)
def test_rules_that_let_messages_through_are_no_problem(
    tmp_path, bundle_path, monkeypatch, access, old, confirmed
):
    monkeypatch.setattr("windcast.mqtt.client._TURN_SECONDS", 0.05)
    monkeypatch.setattr("windcast.mqtt.delivery.ECHO_SECONDS", 60 if confirmed else 0.1)
    names = ("forecast", "availability", "health")  # As was enough before there was a live wind.
    rules = ["topic readwrite mast", *(f"topic {access} windcast/roof/{name}" for name in names)]
    with Broker(tmp_path, rules=rules) as broker, old_broker(broker, answer=b"") as old_port:
        rig = Rig(
            tmp_path, f"{top(bundle_path)}{MAST}[mqtt]\nport = {old_port if old else broker.port}"
        )
        with rig.running(), broker.client() as client:
            rig.until(lambda health: health["broker"]["confirmed"] is not None)
            rig.send(client, BREEZE)
            health = rig.until(lambda now: old or WIND in now["broker"]["discarded"])
            assert (health["status"], health["broker"]["confirmed"]) == ("ok", confirmed)


def test_a_restart_shows_the_forecast_again_and_the_live_wind_is_shown(
    tmp_path, broker, bundle_path, capsys
):
    port = free_port()
    rig = Rig(tmp_path, f"{top(bundle_path)}{MAST}{broker.toml}[page]\nport = {port}")

    def status():
        main(["status", "--config", str(rig.path)])
        return capsys.readouterr().out

    def get(path):
        with urlopen(f"http://127.0.0.1:{port}{path}") as reply:
            return reply.read().decode()

    with rig.running(), broker.client("windcast/#") as client:
        rig.until(lambda health: health["broker"]["connected"])
        assert "the first is due at 2027-01-15T08:10:0" in status()
        for speed in (6.5, 6.6, 6.7):
            rig.send(client, {**BREEZE, "wind_speed": speed})
        rig.turn(30)
        assert "wind      6.7 m/s from 200°, 30 s ago" in status()
        assert 'live_wind_speed_meters_per_second{site="roof"} 6.7' in get("/metrics")
        rig.turn(600)
        [forecast] = client.wait_for(FORECAST)
        first, last = map(json.loads, client.payloads(WIND))
        assert (first["wind_speed"], last["wind_speed"]) == (6.5, 6.7)
        assert last["time"].startswith("2027-01-15T08:0") and last["age_seconds"] >= 30
        with broker.client("windcast/#") as later:
            later.publish("windcast/end", "end")
            later.wait_for("windcast/end")
            assert not later.payloads(WIND)
    broker.restart()
    rig.wall += 10
    with broker.client("windcast/#") as client, rig.running():
        assert client.wait_for(FORECAST) == [forecast] == [get("/forecast")]
        assert "from 2027-01-15T08:10:00Z, expires 2027-01-15T08:30:00Z" in status()
        assert f"{json.loads(forecast)['forecast'][-1]['speed']:.1f}" in get("/")


def test_standard_output_does_not_get_the_forecast_twice(tmp_path, broker, bundle_path, capfd):
    sensor = f"{MAST}[sensor.broker]\nport = {broker.port}\n"
    rig = Rig(tmp_path, top(bundle_path, "readings") + sensor)
    with rig.running(), broker.client() as client:
        for _ in range(2):
            rig.send(client, {**BREEZE, "time": format_time(rig.wall)}, then=600)
        origin = rig.until(lambda health: health["origin"])["origin"]
    with rig.running():
        assert rig.turn()["origin"] == origin
    assert len(capfd.readouterr().out.splitlines()) == 1


def test_health_names_a_sensor_whose_step_has_a_sliver_of_its_readings(sim):
    sim.run(2400, BREEZE, every=5)
    sim.emit({**BREEZE, "wind_speed": 14.0})
    sim.turn(600)
    assert any(text.startswith("mast: its last step had only") for text in sim.health["problems"])


def test_only_a_forecast_that_is_still_good_is_shown_again(tmp_path, bundle_path):
    draw = random.Random(7)
    other_site = write_bundle(tmp_path / "barn.windcast", site="barn", step_seconds=600)
    cases = [(draw.uniform(0, 1100), bundle_path, True) for _ in range(3)]
    cases += [(draw.uniform(1200, 9000), bundle_path, False), (5, other_site, False)]
    cases += [(-draw.uniform(60, 9000), bundle_path, False), (-1e9, bundle_path, False)]
    for number, (away, bundle, is_shown) in enumerate(cases):
        (tmp_path / str(number)).mkdir()
        with Simulation(tmp_path / str(number), bundle_path, 'save_interval = "1h"') as sim:
            sim.run(1200, BREEZE)
            sim.kill()
            sim.wall += away
            sim.configure(bundle)
            sim.start()
            shown = sim.daemon.outputs.latest.ask().message
            assert shown == (sim.forecasts[1] if is_shown else None), away


def test_a_broker_that_comes_late_gets_no_forecast_from_before_a_clock_went_back(sim):
    sim.run(600, BREEZE)
    sim.stop()
    sim.start()
    sim.jump(-7200)
    sim.outbox.rewind()
    sim.turn(1)
    assert len(sim.forecasts) == 1 and sim.health["origin"] is None


def test_the_live_wind_is_never_queued_nor_ends_connection_after_connection():
    outbox, wind = Outbox(lambda: None), Message(WIND, b"{}")
    for _ in range(MAX_HANG_UPS):
        outbox.flash(wind)
        assert outbox.take() == wind
        outbox.flash(wind)
        outbox.rewind()
        assert outbox.take() is None
    outbox.flash(wind)
    assert outbox.take() is None
    outbox.wakeup.close()


def test_home_assistant_has_a_problem_sensor_and_the_live_wind():
    entities = discovery("roof", 600, Topics.of("roof"))
    problem = entities["homeassistant/binary_sensor/windcast_roof/problem/config"]
    for status, state in (("ok", "OFF"), ("degraded", "ON"), ("waiting", "ON")):
        assert render(problem["value_template"], {"status": status}, 0) == state
    attributes = render(problem["json_attributes_template"], {"problems": ['a "b"']}, 0)
    assert json.loads(attributes) == {"problems": ['a "b"']}
    wind = entities["homeassistant/sensor/windcast_roof/wind/config"]
    assert (wind["state_topic"], wind["expire_after"]) == (WIND, 60)
    assert render(wind["value_template"], {"wind_speed": 6.5}, 0) == "6.5"
