"""Writing lines to a pipe, a terminal or a socket whose reader may have stopped reading."""

import fcntl
import os
import select
import stat
import sys
import termios
import threading
import time
from collections import deque
from typing import Callable, Deque, List, Optional

STALL_SECONDS = 1.0
"""A reader that takes no line for this long is not waited for."""
DRAIN_SECONDS = 3.0
_F_GETPIPE_SZ = 1032  # Linux's; `fcntl` names it only from Python 3.10 on.


class LineWriter:
    """`write` never waits for the reader. Beyond `capacity` lines, the oldest are dropped.

    A thread writes, and lives only while lines wait. O_NONBLOCK would need none, but would hit
    every other process that shares the descriptor, such as the shell.
    """

    def __init__(
        self,
        descriptor: int,
        capacity: int,
        on_written: Callable[[Optional[OSError]], None] = lambda error: None,
    ) -> None:
        """`on_written` is called after each line, on any thread, with the error that lost it."""
        self.dropped = 0
        self._descriptor = descriptor
        self._capacity = capacity
        self._on_written = on_written
        self._queue: Deque[bytes] = deque()
        self._current: Optional[bytes] = None
        self._current_since = 0.0
        self._changed = threading.Condition()
        self._mode = os.fstat(descriptor).st_mode

    def __len__(self) -> int:
        return len(self._queue) + (self._current is not None)

    def write(self, line: bytes) -> None:
        if stat.S_ISREG(self._mode):  # A file has no reader to wait for.
            self._on_written(self._put(line))
            return
        with self._changed:
            if self._current is None:
                threading.Thread(target=self._serve, name="writer", daemon=True).start()
                self._current, self._current_since = line, time.monotonic()
                return
            self._queue.append(line)
            if len(self) > self._capacity:
                self._queue.popleft()
                self.dropped += 1

    def drain(self) -> List[bytes]:
        """Wait a little, while the reader reads. Gives up the lines left, and returns them."""
        deadline = time.monotonic() + DRAIN_SECONDS
        with self._changed:
            while self._current is not None:
                seconds = min(deadline, self._current_since + STALL_SECONDS) - time.monotonic()
                if seconds <= 0:
                    left = [self._current, *self._queue]
                    self._queue.clear()
                    return left
                self._changed.wait(seconds)
        return []

    def _serve(self) -> None:
        with self._changed:
            line = self._current
        while line is not None:
            self._on_written(self._put(line))
            with self._changed:
                line = self._current = self._queue.popleft() if self._queue else None
                self._current_since = time.monotonic()
                self._changed.notify_all()

    def _put(self, line: bytes) -> Optional[OSError]:
        try:
            if len(line) > select.PIPE_BUF and stat.S_ISFIFO(self._mode):
                _wait_for_room(self._descriptor, len(line))
            while line:
                try:
                    line = line[os.write(self._descriptor, line) :]
                except BlockingIOError:  # Another process has set O_NONBLOCK.
                    select.select([], [self._descriptor], [])
        except OSError as error:
            return error
        return None


def _wait_for_room(pipe: int, size: int) -> None:
    """A pipe takes a short line whole or not at all. A long one it would cut where it is full."""
    if sys.platform == "linux":
        hang_up = select.poll()
        hang_up.register(pipe, 0)
        room = fcntl.fcntl(pipe, _F_GETPIPE_SZ) // 2 - select.PIPE_BUF  # Pages may be half empty.
        while True:
            unread = int.from_bytes(fcntl.ioctl(pipe, termios.FIONREAD, bytes(4)), sys.byteorder)
            if not unread or unread + size <= room or hang_up.poll(20):
                return
