"""docs/reference/messages.md and the JSON Schema, held against what the daemon really sends."""

import json
import re
from datetime import datetime, timezone

import jsonschema
import pytest

from tests.edge.daemon.helpers import AVAILABILITY, BREEZE, FORECAST, HEALTH, MQTT_SENSOR, ROOT, top
from tests.support.daemon import DaemonProcess
from windcast.common.times import format_time, parse_time
from windcast.mqtt.settings import BrokerSettings
from windcast.mqtt.topics import Topics
from windcast.outputs.home_assistant import discovery
from windcast.outputs.mqtt import MqttOutput

PAGE = (ROOT / "docs/reference/messages.md").read_text(encoding="utf-8")
SCHEMA = json.loads((ROOT / "docs/forecast.schema.json").read_text())


def example(language):
    return re.search(f"```{language}\n(.*?)```", PAGE, re.DOTALL).group(1)


def test_real_messages_fit_the_schema_and_it_names_every_field(sim):
    sim.run(600)
    sim.run(600, BREEZE)
    sim.jump(-7200)
    sim.run(600, {"wind_speed": 4.0})
    assert len(sim.forecasts) == 3
    for message in [*sim.forecasts, json.loads(example("json"))]:
        jsonschema.validate(message, SCHEMA)
        assert set(message) <= set(SCHEMA["properties"])
        assert set(message["forecast"][0]) <= set(SCHEMA["definitions"]["step"]["properties"])
    del sim.forecasts[0]["forecast"][0]["reason"]
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(sim.forecasts[0], SCHEMA)


def test_the_page_names_every_field(sim):
    fields = [*sim.health, *SCHEMA["properties"], *SCHEMA["definitions"]["step"]["properties"]]
    for part in ("readings", "clock", "broker", "storage"):
        fields += sim.health[part]
    assert [field for field in fields if f"`{field}`" not in PAGE] == []


def render(template, message, now):
    """As Home Assistant does when `message` arrives at the Unix time `now`."""
    jinja2 = pytest.importorskip("jinja2")
    return jinja2.Template(template, undefined=jinja2.StrictUndefined).render(
        value_json=message,
        now=lambda: datetime.fromtimestamp(now, timezone.utc),
        as_timestamp=lambda time: parse_time(time) if isinstance(time, str) else time.timestamp(),
    )


def forecast_entities(step):
    entities = discovery("roof", step, Topics.of("roof")).values()
    return [entity for entity in entities if entity["state_topic"] == FORECAST]


def shown_for(entity, message, now):
    """The seconds for which Home Assistant shows a message that arrives at `now`."""
    daemon, forecast = entity["availability"]
    assert (daemon, forecast["topic"]) == ({"topic": AVAILABILITY}, FORECAST)
    assert entity["availability_mode"] == "all"
    available = render(forecast["value_template"], message, now)
    has_value = render(entity["value_template"], message, now) != "None"
    assert available == ("online" if has_value else "offline")
    return entity["expire_after"] if has_value else 0


@pytest.mark.parametrize("step", [1, 2, 3, 600, 86400])
def test_home_assistant_shows_no_forecast_past_its_expiry(step):
    message = json.loads(example("json"))
    origin = parse_time(message["origin"])
    message["expires"] = format_time(origin + 2 * step)
    for entity in forecast_entities(step):
        for age in (0, 0.5, 0.74, 0.76, 1, 1.99, 2, 500):
            seconds = shown_for(entity, message, origin + age * step)
            assert not seconds or age * step + seconds <= 2 * step
        # One that comes on time, just after its step's end, is shown until the next.
        assert shown_for(entity, message, origin + min(step / 4, 2) + 0.2) >= step + (step > 1)


def test_home_assistant_does_not_show_a_forecast_from_an_untrusted_clock(sim):
    pytest.importorskip("jinja2")
    sim.run(600, BREEZE)
    sim.jump(-7200)
    sim.run(600, BREEZE)
    message = sim.forecasts[-1]
    assert message["clock"] == "untrusted"
    for ahead in (0, 86400):  # A wrong clock may be ahead of Home Assistant's, too.
        now = parse_time(message["origin"]) - ahead
        assert {shown_for(entity, message, now) for entity in forecast_entities(600)} == {0}


def test_home_assistant_is_given_no_device_class_that_it_would_convert():
    speeds = [entity for entity in forecast_entities(600) if "unit_of_measurement" in entity]
    assert [(s["unit_of_measurement"], s.get("device_class")) for s in speeds] == [
        ("m/s", None)
    ] * 4


def test_home_assistant_sees_the_status_of_a_device_with_no_bundle_and_then_the_rest():
    output = MqttOutput(BrokerSettings(), "roof", "test", True, lambda: None)

    def discovered(step):
        output.send_health({"site": "roof", "step_seconds": step})
        topics = [message.topic for message in iter(output.outbox.take, None)]
        return [topic.split("/")[3] for topic in topics if topic != HEALTH]

    assert discovered(None) == ["status", "problem"]
    assert discovered(600) == ["speed", "lower", "upper", "speed_horizon", "source", "wind"]
    assert discovered(600) == []
    output.close({})


def test_home_assistant_finds_entities_that_read_real_messages(tmp_path, broker, quick_bundle_path):
    pytest.importorskip("jinja2")
    settings = top(quick_bundle_path) + MQTT_SENSOR + broker.toml + "home_assistant = true"
    with DaemonProcess(tmp_path, settings), broker.client(
        "windcast/#", "homeassistant/#"
    ) as client:
        sent = {topic: json.loads(client.wait_for(topic)[-1]) for topic in (FORECAST, HEALTH)}
        values = {}
        for key in ("speed", "lower", "upper", "speed_horizon", "source", "status"):
            [payload, *_] = client.wait_for(f"homeassistant/sensor/windcast_roof/{key}/config")
            entity = json.loads(payload)
            assert entity["unique_id"] == "windcast_roof_" + key
            assert AVAILABILITY in payload
            now = parse_time(sent[FORECAST]["origin"])
            values[key] = render(entity["value_template"], sent[entity["state_topic"]], now)
    first, *_, last = sent[FORECAST]["forecast"]
    assert values == {
        **{key: str(first[key]) for key in ("speed", "lower", "upper", "source")},
        "speed_horizon": str(last["speed"]),
        "status": sent[HEALTH]["status"],
    }


def test_odd_site_names_give_valid_and_distinct_discovery_topics():
    sites = ["a b", "a/b", "a_b", "Mühle {{x}}"]
    topics = [topic for site in sites for topic in discovery(site, 600, Topics.of(site))]
    assert len(set(topics)) == len(topics)
    pattern = r"homeassistant/(binary_)?sensor/[A-Za-z0-9_-]+/[a-z_]+/config"
    assert all(re.fullmatch(pattern, topic) for topic in topics)
