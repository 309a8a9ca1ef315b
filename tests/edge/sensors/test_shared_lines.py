"""Two anemometers on one line, and one port for several sensors or programs."""

import random
import socket
import sys
import threading

import pytest

from tests.support.broker import TIMEOUT, wait_until
from tests.support.sensors import checksum, decode, gill, make_sensor, nmea, running, wind
from tests.support.wires import make_sensors, serving, wire
from windcast.daemon.config import load_config
from windcast.errors import ConfigError
from windcast.sensors.decoders import addresses


def tagged(source, speed):
    tag = "s:" + source
    return f"\\{tag}*{checksum(tag)}\\".encode() + nmea(f"WIMWV,90,R,{speed},M,A")


# protocol, key, two addresses, and a frame from an address and a speed
KINDS = [
    ("gill", "address", "QR", lambda a, speed: gill(f"{a},090,{speed:06.2f},M,00,")),
    ("vaisala", "address", "01", lambda a, speed: f"{a}R1,Dm=090D,Sm={speed}M\r\n".encode()),
    ("nmea", "talker", ["II", "WI"], lambda a, speed: nmea(f"{a}MWV,90,R,{speed},M,A")),
    ("nmea", "tag_source", ["mast1", "mast2"], tagged),
]
every_kind = pytest.mark.parametrize("protocol, key, pair, frame", KINDS)
GILL_FRAME = KINDS[0][3]
BOTH = GILL_FRAME("Q", 4) + GILL_FRAME("R", 8)
NORTH = {"north.wind_speed": 8, "north.wind_direction": 90}
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="needs all of 127.0.0.0/8")


def gill_pair(line):
    return make_sensors(
        {**line.keys, "protocol": "gill", "address": "q"},
        {**line.alias, "protocol": "gill", "address": "R", "station": "north"},
    )


@pytest.mark.parametrize(
    "kind, case", [("serial", 0), ("serial", 1), ("serial", 2), ("tcp", 1), ("udp", 2)]
)
def test_one_unit_is_the_sites_and_the_other_a_neighbour(tmp_path, kind, case):
    protocol, key, pair, frame = KINDS[case]
    with wire(kind, tmp_path) as line:
        own, north = make_sensors(
            {**line.keys, "protocol": protocol, key: pair[0]},
            {**line.alias, "protocol": protocol, key: pair[1], "station": "north"},
        )
        with running(own) as first, running(north) as second:
            line.send((frame(pair[0], 4.0) + frame(pair[1], 8.0)) * 3)
            assert (first.wait_for(3), second.wait_for(3)) == ([wind(4, 90)] * 3, [NORTH] * 3)
    assert own.name != north.name
    assert own.status()["problems"] == north.status()["problems"] == []


@every_kind
def test_any_order_of_frames_is_told_apart_or_reported(protocol, key, pair, frame):
    chance = random.Random(key + protocol)
    for _ in range(25):
        sent = [(chance.choice(pair), chance.randrange(300) / 10) for _ in range(6)]
        data = b"".join(frame(*each) for each in sent)
        for address in pair:
            readings, status = decode(protocol, data, **{key: address})
            speeds = [reading.values["wind_speed"] for reading in readings]
            assert speeds == [speed for sender, speed in sent if sender == address]
            assert (status["problems"], status["rejected"]) == ([], {})
        problems = decode(protocol, data)[1]["problems"]
        assert len(problems) == len(dict(sent)) - 1
        assert all(f"{key} {pair[0]} and {pair[1]}" in text for text in problems)


@every_kind
def test_a_wrong_address_is_told_which_are_there(protocol, key, pair, frame):
    (problem,) = decode(protocol, frame(pair[1], 8.0) * 10, **{key: pair[0]})[1]["problems"]
    assert f"nothing has come from {key} {pair[0]}, only from {pair[1]}" in problem


def test_mixing_ends_when_one_instrument_has_left(monkeypatch):
    data = BOTH + GILL_FRAME("Q", 4) * 30
    assert decode("gill", data)[1]["problems"]
    monkeypatch.setattr(addresses, "GONE_SECONDS", -1)
    assert not decode("gill", data)[1]["problems"]


def test_talkers_that_send_different_things_are_not_mixed():
    cycle = nmea("IIVWR,85,L,,N,6.4,M,,K", "WIMWV,275,R,6.4,M,A", "YXXDR,C,9,C,AIR")
    assert decode("nmea", cycle * 20)[1]["problems"] == []


@linux_only
def test_two_senders_to_one_udp_port(tmp_path):
    with wire("udp", tmp_path) as line:
        keys = {**line.keys, "protocol": "gill"}
        both, one = make_sensors(keys, {**keys, "sender": "127.0.0.2", "station": "north"})
        with running(both) as mixed, running(one) as chosen:
            line.send(GILL_FRAME("Q", 4))
            line.send(GILL_FRAME("Q", 8), "127.0.0.2")
            mixed.wait_for(2)
            assert chosen.wait_for(1) == [NORTH]
    assert "sender 127.0.0.1 and 127.0.0.2" in both.status()["problems"][0]


def test_both_return_after_the_adapter_is_plugged_in_again(tmp_path):
    with wire("serial", tmp_path) as line:
        pair = gill_pair(line)
        with running(pair[0]) as first, running(pair[1]) as second:
            line.adapter.unplug()
            wait_until(lambda: all(sensor.status()["error"] for sensor in pair))
            line.adapter.plug()
            wait_until(lambda: all(sensor.status()["connected"] for sensor in pair))
            line.send(BOTH)
            assert (first.wait_for(1), second.wait_for(1)) == ([wind(4, 90)], [NORTH])
        make_sensor(protocol="gill", **line.keys).probe()  # The last to leave closed it.


def test_one_sensor_goes_on_when_the_one_that_opened_the_port_stops(tmp_path):
    with wire("tcp", tmp_path) as line:
        own, north = gill_pair(line)
        own.link.open(threading.Event())
        with running(north) as run:
            own.link.close()
            line.send(BOTH)
            assert run.wait_for(1) == [NORTH]


def test_settings_that_differ_are_refused_in_the_configuration(tmp_path):
    with wire("serial", tmp_path):
        table = '[[sensor]]\ntype = "serial"\nport = "{}"\nprotocol = "{}"\n'
        text = table.format("ttyUSB0", "gill") + table.format("by-id", "nmea")
        (tmp_path / "site.toml").write_text('bundle = "a.windcast"\n' + text)
        with pytest.raises(ConfigError, match=r"sensor\]\] 2.*4800.*9600.*same settings"):
            load_config(tmp_path / "site.toml")
    udp = {"type": "udp", "port": 50222, "protocol": "json"}
    with pytest.raises(ConfigError, match="same settings"):
        make_sensors({**udp, "host": "0.0.0.0"}, {**udp, "host": "127.0.0.1"})


def test_settings_that_differ_are_found_when_the_adapter_is_plugged_in(tmp_path):
    keys = {"type": "serial", "protocol": "gill"}
    first, second = make_sensors(
        {**keys, "port": str(tmp_path / "ttyUSB0")},
        {**keys, "port": str(tmp_path / "by-id"), "baud": 19200},
    )
    with wire("serial", tmp_path), running(first), running(second):
        assert "same settings" in second.status()["error"]


@pytest.mark.parametrize("kind", ["serial", "tcp"])
def test_polls_take_turns_and_a_reply_without_an_address_goes_to_who_asked(tmp_path, kind):
    heard = []

    def loggers():
        poll = line.receive()
        if poll:
            heard.append(poll + line.receive())  # A poll that does not wait its turn shows here.
            line.send(b'{"wind_speed": %d}\n' % (4 if poll.startswith(b"A") else 8))

    with wire(kind, tmp_path) as line, serving(loggers):
        keys = {"protocol": "json", "interval": "10ms", "timeout": "20s"}
        listener, a, b = make_sensors(
            {**line.keys, "protocol": "json"},
            {**line.keys, **keys, "poll": "A"},
            {**line.alias, **keys, "poll": "B"},
        )
        with running(listener) as everything, running(a) as first, running(b) as second:
            first.wait_for(2)
            second.wait_for(2)
            wait_until(lambda: {each["wind_speed"] for each in everything.wait_for(1)} == {4, 8})
    assert {reading.values["wind_speed"] for reading in first.readings} == {4}
    assert {reading.values["wind_speed"] for reading in second.readings} == {8}
    assert set(heard) == {b"A\r\n", b"B\r\n"}


@linux_only
@pytest.mark.parametrize(
    "options", [["SO_REUSEADDR", "SO_REUSEPORT"], ["SO_REUSEADDR"], ["SO_REUSEPORT"]]
)
def test_another_program_hears_the_same_broadcasts(options):
    with socket.socket(type=socket.SOCK_DGRAM) as other:
        for option in options:
            other.setsockopt(socket.SOL_SOCKET, getattr(socket, option), 1)
        other.bind(("127.255.255.255", 0))  # Loopback's broadcast address.
        other.settimeout(TIMEOUT)
        host, port = other.getsockname()
        sensor = make_sensor(type="udp", host=host, port=port, protocol="gill", address="Q")
        with running(sensor) as run, socket.socket(type=socket.SOCK_DGRAM) as hub:
            hub.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
            hub.sendto(BOTH, (host, port))
            assert (run.wait_for(1), other.recv(300)) == ([wind(4, 90)], BOTH)
