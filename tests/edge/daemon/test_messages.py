"""docs/mqtt.md and the JSON Schema, held against what the daemon really sends."""

import json
import re
import subprocess
import sys

import jsonschema
import pytest

from tests.edge.daemon.helpers import AVAILABILITY, BREEZE, FORECAST, HEALTH, MQTT_SENSOR, ROOT, top
from tests.support.broker import TIMEOUT, wait_until
from tests.support.daemon import DaemonProcess
from windcast.outputs.home_assistant import discovery
from windcast.outputs.topics import Topics

PAGE = (ROOT / "docs/mqtt.md").read_text(encoding="utf-8")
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


def test_the_controller_honours_expires(tmp_path, broker, quick_bundle_path):
    assert len(example("python").splitlines()) == 10
    output = tmp_path / "controller.out"

    def says(text):
        wait_until(lambda: text in "".join(output.read_text().splitlines()[-1:]), text)

    with output.open("w") as out:
        command = [sys.executable, "-c", example("python"), broker.host, str(broker.port)]
        controller = subprocess.Popen(command, stdout=out)
    try:
        with DaemonProcess(tmp_path, top(quick_bundle_path) + MQTT_SENSOR + broker.toml) as daemon:
            says("expect up to")
            daemon.stop()
        says("no forecast")  # Although the last one is still retained.
    finally:
        controller.kill()
        controller.wait(TIMEOUT)


def test_home_assistant_finds_entities_that_read_real_messages(tmp_path, broker, quick_bundle_path):
    jinja2 = pytest.importorskip("jinja2")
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
            assert entity["availability_topic"] == AVAILABILITY
            template = jinja2.Template(entity["value_template"], undefined=jinja2.StrictUndefined)
            values[key] = template.render(value_json=sent[entity["state_topic"]])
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
    pattern = r"homeassistant/sensor/[A-Za-z0-9_-]+/[a-z_]+/config"
    assert all(re.fullmatch(pattern, topic) for topic in topics)
