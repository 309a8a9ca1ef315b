"""Waking a thread from another thread or from a signal handler."""

import contextlib
import select
import socket


class Wakeup:
    """Like an Event, but with no lock, so a signal handler may set it, and `select` sees it."""

    def __init__(self) -> None:
        self._reader, self._writer = socket.socketpair()
        self._reader.setblocking(False)
        self._writer.setblocking(False)

    def fileno(self) -> int:
        return self._reader.fileno()

    def set(self) -> None:
        with contextlib.suppress(OSError):  # Full: it is set already. Closed: nobody waits.
            self._writer.send(b"!")

    def clear(self) -> None:
        with contextlib.suppress(OSError):
            self._reader.recv(4096)

    def wait(self, seconds: float) -> None:
        if select.select([self._reader], [], [], max(seconds, 0))[0]:
            self.clear()

    def close(self) -> None:
        self._reader.close()
        self._writer.close()
