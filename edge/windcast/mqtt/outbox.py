"""The bounded queue between the loop and the broker's thread."""

import threading
from collections import deque
from typing import Callable, Deque, Dict, List, Optional

from windcast.common.wakeup import Wakeup
from windcast.mqtt.client import Message, Outgoing
from windcast.outputs.base import CAPACITY

MAX_HANG_UPS = 3
"""Connections in a row that may end on a fleeting message before no more of those are sent."""


class Outbox(Outgoing):
    """Holds a queue of forecasts, and standing messages, of which only the latest matters.

    Each new connection gets the standing messages and the last forecast again, since a broker
    that has restarted may have lost what it retained.
    """

    def __init__(self, wake: Callable[[], None]) -> None:
        """`wake` is called when there is room again, and at each new connection."""
        self.dropped = 0
        self.connection = 0
        self.refusals: Dict[str, str] = {}
        """By topic, why the broker discarded the last message. Replaced whole, never changed."""
        self.wakeup = Wakeup()
        self._wake = wake
        self._queue: Deque[Message] = deque()
        self._last: Optional[Message] = None
        self._last_arrived = False
        self._standing: Dict[str, Message] = {}
        self._unsent: Dict[str, Message] = {}
        self._taken: List[Message] = []
        self._refused: Dict[str, Message] = {}
        self._hang_ups = 0
        self._changed = threading.Condition()

    def __len__(self) -> int:
        return len(self._queue)

    def push(self, message: Message) -> None:
        with self._changed:
            self._queue.append(message)
            self._last, self._last_arrived = message, False
            self._trim()
        self.wakeup.set()

    def repeat(self, message: Message) -> None:
        """Take as the last forecast one that has gone out before, though not on this connection."""
        with self._changed:
            self._last, self._last_arrived = message, True
            if self.connection:  # Otherwise `rewind` is still to come.
                self._queue.append(message)
        self.wakeup.set()

    def withdraw(self) -> None:
        """Do not send what was given to `repeat`, if it is still the last forecast."""
        with self._changed:
            if self._last_arrived:
                self._queue = deque(m for m in self._queue if m is not self._last)
                self._last = None

    def flash(self, message: Message) -> None:
        """Send a message that is not retained on this connection, or never.

        Some brokers hang up on a topic that they do not allow. That must not stop the forecasts.
        """
        if self._hang_ups < MAX_HANG_UPS:
            self.stand(message, repeat=False)

    def undelivered(self) -> List[Message]:
        """The forecasts that no broker has acknowledged, in flight or queued, oldest first."""
        with self._changed:
            if self._last is None:
                return []
            repeated = self._last if self._last_arrived else None
            waiting = (*self._taken, *self._queue)
            return [m for m in waiting if m.topic == self._last.topic and m is not repeated]

    def stand(self, message: Message, repeat: bool = True) -> None:
        """Send it ahead of the queue and, with `repeat`, on every later connection too."""
        with self._changed:
            self._unsent[message.topic] = message
            if repeat:
                self._standing[message.topic] = message
        self.wakeup.set()

    def wait_until_delivered(self, seconds: float) -> bool:
        with self._changed:
            return self._changed.wait_for(
                lambda: not (self._queue or self._unsent or self._taken), seconds
            )

    def fileno(self) -> int:
        return self.wakeup.fileno()

    def rewind(self) -> None:
        with self._changed:
            self._hang_ups += any(not message.retain for message in self._taken)
            self.refusals, self._refused = {}, {}
            if self._last is not None:
                topic = self._last.topic
                self._queue.extendleft(m for m in reversed(self._taken) if m.topic == topic)
                if not self._queue:
                    self._queue.append(self._last)
            self._taken, self._unsent = [], dict(self._standing)
            self.connection += 1
            self._trim()
        self._wake()

    def take(self) -> Optional[Message]:
        self.wakeup.clear()
        with self._changed:
            if self._unsent:
                message = self._unsent.pop(next(iter(self._unsent)))
            elif self._queue:
                message = self._queue.popleft()
                if len(self._queue) == CAPACITY // 2:
                    self._wake()
            else:
                return None
            self._taken.append(message)
            return message

    def delivered(self, message: Message) -> None:
        with self._changed:
            self._settle(message)
            if message.topic in self.refusals:
                self._offer_refused_again(message.topic)

    def refused(self, message: Message, reason: str) -> None:
        with self._changed:
            is_forecast = self._last is not None and message.topic == self._last.topic
            is_repeat = message is self._last and self._last_arrived
            self.dropped += is_forecast and not is_repeat
            self.refusals = {**self.refusals, message.topic: reason}
            self._refused[message.topic] = message
            self._settle(message)

    def has_room(self) -> bool:
        """Messages in flight count too: they return to the queue if the connection breaks."""
        with self._changed:
            return len(self._queue) + len(self._taken) < CAPACITY

    def _settle(self, message: Message) -> None:
        self._taken.remove(message)
        if not message.retain:
            self._hang_ups = 0
        self._last_arrived |= message is self._last
        self._changed.notify_all()

    def _offer_refused_again(self, mended: str) -> None:
        """The access rules have changed, and `online` would otherwise never be said again."""
        self.refusals = {topic: why for topic, why in self.refusals.items() if topic != mended}
        newer = {message.topic for message in (*self._taken, *self._queue)}
        for topic, message in self._refused.items():
            is_current = message is self._last or not topic.endswith("/forecast")
            if topic != mended and topic not in newer and message.retain and is_current:
                self._unsent.setdefault(topic, message)
        self._refused = {}

    def _trim(self) -> None:
        while len(self._queue) > CAPACITY:
            self._queue.popleft()
            self.dropped += 1
