"""Keeps a server on the address that the configuration gives. Its faults stop no forecast."""

import logging
import math
from typing import TYPE_CHECKING, Callable, Optional

from windcast.errors import WindcastError
from windcast.outputs.base import Json

if TYPE_CHECKING:
    from windcast.outputs.listening import Address, Listener

RETRY_SECONDS = 30

log = logging.getLogger(__name__)


class Port:
    def __init__(self, name: str, make: Callable[["Address"], "Listener"]) -> None:
        self._name = name
        self._make = make
        self._address: Optional[Address] = None
        self._listener: Optional[Listener] = None
        self._error: Optional[str] = None
        self._tried_at = -math.inf

    def follow(self, address: Optional["Address"]) -> None:
        """None turns the server off. While the address stays, so do its connections."""
        if address == self._address and not self._error:
            return
        self.close()
        logged, self._address, self._error = self._error, address, None
        if address is not None:
            listener = self._make(address)
            try:
                listener.start()
                self._listener = listener
            except WindcastError as error:
                self._error = str(error)
                if self._error != logged:
                    log.warning("%s", self.problem())

    def retry(self, monotonic: float) -> None:
        """At a boot, the address that it is to listen on may come after the daemon."""
        if self._error and monotonic - self._tried_at >= RETRY_SECONDS:
            self._tried_at = monotonic
            self.follow(self._address)

    def problem(self) -> Optional[str]:
        return self._error and f"{self._name}: {self._error}"

    def status(self) -> Optional[Json]:
        if self._address is None:
            return None
        host, port = self._address
        connections = self._listener.connections if self._listener else 0
        return {"host": host, "port": port, "connections": connections, "error": self._error}

    def close(self) -> None:
        if self._listener is not None:
            self._listener.stop()
            self._listener = None
