"""A device's connection to the maker's broker. The loop only hands it health, and never waits."""

import hashlib
import logging
import math
import os
import threading
import time
from collections import deque
from pathlib import Path
from typing import Any, Callable, Deque, Dict, List, Optional

from windcast.common.times import parse_time
from windcast.common.wakeup import Wakeup
from windcast.fleet import messages
from windcast.fleet.log_reader import LogReader
from windcast.fleet.messages import HEALTH, ONLINE, ROWS, Json, Piece, Sender
from windcast.mqtt.client import BrokerClient, Message, Outgoing
from windcast.mqtt.settings import BrokerSettings

HEALTH_SECONDS = 1200
CHANGES_IN_A_BURST, SECONDS_PER_CHANGE = 20, 300
"""A change of health is sent at once, but one that flaps gets only so many messages."""
HEALTH_PAUSE_SECONDS = 1.0
LOOK_SECONDS = 60
"""The logs are looked at whenever the daemon has written them, and so often besides."""
KEEPALIVE_SECONDS = 120
"""Pings are much of a day's bytes. Mobile networks forget a line after some minutes of silence."""
LONGEST_RETRY_SECONDS = 600
"""Each try with a wrong login costs a TLS handshake, perhaps on a metered line."""
FAREWELL_SECONDS = 3.0
MAX_QUESTIONS = 8

log = logging.getLogger(__name__)


class HealthPace:
    """When health is worth its bytes."""

    def __init__(self) -> None:
        self._gist: List[Any] = []
        self._sent_at = self._next_change = self._origin = -math.inf

    def is_due(self, health: Json, now: float) -> bool:
        """If so, it counts as sent. `now` is monotonic."""
        gist, since = _gist(health), now - self._sent_at
        origin = parse_time(health["origin"]) if health.get("origin") else 0.0
        if since < HEALTH_PAUSE_SECONDS:
            return False
        if health["clock"]["source"] == "readings":  # Hours may pass in a second.
            is_news = gist != self._gist or abs(origin - self._origin) >= HEALTH_SECONDS
        else:
            is_news = gist != self._gist and now >= self._next_change
            if is_news:
                earliest = now - CHANGES_IN_A_BURST * SECONDS_PER_CHANGE
                self._next_change = max(self._next_change, earliest) + SECONDS_PER_CHANGE
        if not is_news and since < HEALTH_SECONDS:
            return False
        self._gist, self._sent_at, self._origin = gist, now, origin
        return True


class Uplink(Outgoing):
    """`report`, `status`, `stop` and `wait` are the loop's. All else runs on its own thread."""

    def __init__(self, settings: BrokerSettings, sender: Sender, state_dir: Path) -> None:
        self.settings, self.sender = settings, sender
        self.instance = os.urandom(4).hex()
        self.has_twin = False
        """A collector has found another device with our id. This connection then ends."""
        self._reader = LogReader(state_dir, sender.site)
        self._pace = HealthPace()
        self._wakeup = Wakeup()
        self._stop = threading.Event()
        self._health: Optional[Json] = None
        self._sent_health: Optional[Json] = None
        self._writes: Any = None
        self._has_grown = False
        self._look_at = 0.0
        self._questions: Deque[str] = deque(maxlen=MAX_QUESTIONS)
        self._head: Optional[str] = None
        """Where the pieces that are sent unasked have got to. None until a collector is there."""
        self._has_greeted = self._was_asked = self._has_left = False
        self._in_flight: Optional[Message] = None
        self._leave_by = math.inf
        self._refusals: Dict[str, str] = {}
        self._disk_error: Optional[str] = None
        self._sent_bytes = 0
        digest = hashlib.sha256(sender.down.encode()).hexdigest()
        self._client = BrokerClient(
            settings,
            {sender.down: self._hear},
            outgoing=self,
            will=self._online(False),
            client_id="windcastf" + digest[:14],
            keepalive=KEEPALIVE_SECONDS,
        )

    def start(self, earlier: Optional["Uplink"] = None) -> None:
        """It connects once `earlier` has left, whose farewell must not come after our greeting."""
        self._thread = threading.Thread(target=self._run, args=([earlier],), name="fleet")
        self._thread.daemon = True
        self._thread.start()

    def report(self, health: Json, monotonic: float) -> None:
        writes = health["storage"]["saves"], (health["weather"] or {}).get("runs")
        if writes != self._writes:
            self._writes, self._has_grown = writes, True
            self._wakeup.set()
        if self._pace.is_due(health, monotonic):
            self._health = health
            self._wakeup.set()

    def status(self) -> Json:
        """The `fleet` part of health."""
        connected = self._client.connected
        errors = [self._client.error, *self._refusals.values(), self._disk_error]
        return {
            "connected": connected,
            "connections": self._client.connections,
            "collector_heard": connected and self._was_asked,
            "sent_bytes": self._sent_bytes,
            "files_passed_over": len(self._reader.passed_over),
            "error": next(filter(None, errors), None),
        }

    def stop(self, last_health: Optional[Json] = None) -> None:
        """Begin to send the last rows and to leave."""
        self._health, self._has_grown = last_health or self._health, True
        self._leave_by = time.monotonic() + FAREWELL_SECONDS / 2
        if not self._client.connected:
            self._stop.set()
        self._wakeup.set()

    def wait(self) -> None:
        """After `stop`: until it has left, or for a few seconds. The will says the rest."""
        if self._client.connected:
            self._thread.join(FAREWELL_SECONDS)
        self._stop.set()
        self._wakeup.set()

    def fileno(self) -> int:
        return self._wakeup.fileno()

    def rewind(self) -> None:
        self._head = self._in_flight = self._sent_health = None
        self._has_greeted = self._was_asked = self._has_left = False
        self._refusals = {}

    def take(self) -> Optional[Message]:
        """One at a time, so that neither memory nor a slow line fills up."""
        if not self._stop.is_set():
            self._wakeup.clear()
        if self._in_flight is not None:
            return None
        self._in_flight = self._next()
        return self._in_flight

    def delivered(self, message: Message) -> None:
        self._sent_bytes += len(message.topic.encode()) + len(message.payload)
        self._refusals = {t: text for t, text in self._refusals.items() if t != message.topic}
        self._settle()

    def refused(self, message: Message, reason: str) -> None:
        text = (
            f"the broker at {self.settings.address} discards the messages on {message.topic} "
            f"({reason}); its access rules must let this user write there"
        )
        if not self._refusals:
            log.warning("%s", text)
        self._refusals = {**self._refusals, message.topic: text}
        self._settle()

    def _run(self, earlier: List[Optional["Uplink"]]) -> None:
        for uplink in filter(None, earlier):
            uplink.wait()
        earlier.clear()  # Or each reload would keep one more alive.
        self._client.run(self._stop, LONGEST_RETRY_SECONDS)
        self._wakeup.close()

    def _hear(self, message: Message) -> None:
        try:
            question = messages.decode(message.payload, 4 * messages.MAX_POSITION_LETTERS)
            position = question["held"]
        except (messages.RefusedError, KeyError) as error:
            log.debug("a collector's question is passed over: %s", error)
            return
        self._was_asked = True
        self.has_twin |= question.get("twin") == self.instance
        if isinstance(position, str) and position not in self._questions:
            self._questions.append(position)

    def _settle(self) -> None:
        self._in_flight = None
        if self._has_left:
            self._stop.set()

    def _next(self) -> Optional[Message]:
        if self.has_twin:  # With no farewell, which would pass for the other's.
            self._stop.set()
            return None
        if not self._has_greeted:
            self._has_greeted = True
            return self._online(True)
        now = time.monotonic()
        # Read before the rest, which `stop` sets first.
        is_leaving, health = self._leave_by < math.inf, self._health
        rows = self._rows(self._new_piece, now) if now < self._leave_by else None
        if rows is not None:
            return rows
        if health is not self._sent_health:
            self._sent_health = health
            content = self._encode({"position": self._head, HEALTH: health})
            return Message(self.sender.up(HEALTH), content, True)
        rows = self._rows(self._answer, now) if now < self._leave_by else None
        if rows is None and is_leaving and not self._has_left:
            self._has_left = True
            return self._online(False)
        return rows

    def _rows(self, make: Callable[[float], Optional[Piece]], now: float) -> Optional[Message]:
        try:
            piece = make(now)
        except OSError as error:  # The collector asks again.
            self._disk_error = f"cannot read the logs: {error.strerror}; check the disk"
            return None
        if piece is None:
            return None
        self._disk_error = None
        return Message(self.sender.up(ROWS), piece.encode(instance=self.instance))

    def _new_piece(self, now: float) -> Optional[Piece]:
        if self._head is None or not (self._has_grown or now >= self._look_at):
            return None
        self._has_grown, self._look_at = False, now + LOOK_SECONDS
        piece = self._reader.piece_after(self._head)
        self._head = piece.position
        if piece.more:
            self._has_grown = True
        return None if piece.position == piece.after else piece

    def _answer(self, _now: float) -> Optional[Piece]:
        if not self._questions:
            return None
        piece = self._reader.piece_after(self._questions.popleft())
        if self._head is None and not piece.more:
            self._head = piece.position
        return piece._replace(asked=True)

    def _online(self, online: bool) -> Message:
        return Message(self.sender.up(ONLINE), self._encode({ONLINE: online}), True)

    def _encode(self, content: Json) -> bytes:
        return messages.encode({**content, "instance": self.instance})


def _gist(health: Json) -> List[Any]:
    update, backend = health.get("update") or {}, health.get("backend") or {}
    steady = {key: value for key, value in update.items() if key != "last_check"}
    return [health["status"], health["problems"], health["model"], backend.get("name"), steady]
