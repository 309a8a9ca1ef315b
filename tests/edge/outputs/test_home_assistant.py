"""The entities that come and go. Those that are always there: daemon/test_messages.py."""

import json
from contextlib import contextmanager

from tests.edge.daemon.test_messages import render
from tests.support.broker import wait_until
from windcast.common.times import parse_time
from windcast.forecast.message import Forecast, ForecastStep
from windcast.mqtt.client import BrokerClient
from windcast.mqtt.settings import BrokerSettings
from windcast.mqtt.topics import Topics
from windcast.outputs.home_assistant import Discovery, discovery
from windcast.outputs.mqtt import MqttOutput

ALWAYS = {"speed", "lower", "upper", "speed_horizon", "source", "status", "problem", "wind"}
HEALTH = {"site": "roof", "step_seconds": 600}
POWER = {"power_kw": 0.04, "power_mean_kw": 0.049, "power_lower_kw": 0.0, "power_upper_kw": 0.091}
ENERGY = {"energy_kwh": 0.054, "energy_lower_kwh": 0.006, "energy_upper_kwh": 0.138}


def message(thresholds=(), **fields):
    step = ForecastStep(1200, 5.0, 4.0, 6.0, "model", **fields)
    return Forecast("roof", "3f9a1c2e", 600, 600, 0.9, [step], thresholds=thresholds).to_dict()


def full_message():
    chances = {"p_above": (0.987, 0.0), "p_gust_above": (1.0, 0.07)}
    return {**message((3, 12.5), direction=0, gust=7, gust_upper=9, **chances, **POWER), **ENERGY}


def key_of(topic):
    return topic.split("/")[3]


def shown(forecast):
    """What the entities that were made for the full message show of `forecast`."""
    entities = discovery("roof", 600, Topics.of("roof"), full_message())
    now = parse_time(forecast["origin"])
    return {
        key_of(topic): (render(one["value_template"], forecast, now), one["unit_of_measurement"])
        for topic, one in entities.items()
        if key_of(topic) not in {*ALWAYS, "wind_direction"}
    }


def test_each_value_with_its_unit():
    assert shown(full_message()) == {
        "direction": ("0", "°"),
        "gust": ("7", "m/s"),
        "gust_upper": ("9", "m/s"),
        **{key[:-3]: (str(value), "kW") for key, value in POWER.items()},
        **{key[:-4]: (str(value), "kWh") for key, value in ENERGY.items()},
        "p_above_3": ("98.7", "%"),
        "p_above_12_5": ("0.0", "%"),
        "p_gust_above_3": ("100.0", "%"),
        "p_gust_above_12_5": ("7.0", "%"),
    }


def test_an_absent_value_is_unknown_and_a_chance_follows_its_threshold():
    assert {value for value, _ in shown(message()).values()} == {"None"}
    values = shown(message((8, 3.0), p_above=(0.25, 0.5)))
    assert {key: value for key, (value, _) in values.items() if value != "None"} == {
        "p_above_3": "50.0"
    }


def test_an_entity_comes_with_its_value_and_only_a_chance_goes():
    entities = Discovery("roof")

    def changes(forecast):
        return {key_of(one.topic): bool(one.payload) for one in entities.changes(600, forecast)}

    assert set(changes(message())) == ALWAYS
    assert changes(message((3,), p_above=(0.5,), gust=7, gust_upper=9)) == dict.fromkeys(
        ("gust", "gust_upper", "p_above_3"), True
    )
    assert changes(message((3.0,), p_above=(0.5,))) == changes(None) == {}
    assert changes(message()) == {"p_above_3": False}
    assert changes(message()) == {}
    assert changes(message((3,), p_above=(0.5,))) == {"p_above_3": True}


def test_a_threshold_removed_while_the_daemon_was_stopped_leaves_the_broker(broker):
    @contextmanager
    def running(forecast):
        output = MqttOutput(broker.settings, "roof", "test", True, lambda: None)
        output.start()
        try:
            output.send_forecast(forecast)
            yield output
        finally:
            output.close(HEALTH)

    def chances(output):
        output.send_health(HEALTH)
        last = {key_of(one.topic): one.payload for one in list(client.messages)}
        return {key for key, payload in last.items() if payload and key.startswith("p_")}

    with broker.client("homeassistant/#") as client:
        with running(full_message()) as first:
            wait_until(lambda: len(chances(first)) == 4)
        with running(message((3,), p_above=(0.5,))) as second:
            wait_until(lambda: chances(second) == {"p_above_3", "p_gust_above_3"})
        removal = [one for one in client.messages if not one.payload]
        assert {key_of(one.topic) for one in removal} == {"p_above_12_5", "p_gust_above_12_5"}
    with broker.client("homeassistant/#") as later:
        later.publish("homeassistant/sensor/other/end/config", "{}")  # After all that is retained.
        later.wait_for("homeassistant/sensor/other/end/config")
        retained = {key_of(one.topic): json.loads(one.payload) for one in later.messages}
    assert "p_above_12_5" not in retained and {"p_above_3", "energy"} <= set(retained)


def test_a_broker_that_refuses_the_subscription_still_gets_the_forecasts(caplog):
    output = MqttOutput(BrokerSettings(), "roof", "test", True, lambda: None)
    sensor = BrokerClient(BrokerSettings(), {"mast/readings": print})
    for client in (output._client, sensor):
        client._on_subscribe(None, None, 1, [128] * 3)
    assert output.status()["connected"] and not sensor.connected
    assert "refuses a subscription to homeassistant/sensor/windcast_roof/+/config" in caplog.text
    output.outbox.wakeup.close()
