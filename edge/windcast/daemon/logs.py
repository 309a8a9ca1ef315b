"""A log that years of the same fault cannot fill, and that holds no password."""

import logging
import threading
import time
from dataclasses import dataclass
from typing import Callable, Dict, Set, Tuple

LINES_PER_WINDOW = 10
WINDOW_SECONDS = 3600
MAX_LINE_LETTERS = 4000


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
