"""Asking a Victron GX device to go on publishing, which it stops 60 s after the last request."""

import os
import re
import time
import weakref
from typing import FrozenSet, Iterable, List, Optional

from windcast.mqtt.client import Message, Outgoing

INTERVAL_SECONDS = 30.0
MAX_TOPICS = 16

_NOTIFICATION = re.compile(r"N/([^/+#]+)/.*")
_QUIETLY = b'{"keepalive-options": ["suppress-republish"]}'


class KeepAlive(Outgoing):
    """Sends read requests only. The device publishes a value when it changes, so the topics that
    have given readings are asked for as well: otherwise a calm would look like silence."""

    def __init__(self, topics: Iterable[str]) -> None:
        matches = map(_NOTIFICATION.fullmatch, topics)
        self._portals = frozenset(match.group(1) for match in matches if match)
        self._followed: FrozenSet[str] = frozenset()
        self._waiting: List[Message] = []
        self._due = 0.0
        self._refused: FrozenSet[str] = frozenset()
        self._idle: Optional[int] = None

    def follow(self, topic: str) -> None:
        """Called on the sensor's thread, so the sets are replaced and never changed."""
        match = _NOTIFICATION.fullmatch(topic)
        if match and len(self._followed) < MAX_TOPICS:
            self._portals |= {match.group(1)}
            self._followed |= {topic}

    def fileno(self) -> int:
        # Never readable: the client asks again each second anyway.
        if self._idle is None:
            ends = os.pipe()
            self._idle = ends[0]
            for end in ends:
                weakref.finalize(self, os.close, end)
        return self._idle

    def rewind(self) -> None:
        self._waiting = self._requests(b"")  # An empty one makes it publish everything once.

    def take(self) -> Optional[Message]:
        if not self._waiting and time.monotonic() >= self._due:
            self._waiting = self._requests(_QUIETLY if self._followed else b"")
            self._waiting += [Message("R" + topic[1:], b"") for topic in self._followed]
        return self._waiting.pop(0) if self._waiting else None

    def delivered(self, message: Message) -> None:
        """Nothing is kept: the next request makes up for a lost one."""
        self._refused -= {message.topic}

    def refused(self, message: Message, reason: str) -> None:
        self._refused |= {message.topic}

    def problems(self) -> List[str]:
        if not self._portals:
            return ['the Victron device cannot be woken; name its portal id, as "N/<id>/meteo/#"']
        refused = "the broker discards the Victron keep-alive; let this user write to R/<id>/#"
        return [refused] if self._refused else []

    def _requests(self, payload: bytes) -> List[Message]:
        self._due = time.monotonic() + INTERVAL_SECONDS
        return [Message(f"R/{portal}/keepalive", payload) for portal in self._portals]
