"""Cutting bytes into lines, in bounded memory, wherever the chunks happen to end."""

from typing import List, Optional, Pattern

from windcast.sensors.tally import Tally

MAX_LINE_BYTES = 4096
MAX_FRAME_BYTES = 1024
"""No match of a `frame_end` is longer."""


class LineSplitter:
    """CR, LF or both end a line, and so does each match of `frame_end`.

    Blank lines are dropped, and overlong ones counted.
    """

    def __init__(self, tally: Tally, frame_end: Optional[Pattern[bytes]] = None) -> None:
        self._frame_end = frame_end
        self._tally = tally
        self._pending = b""
        self._skipping = False

    def feed(self, chunk: bytes) -> List[bytes]:
        if not chunk:
            return []
        data = (self._pending + chunk).replace(b"\r", b"\n")
        if self._frame_end:
            data = self._frame_end.sub(rb"\g<0>\n", data)
        *ended, self._pending = data.split(b"\n")
        if self._skipping and ended:
            self._skipping = False
            del ended[0]
        lines = [line for line in ended if self._fits(line) and line.strip(b" \t\0")]
        if self._skipping or not self._fits(self._pending):
            self.skip_line()
        return lines

    def skip_line(self) -> None:
        """Drop everything up to the next line end."""
        # The tail is kept only so that the end of a frame in it can be recognised.
        self._pending, self._skipping = self._pending[-MAX_FRAME_BYTES:], True

    def _fits(self, line: bytes) -> bool:
        if len(line) > MAX_LINE_BYTES:
            self._tally.reject("line too long")
        return len(line) <= MAX_LINE_BYTES
