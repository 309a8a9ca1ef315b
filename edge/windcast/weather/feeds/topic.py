"""Runs that another program publishes on the broker."""

import time
from typing import Any, Dict, Optional

from windcast.errors import DataError
from windcast.mqtt.client import BrokerClient, Message
from windcast.mqtt.settings import BrokerSettings
from windcast.weather.feeds.base import Deliver, Delivery, LocalFeed, Undated
from windcast.weather.feeds.payload import MAX_BYTES, parse_payload

RETAINED_SECONDS = 1.0
"""How long a probe listens for a retained message."""


class TopicFeed(LocalFeed):
    source = "topic"

    def __init__(self, topic: str, broker: BrokerSettings, scale: float, deliver: Deliver) -> None:
        super().__init__(deliver)
        self._name = f"the message on {topic}"
        self._scale = scale
        self._last: Optional[Delivery] = None
        self._client = BrokerClient(broker, {topic: self._receive})

    def status(self) -> Dict[str, Any]:
        return {**super().status(), "error": self._client.error or self._error}

    def is_ready(self) -> bool:
        return self._client.tried.is_set()

    def probe(self) -> Optional[Delivery]:
        self._client.probe()
        self.start()
        self._client.tried.wait(RETAINED_SECONDS)
        deadline = time.monotonic() + RETAINED_SECONDS
        while not (self._last or self._error) and time.monotonic() < deadline:
            time.sleep(0.02)
        self.stop()
        if self._error:
            raise DataError(self._error)
        return self._last

    def _run(self) -> None:
        self._client.run(self._stop)

    def _receive(self, message: Message) -> None:
        if not message.payload:  # That is how a retained message is cleared.
            return
        try:
            if len(message.payload) > MAX_BYTES:
                raise DataError(f"{self._name} is too large; send one run in each message")
            delivery = parse_payload(message.payload, self._name, self._scale)
        except DataError as error:
            self._fail(str(error))
            return
        if message.retain and isinstance(delivery, Undated):
            # It may have lain on the broker for days. A forecast begins at about its issue.
            delivery = delivery._replace(not_after=min(time for time, _ in delivery.rows))
        self._last = delivery
        self._succeed(delivery)
