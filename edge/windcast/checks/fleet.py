"""The maker's broker. It cannot stop the forecasts, so its worst finding is a warning."""

import os
from typing import Any, Dict, Optional

from windcast.checks import OK, WARNING, Finding
from windcast.errors import WindcastError
from windcast.fleet import messages
from windcast.mqtt.client import BrokerClient, Message
from windcast.mqtt.delivery import try_publishing
from windcast.mqtt.settings import BrokerSettings

_ANY_DEVICE = "0" * 12


def check_fleet(
    broker: BrokerSettings, site: Optional[str], health: Optional[Dict[str, Any]]
) -> Finding:
    """It sends one message, which is not retained and which collectors pass over."""
    try:
        if site is None:
            BrokerClient(broker, {}).probe()
            return Finding(OK, "fleet", broker.address + " accepts the connection")
        sender = messages.Sender(site, _ANY_DEVICE)
        BrokerClient(broker, {sender.down: lambda _: None}).probe()
        topic = sender.up(messages.CHECK)
        verdict = try_publishing(broker, Message(topic, os.urandom(8).hex().encode()))
    except (WindcastError, OSError) as error:
        return Finding(WARNING, "fleet", f"{error}; the steps wait in the log meanwhile")
    running = (health or {}).get("fleet") or {}
    if verdict.refusal:
        text = f"{broker.address} discards messages on {topic} ({verdict.refusal})"
        remedy = f"log in as {topic.split('/')[1]!r}, or mend its access rules"
        return Finding(WARNING, "fleet", f"{text}; {remedy}")
    if running.get("collector_heard"):
        return Finding(OK, "fleet", f"{broker.address} is reached, and a collector has answered")
    if running.get("connected"):
        text = f"{broker.address} is reached, but no collector has answered the daemon"
        remedy = "start `windcast collect`, or mend the broker's access rules"
        return Finding(WARNING, "fleet", f"{text}; {remedy}")
    message = f", and a message on {topic}" if verdict.passed else ""
    return Finding(OK, "fleet", f"{broker.address} accepts the connection{message}")
