"""`check` shows what it heard, and finds out a broker that discards messages."""

import json
import threading
import time
from contextlib import contextmanager

import pytest

from tests.edge.sensors.test_modbus_lines import Bus
from tests.support.broker import Broker
from tests.support.bundles import write_bundle
from tests.support.old_broker import old_broker
from tests.support.talking_port import talking_port
from tests.support.wires import serving, wire
from windcast.checks.broker import check_broker
from windcast.checks.sensors import check_sensors
from windcast.cli import main
from windcast.common.times import format_time
from windcast.daemon.config import load_config

SERIAL = '[[sensor]]\nname = "mast"\ntype = "serial"\nport = "{}"\nprotocol = "{}"\n'
MQTT = '[[sensor]]\nname = "mast"\ntype = "mqtt"\ntopic = "mast"\n'
SHORT, LONG = 0.4, 60


@pytest.fixture(scope="module")
def bundle(tmp_path_factory):
    return write_bundle(tmp_path_factory.mktemp("bundle") / "roof.windcast", site="roof")


@pytest.fixture
def configure(tmp_path, bundle):
    def write(tables):
        path = tmp_path / "windcast.toml"
        path.write_text(f'bundle = "{bundle}"\nbackend = "cpu"\n{tables}')
        return load_config(path)

    return write


@contextmanager
def sending(client, payload):
    stop = threading.Event()

    def send():
        while not stop.wait(0.02):
            client.publish("mast", payload)

    thread = threading.Thread(target=send)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


@pytest.mark.parametrize(
    "line, seconds, status, words",
    [
        (b"$WIMWV,90,R,6.5,M,A*04\r\n", LONG, 0, "ok       sensor    mast: heard 6.5 m/s from 90"),
        (b"", SHORT, 1, "FAILED   sensor    mast: it opens, but nothing was heard"),
        (b"6.5,270\r\n", SHORT, 1, "understood"),
    ],
)
def test_a_serial_port_is_listened_to(configure, capsys, line, seconds, status, words):
    with talking_port(line) as port:
        path = configure(SERIAL.format(port, "nmea")).path
        assert main(["check", "--config", str(path), "--listen", f"{seconds}s"]) == status
    assert words in capsys.readouterr().out


def test_a_code_for_a_missing_value_is_no_reading(configure):
    with talking_port(b'{"wind_speed": 99.9}\n') as port:
        [finding] = check_sensors(configure(SERIAL.format(port, "json")), None, 1)
    assert finding.result == "FAILED" and "missing value" in finding.text


def test_a_register_that_does_not_answer_is_named_beside_the_wind(configure, tmp_path):
    with wire("tcp", tmp_path) as line, serving(Bus(line, {1: {0: 65}}, rtu=False)):
        config = configure(
            f'[[sensor]]\ntype = "modbus-tcp"\nhost = "127.0.0.1"\nport = {line.keys["port"]}\n'
            'timeout = "0.2s"\nregisters.wind_direction = { address = 1 }\n'
            'registers.wind_speed = { address = 0, scale = 0.1, unit = "m/s" }\n'
        )
        [finding] = check_sensors(config, None, LONG)
    assert finding.result == "warning"
    assert "6.5 m/s" in finding.text and "wind_direction (address 1)" in finding.text


def test_a_sensor_that_is_not_plugged_in_is_not_waited_for(configure):
    [finding] = check_sensors(configure(SERIAL.format("unplugged", "nmea")), None, 1e6)
    assert finding.result == "FAILED" and "check the adapter" in finding.text


def test_rules_that_deny_reading_are_among_the_causes_of_a_slow_feeds_silence(configure, tmp_path):
    rules = ["topic write mast", "topic readwrite windcast/#"]
    with Broker(tmp_path, rules=rules) as broker, broker.client() as mast, sending(mast, "6.5"):
        [finding] = check_sensors(configure(MQTT + broker.toml), None, SHORT)
    assert finding.result == "warning"
    assert "nothing was heard" in finding.text and "access rules" in finding.text


def test_stamps_in_local_time_are_pointed_out(configure, broker):
    reading = {"time": format_time(time.time() + 3600), "wind_speed": 6.5}
    with broker.client() as client, sending(client, json.dumps(reading)):
        [finding] = check_sensors(configure(MQTT + broker.toml), None, LONG)
    assert finding.result == "warning" and "a whole hour ahead" in finding.text


def test_the_running_daemon_is_asked_what_it_hears(configure):
    config = configure(SERIAL.format("held", "nmea"))
    sensor = {"name": "mast", "connected": True, "stale": False, "channel_times": {"wind_speed": 1}}
    health = {"sensors": [sensor], "problems": [], "wind": {"wind_speed": 6.5, "age_seconds": 3}}
    [finding] = check_sensors(config, health, LONG)
    assert finding.result == "ok" and "6.5 m/s 3 s ago" in finding.text
    [finding] = check_sensors(config, {**health, "problems": ["mast: it is iced"]}, LONG)
    assert finding.result == "warning" and "it is iced" in finding.text


ONE_BY_ONE = [
    f"topic write windcast/roof/{name}" for name in ("forecast", "availability", "health")
]


@pytest.mark.parametrize(
    "rules, result, result_if_old",
    [
        (["topic readwrite windcast/#"], "ok", "ok"),
        (["topic readwrite mast", "topic read windcast/#"], "FAILED", "warning"),
        (["topic write windcast/#"], "ok", "warning"),
        (ONE_BY_ONE, "ok", None),
    ],
)
def test_only_what_is_known_of_access_rules_is_said(
    configure, tmp_path, monkeypatch, rules, result, result_if_old
):
    monkeypatch.setattr("windcast.mqtt.client._TURN_SECONDS", 0.02)
    monkeypatch.setattr("windcast.mqtt.delivery.ECHO_SECONDS", 60 if result_if_old == "ok" else 0.1)
    with Broker(tmp_path, rules=rules) as broker, old_broker(broker) as old_port:
        for port, expected in ((broker.port, result), (old_port, result_if_old)):
            if expected:
                finding = check_broker(configure(f"{MQTT}[mqtt]\nport = {port}"), None)
                assert finding.result == expected and "windcast/roof/" in finding.text
                assert ("access rules" in finding.text) == (expected != "ok")


def test_nothing_is_retained_and_no_controller_is_disturbed(configure, broker):
    with broker.client("#") as controller:
        assert check_broker(configure(MQTT + broker.toml), None).result == "ok"
        controller.publish("end", "end")
        controller.wait_for("end")
    assert [message.topic for message in controller.messages] == ["windcast/roof/check", "end"]
    with broker.client("#") as later:
        later.publish("end", "end")
        later.wait_for("end")
    assert len(later.messages) == 1
