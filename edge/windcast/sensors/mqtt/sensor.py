"""Readings from an MQTT broker: JSON objects, or one bare number a topic."""

import re
import threading
import time
from typing import Any, Dict, Optional

from windcast.channels import Reading
from windcast.common.settings import Table
from windcast.mqtt.client import BrokerClient, Message
from windcast.mqtt.settings import BrokerSettings
from windcast.sensors.base import Emit, Sensor
from windcast.sensors.configured import ConfiguredSensor
from windcast.sensors.fields import FieldMap, parse_object
from windcast.sensors.mqtt.backlog import Backlog
from windcast.sensors.mqtt.repeats import Repeats
from windcast.sensors.tally import Rejected
from windcast.sensors.transports.base import WAIT_SECONDS

MAX_PAYLOAD_BYTES = 65536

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
        self._fields = FieldMap(table, self.tally)
        self._offer(self._fields.channels)
        self._repeats = Repeats(self.tally, self._fields.radio)
        self._backlog = Backlog()
        self._client = BrokerClient(broker, dict.fromkeys(topics, self._receive), tried=self.tried)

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
        whole = b"{" in message.payload
        try:
            record = parse_object(message.payload) if whole else _bare_record(message)
            if not (
                whole or message.topic in self._topics or any(map(self._fields.is_name, record))
            ):
                self.tally.ignore("other topic")  # A wildcard brings those too.
                return Reading({})
            reading = self._fields.read(record, whole)
            stamp = self._fields.stamp(record) if reading.values else None
        except Rejected as reason:
            self.tally.reject(str(reason))
            return Reading({})
        return Reading(self._repeats.drop(reading.values, stamp, time.monotonic()), reading.time)

    def _receive(self, message: Message) -> None:
        if message.retain:  # It may be a year old.
            self.tally.ignore("retained")
        elif len(message.payload) > MAX_PAYLOAD_BYTES:
            self.tally.reject("payload too large")
        else:
            for _ in range(self._backlog.put(message)):
                self.tally.reject("too many messages")


def _bare_record(message: Message) -> Dict[str, Any]:
    """A bare value goes by its topic, and by that topic's last level (before ESPHome's /state)."""
    name = re.sub("/state$", "", message.topic).rpartition("/")[2]
    return dict.fromkeys([message.topic, name], message.payload.decode("utf-8", "replace").strip())


def build(table: Table, broker: Optional[BrokerSettings]) -> Sensor:
    return MqttSensor(table, broker)
