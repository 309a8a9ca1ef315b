"""Forecasts on standard output, one to a line, as `windcast replay` prints them."""

import logging
from typing import Callable, Optional

from windcast.outputs.base import CAPACITY, Backlog, Json, Output, encode
from windcast.outputs.line_writer import LineWriter

LINES_AHEAD = 20
"""How far a loop that can wait runs ahead of the reader. A stop may lose that many."""

log = logging.getLogger(__name__)


class JsonLines(Output):
    def __init__(self, descriptor: int, wake: Callable[[], None]) -> None:
        """`wake` is called when there is room again, and when the reader has gone."""
        self._wake = wake
        self._writer = LineWriter(descriptor, CAPACITY, self._written)
        self._refused = 0
        self._reader_gone = False

    def send_forecast(self, message: Json) -> None:
        self._print(encode(message))

    def send_health(self, health: Json) -> None:
        pass

    def has_room(self) -> bool:
        return len(self._writer) < LINES_AHEAD and not self._reader_gone

    def announce(self, sensors_listen: bool) -> bool:
        if self._reader_gone:
            raise BrokenPipeError
        return False

    def problem(self) -> Optional[str]:
        if len(self._writer) < CAPACITY:
            return None
        return "nothing reads standard output, so forecasts are dropped; read it, or add [mqtt]"

    def take_over(self, backlog: Backlog, last: Optional[Json]) -> None:
        self._writer.dropped += backlog.dropped
        for payload in backlog.payloads:
            self._print(payload)

    def close(self, health: Json) -> Backlog:
        unsent = [line[:-1] for line in self._writer.drain()]
        return Backlog(unsent, self._writer.dropped + self._refused)

    def _print(self, payload: bytes) -> None:
        before = self._writer.dropped
        self._writer.write(payload + b"\n")
        if self._writer.dropped > before:
            log.warning("nothing reads standard output; %d forecasts dropped", self._writer.dropped)

    def _written(self, error: Optional[OSError]) -> None:
        if isinstance(error, BrokenPipeError):
            self._reader_gone = True
        elif error is not None:  # What a full disk refuses must not pile up, or come out late.
            self._refused += 1
            log.warning("a forecast could not be printed: %s", error.strerror)
        if self._reader_gone or len(self._writer) == LINES_AHEAD // 2:
            self._wake()
