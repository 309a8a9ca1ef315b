"""Gateways that pass RTU frames, devices that need a rest, and several units on one bus."""

import json
import random
import struct
import time
from contextlib import ExitStack

import pytest

from tests.support.broker import wait_until
from tests.support.sensors import make_sensor, running, wind
from tests.support.wires import make_sensors, serving, wire
from windcast.cli import main
from windcast.errors import ConfigError, WindcastError
from windcast.sensors.decoders.checksums import crc16

SPEED = {"wind_speed": {"address": 0, "scale": 0.1, "unit": "m/s"}}
WIND = {**SPEED, "wind_direction": {"address": 1}}
LINKS = {
    "serial": ("serial", {"type": "modbus-rtu"}),
    "tcp": ("tcp", {"type": "modbus-tcp"}),
    "rtu over tcp": ("tcp", {"type": "modbus-tcp", "framing": "rtu"}),
}


class Bus:
    """`units` has each unit's registers. They ignore a request within `rest` of a reply."""

    def __init__(self, line, units, rtu=True, rest=0, delays=None):
        self.line, self.units, self.rtu, self.rest = line, units, rtu, rest
        self.delays = delays or {}
        self.requests = []
        self._replied = -rest

    def __call__(self):
        request = self.line.receive()
        if not request:
            return
        self.requests.append(request)
        if len(request) != (8 if self.rtu else 12) or time.monotonic() < self._replied + self.rest:
            return
        unit, _, address, _ = struct.unpack(">BBHH", request[:6] if self.rtu else request[6:])
        if address in self.units.get(unit, {}):
            time.sleep(self.delays.get(address, 0))
            reply = struct.pack(">BBBH", unit, 3, 2, self.units[unit][address])
            crc = struct.pack("<H", crc16(reply, 0xFFFF))
            self._replied = time.monotonic()
            self.line.send(reply + crc if self.rtu else request[:4] + b"\0\5" + reply)


def test_a_gateway_that_passes_rtu_frames(tmp_path):
    def gateway():
        if line.receive() == bytes.fromhex("01 03 00 00 00 01 84 0A"):
            line.send(bytes.fromhex("01 03 02 00 41 78 74"))

    with wire("tcp", tmp_path) as line, serving(gateway):
        keys = {**line.keys, "type": "modbus-tcp", "registers": SPEED}
        with pytest.raises(WindcastError, match='set `framing = "rtu"`'):
            make_sensor(timeout="50ms", **keys).probe()
        with pytest.raises(ConfigError, match='"modbus-tcp" and framing = "rtu"'):
            make_sensor(**{**keys, "type": "modbus-rtu"})
        with running(make_sensor(framing="rtu", **keys)) as run:
            assert run.wait_for(1)[0] == {"wind_speed": 6.5}


def test_a_late_rtu_reply_over_tcp_is_not_taken_for_the_next_register(tmp_path):
    with wire("tcp", tmp_path) as line, serving(Bus(line, {1: {0: 65, 1: 200}}, delays={0: 0.4})):
        keys = {**line.keys, **LINKS["rtu over tcp"][1]}
        with running(make_sensor(registers=WIND, timeout="0.3s", **keys)) as run:
            assert run.wait_for(1)[0]["wind_direction"] == 200


def test_a_device_that_needs_a_rest_between_requests(tmp_path):
    with wire("tcp", tmp_path) as line:
        keys = {**line.keys, "type": "modbus-tcp", "registers": WIND}
        with serving(Bus(line, {1: {0: 65, 1: 200}}, rtu=False, rest=0.2)):
            sensor = make_sensor(pause="250ms", **keys)
            with running(sensor) as run:
                assert run.wait_for(1)[0] == wind(6.5, 200)
    assert sensor.status()["problems"] == []


def test_a_register_that_never_answers_is_a_problem_until_it_does(tmp_path):
    units = {1: {0: 65}}
    with wire("tcp", tmp_path) as line, serving(Bus(line, units, rtu=False)):
        keys = {**line.keys, "type": "modbus-tcp", "registers": WIND}
        sensor = make_sensor(timeout="0.3s", interval="10ms", **keys)
        with running(sensor) as run:
            run.wait_for(1)
            (problem,) = sensor.status()["problems"]
            assert problem.startswith("wind_direction (address 1): no reply")
            assert "`pause" in problem
            units[1][1] = 200
            wait_until(lambda: not sensor.status()["problems"])


def test_decode_shows_what_does_answer_and_does_not_blame_the_wiring(tmp_path, capsys, caplog):
    with wire("tcp", tmp_path) as line, serving(Bus(line, {1: {0: 65}}, rtu=False)):
        (tmp_path / "site.toml").write_text(
            f'[[sensor]]\ntype = "modbus-tcp"\nhost = "127.0.0.1"\nport = {line.keys["port"]}\n'
            'timeout = "0.3s"\nregisters.wind_direction = { address = 1 }\n'
            'registers.wind_speed = { address = 0, scale = 0.1, unit = "m/s" }\n'
        )
        assert main(["decode", "--config", str(tmp_path / "site.toml"), "--duration", "1s"]) == 0
    assert json.loads(capsys.readouterr().out.splitlines()[0]) == {"wind_speed": 6.5}
    assert "`pause" in caplog.text
    assert "wiring" not in caplog.text


@pytest.mark.parametrize("link", LINKS)
def test_units_on_one_bus_take_turns_and_a_dead_one_spoils_nothing(tmp_path, link):
    chance = random.Random(link)
    kind, keys = LINKS[link]
    dead, *ids = chance.sample(range(1, 248), 4)
    units = {unit: {0: chance.randrange(300), 1: chance.randrange(360)} for unit in ids}
    with wire(kind, tmp_path) as line:
        bus = Bus(line, units, rtu=link != "tcp")
        keys = {**keys, "registers": WIND, "interval": "10ms"}
        silent, *live = make_sensors(
            {**line.keys, **keys, "unit_id": dead, "timeout": "100ms"},
            *({**line.alias, **keys, "unit_id": unit, "timeout": "20s"} for unit in ids),
        )
        with serving(bus), ExitStack() as stack:
            none, *runs = (stack.enter_context(running(each)) for each in (silent, *live))
            for unit, run in zip(ids, runs):
                expected = wind(units[unit][0] / 10, units[unit][1])
                assert all(values == expected for values in run.wait_for(2))
            assert "no reply" in wait_until(lambda: silent.status()["error"])
    assert none.readings == []
    assert [sensor.status()["rejected"] for sensor in live] == [{}] * 3
