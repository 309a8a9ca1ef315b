"""The collector: what it does with each message from a device, and what it asks in return."""

import logging
import math
import time
from collections import Counter
from contextlib import suppress
from typing import Any, Callable, Dict, Optional

from windcast.common.times import parse_time
from windcast.common.wakeup import Wakeup
from windcast.fleet import messages
from windcast.fleet.folder import DeviceRecord, LaterFormatError
from windcast.fleet.messages import HEALTH, ONLINE, ROWS, Json, Piece, RefusedError, Sender
from windcast.fleet.questions import Questions
from windcast.fleet.store import Store
from windcast.mqtt.client import Message, Outgoing

COUNTS = ("messages", "rows", "repeated_rows", "refused_messages", "refused_rows")
MAX_TWINS = 1000
WARNING_SECONDS = 60
"""Each kind of warning is logged no more often than this, whatever devices send."""

log = logging.getLogger(__name__)


class Collector(Outgoing):
    """`hear` handles `messages.FROM_DEVICES`. It all runs on the thread of the broker's client."""

    def __init__(
        self,
        store: Store,
        wall: Callable[[], float] = time.time,
        monotonic: Callable[[], float] = time.monotonic,
    ) -> None:
        self.counts = Counter(dict.fromkeys(COUNTS, 0))
        self.error = ""
        """Why rows cannot be written or asked for, until some are."""
        self.wakeup = Wakeup()
        self._store, self._wall, self._monotonic = store, wall, monotonic
        self._questions = Questions()
        self._twins: Dict[Sender, str] = {}
        """The instances that are to be told to take another id."""
        self._warned_at: Dict[str, float] = {}

    def hear(self, message: Message) -> None:
        if not message.payload:  # Somebody has cleared what the broker retained.
            return
        self.counts["messages"] += 1
        sender = None
        try:
            try:
                sender, kind = messages.parse_topic(message.topic)
                self._handle(sender, kind, message)
            except RefusedError as error:
                self._refuse(message.topic, sender, str(error))
        except (OSError, LaterFormatError) as error:
            self._fail(f"cannot write to {self._store.root}: {error}; the devices keep their rows")
            if sender is not None:
                self._questions.add_later(sender, self._monotonic())

    def fileno(self) -> int:
        return self.wakeup.fileno()

    def rewind(self) -> None:
        """Each device that is there greets us anew, live or retained."""
        self._questions, self._twins = Questions(), {}

    def take(self) -> Optional[Message]:
        while True:
            sender = self._questions.take(self._monotonic())
            if sender is None:
                return None
            try:
                record = self._store.load(sender)
            except (OSError, RefusedError, LaterFormatError):  # Its next message reports that.
                continue
            question = {"held": record.position if record else ""}
            if sender in self._twins:
                question["twin"] = self._twins.pop(sender)
            return Message(sender.down, messages.encode(question))

    def delivered(self, message: Message) -> None:
        pass

    def refused(self, message: Message, reason: str) -> None:
        self._fail(
            f"the broker discards the collector's questions ({reason}), so no rows come; let this "
            f"user write {messages.ROOT}/+/down/+ in its access rules"
        )

    def _handle(self, sender: Sender, kind: str, message: Message) -> None:
        if kind not in (ONLINE, HEALTH, ROWS):  # `check`, or a later release's.
            return
        limit = messages.MAX_BYTES if kind == ROWS else messages.MAX_HEALTH_BYTES
        content = messages.decode(message.payload, limit)
        stored = self._store.load(sender)
        piece = Piece.of(content) if kind == ROWS and not message.retain else None
        before = record = stored or DeviceRecord(sender.device)
        # What the broker has retained may be of any age, so it is no sign of life.
        if not message.retain and (kind != ONLINE or content.get(ONLINE)):
            record = record._replace(online=True, last_contact=self._wall())
            record = self._instance(sender, record, content.get("instance"))
        if kind == ONLINE:
            record = self._online(sender, record, content)
        elif kind == HEALTH:
            record = self._health(sender, record, content, message.retain)
        elif piece is not None:
            record = self._rows(sender, record, piece)
        if record != before:
            self._store.save(sender, record)
        # Only now: an answer that could not be kept counts as none, so the next try waits longer.
        if piece is not None and piece.asked and piece.after == before.position:
            self._questions.remove(sender)
            if piece.more or sender in self._twins:
                self._questions.add(sender)

    def _instance(self, sender: Sender, record: DeviceRecord, instance: Any) -> DeviceRecord:
        """Two devices with one id would each undo the other's position, for ever."""
        is_sound = isinstance(instance, str) and 0 < len(instance) <= messages.MAX_INSTANCE_LETTERS
        if not is_sound or instance == record.instance:
            return record
        if instance != record.earlier_instance:
            return record._replace(instance=instance, earlier_instance=record.instance)
        self._warn("twins", f"two devices of {sender.site!r} have the id {sender.device}")
        if len(self._twins) >= MAX_TWINS:
            self._twins.clear()  # Those that are real show again.
        self._twins[sender] = record.instance
        self._questions.add(sender)
        return record._replace(instance=instance, earlier_instance="")

    def _online(self, sender: Sender, record: DeviceRecord, content: Json) -> DeviceRecord:
        self._questions.remove(sender)  # It has not heard what was asked before it connected.
        if not content.get(ONLINE):
            return record._replace(online=False)
        self._questions.add(sender)
        return record

    def _health(
        self, sender: Sender, record: DeviceRecord, content: Json, retained: bool
    ) -> DeviceRecord:
        health, received = messages.health_in(content), self._wall()
        if retained:
            if health == record.health:
                return record
            received = min(received, _time_of(health, received))
        elif content.get("position") != record.position:
            self._questions.add(sender)
        contact = max(record.last_contact, received)
        return record._replace(health=health, health_received=received, last_contact=contact)

    def _rows(self, sender: Sender, record: DeviceRecord, piece: Piece) -> DeviceRecord:
        if piece.after != record.position:
            if not piece.asked:  # Otherwise it answers another collector, or an old question.
                self._questions.add(sender)
            return record
        record, added = self._store.add(sender, record, piece)
        self.counts.update(rows=added.written, repeated_rows=added.repeated)
        if added.written and self.error:
            log.info("rows are written again")
            self.error = ""
        if not added.refused:
            return record
        reason = "rows are malformed, or too many of one month conflict"
        self.counts["refused_rows"] += added.refused
        self._warn(reason, f"{added.refused} rows of {sender.site!r} are refused: {reason}")
        return record._replace(refused=record.refused + added.refused, refusal=reason)

    def _refuse(self, topic: str, sender: Optional[Sender], reason: str) -> None:
        self.counts["refused_messages"] += 1
        self._warn(reason, f"a message on {topic[:200]!r} is refused: {reason}")
        with suppress(RefusedError):
            record = self._store.load(sender) if sender else None
            if sender and record:
                self._store.save(
                    sender, record._replace(refused=record.refused + 1, refusal=reason)
                )

    def _fail(self, text: str) -> None:
        self.error = text
        self._warn("error", text)

    def _warn(self, kind: str, text: str) -> None:
        now = self._monotonic()
        if now - self._warned_at.get(kind, -math.inf) >= WARNING_SECONDS:
            self._warned_at[kind] = now
            log.warning("%s", text)


def _time_of(health: Json, otherwise: float) -> float:
    try:
        return max(0.0, parse_time(health["time"]))
    except (KeyError, AttributeError, ValueError, OverflowError):
        return otherwise
