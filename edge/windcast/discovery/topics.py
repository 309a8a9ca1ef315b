"""Collecting some of what is published on an MQTT topic."""

import threading
import time
from typing import List, Optional

from windcast.errors import WindcastError
from windcast.mqtt.client import BrokerClient, Message
from windcast.mqtt.settings import BrokerSettings
from windcast.sensors.advice import silence_causes
from windcast.sensors.payloads import MAX_PAYLOAD_BYTES
from windcast.sensors.recognition import recognise

MAX_MESSAGES = 2000
_LOOK_SECONDS = 0.1
# Shares of the longest wait, for which we listen on: for other channels, or for other senders.
_LINGER = 1 / 24
_LINGER_FOR_RADIOS = 1 / 2


def collect(broker: BrokerSettings, topic: str, seconds: float) -> List[Message]:
    """Fresh messages, at least one. Raises WindcastError."""
    messages: List[Message] = []
    retained = threading.Event()

    def receive(message: Message) -> None:
        if message.retain:
            retained.set()
        elif len(message.payload) <= MAX_PAYLOAD_BYTES and len(messages) < MAX_MESSAGES:
            messages.append(message)

    client, stop = BrokerClient(broker, {topic: receive}), threading.Event()
    client.probe()
    threading.Thread(target=client.run, args=(stop,), daemon=True).start()
    try:
        client.tried.wait()
        deadline, seen = time.monotonic() + seconds, 0
        while time.monotonic() < deadline:
            time.sleep(_LOOK_SECONDS)
            if len(messages) > seen:
                seen = len(messages)
                share = _linger(messages[:seen], topic)
                if share is not None:
                    time.sleep(max(0.0, min(seconds * share, deadline - time.monotonic())))
                    break
    finally:
        stop.set()
    if not messages:
        heard = "only a retained message, of unknown age," if retained.is_set() else "nothing"
        raise WindcastError(
            client.error
            or f"{heard} came on {topic}; {silence_causes('mqtt')}, or wait longer with --listen"
        )
    return messages[:]


def _linger(messages: List[Message], topic: str) -> Optional[float]:
    """None while the wind may be yet to come."""
    found = recognise((message.topic, message.payload) for message in messages)
    if found:
        return _LINGER_FOR_RADIOS if "match" in found.keys else _LINGER
    # An unknown sender that repeats itself has no more to say.
    alike = {(message.topic, message.payload.count(b":")) for message in messages}
    return (
        _LINGER if len(messages) >= 3 and len(alike) == 1 and messages[0].topic == topic else None
    )
