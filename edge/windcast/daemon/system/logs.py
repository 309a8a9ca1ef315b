"""A log that years of one fault cannot fill, that holds no password, and that stops no work."""

import logging
import sys
import threading
import time
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Callable, Dict, Iterator, Set, TextIO, Tuple

from windcast.outputs.line_writer import LineWriter

LINES_PER_WINDOW = 10
WINDOW_SECONDS = 3600
MAX_LINE_LETTERS = 4000
QUEUED_LINES = 100


@dataclass
class _Window:
    opened: float
    lines: int = 0


class LogGuard(logging.Filter):
    """Lets each logging statement through ten times an hour, and says how many it left out."""

    def __init__(self, monotonic: Callable[[], float] = time.monotonic) -> None:
        super().__init__()
        self._monotonic = monotonic
        self._windows: Dict[Tuple[str, int], _Window] = {}
        self._secrets: Set[str] = set()
        self._lock = threading.RLock()

    def hide(self, secret: str) -> None:
        """Nothing logs a password on purpose; this is for a library that quotes one."""
        # Starring out every "a" would make the log useless, and give the password away.
        if len(secret) > 3:
            with self._lock:
                self._secrets.add(secret)

    def filter(self, record: logging.LogRecord) -> bool:
        now = self._monotonic()
        with self._lock:
            window = self._windows.setdefault((record.pathname, record.lineno), _Window(now))
            left_out = 0
            if now - window.opened >= WINDOW_SECONDS:
                left_out = window.lines - LINES_PER_WINDOW
                window.opened, window.lines = now, 0
            window.lines += 1
            if window.lines > LINES_PER_WINDOW:
                return False
            text = logging.Formatter().format(record)
            for secret in self._secrets:
                text = text.replace(secret, "***")
            text = text[:MAX_LINE_LETTERS]
            if left_out > 0:
                text += f" ({left_out} such lines were left out)"
            elif window.lines == LINES_PER_WINDOW:
                text += " (no more such lines for up to an hour)"
        record.msg, record.args, record.exc_info, record.exc_text = text, None, None, None
        return True


class QueuedLog(logging.Handler):
    """Never waits for the stream's reader, and says how many lines that has cost."""

    def __init__(self, stream: TextIO) -> None:
        super().__init__()
        self._encoding = stream.encoding
        self._writer = LineWriter(stream.fileno(), QUEUED_LINES)
        self._reported = 0

    def emit(self, record: logging.LogRecord) -> None:
        try:
            self._report_drops()
            self._write(self.format(record))
        except Exception:  # As in every handler: logging must not raise.
            self._writer.dropped += 1

    def drain(self) -> None:
        if not self._writer.drain():
            self._report_drops()
            self._writer.drain()

    def _report_drops(self) -> None:
        count = self._writer.dropped - self._reported
        if count and not len(self._writer):
            self._write(f"{count} lines were dropped while nothing read this log")
            self._reported += count

    def _write(self, text: str) -> None:
        self._writer.write(text.encode(self._encoding, "backslashreplace") + b"\n")


@contextmanager
def queued_log() -> Iterator[None]:
    """From now on, send log lines and warnings to standard error through a `QueuedLog`.

    It is drained on leaving, but stays: a thread that logs late must not hold up the exit.
    """
    root = logging.getLogger()
    direct = [h for h in root.handlers if getattr(h, "stream", None) is sys.__stderr__]
    if sys.__stderr__ is None or not direct:  # It is closed, or the caller logs elsewhere.
        yield
        return
    queued = QueuedLog(sys.__stderr__)
    root.addHandler(queued)
    root.removeHandler(direct[0])
    logging.captureWarnings(True)
    try:
        yield
    finally:
        queued.drain()
