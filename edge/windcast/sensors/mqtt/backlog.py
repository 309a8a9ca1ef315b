"""Messages that have left the broker and wait to be decoded."""

import threading
from collections import deque
from typing import Deque, Optional

from windcast.mqtt.client import Message

MAX_BYTES = 16_000_000
_OVERHEAD_BYTES = 200  # What Python needs to hold one message, beside its text.


class Backlog:
    """A broker drops what a subscriber is slow to take. So a burst is taken at once, and waits
    here while the daemon works through it. Beyond `MAX_BYTES` the oldest messages go."""

    def __init__(self) -> None:
        self._messages: Deque[Message] = deque()
        self._bytes = 0
        self._changed = threading.Condition()

    def put(self, message: Message) -> int:
        """Returns how many older messages had to make room."""
        dropped = 0
        with self._changed:
            self._messages.append(message)
            self._bytes += _size(message)
            while self._bytes > MAX_BYTES:
                self._bytes -= _size(self._messages.popleft())
                dropped += 1
            self._changed.notify()
        return dropped

    def take(self, timeout: float) -> Optional[Message]:
        with self._changed:
            if not self._changed.wait_for(lambda: self._messages, timeout):
                return None
            self._bytes -= _size(self._messages[0])
            return self._messages.popleft()


def _size(message: Message) -> int:
    return len(message.topic) + len(message.payload) + _OVERHEAD_BYTES
