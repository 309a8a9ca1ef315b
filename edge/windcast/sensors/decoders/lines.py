"""Cutting bytes into lines, in bounded memory, wherever the chunks happen to end."""

from typing import List

from windcast.sensors.tally import Tally

MAX_LINE_BYTES = 4096


class LineSplitter:
    """CR, LF or both end a line. Empty lines are dropped, and overlong ones counted."""

    def __init__(self, tally: Tally) -> None:
        self._tally = tally
        self._pending = b""
        self._skipping = False

    def feed(self, chunk: bytes) -> List[bytes]:
        *ended, self._pending = (self._pending + chunk).replace(b"\r", b"\n").split(b"\n")
        if self._skipping and ended:
            self._skipping = False
            del ended[0]
        lines = [line for line in ended if line and self._fits(line)]
        if self._skipping or not self._fits(self._pending):
            self.skip_line()
        return lines

    def skip_line(self) -> None:
        """Drop everything up to the next line end."""
        self._pending, self._skipping = b"", True

    def _fits(self, line: bytes) -> bool:
        if len(line) > MAX_LINE_BYTES:
            self._tally.reject("line too long")
        return len(line) <= MAX_LINE_BYTES
