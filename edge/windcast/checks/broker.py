"""The broker: whether it lets us in, and whether it passes our messages on."""

import os
from typing import Any, Dict, Optional

from windcast.checks import FAILED, OK, WARNING, Finding
from windcast.daemon.config import Config
from windcast.errors import WindcastError
from windcast.mqtt.client import BrokerClient, Message
from windcast.mqtt.delivery import try_publishing
from windcast.mqtt.settings import BrokerSettings
from windcast.mqtt.topics import Topics
from windcast.outputs.base import encode


def check_broker(config: Config, health: Optional[Dict[str, Any]]) -> Finding:
    broker = config.broker
    if broker is None:
        return Finding(WARNING, "broker", "forecasts are not published; add an [mqtt] table")
    site = configured_site(config)
    try:
        if site is not None:
            return _try_topics(broker, site, health)
        BrokerClient(broker, {}).probe()
    except (WindcastError, OSError) as error:
        return Finding(FAILED, "broker", str(error))
    return Finding(OK, "broker", broker.address + " accepts the connection")


def configured_site(config: Config) -> Optional[str]:
    try:
        bundle = config.model_settings.bundle_to_serve()
    except (WindcastError, OSError):  # The bundle has a finding of its own.
        return None
    return bundle.site if bundle else config.update.site if config.update else None


def _try_topics(broker: BrokerSettings, site: str, health: Optional[Dict[str, Any]]) -> Finding:
    """Nothing is retained, and nothing goes to the two topics that a controller acts on."""
    topics = Topics.of(site)
    rules = f"let this user write {topics.every} in its access rules"
    running = (health or {}).get("broker") or {}
    topic = topics.check
    verdict = try_publishing(broker, Message(topic, os.urandom(8).hex().encode()))
    discarded = [name for name in running.get("discarded", []) if name != topics.wind]
    if discarded:
        text = f"{broker.address} discards the running daemon's messages on {', '.join(discarded)}"
        # The new settings may be the cure.
        return Finding(WARNING if verdict.passed else FAILED, "broker", f"{text}; {rules}")
    if not verdict.passed and running.get("confirmed"):
        return Finding(OK, "broker", broker.address + " passes on the running daemon's messages")
    if not verdict.passed and health is None:
        # Rules may list the daemon's topics one by one. This is what it last said there itself.
        stopped = {"schema": 1, "status": "stopped", "problems": [], "site": site}
        topic = topics.health
        verdict = try_publishing(broker, Message(topic, encode(stopped)))
    if verdict.passed:
        text = f"{broker.address} accepts the connection, and a message on {topic}"
        return Finding(OK, "broker", text)
    if verdict.refusal:
        text = f"{broker.address} discards messages on {topic} ({verdict.refusal})"
        return Finding(FAILED, "broker", f"{text}; {rules}")
    return Finding(
        WARNING,
        "broker",
        f"{broker.address} accepts the connection, but a message on {topic} was not heard back. "
        f"Either it was discarded, or this user may only write there; if subscribers get no "
        f"forecast on {topics.forecast}, {rules}",
    )
