import json

import pytest

from tests.edge.daemon.helpers import BREEZE, FORECAST, origins
from tests.support.broker import wait_until
from tests.support.bundles import write_bundle
from tests.support.simulation import START
from windcast.mqtt.client import Message
from windcast.mqtt.outbox import CAPACITY, Outbox
from windcast.mqtt.topics import Topics


@pytest.fixture
def outbox():
    box = Outbox(lambda: None)
    yield box
    box.wakeup.close()


def forecast(number):
    return Message("forecast", b"%d" % number, True)


def drain(outbox):
    messages = list(iter(outbox.take, None))
    for message in messages:
        outbox.delivered(message)
    return messages


def test_after_70000_forecasts_without_a_broker_the_newest_are_left(outbox):
    outbox.wakeup.set = lambda: None  # Nobody listens, and it is most of the test's time.
    for number in range(70_000):
        outbox.push(forecast(number))
    for health in (b"old", b"new"):
        outbox.stand(Message("health", health))
    outbox.rewind()
    assert outbox.dropped == 70_000 - CAPACITY
    newest = [forecast(number) for number in range(70_000 - CAPACITY, 70_000)]
    assert drain(outbox) == [Message("health", b"new"), *newest]


def test_what_was_not_acknowledged_is_sent_again_in_order(outbox):
    for number in range(4):
        outbox.push(forecast(number))
    first, _, _ = (outbox.take() for _ in range(3))
    outbox.delivered(first)
    outbox.rewind()
    assert drain(outbox) == [forecast(1), forecast(2), forecast(3)]


def test_a_new_connection_gets_the_last_forecast_and_the_standing_messages(outbox):
    outbox.push(forecast(1))
    outbox.stand(Message("health", b"ok"))
    outbox.stand(Message("availability", b"online"), repeat=False)
    drain(outbox)
    outbox.rewind()
    assert drain(outbox) == [Message("health", b"ok"), forecast(1)]


def test_the_daemon_outlasts_a_broker_that_stays_away(sim, monkeypatch):
    monkeypatch.setattr("windcast.mqtt.outbox.CAPACITY", 5)
    sim.broker_is_up = False
    sim.run(600 * 12, BREEZE, every=600)
    assert (sim.health["broker"]["queued"], sim.health["broker"]["dropped"]) == (5, 7)
    sim.broker_is_up = True
    sim.turn()
    assert origins(sim.forecasts) == [START + 600 * n for n in range(8, 13)]


def backlog(sim):
    return sim.health["broker"]["queued"], sim.health["broker"]["dropped"]


@pytest.mark.parametrize(
    "keys", ["port = 1", "home_assistant = true", 'username = "mast"\npassword = "s3cret"']
)
def test_a_reload_keeps_the_queue_what_was_in_flight_and_the_count(
    sim, bundle_path, monkeypatch, keys
):
    monkeypatch.setattr("windcast.mqtt.outbox.CAPACITY", 5)
    sim.reload(bundle_path, "[mqtt]")
    sim.broker_is_up = False
    sim.run(600 * 7, BREEZE, every=600)
    old = sim.outbox
    wait_until(lambda: old.take().topic == FORECAST)  # Sent, and never acknowledged.
    sim.run(600, BREEZE, every=600)
    assert backlog(sim) == (5, 2)
    sim.reload(bundle_path, "[mqtt]\n" + keys)
    assert sim.outbox is not old
    assert backlog(sim) == (5, 3)
    sim.broker_is_up = True
    sim.turn()
    assert origins(sim.forecasts) == [START + 600 * n for n in range(4, 9)]


def test_forecasts_for_another_site_are_counted_as_dropped(sim, tmp_path, caplog):
    sim.broker_is_up = False
    sim.run(600 * 3, BREEZE, every=600)
    sim.reload(write_bundle(tmp_path / "barn.windcast", site="barn", step_seconds=600))
    wait_until(lambda: sim.turn(0.25) or sim.health["site"] == "barn")
    assert backlog(sim) == (0, 3)
    assert "3 forecasts for roof are dropped" in caplog.text
    sim.outbox.rewind()
    assert FORECAST.replace("roof", "barn") not in [message.topic for message in drain(sim.outbox)]


def test_a_new_broker_gets_the_last_forecast_which_is_not_counted_as_lost(sim, bundle_path):
    sim.run(600, BREEZE)
    sim.reload(bundle_path, "[mqtt]")
    sim.outbox.rewind()
    assert sim.outbox.undelivered() == []
    assert [
        json.loads(m.payload) for m in drain(sim.outbox) if m.topic == FORECAST
    ] == sim.forecasts


def test_a_site_name_stays_one_level_of_the_topic():
    assert Topics.of("a/b #1+").forecast == "windcast/a%2Fb %231%2B/forecast"
