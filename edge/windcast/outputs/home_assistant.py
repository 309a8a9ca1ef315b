"""Home Assistant's MQTT discovery: one retained message describes each entity."""

import hashlib
import math
import re
from typing import Dict, Optional

from windcast.forecast.message import VALID_STEPS
from windcast.mqtt.topics import Topics
from windcast.outputs.base import Json
from windcast.version import __version__

# No device class: Home Assistant turns a `wind_speed` into km/h or mph, and discovery has no key
# to suggest another unit.
_SPEED = {"unit_of_measurement": "m/s", "icon": "mdi:weather-windy"}
# object id: name, the value within the message's list `forecast`, and further keys.
_ENTITIES = {
    "speed": ("Wind forecast", "[0].speed", _SPEED),
    "lower": ("Wind forecast lower bound", "[0].lower", _SPEED),
    "upper": ("Wind forecast upper bound", "[0].upper", _SPEED),
    "speed_horizon": ("Wind forecast at the horizon", "[-1].speed", _SPEED),
    "source": ("Forecast source", "[0].source", {"entity_category": "diagnostic"}),
}


def discovery(site: str, step_seconds: Optional[int], topics: Topics) -> Dict[str, Json]:
    """Each entity's configuration, by its topic. With no bundle, so no step, only the status."""
    entities = _forecast_entities(step_seconds, topics) if step_seconds else {}
    entities["status"] = {
        "name": "Status",
        "state_topic": topics.health,
        "value_template": "{{ value_json.status }}",
        "entity_category": "diagnostic",
        "availability_topic": topics.availability,
    }
    node = "windcast_" + _node_id(site)
    device = {"identifiers": [node], "name": "windcast " + site, "sw_version": __version__}
    return {
        f"homeassistant/sensor/{node}/{key}/config": {
            **entity,
            "device": device,
            "unique_id": f"{node}_{key}",
        }
        for key, entity in entities.items()
    }


def _forecast_entities(step_seconds: int, topics: Topics) -> Dict[str, Json]:
    # Home Assistant runs a template only when a message arrives, and counts `expire_after` (whole
    # seconds) from then, however old the message is. So a forecast is shown only if it will last
    # that long. A little over a step bridges the wait for the next one, and turns few away.
    shown = min(math.ceil(1.25 * step_seconds), VALID_STEPS * step_seconds - 1)
    left = "as_timestamp(value_json.expires) - as_timestamp(now())"
    lasts = f"value_json.get('clock') != 'untrusted' and {left} >= {shown}"
    availability = [
        {"topic": topics.availability},
        {"topic": topics.forecast, "value_template": _template("'online'", lasts, "'offline'")},
    ]
    entities: Dict[str, Json] = {
        key: {
            "name": name,
            "state_topic": topics.forecast,
            "value_template": _template("value_json.forecast" + value, lasts, "None"),
            "expire_after": shown,
            "availability": availability,
            "availability_mode": "all",
            **extra,
        }
        for key, (name, value, extra) in _ENTITIES.items()
    }
    entities["speed"]["json_attributes_topic"] = topics.forecast
    return entities


def _template(value: str, condition: str, otherwise: str) -> str:
    return "{{ " + f"{value} if {condition} else {otherwise}" + " }}"


def _node_id(site: str) -> str:
    """Only letters, digits, _ and - are allowed. A hash keeps apart the names that lose some."""
    plain = re.sub(r"[^A-Za-z0-9_-]", "_", site)
    return plain if plain == site else f"{plain}_{hashlib.sha256(site.encode()).hexdigest()[:8]}"
