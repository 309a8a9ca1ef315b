"""Waking a thread from another thread or from a signal handler."""

import contextlib
import select
import socket


class Bell:
    """Unlike an Event it takes no lock, so a signal handler may ring it, and `select` sees it."""

    def __init__(self) -> None:
        self._ear, self._clapper = socket.socketpair()
        self._ear.setblocking(False)
        self._clapper.setblocking(False)

    def fileno(self) -> int:
        return self._ear.fileno()

    def ring(self) -> None:
        with contextlib.suppress(OSError):  # Full: it rings already. Closed: nobody listens.
            self._clapper.send(b"!")

    def silence(self) -> None:
        with contextlib.suppress(OSError):
            self._ear.recv(4096)

    def wait(self, seconds: float) -> None:
        if select.select([self._ear], [], [], max(seconds, 0))[0]:
            self.silence()

    def close(self) -> None:
        self._ear.close()
        self._clapper.close()
