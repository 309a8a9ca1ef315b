"""examples/controller.py: its rules, any payload, and the whole program on a real broker."""

import json
import random
import re
import subprocess
import sys
import time
from contextlib import closing, contextmanager

import pytest

from examples import controller
from examples.controller import Forecast, Limits, Outlook, State, Subscriber, Turbine, decide
from tests.edge.daemon.helpers import MQTT_SENSOR, top
from tests.support.broker import TIMEOUT, Broker, wait_until
from tests.support.daemon import DaemonProcess
from windcast.common.times import format_time

NOW = 1800000000
TOPIC = "windcast/roof/forecast"
FAIR, CALM, STORM = (0.99, 0.0), (0.0, 0.0), (1.0, 0.9)


def message(origin, *outlooks, **changes):
    steps = [
        {"time": format_time(origin + 600 * n), "p_above": [0, wind], "p_gust_above": [storm, 1]}
        for n, (wind, storm) in enumerate(outlooks, 1)
    ]
    return {
        "schema": 1,
        "origin": format_time(origin),
        "expires": format_time(origin + 1200),
        "step_seconds": 600,
        "reading_age_seconds": 0,
        "thresholds": [20, 3.5],
        "forecast": steps,
        **changes,
    }


def after(*messages, held=None):
    held = held or Forecast()
    for one in messages:
        payload = one if isinstance(one, bytes) else json.dumps(one).encode()
        held = controller.receive(held, payload, Turbine(), NOW)
    return held


@pytest.mark.parametrize(
    "outlook, from_running, from_waiting, from_parked",
    [
        (Outlook(0.8, 0.0), "running", "running", "running"),
        (Outlook(0.5, 0.0), "running", "waiting", "waiting"),
        (Outlook(0.2, 0.0), "waiting", "waiting", "waiting"),
        (Outlook(1.0, 0.1), "running", "running", "parked"),
        (Outlook(1.0, 0.2), "parked", "parked", "parked"),
        (None, "parked", "parked", "parked"),
    ],
)
def test_the_rules_have_hysteresis(outlook, from_running, from_waiting, from_parked):
    limits = Limits(start=0.8, stop=0.3, park=0.2, resume=0.05)
    decided = [decide(state, outlook, limits).value for state in State]
    assert decided == [from_running, from_waiting, from_parked]


def test_the_first_step_still_ahead_counts_until_the_forecast_expires():
    forecast = after(message(NOW, FAIR, STORM, CALM))
    outlooks = [forecast.outlook(NOW + seconds) for seconds in (-61, 0, 599, 600, 1199, 1200)]
    assert outlooks == [None, FAIR, FAIR, STORM, STORM, None]
    assert after(message(NOW, FAIR)).outlook(NOW + 600) is None


def test_without_gusts_the_chance_of_the_mean_counts():
    steps = [{"time": format_time(NOW + 600), "p_above": [0.4, 1]}]
    assert after(message(NOW, forecast=steps)).outlook(NOW) == (1, 0.4)


@pytest.mark.parametrize(
    "payload",
    [
        b"\xff",
        b"[]",
        pytest.param(b"[" * 100000, id="deep"),
        message(NOW, CALM, schema=2),
        message(NOW, (1, float("nan"))),
        message(NOW, (1, False)),
        message(NOW, (1, -1)),
        message(NOW - 1200, CALM, CALM, CALM),
        message(NOW - 1200, CALM, thresholds=[]),
        message(NOW + 86400, CALM),
    ],
)
def test_an_unreadable_older_or_future_message_is_passed_over(payload):
    assert after(message(NOW - 600, FAIR, FAIR), payload).outlook(NOW) == FAIR
    assert after(payload, message(NOW, STORM)).outlook(NOW) == STORM


@pytest.mark.parametrize(
    "payload, problem",
    [
        (b"", "cleared"),
        (message(NOW - 7200, FAIR, clock="untrusted"), "clock"),
        (message(NOW, FAIR, thresholds=[25, 3.5]), "thresholds = [3.5, 20.0]"),
        (message(NOW, FAIR, reading_age_seconds=1800), "silent"),
        (message(NOW, FAIR, reading_age_seconds=None), "silent"),
    ],
)
def test_some_messages_end_the_use_of_a_forecast_until_the_next(payload, problem):
    held = after(message(NOW - 600, FAIR, FAIR), payload)
    assert held.outlook(NOW) is None and problem in held.problem
    assert after(message(NOW, FAIR), held=held).outlook(NOW) == FAIR


def test_a_forecast_taken_while_the_clock_was_fast_does_not_shut_out_the_next():
    held = Forecast(NOW + 86400, NOW + 87600)
    assert after(message(NOW, FAIR), held=held).outlook(NOW) == FAIR


def test_no_payload_makes_it_raise():
    draw = random.Random(0)
    odd = [None, True, -1, 0.5, 10**400, float("nan"), float("inf"), "", "x", [], {}, [[]], [None]]
    odd += ["0001-01-01T00:00:00Z", "9999-12-31T23:59:61Z", "\ud800", {"0": 1}, [3.5, 20]]

    def damaged(value):
        if draw.random() < 0.05:
            return draw.choice(odd)
        if isinstance(value, dict):
            return {key: damaged(item) for key, item in value.items() if draw.random() > 0.02}
        return [damaged(item) for item in value] if isinstance(value, list) else value

    usable = 0
    for _ in range(3000):
        payload = bytearray(json.dumps(damaged(message(NOW, FAIR, STORM))).encode())
        if draw.random() < 0.2:
            at = draw.randrange(len(payload))
            payload[at : at + draw.choice([0, 1, 999])] = [draw.randrange(256)]
        outlook = after(bytes(payload)).outlook(NOW)
        decide(State.RUNNING, outlook, Limits())
        assert all(0 <= chance <= 1 for chance in outlook or ())
        usable += outlook is not None
    assert 300 < usable < 2700


@contextmanager
def program(broker, folder):
    """Gives a function that waits until its last word on the brake matches a pattern."""
    output = folder / "controller.out"

    def last():
        return "".join(re.findall("brake .*", output.read_text())[-1:])

    def says(pattern):
        wait_until(lambda: re.match(pattern, last()), pattern)

    command = [sys.executable, controller.__file__, "--site", "roof", "--port", str(broker.port)]
    with output.open("w") as out:
        process = subprocess.Popen(command, stdout=out, stderr=out)
    try:
        yield says
    finally:
        process.terminate()
        process.wait(TIMEOUT)
    assert process.returncode == 0
    assert last() == "brake on: the controller has stopped"


def test_it_outlasts_a_late_broker_bad_messages_and_a_restart(tmp_path):
    broker, now = Broker(tmp_path), int(time.time())
    with program(broker, tmp_path) as says:
        wait_until(lambda: "cannot reach" in (tmp_path / "controller.out").read_text())
        with broker:
            with broker.client() as client:
                # The first step ended five minutes ago.
                client.publish(TOPIC, message(now - 900, STORM, FAIR), retain=True)
                says("brake off: running")
                client.publish(TOPIC, b"", retain=True)
                says("brake on: the forecast was cleared")
                client.publish(TOPIC, message(now - 1200, FAIR, FAIR, FAIR))
                says("brake on: the forecast is out of date")
                for payload in (b"\xff{", b"null", {"schema": 1}, message(now - 60, STORM)):
                    client.publish(TOPIC, payload)
                says("brake on: parked")
                client.publish(TOPIC, message(now - 7200, FAIR, clock="untrusted"))
                says("brake on: the daemon does not trust its clock")
            broker.restart()
            with broker.client() as client:
                client.publish(TOPIC, message(now, CALM), retain=True)
                says("brake on: waiting")


def test_neither_offline_nor_an_older_message_ends_the_use_of_a_forecast(broker):
    now, topic = int(time.time()), "windcast/a%2Fb%25/"
    subscriber = Subscriber(broker.host, broker.port, "a/b%", Turbine())
    with closing(subscriber), broker.client() as client:
        client.publish(topic + "forecast", message(now, FAIR), retain=True)
        client.publish(topic + "availability", "online", retain=True)
        wait_until(lambda: subscriber.available and subscriber.forecast.steps)
        client.publish(topic + "forecast", message(now - 600, STORM, STORM))
        client.publish(topic + "availability", "offline")
        wait_until(lambda: not subscriber.available)
        assert subscriber.forecast.outlook(now) == FAIR


def test_it_follows_a_daemon_and_brakes_when_the_last_forecast_expires(
    tmp_path, broker, quick_bundle_path
):
    settings = "thresholds = [3.5, 20]\n" + top(quick_bundle_path) + MQTT_SENSOR + broker.toml
    with program(broker, tmp_path) as says, broker.client() as client:

        def runs_in_a_breeze():
            client.publish("mast/readings", {"wind_speed": random.uniform(8, 9)})
            return "brake off: running" in (tmp_path / "controller.out").read_text()

        with DaemonProcess(tmp_path, settings) as daemon:
            wait_until(runs_in_a_breeze)
            daemon.stop()
        # The forecast is still retained. A daemon that is slow to stop finds the mast silent.
        says("brake on: the (forecast is out of date|anemometer is silent)")
