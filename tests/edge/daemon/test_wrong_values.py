"""A seized sensor, one that sends on change, a sliver of a step, and what `degraded` means."""

import json
import math
import random
import socket

import pytest

from tests.edge.daemon.helpers import AVAILABILITY, BREEZE, FORECAST, as_json, steps_on_disk, top
from tests.support.broker import TIMEOUT, wait_until
from tests.support.daemon import DaemonProcess
from tests.support.sensors import make_sensor, running
from tests.support.simulation import START, SilentSensor, Simulation
from windcast.daemon.clocks import ReadingsClock
from windcast.daemon.sources.identity import sensor_keys
from windcast.daemon.sources.joining import Sources
from windcast.forecast.quality import StuckCheck
from windcast.forecast.steps import Grid, Step

HOUR = 3600
SEEDS = range(8)
CLOCKS = ["system", "readings"]
ON_CHANGE = [(0, 2.0), (540, 8.0), (560, 10.0), (580, 12.0), (600, 0.0)]


def speed(value):
    return {"wind_speed": value}


def mqtt_sensor(name, more=""):
    return f'[[sensor]]\ntype = "mqtt"\nname = "{name}"\ntopic = "{name}"\n{more}\n'


def speeds_on_disk(state_dir):
    return {step.time - START: step.values.get("wind_speed") for step in steps_on_disk(state_dir)}


def test_the_faults_over_a_broker(tmp_path, broker, bundle_path):
    """One after the other, in one daemon. No sensor has a vane or a thermometer."""
    sensors = [*map(mqtt_sensor, ["good", "seized", "quick"]), mqtt_sensor("held", 'hold = "6h"')]
    settings = top(bundle_path, "readings") + "".join(sensors) + broker.toml
    with broker.client("windcast/#") as client, DaemonProcess(tmp_path, settings) as daemon:
        assert client.wait_for(AVAILABILITY) == ["online"]

        def send(topic, rows):
            for seconds, value in rows:
                client.publish(topic, as_json(Step(START + seconds, speed(value))))

        for number in range(8):
            send("good", [(600 * number, [8.0, 8.4][number % 2])])
            send("seized", [(600 * number, 0.0)])
            # Each sensor has a connection of its own, so they must be kept in step.
            if number:
                client.wait_for(FORECAST, number)
            daemon.wait_for_health(lambda h, n=number: h["readings"]["accepted"] == 2 * n + 2)
        health = daemon.wait_for_health()
        assert [sensor["stuck"] for sensor in health["sensors"][:2]] == [[], ["wind_speed"]]
        assert any(problem.startswith("seized") for problem in health["problems"])

        send("quick", [(4201 + n, 5.0 + n // 600 / 10) for n in range(0, 1800, 10)])
        send("quick", [(6300, 14.0), (6601, 5.0)])
        daemon.wait_for_health(lambda health: health["sensors"][2]["sparse"])

        send("held", [*((7800 + t, value) for t, value in ON_CHANGE), (7800 + 5 * HOUR, 1.0)])
        forecasts = [json.loads(text) for text in client.wait_for(FORECAST, 43)]
        assert daemon.stop() == 0
    steps = list(speeds_on_disk(daemon.state_dir).values())
    assert steps == [8.0, 8.4] * 4 + [5.0, 5.1, 5.2, 2.0, 2.8] + [0.0] * 28
    assert [number for number, one in enumerate(forecasts) if "degraded" in one] == [11, 12]


def test_a_dropped_connection_is_counted_although_the_next_follows_at_once():
    with socket.socket() as server:
        server.bind(("127.0.0.1", 0))
        server.listen(1)
        server.settimeout(TIMEOUT)
        port = server.getsockname()[1]
        sensor = make_sensor(type="tcp", host="127.0.0.1", port=port, protocol="json", hold="6h")
        with running(sensor):
            first = server.accept()[0]
            assert (sensor.hold_seconds, sensor.lost_connections) == (6 * HOUR, 0)
            first.close()
            with server.accept()[0]:
                assert sensor.lost_connections == 1
    assert sensor.status()["stale_after_seconds"] == 6 * HOUR


def test_the_loss_of_a_broker_is_counted(broker):
    sensor = make_sensor(broker.settings, type="mqtt", topic="mast", hold="1h")
    with running(sensor):
        assert sensor.lost_connections == 0
        broker.restart()
        wait_until(lambda: sensor.lost_connections == 1 and sensor.status()["connected"])


class Mast:
    """Sources on the readings' clock, without a forecaster. Times are seconds from START."""

    def __init__(self, *holds):
        self.sensors = [SilentSensor(str(number), hold) for number, hold in enumerate(holds)]
        for sensor in self.sensors:
            sensor.channels |= {"north.wind_speed", "north.wind_direction"}
        self.clock = ReadingsClock(Grid(600), None)
        self.clock.sources.configure(self.sensors, sensor_keys(self.sensors))
        self.steps = []

    def add(self, seconds, values, number=0):
        self.steps += [c.step for c in self.clock.add(START + seconds, values, number)]

    def step(self, *readings):
        """A list of readings from each sensor. Returns the step's values."""
        start = 600 * len(self.steps)
        for number, own in enumerate(readings):
            for index, values in enumerate(own):
                self.add(start + 600 * (index + 1) / len(own), values, number)
        self.add(start + 601, {})
        return self.steps[-1].values

    def restart(self):
        state, self.clock.sources = self.clock.sources.state(True), Sources(600)
        self.clock.sources.restore(json.loads(json.dumps(state)))
        self.clock.sources.configure(self.sensors, sensor_keys(self.sensors))

    def stuck(self):
        return [self.clock.sources.facts(n)["stuck"] for n in range(len(self.sensors))]


@pytest.mark.parametrize("seed", SEEDS)
def test_any_frozen_channel_is_left_out_no_later_than_a_lone_one(seed):
    dice = random.Random(seed)
    channel, value = [
        ("wind_speed", 0.0),
        ("wind_speed", 0.35),
        ("wind_speed", 5.5),
        ("wind_direction", 90.0),
        ("temperature", 3.0),
        ("pressure", 1001.0),
        ("north.wind_speed", 0.0),
        ("north.wind_direction", 10.0),
    ][seed]
    mast, lone, frozen = Mast(0, 0), StuckCheck(600), dice.randrange(2)
    while not lone.stuck:
        good = {"wind_speed": dice.uniform(2, 3), channel: value + dice.uniform(1.5, 3)}
        readings = [[good] * dice.randint(1, 3)]
        readings.insert(frozen, [{channel: value}] * dice.randint(1, 9))
        lone.clean({channel: value})
        values = mast.step(*readings)
        if dice.random() < 0.05:
            mast.restart()
    assert values[channel] == pytest.approx(good[channel], abs=1e-5)
    assert (mast.stuck()[frozen], mast.stuck()[1 - frozen]) == ([channel], [])
    readings[1 - frozen] = []
    assert channel not in mast.step(*readings)
    readings[frozen] = [{channel: value + 1}]
    assert mast.step(*readings)[channel] == value + 1 and mast.stuck() == [[], []]


def test_a_seized_sensor_takes_its_gust_along_and_is_not_the_wind_now():
    mast = Mast(0, 0)
    values = mast.step([speed(8.0)], [{"wind_speed": 0.0, "wind_gust": 20.0}])
    assert values == speed(8.0)
    assert mast.clock.sources.wind_now() == {"time": START + 600, "age_seconds": 1, **values}


def test_a_speed_that_is_frozen_high_does_not_overrule_a_calm():
    mast = Mast(0, 0)
    for value in [*range(9, 0, -1), 0, 0]:
        mast.step([speed(8.0)], [speed(float(value))])
    assert mast.stuck() == [[], []]


def test_a_quick_sensor_does_not_outweigh_a_slow_one():
    quick = [{"wind_speed": 4.0, "wind_direction": 350.0}] * 100
    values = Mast(0, 0).step(quick, [{"wind_speed": 8.0, "wind_direction": 10.0}])
    assert values == {"wind_speed": 6.0, "wind_direction": 0.0}


def test_a_spike_is_neither_confirmed_nor_refuted_by_another_sensor():
    mast = Mast(0, 0)
    for seconds, value in enumerate([5.0, 5.0, 40.0, 40.0, 5.0, 5.0]):
        mast.add(10 * seconds + 1, speed(value), seconds % 2)
    assert mast.step() == speed(5.0)
    for seconds, value in enumerate([40.0, 5.0, 40.0]):
        mast.add(10 * seconds + 602, speed(value), seconds % 2)
    assert mast.step() == speed(22.5)


def test_two_still_sensors_are_a_calm_that_is_doubted_as_a_lone_ones(tmp_path, bundle_path):
    def run(count):
        (tmp_path / str(count)).mkdir()
        sensors = [SilentSensor(str(number)) for number in range(count)]
        with Simulation(tmp_path / str(count), bundle_path, sensors=sensors) as sim:
            for value in [8.0] + [0.0] * 40:
                for number in range(count):
                    sim.emit(speed(value), source=number)
                sim.turn(600)
            assert sim.health["forecaster"]["doubt"] == "standstill"
        return sim.forecasts

    assert run(2) == run(1)


@pytest.mark.parametrize("seed", SEEDS)
def test_held_values_give_the_mean_of_their_seconds(seed):
    dice = random.Random(seed)
    hold = dice.choice([300, 900, HOUR])
    mast, changes = Mast(hold), {}
    for second in sorted(dice.sample(range(1, 12000), 25)):
        changes[second] = {
            "wind_speed": dice.uniform(1, 15),
            "wind_direction": dice.uniform(0, 360),
        }
        mast.add(second, changes[second])
        if dice.random() < 0.3:
            mast.restart()
    mast.add(20000, {})
    for step in mast.steps:
        end = step.time - START
        sent = [
            max((t for t in changes if t <= s), default=-HOUR * 2) for s in range(end - 600, end)
        ]
        stood = [changes[t] for s, t in enumerate(sent, end - 600) if s < t + hold]
        if len(stood) < 60 and not any(end - 600 < t <= end for t in changes):
            assert step.values == {}
        elif stood:
            angles = [math.radians(one["wind_direction"]) for one in stood]
            direction = math.atan2(sum(map(math.sin, angles)), sum(map(math.cos, angles)))
            mean = sum(one["wind_speed"] for one in stood) / len(stood)
            expected = {"wind_speed": mean, "wind_direction": math.degrees(direction) % 360}
            assert step.values == pytest.approx(expected, abs=1e-4)


def test_a_bad_value_ends_the_held_one_and_its_gust():
    mast = Mast(HOUR)
    mast.add(1, {"wind_speed": 5.0, "wind_gust": 7.0, "temperature": 3.0})
    mast.add(300, speed(999.9))
    mast.add(1201, {})
    assert [len(step.values) for step in mast.steps] == [3, 1]


def test_without_hold_silence_is_a_gap():
    mast = Mast(0)
    for seconds, value in [*ON_CHANGE, (1300, 1.0)]:
        mast.add(seconds, speed(value))
    assert [step.values for step in mast.steps] == [speed(2.0), speed(7.5), {}]


class Timed(Simulation):
    """Readings at given seconds from START, for either clock."""

    def __init__(self, folder, bundle_path, clock, *sensors):
        super().__init__(folder, bundle_path, f'clock = "{clock}"', START - 100, list(sensors))

    def send(self, seconds, values, source=0):
        while self.wall + 300 < START + seconds:
            self.turn(300)
        self.elapse(START + seconds - self.wall)
        self.emit(values, self.wall, source)

    def restart(self, after=0):
        self.stop()
        self.elapse(after)
        self.start()


@pytest.mark.parametrize("clock", CLOCKS)
def test_a_value_holds_across_a_restart_but_not_across_a_lost_connection(
    tmp_path, bundle_path, clock
):
    sensor = SilentSensor(hold_seconds=HOUR)
    with Timed(tmp_path, bundle_path, clock, sensor) as sim:
        for seconds, value in ON_CHANGE:
            sim.send(seconds, speed(value))
            sim.restart(after=5)
        sim.send(1500, {"temperature": 3.0})
        sim.turn()
        sensor.lost_connections += 1
        sim.turn()
        sim.send(2410, {"temperature": 4.0})
    assert speeds_on_disk(sim.state_dir) == {0: 2.0, 600: 2.8, 1200: 0.0, 1800: 0.0}


def test_a_value_holds_across_a_jump_of_the_clock_but_not_a_long_stop(tmp_path, bundle_path):
    with Simulation(tmp_path, bundle_path, sensors=[SilentSensor(hold_seconds=HOUR)]) as sim:
        sim.emit(speed(3.0))
        sim.turn(100)
        sim.jump(24 * HOUR)
        sim.run(1200)
        assert sim.daemon.live.forecaster.last_values == speed(3.0)
        sim.stop()
        sim.elapse(400)
        sim.start()
        sim.run(900)
        assert sim.daemon.live.forecaster.last_values == {}


@pytest.mark.parametrize("seed", SEEDS)
def test_slivers_are_left_out_until_they_are_the_rule(seed):
    dice, mast = random.Random(seed), Mast(0)
    usual = dice.choice([40, 60, 600])
    for count in [dice.randint(1, usual), usual, usual]:
        assert "wind_speed" in mast.step([speed(5.0)] * count)
    few = [speed(14.0)] * dice.randint(1, usual // 40)
    for _ in range(5):
        mast.restart()
        assert mast.step(few) == {} and mast.clock.sources.facts(0)["sparse"]
        assert "wind_speed" in mast.step([speed(5.0)] * dice.randint(usual // 2, usual))
    assert ["wind_speed" in mast.step(few[:1]) for _ in range(6)] == [False] * 3 + [True] * 3


@pytest.mark.parametrize("seed", SEEDS)
def test_slow_and_irregular_feeds_have_no_slivers(seed):
    dice, mast = random.Random(seed), Mast(0)
    mast.step([speed(5.0)])
    for _ in range(60):
        count = dice.choice([[1], [0, 1, 2], range(20), [1, 1, 2, 5, 30]][seed % 4])
        assert bool(mast.step([speed(dice.uniform(3, 9))] * count)) == bool(count)


def test_the_few_directions_of_a_calm_are_no_sliver():
    mast = Mast(0)
    for _ in range(3):
        mast.step([BREEZE] * 60)
    assert set(mast.step([BREEZE] + [speed(0.0)] * 59)) == {"wind_speed", "wind_direction"}


def test_on_the_system_clock_a_sliver_is_left_out_but_not_the_step_of_a_start(sim):
    sim.run(2400, BREEZE, every=20)
    sim.run(600, speed(14.0), every=600)
    assert sim.forecasts[-1]["degraded"] and sim.health["sensors"][0]["sparse"]
    sim.stop()
    sim.elapse(570)
    sim.start()
    sim.run(30, BREEZE, every=30)
    assert sim.daemon.live.forecaster.last_values == BREEZE
    assert 3000 not in speeds_on_disk(sim.state_dir)


@pytest.mark.parametrize("seed", range(3))
def test_degraded_means_the_loss_of_what_was_once_delivered(sim, seed):
    dice, delivered = random.Random(seed), {"wind_speed"}
    for number in range(12):
        offered = list(BREEZE)[: 1 + number // 4]
        values = {name: BREEZE[name] for name in offered if dice.random() < 0.7}
        delivered.update(values)
        sim.run(600, values, every=600)
        assert ("degraded" in sim.forecasts[-1]) == (set(values) != delivered)
        if number % 5 == 4:
            sim.stop()
            sim.start()


def test_a_reload_that_reorders_sensors_keeps_what_is_known_of_each(tmp_path, bundle_path):
    with Timed(tmp_path, bundle_path, "readings", SilentSensor("a"), SilentSensor("b")) as sim:
        for seconds in (0, 600):
            sim.send(seconds, speed(8.0), 0)
            sim.send(seconds, speed(0.0), 1)
        sim.turn(1)
        sim.send(1200, speed(0.0), 1)  # It still waits in the inbox.
        table = '[[sensor]]\ntype = "serial"\nport = "{0}"\nname = "{0}"\nprotocol = "nmea"\n'
        head = sim.path.read_text().partition("[[sensor]]")[0]
        sim.path.write_text(head + table.format("b") + table.format("a"))
        sim.daemon.request_reload()
        sim.turn(1)
        sim.send(1800, speed(7.0), 1)
        sim.turn(1)
        assert [sensor["stuck"] for sensor in sim.health["sensors"]] == [["wind_speed"], []]
    assert speeds_on_disk(sim.state_dir) == {0: 8.0, 600: 8.0}


def test_sensors_of_one_name_are_told_apart_by_their_settings():
    sensors, tables = [SilentSensor()] * 2, [{"match": {"id": 1}}, {"match": {"id": 2}}]
    assert sensor_keys(sensors, tables) == sensor_keys(sensors, tables[::-1])[::-1]
    assert len(set(sensor_keys(sensors, tables[:1] * 2))) == 2


def test_the_facts_of_a_source(tmp_path, bundle_path):
    with Simulation(tmp_path, bundle_path, sensors=[SilentSensor(), SilentSensor("air")]) as sim:
        live = sim.daemon.live
        assert (live.wind_now(), live.next_due()) == (None, START + 600)
        sim.emit(BREEZE)
        sim.emit({"temperature": 8.0}, source=1)
        sim.run(180, {"wind_speed": 999.9})
        sim.jump(HOUR)
        sim.emit(BREEZE, sim.wall + HOUR)
        sim.turn(0.75)
        facts = live.source_facts(0)
        assert facts["rejected_now"] == {"wind_speed": "missing_code"}
        assert (facts["wind_age_seconds"], facts["stamp_offset_seconds"]) == (181, HOUR)
        assert live.source_facts(1)["wind_age_seconds"] is None
        assert live.wind_now()["age_seconds"] == 181
