"""Ordinary payloads, each through a real transport."""

import json
import math
import random
import re
import socket
import struct
import threading
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.support.broker import Broker, free_port, wait_until
from tests.support.sensors import (
    Adapter,
    checksum,
    decode,
    decode_values,
    make_sensor,
    nmea,
    running,
    wind,
)
from windcast import sensors
from windcast.common import zones
from windcast.common.settings import Table
from windcast.common.times import format_time, parse_time
from windcast.errors import ConfigError
from windcast.mqtt.client import Message
from windcast.mqtt.settings import BrokerSettings
from windcast.sensors.mqtt import keep_alive
from windcast.sensors.recognition import recognise

TEN_PAST = parse_time("2026-01-01T00:10:00Z")
NON_NUMBERS = [
    *("nan", "-nan", "NaN", "NAN", "nan(ind)", "inf", "-inf", "+Inf", "-Infinity", "ovf", "None"),
    *("n/a", "undefined", "1.#QNAN", "-1.#IND00", "---", "--.-", "****", "ERR 2", "", "'nan'"),
]
FORM = "stationtype=GW0000&dateutc=%s&tempf=50.0&winddir=200&windspeedmph=10.00"
WH24 = "rtl_433/pi/devices/Fineoffset-WH24/"
TX23 = {"Speed": {"Act": 9, "Avg": 36, "Max": 54}, "Dir": {"Card": "N", "Deg": 0, "Avg": 200}}


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    with Broker(tmp_path_factory.mktemp("broker")) as started:
        yield started


@pytest.fixture(autouse=True)
def quick_to_stop(monkeypatch):
    monkeypatch.setattr("windcast.mqtt.client._TURN_SECONDS", 0.02)
    for module in ("mqtt.sensor", "stream"):
        monkeypatch.setattr(f"windcast.sensors.{module}.WAIT_SECONDS", 0.02)


def over_mqtt(broker, messages, count, **keys):
    """The readings that (topic, payload) pairs give, and the status after them."""
    sensor = make_sensor(broker.settings, type="mqtt", **keys)
    with broker.client() as client, running(sensor) as run:
        for topic, payload in messages:
            client.publish(topic, payload)
        wait_until(lambda: sensor.status()["heard"] == len(messages))
        run.wait_for(count)
    return run.readings, sensor.status()


def over_udp(messages, count, protocol="json", **keys):
    port = free_port()
    sensor = make_sensor(type="udp", host="127.0.0.1", port=port, protocol=protocol, **keys)
    with running(sensor) as run, socket.socket(type=socket.SOCK_DGRAM) as sender:
        for message in messages:
            data = message if isinstance(message, bytes) else json.dumps(message).encode()
            sender.sendto(data, ("127.0.0.1", port))
        run.wait_for(count)
    return run.readings, sensor.status()


def values_of(readings):
    return [reading.values for reading in readings]


def lines(*records):
    return "\n".join(map(json.dumps, records)).encode()


def test_a_non_number_on_a_serial_line_costs_only_its_field(tmp_path):
    adapter = Adapter(tmp_path)
    with adapter, running(make_sensor(type="serial", port=adapter.port, protocol="json")) as run:
        adapter.send(b'{"wind_speed":6.5,"temperature":nan}\r\n')
        assert run.wait_for(1) == [{"wind_speed": 6.5}]


def test_any_non_number_in_any_place_costs_only_its_field(broker):
    rng, sent, expected = random.Random(1), [], []
    for word in NON_NUMBERS * 3:
        good = {name: rng.randrange(1, 300) / 10 for name in ("wind_speed", "humidity", "power")}
        bad = rng.choice(sorted(good))
        cells = [f'"{name}": {word if name == bad else good[name]}' for name in good]
        cells.append('"note": "nan, \\"inf\\": }"')
        rng.shuffle(cells)
        sent.append("{" + rng.choice([",", " , "]).join(cells) + "}")
        expected.append({name: good[name] for name in good if name != bad})
    assert decode_values("json", "\n".join(sent).encode()) == expected
    readings, _ = over_mqtt(broker, [("nan", each) for each in sent], len(sent), topic="nan")
    assert values_of(readings) == expected


def test_padded_numbers_are_read_but_broken_json_is_not():
    capture = b'{"wind_speed":+06.5,"power":.5}\n{"wind_speed":6,5}\n{"wind_speed":6.5'
    assert decode_values("json", capture) == [{"wind_speed": 6.5, "power": 0.5}]


def test_a_negative_angle_in_nmea_and_json():
    assert values_of(over_udp([b"$WIMWV,-45,R,6.5,M,A*21"], 1, "nmea")[0]) == [wind(6.5, 315)]
    assert values_of(over_udp([wind(6.5, -45)], 1)[0]) == [wind(6.5, 315)]


@contextmanager
def registers(*words):
    """A Modbus TCP device whose signed registers count from address 0."""

    def serve():
        with server.accept()[0] as link:
            for request in iter(lambda: link.recv(12), b""):
                word = words[struct.unpack(">H", request[8:10])[0]]
                link.sendall(request[:4] + struct.pack(">HBBBh", 5, request[6], 3, 2, word))

    with socket.socket() as server:
        server.bind(("127.0.0.1", 0))
        server.listen(1)
        threading.Thread(target=serve, daemon=True).start()
        yield {"type": "modbus-tcp", "host": "127.0.0.1", "port": server.getsockname()[1]}


@pytest.mark.parametrize("yaw, bearing", [({}, 315), ({"yaw": {"address": 1}}, 55)])
def test_a_negative_angle_and_a_yaw_in_modbus(yaw, bearing):
    vane = {"wind_direction": {"address": 0, "format": "int16", "scale": 0.1}}
    keys = {"registers": {**vane, **yaw}}
    with registers(-450, 100) as device, running(make_sensor(**keys, **device)) as run:
        assert run.wait_for(1)[0] == {"wind_direction": bearing}


def test_every_signed_angle_is_folded_before_it_is_turned():
    rng = random.Random(2)
    angles = [-180, *(rng.randrange(-1800, 3600) / 10 + 0.05 for _ in range(200))]
    columns = {"fields": {"wind_direction": 1}}
    for protocol, capture, keys in (
        ("json", lines(*({"wind_direction": angle} for angle in angles)), {}),
        ("delimited", "\n".join(map(str, angles)).encode(), columns),
        ("nmea", nmea(*(f"WIMWV,{angle},R,1,M,A" for angle in angles)), {}),
        ("vaisala", "".join(f"0R1,Dm={angle}D\r\n" for angle in angles).encode(), {}),
    ):
        found = decode_values(protocol, capture, direction_offset=10, **keys)
        turned = [(angle + 10) % 360 for angle in angles]
        assert [each["wind_direction"] for each in found] == pytest.approx(turned)


def test_codes_are_never_folded_and_minus_one_only_from_a_signed_vane():
    sent = [-1, -99, -99.9, -999, -181, -1, -45, -1, -99]
    found = decode_values("json", lines(*({"n.wind_direction": each} for each in sent)))
    assert [each["n.wind_direction"] for each in found] == [*sent[:6], 315, 359, -99]
    found = decode_values("nmea", nmea(*(f"WIMWV,{each},R,1,M,A" for each in sent)))
    assert [each.get("wind_direction") for each in found] == [*[None] * 6, 315, 359, None]


@pytest.mark.parametrize(
    "keys, time",
    [
        ({"time_zone": "+01:00"}, TEN_PAST),
        ({"time_zone": "Europe/Berlin"}, TEN_PAST),
        ({"stamps": "ignore"}, None),
    ],
)
def test_a_stamp_in_local_time(broker, keys, time):
    sent = [("zone", {"time": "2026-01-01T01:10:00", "wind_speed": 6.5})]
    assert over_mqtt(broker, sent, 1, topic="zone", **keys)[0] == [({"wind_speed": 6.5}, time)]


@pytest.mark.parametrize(
    "stamp",
    [
        *(TEN_PAST, TEN_PAST * 1000, "%d" % TEN_PAST, "%d000" % TEN_PAST, "%.1f" % TEN_PAST),
        *("2026-01-01T00:10:00Z", "2025/12/31 19:10", "2025-12-31 19:10:0.0"),
    ],
)
def test_a_zone_moves_only_stamps_that_have_none(stamp):
    readings, _ = decode("json", lines({"time": stamp, "power": 1}), time_zone="UTC-5")
    assert readings[0].time == TEN_PAST


def test_ignored_stamps_may_be_nonsense():
    readings, _ = decode("json", lines({"time": "unset", "power": 1}), stamps="ignore")
    assert readings == [({"power": 1}, None)]
    tagged = f"\\c:unset*{checksum('c:unset')}\\".encode() + nmea("WIMWV,9,R,1,M,A")
    assert decode("nmea", tagged, stamps="ignore")[0] == [(wind(1, 9), None)]


@pytest.mark.parametrize("year, day", [(2025, 26), (2098, 26)])
def test_the_hour_that_comes_twice_is_told_by_the_order_of_stamps(year, day):
    clocks = ["01:50", "02:10", "02:50", "02:10", "02:50", "03:10"]
    capture = lines(*({"time": f"{year}-10-{day} {clock}", "power": 1} for clock in clocks))
    readings, _ = decode("json", capture, time_zone="Europe/Berlin")
    found = [format_time(reading.time)[11:16] for reading in readings]
    assert found == ["23:50", "00:10", "00:50", "01:10", "01:50", "02:10"]


def test_zones_agree_with_pythons_own():
    zoneinfo = pytest.importorskip("zoneinfo")
    from datetime import datetime

    rng = random.Random(3)
    for name in sorted(zoneinfo.available_timezones() - {"localtime"})[::3]:
        ours, theirs = zones.find_zone(name), zoneinfo.ZoneInfo(name)
        for moment in (rng.randrange(1_600_000_000, 4_000_000_000) for _ in range(60)):
            wall = moment + datetime.fromtimestamp(moment, theirs).utcoffset().total_seconds()
            assert moment in ours.moments(wall), name


@pytest.mark.parametrize("name", ["Mars/Olympus", "../../../etc/hostname", "+25:00", "Europe", ""])
def test_an_unknown_zone_is_explained(name):
    with pytest.raises(ConfigError, match=r"`time_zone` is wrong.*Europe/Berlin"):
        decode("json", time_zone=name)


@pytest.mark.parametrize("stamp", ["2026-01-01+00:10:00", "2026-01-01%2000%3A10%3A00"])
def test_ecowitts_form(broker, stamp):
    expected = [({**wind(4.4704, 200), "temperature": 10}, TEN_PAST)]
    sent = [("ecowitt", FORM % stamp)]
    assert over_mqtt(broker, sent, 1, topic="ecowitt", preset="ecowitt")[0] == expected
    assert decode("json", (FORM % stamp).encode(), preset="ecowitt")[0] == expected


def test_a_form_reads_as_the_same_json_does():
    rng = random.Random(4)
    for _ in range(50):
        keys = rng.sample(["windspeedmph", "winddir", "tempf", "humidity", "baromabsin", "uv"], 4)
        record = {key: rng.choice(["", "nan", str(rng.randrange(300) / 10)]) for key in keys}
        form = "&".join(map("=".join, record.items())).encode()
        as_json = decode_values("json", lines(record), preset="ecowitt")
        assert decode_values("json", form, preset="ecowitt") == as_json


@pytest.mark.parametrize(
    "keys",
    [
        {"topic": WH24 + "77/+"},
        {"topic": WH24 + "77/+", "match": {"id": 77}},
        {"topic": "rtl_433/#", "match": {"model": "Fineoffset-WH24", "id": 77}},
    ],
)
def test_rtl_433s_topic_for_each_field(broker, keys):
    sent = [(WH24 + "78/wind_avg_m_s", "1")] if "#" in keys["topic"] else []
    sent += [(WH24 + "77/wind_avg_m_s", "6.5"), (WH24 + "77/battery_ok", "1")]
    sent += [(WH24 + "77/wind_dir_deg", "200")]
    readings, status = over_mqtt(broker, sent, 2, preset="rtl_433", **keys)
    assert values_of(readings) == [{"wind_speed": 6.5}, {"wind_direction": 200}]
    assert (status["rejected"], status["problems"]) == ({}, [])


def test_rtl_433s_events_and_field_topics_count_once():
    keys = {"type": "mqtt", "preset": "rtl_433"}
    sensor = make_sensor(BrokerSettings(), topic="rtl_433/#", match={"id": 77}, **keys)
    event = Message("rtl_433/pi/events", b'{"id": 77, "wind_avg_m_s": 6.5}')
    field = Message(WH24 + "77/wind_avg_m_s", b"6.5")
    assert [bool(sensor.decode(each).values) for each in (event, field)] == [True, False]
    with pytest.raises(ConfigError, match="`match` is missing"):
        make_sensor(BrokerSettings(), topic=WH24 + "+/+", **keys)


def test_a_bare_number_needs_its_channel_and_unit(broker):
    sent = [("cups", "36\n"), ("cups", '{"value": 18}')]
    readings, _ = over_mqtt(broker, sent, 2, topic="cups", channel="wind_speed", unit="km/h")
    assert values_of(readings) == [{"wind_speed": 10}, {"wind_speed": 5}]
    with pytest.raises(ConfigError, match="`unit` is missing"):
        make_sensor(broker.settings, type="mqtt", topic="cups", channel="wind_speed")
    sensor = make_sensor(broker.settings, type="mqtt", topic="cups")
    sensor.decode(Message("cups", b"36"))
    assert '`channel = "wind_speed"`' in sensor.status()["problems"][0]


def rapid(second, speed, serial="ST-1"):
    return {"serial_number": serial, "type": "rapid_wind", "ob": [TEN_PAST + second, speed, 128]}


def observation(second):
    row = [TEN_PAST + second, 1, 5, 9, 144, 3, 1017.5, 22.5, 50, 328, 0, 3, 0, 0, 0, 0, 2.4, 1]
    return {"serial_number": "ST-1", "type": "obs_st", "obs": [row]}


def test_tempest_counts_its_wind_once():
    hub = {"serial_number": "HB-1", "type": "hub_status"}
    sent = [hub, rapid(54, 4), rapid(54, 4), rapid(57, 6), observation(60), observation(120)]
    readings, status = over_udp(sent, 4, preset="tempest")
    rest = {"wind_gust": 9, "pressure": 1017.5, "temperature": 22.5, "humidity": 50}
    assert values_of(readings) == [wind(4, 128), wind(6, 128), rest, {**wind(5, 144), **rest}]
    assert (readings[0].time, status["rejected"], status["problems"]) == (TEN_PAST + 54, {}, [])


def test_tasmota_names_its_units_and_keeps_local_time(broker):
    air = {"BME280": {"Temperature": 50}, "ESP32": {"Temperature": 120}, "TempUnit": "F"}
    first = {"Time": "2026-01-01T01:10:00", "TX23": TX23, "SpeedUnit": "km/h", **air}
    second = '{"WindMeter":{"Speed":{"Act":10},"Dir":{"Card":"n/a","Deg":n/a}},"SpeedUnit":"mph"}'
    sent = [("tele/mast/SENSOR", each) for each in (first, second)]
    readings, _ = over_mqtt(broker, sent, 2, topic="tele/mast/SENSOR", preset="tasmota")
    expected = [{**wind(10, 200, 15), "temperature": 10}, {"wind_speed": 4.4704}]
    assert readings == [(values, None) for values in expected]
    _, status = decode("json", lines({"TX23": TX23}), preset="tasmota")
    assert "without a known unit" in status["problems"][0]


def test_victron_is_kept_awake_and_asked_for_values_that_do_not_change(broker, monkeypatch):
    monkeypatch.setattr(keep_alive, "INTERVAL_SECONDS", 0.3)
    sensor = make_sensor(broker.settings, type="mqtt", topic="N/c0ffee/meteo/#", preset="victron")
    with broker.client("R/#") as device, running(sensor) as run:
        assert device.wait_for("R/c0ffee/keepalive")[0] == ""
        for name, value in (("CellTemperature", 40), ("WindSpeed", None), ("WindSpeed", 6.5)):
            device.publish("N/c0ffee/meteo/1/" + name, {"value": value})
        assert run.wait_for(1) == [{"wind_speed": 6.5}]
        device.wait_for("R/c0ffee/meteo/1/WindSpeed")
        assert "suppress-republish" in device.payloads("R/c0ffee/keepalive")[-1]
    assert (sensor.status()["rejected"], sensor.status()["problems"]) == ({}, [])


def test_a_victron_keep_alive_that_the_broker_discards_is_a_problem(tmp_path, monkeypatch):
    monkeypatch.setattr(keep_alive, "INTERVAL_SECONDS", 0.3)
    with Broker(tmp_path, rules=["topic read N/#"]) as broker:
        sensor = make_sensor(broker.settings, type="mqtt", topic="N/c0/meteo/#", preset="victron")
        with running(sensor):
            (problem,) = wait_until(lambda: sensor.status()["problems"], "the refusal")
            assert "write to R/<id>/#" in problem
            broker.set_rules(["topic read N/#", "topic write R/#"])
            wait_until(lambda: not sensor.status()["problems"], "the end of it")


def delta(context="vessels.self", **values):
    group = {"headingTrue": "navigation", "temperature": "environment.outside"}
    group["pressure"] = group["relativeHumidity"] = group["temperature"]
    paths = [
        {"path": group.get(name, "environment.wind") + "." + name, "value": value}
        for name, value in values.items()
    ]
    update = {"$source": "n2k.1", "timestamp": "2026-01-01T00:10:00.000Z", "values": paths}
    return {"context": context, "updates": [update]}


def test_damaged_messages_of_any_preset_never_raise():
    rng = random.Random(7)
    tree = {"wind": {"speedTrue": {"value": 1, "timestamp": 60}}}
    seeds = [rapid(0, 1), observation(0), delta(headingTrue=1, angleApparent=1), tree]
    seeds += [{"StatusSNS": {"TX23": TX23, "SpeedUnit": "kn", "Time": 1}}, {"value": 1}]
    junk = ["null", "[]", "{}", "[[]]", "nan", '"x"', "1e999", "-1", "true", ""]
    for preset in ("tempest", "tasmota", "victron", "signalk"):
        sensor = make_sensor(BrokerSettings(), type="mqtt", topic="#", preset=preset)
        for _ in range(500):
            text = json.dumps(rng.choice(seeds))
            part = rng.choice(re.findall(r'(?=(\[[^][]*\]|\{[^{}]*\}|"[^" ]*"|[0-9.]+))', text))
            payload = text.replace(part, rng.choice(junk), 1).encode()
            reading = sensor.decode(Message("N/a/meteo/1/WindSpeed", payload))
            assert all(map(math.isfinite, reading.values.values()))


def test_signal_k_deltas_in_si_units():
    sent = [
        {"name": "signalk-server", "self": "vessels.urn:own"},
        delta("vessels.urn:other", speedApparent=20),
        delta("vessels.urn:own", speedApparent=6.5, angleApparent=-math.pi / 4),
        delta(temperature=283.15, pressure=101300, relativeHumidity=0.5),
        delta(headingTrue=math.pi / 2),
        delta(angleApparent=-math.pi / 4),
    ]
    readings, status = over_udp(sent, 3, preset="signalk")
    air = {"temperature": 10, "pressure": 1013, "humidity": 50}
    assert values_of(readings) == [wind(6.5, 315), air, {"wind_direction": 45}]
    assert (readings[0].time, status["rejected"]) == (TEN_PAST, {})


def test_signal_k_prefers_true_wind_and_does_not_turn_a_true_bearing():
    true, apparent = {"speedTrue": 5, "directionTrue": math.pi}, {"speedApparent": 9}
    capture = lines(delta(**true, **apparent), delta(**apparent), delta(**true))
    found = decode_values("json", capture, preset="signalk", direction_offset=30)
    assert found == [wind(5, 180)] * 2


def test_a_yaw_in_its_own_messages(broker):
    sent = [("n/vane", "5"), ("n/yaw", "350"), ("n/vane", "20"), ("n/vane", "-1")]
    keys = {"topic": "n/+", "fields": {"wind_direction": "vane", "yaw": "yaw"}}
    readings, _ = over_mqtt(broker, sent, 2, **keys)
    assert values_of(readings) == [{"wind_direction": 10}, {"wind_direction": 349}]


def test_a_direction_is_the_vane_plus_a_yaw_that_is_fresh():
    rng, sent, expected = random.Random(5), [], []
    for start in range(1000, 100_000, 1000):
        yaw, vane, age = rng.randrange(-360, 720, 2), rng.randrange(-180, 180, 2), rng.randrange(99)
        sent += [{"time": start, "yaw": yaw}, {"time": start + age, **wind(5, vane)}]
        expected.append(wind(5, (yaw + vane) % 360) if age <= 60 else {"wind_speed": 5})
    sent.append({"time": 200_000, **wind(5, 0)})
    readings, status = decode("json", lines(*sent), fields={"yaw": "yaw"})
    assert values_of(readings) == [*expected, {"wind_speed": 5}]
    assert "`yaw_max_age`" in status["problems"][0]


def test_a_yaw_from_another_sensor_goes_stale_by_arrival(monkeypatch):
    def build(name):
        vane = {"type": "serial", "port": "a", "protocol": "nmea", "yaw_from": name}
        plc = dict(
            vane, port="b", protocol="json", name="plc", fields={"yaw": "heading"}, yaw_from=""
        )
        return sensors.build_all([Table(k, "test", Path()) for k in (vane, plc)], None)

    vane, plc = build("plc")
    readings, clock = [], [0.0]
    monkeypatch.setattr("windcast.sensors.directions.time.monotonic", lambda: clock[0])
    plc.read_capture([b'{"heading": 100}'], readings.append)
    for clock[0] in (59, 61):
        vane.read_capture([nmea("WIMWV,350,R,5,M,A")], readings.append)
    assert values_of(readings) == [wind(5, 90), {"wind_speed": 5}]
    with pytest.raises(ConfigError, match="`yaw_from` must be the `name`"):
        build("turbine")


def test_two_instruments_on_one_port_are_reported_unless_one_is_chosen():
    sent = [rapid(n, 4 + 4 * (n % 2), f"ST-{n % 2}") for n in range(5)]
    (problem,) = over_udp(sent, 5, preset="tempest")[1]["problems"]
    assert "serial_number ST-0 and ST-1" in problem
    readings, status = over_udp(sent, 3, preset="tempest", match={"serial_number": "ST-0"})
    assert (values_of(readings), status["problems"]) == ([wind(4, 128)] * 3, [])


def test_two_instruments_under_one_wildcard_are_reported(broker):
    sent = [(f"two/{name}/wind_speed", "4") for name in "abab"]
    (problem,) = over_mqtt(broker, sent, 4, topic="two/+/wind_speed")[1]["problems"]
    assert "topic two/a and two/b" in problem


def test_only_ids_that_take_turns_are_mixed():
    rng = random.Random(6)
    for _ in range(50):
        key, ids = rng.choice(["id", "mac", "device"]), [rng.randrange(4) for _ in range(6)]
        for order in (ids, sorted(ids), range(30)):
            capture = lines(*({key: each, "wind_speed": 4} for each in order))
            changes = sum(a != b for a, b in zip(order, order[1:]))
            assert bool(decode("json", capture)[1]["problems"]) == (changes >= len(set(order)))


@pytest.mark.parametrize(
    "topic, payload, keys, needs_unit",
    [
        ("mast", {"wind_speed": 5}, {}, False),
        ("", rapid(0, 5), {"preset": "tempest"}, False),
        ("", delta(speedApparent=5), {"preset": "signalk"}, False),
        ("t", {"TX23": TX23, "SpeedUnit": "kn"}, {"preset": "tasmota"}, False),
        ("N/a/meteo/1/WindSpeed", {"value": 5}, {"preset": "victron"}, False),
        (WH24 + "77/wind_avg_m_s", 5, {"preset": "rtl_433", "match": {"id": "77"}}, False),
        ("weather/loop", {"windSpeed": 5}, {"preset": "weewx"}, True),
        ("garden/anemometer", 5, {"fields": {"wind_speed": "garden/anemometer"}}, True),
        (
            "farm",
            {"wind": {"max": 9, "avg": 5, "deg": 10}},
            {"fields": {"wind_speed": "wind.avg", "wind_direction": "wind.deg"}},
            True,
        ),
    ],
)
def test_messages_are_recognised(topic, payload, keys, needs_unit):
    noise = [("lamp", b"on"), ("fan", b'{"rpm": 900}'), ("x", b"{")]
    found = recognise([*noise, (topic, json.dumps(payload).encode())])
    assert (found.keys, found.topics, found.needs_unit) == (keys, [topic], needs_unit)
    assert recognise(noise) is None
