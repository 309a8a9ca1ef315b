"""An instrument that sends lines of text: any decoder over any transport."""

import threading
import time
from typing import Iterable

from windcast.common.settings import Table
from windcast.sensors.base import Emit, Sensor
from windcast.sensors.configured import WiredSensor
from windcast.sensors.decoders import DECODERS, decoder_class
from windcast.sensors.decoders.lines import LineSplitter
from windcast.sensors.transports import TRANSPORTS, make_transport
from windcast.sensors.transports.base import WAIT_SECONDS

# Waking for every few bytes costs more than decoding them, so a small read is followed by a rest.
GATHER_BYTES = 1024
GATHER_SECONDS = 0.1


class StreamSensor(WiredSensor):
    def __init__(self, table: Table) -> None:
        kind = table.choice("type", TRANSPORTS)
        protocol = decoder_class(table.choice("protocol", DECODERS))
        super().__init__(table, make_transport(kind, table, protocol.habits))
        self._decoder = protocol(table, self.tally)
        self._poll = b""
        if self._transport.can_write and table.has("poll"):
            self._poll = table.text("poll").encode() + b"\r\n"
            self._interval = table.duration("interval", "1s")
        self._offer(self._decoder.channels, self._interval if self._poll else None)

    def can_deliver(self, channel: str) -> bool:
        return channel in self.channels or self._decoder.names_neighbours(channel)

    def read_capture(self, chunks: Iterable[bytes], emit: Emit) -> None:
        """Decode recorded bytes as if the transport had brought them."""
        splitter = LineSplitter(self.tally)
        for chunk in chunks:
            self.tally.heard += len(chunk)
            self._take(splitter.feed(chunk), emit)
        self._take(splitter.feed(b"\n"), emit)

    def _listen(self, emit: Emit, stop: threading.Event) -> None:
        splitter = LineSplitter(self.tally)
        # Joined in mid-line, "12.5,270" would read as "2.5,270". Silence marks a clean start.
        if self._transport.trickles and not self._decoder.framed:
            first = self._transport.read(WAIT_SECONDS)
            self.tally.heard += len(first)
            if first:
                splitter.skip_line()
                self._take(splitter.feed(first), emit)
        next_poll = time.monotonic()
        while not stop.is_set():
            wait = WAIT_SECONDS
            if self._poll:
                if time.monotonic() >= next_poll:
                    self._transport.write(self._poll)
                    next_poll = time.monotonic() + self._interval
                wait = min(wait, max(0.0, next_poll - time.monotonic()))
            chunk = self._transport.read(wait)
            self.tally.heard += len(chunk)
            self._take(splitter.feed(chunk), emit)
            if self._transport.trickles and 0 < len(chunk) < GATHER_BYTES:
                time.sleep(GATHER_SECONDS)

    def _take(self, lines: Iterable[bytes], emit: Emit) -> None:
        for line in lines:
            self.deliver(self._decoder.read(line), emit)


def build(table: Table, broker: object) -> Sensor:
    return StreamSensor(table)
