"""An instrument that sends lines of text: any decoder over any transport."""

import math
import threading
import time
from typing import Callable, Iterable, List

from windcast.common.settings import Table
from windcast.sensors.base import Emit, Sensor
from windcast.sensors.configured import LATE_TIMEOUTS, WiredSensor
from windcast.sensors.decoders import DECODERS, decoder_class
from windcast.sensors.decoders.addresses import Addresses
from windcast.sensors.decoders.lines import LineSplitter
from windcast.sensors.transports import TRANSPORTS, make_transport
from windcast.sensors.transports.base import WAIT_SECONDS
from windcast.sensors.transports.udp import chosen_sender

# Waking for every few bytes costs more than decoding them, so a small read is followed by a rest.
GATHER_BYTES = 1024
GATHER_SECONDS = 0.1
REPLY_GAP_SECONDS = 0.05
"""A reply may have several lines. This much silence after one ends it."""


class StreamSensor(WiredSensor):
    def __init__(self, table: Table) -> None:
        kind = table.choice("type", TRANSPORTS)
        protocol = decoder_class(table.choice("protocol", DECODERS))
        super().__init__(table, make_transport(kind, table, protocol.habits))
        self._decoder = protocol(table, self.tally)
        self._senders = Addresses(
            "sender", chosen_sender(table) if kind == "udp" else "", self.tally
        )
        self._poll = b""
        if self.link.transport.can_write and table.has("poll"):
            self._poll = table.text("poll").encode() + b"\r\n"
            self._interval = table.duration("interval", "1s")
            self._timeout = table.duration("timeout", "1s")
            self.link.replies_only = not any(each.chosen for each in self._decoder.addresses)
        self._offer(self._decoder.channels, self._interval if self._poll else None)

    def can_deliver(self, channel: str) -> bool:
        return channel in self.channels or self._decoder.names_neighbours(channel)

    def read_capture(self, chunks: Iterable[bytes], emit: Emit) -> None:
        """Decode recorded bytes as if the transport had brought them."""
        splitter = self._splitter()
        for chunk in chunks:
            self.tally.heard += len(chunk)
            self._take(splitter.feed(chunk), emit)
        self._take(splitter.feed(b"\n"), emit)

    def _problems(self) -> List[str]:
        return super()._problems() + (self._decoder.problems() or self._senders.problems())

    def _splitter(self) -> LineSplitter:
        return LineSplitter(self.tally, self._decoder.frame_end if self._decoder.framed else None)

    def _listen(self, emit: Emit, stop: threading.Event) -> None:
        splitter = self._splitter()
        # Joined in mid-line, "12.5,270" would read as "2.5,270". Silence marks a clean start.
        if (self.link.transport.trickles or self.link.joined_late) and not self._decoder.framed:
            first = self.link.read(WAIT_SECONDS)
            self.tally.heard += len(first)
            if first:
                splitter.skip_line()
                self._take(splitter.feed(first), emit)

        def hear(seconds: float) -> bool:
            chunk = self.link.read(min(WAIT_SECONDS, max(0.0, seconds)))
            self.tally.heard += len(chunk)
            self._take(splitter.feed(chunk), emit)
            if self.link.transport.trickles and 0 < len(chunk) < GATHER_BYTES:
                time.sleep(GATHER_SECONDS)
            return bool(chunk)

        next_poll = time.monotonic() if self._poll else math.inf
        while not stop.is_set():
            if time.monotonic() >= next_poll:
                with self.link.turn(stop):
                    next_poll = time.monotonic() + self._interval
                    self._ask(hear, next_poll, stop)
            hear(next_poll - time.monotonic())

    def _ask(self, hear: Callable[[float], bool], next_poll: float, stop: threading.Event) -> None:
        """Polls, and keeps the line until the reply has ended or will not come."""
        if stop.is_set():
            return
        self.link.write(self._poll)
        readings_before = self._readings
        # With no address to tell by, a late reply would pass for the next instrument's.
        timeouts = 1 + LATE_TIMEOUTS if self.link.replies_only else 1
        deadline = time.monotonic() + timeouts * self._timeout
        while not stop.is_set():
            left = (deadline if self.link.shared else min(deadline, next_poll)) - time.monotonic()
            answered = self._readings > readings_before
            if left <= 0:
                return
            if not hear(min(left, REPLY_GAP_SECONDS) if answered else left) and answered:
                return

    def _take(self, lines: Iterable[bytes], emit: Emit) -> None:
        sender = self.link.sender
        for line in lines:
            if not sender or self._senders.wanted(sender):
                reading = self._decoder.read(line)
                self._senders.note(sender, reading.values)
                self.deliver(reading, emit)


def build(table: Table, broker: object) -> Sensor:
    return StreamSensor(table)
