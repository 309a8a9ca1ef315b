import json
import threading

import pytest

from tests.support.broker import TIMEOUT, wait_until
from tests.support.sensors import make_sensor, running, wind
from windcast.mqtt.client import Message
from windcast.mqtt.settings import BrokerSettings
from windcast.sensors.mqtt import backlog
from windcast.sensors.mqtt.repeats import MEMORY_SECONDS, Repeats
from windcast.sensors.mqtt.sensor import MAX_PAYLOAD_BYTES
from windcast.sensors.tally import Tally

TOPIC = "mast/readings"
RADIO = {"preset": "rtl_433", "match": {"model": "WH24", "id": 140}}
OURS = {"model": "WH24", "id": 140}


def decode(*messages, **keys):
    """Each message is a payload, or a topic and a payload. No broker is involved."""
    sensor = make_sensor(BrokerSettings(), type="mqtt", topic=[TOPIC, "station/#"], **keys)
    pairs = [each if isinstance(each, tuple) else (TOPIC, json.dumps(each)) for each in messages]
    readings = [sensor.decode(Message(topic, payload.encode())) for topic, payload in pairs]
    return [reading for reading in readings if reading.values], sensor.status()


@pytest.mark.parametrize(
    "keys, message, values, time",
    [
        (
            {"preset": "weewx"},
            {"dateTime": "60.0", "windSpeed_mph": "10.0", "windDir": "5.0", "outTemp_F": "50"},
            {**wind(4.4704, 5), "temperature": 10},
            60,
        ),
        ({"preset": "weewx"}, ("station/windSpeed_kph", "36"), {"wind_speed": 10}, None),
        (
            {"preset": "weewx", "units": {"wind_speed": "km/h"}},
            {"windSpeed": "36"},
            {"wind_speed": 10},
            None,
        ),
        (
            RADIO,
            {**OURS, "time": "2024-06-01 12:00:00", "wind_avg_m_s": 10},
            {"wind_speed": 10},
            None,
        ),
        (RADIO, {**OURS, "time": "60", "wind_avg_km_h": 36, "wind_dir_deg": 5}, wind(10, 5), 60),
        (
            {"preset": "ecowitt"},
            {
                "dateutc": "1970-01-01 00:01:00",
                "windspeedmph": "10",
                "winddir": "",
                "baromabsin": 30,
            },
            {"wind_speed": 4.4704, "pressure": 1015.917},
            60,
        ),
        (
            {"preset": "ecowitt", "units": {"wind_speed": "km/h"}},
            {"dateutc": "now", "windspeed": 36, "winddir": 5},
            wind(10, 5),
            None,
        ),
        (
            {"preset": "esphome", "units": {"wind_speed": "km/h"}},
            ("station/sensor/wind_speed/state", "36.0"),
            {"wind_speed": 10},
            None,
        ),
        (
            {"preset": "esphome", "fields": {"wind_speed": "cups"}, "units": {"wind_speed": "m/s"}},
            ("station/sensor/cups/state", "3"),
            {"wind_speed": 3},
            None,
        ),
        (
            {"fields": {"wind_direction": "station/vane/value"}},
            ("station/vane/value", "5"),
            {"wind_direction": 5},
            None,
        ),
    ],
)
def test_presets_and_bare_values(keys, message, values, time):
    readings, status = decode(message, **keys)
    assert (readings, status["rejected"]) == ([(values, time)], {})


@pytest.mark.parametrize(
    "keys, message, reason",
    [
        ({"preset": "ecowitt"}, {"windspeed": 36}, "wind_speed needs an entry in `units`"),
        ({}, ("station/wind_speed", "nan"), "wind_speed is not a number"),
        ({}, (TOPIC, "6.8"), "no known field"),
        ({}, {"speed": 6.8}, "no known field"),
    ],
)
def test_rejected(keys, message, reason):
    readings, status = decode(message, **keys)
    assert (readings, status["rejected"]) == ([], {reason: 1})


def test_other_transmitters_and_other_topics_are_ignored():
    theirs = {**OURS, "id": 9, "wind_avg_m_s": 1}
    readings, status = decode(theirs, ("station/status", "online"), **RADIO)
    assert (readings, status["ignored"]) == ([], {"does not match": 1, "other topic": 1})


@pytest.mark.parametrize("keys, key", [({}, "wind_speed"), (RADIO, "wind_avg_m_s")])
def test_repeats_of_a_radio_message_count_once_and_a_sustained_rise_passes(keys, key):
    sent = [(0, 1.4), (0, 1.4), (0, 29.9), (16, 1.2), (32, 30), (48, 30)]
    messages = [{**OURS, "time": f"2024-06-01 12:00:{s:02}", key: speed} for s, speed in sent]
    readings, status = decode(*messages, **keys)
    assert [reading.values["wind_speed"] for reading in readings] == [1.4, 1.2, 30, 30]
    assert status["rejected"] == {"repeat with another value": 1}
    assert status["ignored"] == {"repeat": 1}


def test_a_burst_that_straddles_a_second_is_one_message_on_a_radio_only():
    messages = [{**OURS, "time": time, "humidity": 50} for time in (60, 61)]
    assert len(decode(*messages, **RADIO)[0]) == 1
    assert len(decode(*messages)[0]) == 2


def test_other_channels_under_one_stamp_are_no_repeat():
    readings, _ = decode({"time": 60, "wind_speed": 1}, {"time": 60, "north.wind_speed": 2})
    assert len(readings) == 2


def test_a_sender_whose_clock_has_stopped_is_still_heard():
    repeats = Repeats(Tally("test"), radio=False)
    heard = [repeats.drop({"power": 1}, 60, at) for at in (0, 1, MEMORY_SECONDS + 0.1)]
    assert heard == [{"power": 1}, {}, {"power": 1}]


def test_a_full_backlog_drops_the_oldest(monkeypatch):
    monkeypatch.setattr(backlog, "MAX_BYTES", 3000)
    box = backlog.Backlog()
    dropped = sum(box.put(Message(str(n), b"x" * 700)) for n in range(10))
    assert (dropped, [box.take(0).topic for _ in range(3)], box.take(0)) == (7, list("789"), None)


def test_retained_broken_and_oversized_messages_yield_nothing_and_stop_nothing(broker):
    sensor = make_sensor(broker.settings, type="mqtt", topic=TOPIC)
    sensor.probe()
    with broker.client() as client:
        client.publish(TOPIC, {"wind_speed": 1}, retain=True)
        with running(sensor) as run:
            wait_until(lambda: sensor.status()["ignored"] == {"retained": 1})
            client.publish(TOPIC, '{"speed":')
            client.publish(TOPIC, {"wind_speed": 2, "pad": "x" * MAX_PAYLOAD_BYTES})
            client.publish(TOPIC, {"wind_speed": 3})
            assert run.wait_for(1) == [{"wind_speed": 3}]
    assert sensor.status()["rejected"] == {"not a JSON object": 1, "payload too large": 1}


def test_readings_resume_after_the_sensors_own_broker_restarts(broker):
    own = {"host": broker.host, "port": broker.port}
    sensor = make_sensor(None, type="mqtt", topic=TOPIC, broker=own)
    with running(sensor) as run:
        broker.stop()
        wait_until(lambda: sensor.status()["error"])
        broker.start()
        wait_until(lambda: sensor.status()["connected"])
        with broker.client() as client:
            client.publish(TOPIC, {"wind_speed": 3})
        assert run.wait_for(1) == [{"wind_speed": 3}]


def test_a_back_test_published_at_once_loses_nothing_while_the_daemon_is_busy(broker):
    count, times, published = 5000, [], threading.Event()

    def emit(reading):
        published.wait(TIMEOUT)
        times.append(reading.time)

    sensor = make_sensor(broker.settings, type="mqtt", topic=TOPIC)
    with running(sensor, emit), broker.client() as client:
        for n in range(count):
            client.publish(TOPIC, {"time": n, "wind_speed": 5}, wait=n == count - 1)
        published.set()
        wait_until(lambda: len(times) == count)
    assert times == list(range(count))


def test_a_dead_network_thread_ends_the_run_so_that_the_daemon_restarts_it(monkeypatch):
    monkeypatch.setattr("windcast.mqtt.client.BrokerClient.run", lambda *_: None)
    sensor = make_sensor(BrokerSettings(), type="mqtt", topic=TOPIC)
    with pytest.raises(RuntimeError, match="died"):
        sensor.run(None, threading.Event())
