"""Home Assistant's MQTT discovery: one retained message describes each entity."""

import hashlib
import re
from typing import Dict

from windcast.forecast.message import VALID_STEPS
from windcast.outputs.base import Json
from windcast.outputs.topics import Topics
from windcast.version import __version__

_SPEED = {"device_class": "wind_speed", "unit_of_measurement": "m/s"}
# object id: name, the value within the message's list `forecast`, and further keys.
_ENTITIES = {
    "speed": ("Wind forecast", "[0].speed", _SPEED),
    "lower": ("Wind forecast lower bound", "[0].lower", _SPEED),
    "upper": ("Wind forecast upper bound", "[0].upper", _SPEED),
    "speed_horizon": ("Wind forecast at the horizon", "[-1].speed", _SPEED),
    "source": ("Forecast source", "[0].source", {"entity_category": "diagnostic"}),
}


def discovery(site: str, step_seconds: int, topics: Topics) -> Dict[str, Json]:
    """Each entity's configuration, by the topic that it goes to."""
    entities: Dict[str, Json] = {
        key: {
            "name": name,
            "state_topic": topics.forecast,
            "value_template": "{{ value_json.forecast" + value + " }}",
            "expire_after": VALID_STEPS * step_seconds,
            **extra,
        }
        for key, (name, value, extra) in _ENTITIES.items()
    }
    entities["speed"]["json_attributes_topic"] = topics.forecast
    entities["status"] = {
        "name": "Status",
        "state_topic": topics.health,
        "value_template": "{{ value_json.status }}",
        "entity_category": "diagnostic",
    }
    node = "windcast_" + _node_id(site)
    device = {"identifiers": [node], "name": "windcast " + site, "sw_version": __version__}
    shared = {"availability_topic": topics.availability, "device": device}
    return {
        f"homeassistant/sensor/{node}/{key}/config": {
            **entity,
            **shared,
            "unique_id": f"{node}_{key}",
        }
        for key, entity in entities.items()
    }


def _node_id(site: str) -> str:
    """Only letters, digits, _ and - are allowed. A hash keeps apart the names that lose some."""
    plain = re.sub(r"[^A-Za-z0-9_-]", "_", site)
    return plain if plain == site else f"{plain}_{hashlib.sha256(site.encode()).hexdigest()[:8]}"
