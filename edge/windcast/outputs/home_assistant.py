"""Home Assistant's MQTT discovery: one retained message describes each entity."""

import hashlib
import math
import re
from typing import Container, Dict, Iterator, NamedTuple, Optional, Sequence, Set, Tuple

from windcast.forecast.message import VALID_STEPS
from windcast.mqtt.client import Message
from windcast.mqtt.topics import Topics
from windcast.outputs.base import Json, encode, threshold_name
from windcast.version import __version__

# No device class: Home Assistant turns a `wind_speed` into km/h or mph, and discovery has no key
# to suggest another unit.
_SPEED = {"unit_of_measurement": "m/s", "icon": "mdi:weather-windy"}
# No forecast has a state class, which is for what is measured at present.
_POWER = {"unit_of_measurement": "kW", "device_class": "power"}
_ENERGY = {"unit_of_measurement": "kWh", "device_class": "energy"}
_CHANCE = {"unit_of_measurement": "%", "icon": "mdi:percent"}
# The class `wind_direction` would add nothing, and releases that lack it would refuse the entity.
_DIRECTION = {"unit_of_measurement": "°", "icon": "mdi:compass-outline"}

HEALTH_LIFETIME_SECONDS = 180
"""Health comes at least once a minute."""
SHORTEST_WIND_LIFETIME_SECONDS = 60

_NEXT = "value_json.forecast[0]"
_CHANCE_KEYS = {"p_above": "wind", "p_gust_above": "gust"}


class _Entity(NamedTuple):
    name: str
    value: str
    """A template's expression."""
    extra: Json
    field: Optional[str] = None
    """What the message or its first step must have for there to be a value. None: always."""


def _optional(name: str, field: str, extra: Json, within: str = _NEXT) -> _Entity:
    return _Entity(name, f"{within}.get('{field}')", extra, field)


# By object id. Home Assistant shows a value of None as unknown.
_ENTITIES = {
    "speed": _Entity("Wind forecast", _NEXT + ".speed", _SPEED),
    "lower": _Entity("Wind forecast lower bound", _NEXT + ".lower", _SPEED),
    "upper": _Entity("Wind forecast upper bound", _NEXT + ".upper", _SPEED),
    "speed_horizon": _Entity(
        "Wind forecast at the horizon", "value_json.forecast[-1].speed", _SPEED
    ),
    "source": _Entity("Forecast source", _NEXT + ".source", {"entity_category": "diagnostic"}),
    "direction": _optional("Wind direction forecast", "direction", _DIRECTION),
    "gust": _optional("Gust forecast", "gust", _SPEED),
    "gust_upper": _optional("Gust forecast upper bound", "gust_upper", _SPEED),
    "power": _optional("Power at the forecast wind", "power_kw", _POWER),
    "power_mean": _optional("Expected power", "power_mean_kw", _POWER),
    "power_lower": _optional("Power lower bound", "power_lower_kw", _POWER),
    "power_upper": _optional("Power upper bound", "power_upper_kw", _POWER),
    "energy": _optional("Energy to come", "energy_kwh", _ENERGY, "value_json"),
    "energy_lower": _optional("Energy lower bound", "energy_lower_kwh", _ENERGY, "value_json"),
    "energy_upper": _optional("Energy upper bound", "energy_upper_kwh", _ENERGY, "value_json"),
}


class Discovery:
    """Keeps the entities that the broker retains in step with what the forecasts hold.

    An entity comes with its first value, and stays. A chance goes when its threshold does. The
    broker knows which were announced before a restart, so `hear` must be subscribed to `pattern`.
    """

    def __init__(self, site: str) -> None:
        self.pattern = _topic(site, "+")
        self._site = site
        self._heard: Set[str] = set()
        self._sent: Dict[str, bytes] = {}

    def hear(self, message: Message) -> None:
        """Called on the client's thread, so the set is replaced, never changed."""
        if message.payload:
            self._heard = self._heard | {message.topic}

    def follow(self, health: Json, forecast: Optional[Json]) -> Iterator[Message]:
        """The `changes` for a daemon with this health."""
        return self.changes(health["step_seconds"], forecast, _wind_lifetime(health))

    def changes(
        self,
        step_seconds: Optional[int],
        forecast: Optional[Json],
        wind_seconds: int = SHORTEST_WIND_LIFETIME_SECONDS,
    ) -> Iterator[Message]:
        """What is to be published now, given the last forecast."""
        known = self._heard.union(self._sent)
        topics = Topics.of(self._site)
        entities = discovery(self._site, step_seconds, topics, forecast, known, wind_seconds)
        wanted = {topic: encode(entity) for topic, entity in entities.items()}
        if step_seconds and forecast:  # Only a forecast tells the thresholds.
            for topic in sorted(known - set(wanted)):
                if topic.split("/")[-2].startswith(tuple(_CHANCE_KEYS)):
                    wanted[topic] = b""  # Deletes the entity, and the retained message.
        for topic, payload in wanted.items():
            if payload != self._sent.get(topic):
                self._sent[topic] = payload
                yield Message(topic, payload, True)


def discovery(
    site: str,
    step_seconds: Optional[int],
    topics: Topics,
    forecast: Optional[Json] = None,
    known: Container[str] = (),
    wind_seconds: int = SHORTEST_WIND_LIFETIME_SECONDS,
) -> Dict[str, Json]:
    """Each entity's configuration, by its topic. With no bundle, so no step, only its health.

    An entity for which `forecast` has no value is left out, unless its topic is `known`.
    """
    fields = {*forecast, *forecast["forecast"][0]} if forecast else set()
    chances = _chances(forecast.get("thresholds", ()) if forecast else ())
    offered = {
        key: entity
        for key, entity in (*_ENTITIES.items(), *chances)
        if entity.field is None or entity.field in fields or _topic(site, key) in known
    }
    entities = _forecast_entities(offered, step_seconds, topics) if step_seconds else {}
    entities["status"] = {
        "name": "Status",
        "state_topic": topics.health,
        "value_template": "{{ value_json.status }}",
        "entity_category": "diagnostic",
        "availability_topic": topics.availability,
    }
    entities["problem"] = {
        "name": "Problem",
        "device_class": "problem",
        "state_topic": topics.health,
        "value_template": _template("'OFF'", "value_json.status == 'ok'", "'ON'"),
        "json_attributes_topic": topics.health,
        "json_attributes_template": "{{ {'problems': value_json.problems} | tojson }}",
        "expire_after": HEALTH_LIFETIME_SECONDS,
        "availability_topic": topics.availability,
    }
    if step_seconds:
        entities.update(_wind_entities(topics, wind_seconds, "direction" in offered))
    node = _node_id(site)
    device = {"identifiers": [node], "name": "windcast " + site, "sw_version": __version__}
    return {
        _topic(site, key): {**entity, "device": device, "unique_id": f"{node}_{key}"}
        for key, entity in entities.items()
    }


def _wind_lifetime(health: Json) -> int:
    """The seconds for which a reading is shown: until its sensor is stale, or for two steps."""
    sources = [s for s in health.get("sensors", ()) if s.get("wind_age_seconds") is not None]
    stale = max((sensor.get("stale_after_seconds", 0) for sensor in sources), default=0)
    steps = VALID_STEPS * (health["step_seconds"] or 0)
    return math.ceil(max(SHORTEST_WIND_LIFETIME_SECONDS, min(stale, steps)))


def _wind_entities(topics: Topics, seconds: int, has_vane: bool) -> Dict[str, Json]:
    """The topic is not retained, so `expire_after` counts from a reading that was new."""
    shared = {
        "state_topic": topics.wind,
        "expire_after": seconds,
        "availability_topic": topics.availability,
    }
    speed = {"name": "Wind", "value_template": "{{ value_json.wind_speed }}", **_SPEED}
    entities = {"wind": {**speed, **shared, "state_class": "measurement"}}
    if has_vane:  # No state class: the mean of 350° and 10° is not 180°.
        value = "{{ value_json.get('wind_direction') }}"
        direction = {"name": "Wind direction", "value_template": value, **_DIRECTION}
        entities["wind_direction"] = {**direction, **shared}
    return entities


def _chances(thresholds: Sequence[float]) -> Iterator[Tuple[str, _Entity]]:
    """Named and looked up by speed, not by place, so that none ever shows another's chance."""
    for speed in map(threshold_name, thresholds):
        for field, what in _CHANCE_KEYS.items():
            chance = f"{_NEXT}.{field}[value_json.thresholds.index({speed})]"
            given = f"'{field}' in {_NEXT} and {speed} in value_json.thresholds"
            value = f"((100 * {chance}) | round(1) if {given} else None)"
            entity = _Entity(f"Chance of {what} above {speed} m/s", value, _CHANCE, field)
            yield f"{field}_{speed.replace('.', '_')}", entity


def _forecast_entities(
    offered: Dict[str, _Entity], step_seconds: int, topics: Topics
) -> Dict[str, Json]:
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
            "name": entity.name,
            "state_topic": topics.forecast,
            "value_template": _template(entity.value, lasts, "None"),
            "expire_after": shown,
            "availability": availability,
            "availability_mode": "all",
            **entity.extra,
        }
        for key, entity in offered.items()
    }
    entities["speed"]["json_attributes_topic"] = topics.forecast
    return entities


def _template(value: str, condition: str, otherwise: str) -> str:
    return "{{ " + f"{value} if {condition} else {otherwise}" + " }}"


def _topic(site: str, key: str) -> str:
    component = "binary_sensor" if key == "problem" else "sensor"
    return f"homeassistant/{component}/{_node_id(site)}/{key}/config"


def _node_id(site: str) -> str:
    """Only letters, digits, _ and - are allowed. A hash keeps apart the names that lose some."""
    plain = re.sub(r"[^A-Za-z0-9_-]", "_", site)
    suffix = "" if plain == site else "_" + hashlib.sha256(site.encode()).hexdigest()[:8]
    return f"windcast_{plain}{suffix}"
