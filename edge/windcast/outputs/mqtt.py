"""Forecast, availability and health over MQTT. See docs/reference/messages.md."""

import hashlib
import threading
import time
from typing import Callable, Optional

from windcast.mqtt.client import BrokerClient, Message
from windcast.mqtt.outbox import Outbox
from windcast.mqtt.settings import BrokerSettings
from windcast.mqtt.topics import Topics
from windcast.outputs.base import Backlog, Json, Output, encode
from windcast.outputs.home_assistant import Discovery

SENSOR_WAIT_SECONDS = 15.0
"""How long `online` waits for a sensor to subscribe, which is more than its pause between tries."""
FAREWELL_SECONDS = 3.0


class MqttOutput(Output):
    def __init__(
        self,
        settings: BrokerSettings,
        site: str,
        identity: str,
        home_assistant: bool,
        wake: Callable[[], None],
    ) -> None:
        """`identity` is the same at every start of one daemon, and differs between daemons."""
        self.outbox = Outbox(wake)
        self._topics = Topics.of(site)
        self._discovery = Discovery(site) if home_assistant else None
        self._forecast: Optional[Json] = None
        self._announced = 0
        self._waiting_since: Optional[float] = None
        self._offline = Message(self._topics.availability, b"offline", True)
        # With a lasting id the broker ends a dead connection of ours as the new one comes.
        # Otherwise that one's will could arrive later, and overwrite `online`.
        digest = hashlib.sha256(f"{site}\n{identity}".encode(errors="replace")).hexdigest()
        self._client = BrokerClient(
            settings,
            {self._discovery.pattern: self._discovery.hear} if self._discovery else None,
            outgoing=self.outbox,
            will=self._offline,
            client_id="windcast" + digest[:14],
            must_subscribe=False,
        )
        self._stop = threading.Event()
        self._thread = threading.Thread(
            target=self._client.run, args=(self._stop,), name="broker", daemon=True
        )

    def start(self) -> None:
        self._thread.start()

    def send_forecast(self, message: Json) -> None:
        self._forecast = message
        self.outbox.push(_retained(self._topics.forecast, message))

    def send_health(self, health: Json) -> None:
        self.outbox.stand(_retained(self._topics.health, health))
        if self._discovery is not None:
            for message in self._discovery.changes(health["step_seconds"], self._forecast):
                self.outbox.stand(message)

    def take_over(self, backlog: Backlog, last: Optional[Json]) -> None:
        self._forecast = last
        self.outbox.dropped += backlog.dropped
        for payload in backlog.payloads:
            self.outbox.push(Message(self._topics.forecast, payload, True))
        if last is not None and not backlog.payloads:
            self.outbox.repeat(_retained(self._topics.forecast, last))

    def has_room(self) -> bool:
        return self.outbox.has_room()

    def announce(self, sensors_listen: bool) -> bool:
        connection = self.outbox.connection
        if connection == self._announced:
            return False
        self._waiting_since = self._waiting_since or time.monotonic()
        if not sensors_listen and time.monotonic() - self._waiting_since < SENSOR_WAIT_SECONDS:
            return True
        self._announced, self._waiting_since = connection, None
        self.outbox.stand(Message(self._topics.availability, b"online", True), repeat=False)
        return False

    def status(self) -> Json:
        return {
            "connected": self._client.connected,
            "connections": self._client.connections,
            "queued": len(self.outbox),
            "dropped": self.outbox.dropped,
            "error": self._client.error,
        }

    def close(self, health: Json) -> Backlog:
        if self._client.connected:
            self.outbox.wait_until_delivered(FAREWELL_SECONDS)
            self.send_health(health)
            self.outbox.stand(self._offline)
            self.outbox.wait_until_delivered(FAREWELL_SECONDS / 2)
        self._stop.set()
        self.outbox.wakeup.set()
        if self._thread.is_alive():
            self._thread.join(1)
        if not self._thread.is_alive():
            self.outbox.wakeup.close()
        return Backlog([m.payload for m in self.outbox.undelivered()], self.outbox.dropped)


def _retained(topic: str, content: Json) -> Message:
    return Message(topic, encode(content), True)
