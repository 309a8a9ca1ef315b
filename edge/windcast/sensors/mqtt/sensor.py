"""Readings from an MQTT broker: JSON objects, forms, or one bare number a topic."""

import re
import threading
import time
from typing import Any, Dict, List, Optional, Tuple

from windcast.channels import Reading
from windcast.common.settings import Table
from windcast.mqtt.client import BrokerClient, Message
from windcast.mqtt.settings import BrokerSettings
from windcast.sensors.base import Emit, Sensor
from windcast.sensors.configured import ConfiguredSensor
from windcast.sensors.fields import FieldMap
from windcast.sensors.mqtt.backlog import Backlog
from windcast.sensors.mqtt.keep_alive import KeepAlive
from windcast.sensors.mqtt.repeats import RADIO_BURST_SECONDS, Repeats
from windcast.sensors.payloads import BARE, MAX_PAYLOAD_BYTES, parse_message
from windcast.sensors.presets import PRESETS
from windcast.sensors.tally import Rejected
from windcast.sensors.transports.base import WAIT_SECONDS

MAX_TOPICS = 64

_EVENTS = "#"  # No topic has this name.
_ONE_TRANSMITTER = re.compile(r".*/devices(/[^/+#]+){2,}/[^/]+|.*/[^/+#]+/[0-9]+/[^/]+")
_TOPIC_FILTER = re.compile(r"((\+|[^/+#\0]*)/)*(\+|#|[^/+#\0]*)")


class MqttSensor(ConfiguredSensor):
    def __init__(self, table: Table, broker: Optional[BrokerSettings]) -> None:
        topics = self._topics = table.texts("topic")
        if not topics or not all(topic and _TOPIC_FILTER.fullmatch(topic) for topic in topics):
            raise table.error("topic", 'must be a topic such as "mast/readings" or "mast/+/state"')
        if table.has("broker"):
            broker = BrokerSettings.read(table.table("broker"))
        if broker is None:
            raise table.error("topic", "needs a broker; add an [mqtt] or a [sensor.broker] table")
        # Feeds from weather services and neighbours may be hourly.
        super().__init__(table, "mqtt " + ", ".join(topics), stale_after="90min")
        self._fields = FieldMap(table, self.tally, all(map(_ONE_TRANSMITTER.fullmatch, topics)))
        self._offer(self._fields.channels)
        self._repeats = Repeats(self.tally, self._fields.preset.radio)
        self._carried: Dict[str, Tuple[bytes, float]] = {}
        self._keep_alive = KeepAlive(topics) if self._fields.preset is PRESETS["victron"] else None
        self._backlog = Backlog()
        self._client = BrokerClient(
            broker, dict.fromkeys(topics, self._receive), self._keep_alive, tried=self.tried
        )

    @property
    def lost_connections(self) -> int:
        client = self._client
        return client.connections - client.connected or int(client.error is not None)

    def can_deliver(self, channel: str) -> bool:
        return channel in self.channels or self._fields.names_neighbours(channel)

    def run(self, emit: Emit, stop: threading.Event) -> None:
        ended = threading.Event()
        network = threading.Thread(target=self._client.run, args=(ended,), daemon=True)
        network.start()
        try:
            while not stop.is_set():
                message = self._backlog.take(WAIT_SECONDS)
                if message is not None:
                    self.deliver(self.decode(message), emit)
                elif not network.is_alive():
                    raise RuntimeError("the thread that reads the broker has died")
        finally:
            ended.set()
            network.join(WAIT_SECONDS)

    def status(self) -> Dict[str, Any]:
        return dict(super().status(), connected=self._client.connected, error=self._client.error)

    def probe(self) -> None:
        self._client.probe()

    def decode(self, message: Message) -> Reading:
        """Never raises. A message that yields nothing gives a reading without values."""
        try:
            record = parse_message(message.payload, message.topic)
            if self._fields.preset.radio and BARE in record and self._echoes(message):
                self.tally.ignore("repeat")
                return Reading({})
            reading = self._fields.read(record, message.topic, message.topic not in self._topics)
        except Rejected as reason:
            self.tally.reject(str(reason))
            return Reading({})
        now = time.monotonic()
        if reading.values:
            self._carried[message.topic if BARE in record else _EVENTS] = (message.payload, now)
            if len(self._carried) > MAX_TOPICS:
                del self._carried[next(iter(self._carried))]
            if self._keep_alive:
                self._keep_alive.follow(message.topic)
        trusted = self._fields.preset.radio or not self._fields.ignores_stamps
        stamp = self._fields.stamp if trusted else None
        return Reading(self._repeats.drop(reading.values, stamp, now), reading.time)

    def _echoes(self, message: Message) -> bool:
        """A radio's topic for one field has no stamp. It repeats with the burst, and it says again
        what the receiver's whole events say."""
        payload, arrival = self._carried.get(message.topic, (None, 0.0))
        again = payload == message.payload and time.monotonic() - arrival < RADIO_BURST_SECONDS
        return again or _EVENTS in self._carried

    def _problems(self) -> List[str]:
        waking = self._keep_alive.problems() if self._keep_alive else []
        return super()._problems() + self._fields.problems() + waking

    def _receive(self, message: Message) -> None:
        self.tally.heard += 1
        if message.retain:  # It may be a year old.
            self.tally.ignore("retained")
        elif len(message.payload) > MAX_PAYLOAD_BYTES:
            self.tally.reject("payload too large")
        else:
            for _ in range(self._backlog.put(message)):
                self.tally.reject("too many messages")


def build(table: Table, broker: Optional[BrokerSettings]) -> Sensor:
    return MqttSensor(table, broker)
