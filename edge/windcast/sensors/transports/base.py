"""What a sensor asks of a transport. The base class owns the waiting and the wording of errors."""

import os
import select
import threading
from abc import ABC, abstractmethod
from contextlib import suppress
from typing import Any, FrozenSet, NamedTuple, Optional

from windcast.errors import WindcastError

WAIT_SECONDS = 0.25
"""The longest that anything blocks before it looks at `stop` again."""

CHUNK_BYTES = 65536


class Habits(NamedTuple):
    """A protocol's usual settings, which are the defaults of the transport that carries it."""

    baud: int = 9600
    tcp_port: Optional[int] = None


class TransportError(WindcastError):
    """The connection cannot be made or is lost."""


class Transport(ABC):
    """Made from `(table, habits)` without I/O, and opened and closed any number of times."""

    label: str
    remedy: str
    can_write = True
    trickles = False
    """Whether bytes come a few at a time, and opening may join a line that is under way."""
    sender = ""
    """The IP address that the last chunk came from, where that can vary."""
    settings = ""
    """In words, what all who share the port must agree on."""
    places: FrozenSet[Any] = frozenset()
    """Where its name led when `locate` was last called."""

    _handle: Any = None
    """While open, something with `fileno` and `close`."""

    def locate(self) -> None:
        """Follow its name to the device, so that two names for one are known as such."""
        self.places = frozenset([self.label])
        with suppress(OSError, ValueError):  # Opening will say what is wrong.
            self.places |= self._places()

    def same_port(self, other: "Transport") -> bool:
        return type(other) is type(self) and bool(self.places & other.places)

    def conflict_with(self, other: "Transport") -> Optional[str]:
        """Why two transports to the same port cannot share it, with the remedy."""
        if self.settings == other.settings:
            return None
        return (
            f"{self.label} ({self.settings}) is also another sensor's port, as {other.label} "
            f"({other.settings}); give both sensors the same settings, or a port each"
        )

    def open(self, stop: threading.Event) -> None:
        try:
            self._open(stop)
        except (OSError, ValueError) as error:  # ValueError: a host name or baud rate is refused.
            raise self._failure("cannot open", error) from error

    def read(self, timeout: float) -> bytes:
        """What has arrived, waiting up to `timeout` for the first byte."""
        try:
            return self._read() if select.select([self._handle], [], [], timeout)[0] else b""
        except BlockingIOError:
            return b""
        except OSError as error:
            raise self._failure("lost", error) from error

    def write(self, data: bytes) -> None:
        try:
            self._write(data)
        except OSError as error:
            raise self._failure("lost", error) from error

    def close(self) -> None:
        handle, self._handle = self._handle, None
        if handle is not None:
            with suppress(OSError):  # The device may be gone.
                handle.close()

    def _failure(self, what: str, error: Exception) -> TransportError:
        cause = getattr(error, "strerror", None) or error
        return TransportError(f"{what} {self.label}: {cause}; {self._remedy_for(error)}")

    def _places(self) -> FrozenSet[Any]:
        return frozenset()

    def _remedy_for(self, error: Exception) -> str:
        return self.remedy

    @abstractmethod
    def _open(self, stop: threading.Event) -> None:
        """Set `_handle`, in non-blocking mode."""

    @abstractmethod
    def _read(self) -> bytes:
        """Called when the handle is readable."""

    def _write(self, data: bytes) -> None:
        os.write(self._handle.fileno(), data)
