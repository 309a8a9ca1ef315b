"""What the page's server and the Modbus server share: an address, threads, and their limits."""

import contextlib
import errno
import logging
import socket
import socketserver
import sys
import threading
import time
from abc import ABC, abstractmethod
from collections import Counter
from typing import Any, Dict, NamedTuple, Optional, Tuple

from windcast.common.settings import Table
from windcast.errors import WindcastError

MAX_CONNECTIONS = 16
PAUSE_SECONDS = 0.01
"""After each new connection and each Modbus reply, so that no client keeps the interpreter busy.

It also gives a newcomer the time to be served before later ones can take its place.
"""

Address = Tuple[str, int]

log = logging.getLogger(__name__)


class PrivilegedPortError(WindcastError):
    """This process may not listen on so low a port, though the service might be allowed to."""


def read_address(table: Table, default: Address) -> Address:
    host = table.text("host", default[0])
    if not host:
        raise table.error("host", 'is empty; for every interface, write "0.0.0.0"')
    return host, table.integer("port", default[1], 1, 65535)


class Client(NamedTuple):
    host: str
    heard_at: float
    deadline: float
    """When its connection is dropped. Both times are monotonic."""


# Not http.server.HTTPServer: it looks up its own name, which stalls where there is no DNS.
class BoundedServer(socketserver.ThreadingMixIn, socketserver.TCPServer):
    """A thread for each connection, and a deadline that no trickle of bytes puts off."""

    allow_reuse_address = True
    daemon_threads = True
    request_queue_size = 8 * MAX_CONNECTIONS

    def __init__(self, address: Address, handler: Any, seconds: float) -> None:
        """A new connection may last for `seconds`, unless its handler calls `allow`."""
        self.address_family = socket.AF_INET6 if ":" in address[0] else socket.AF_INET
        self.clients: Dict[socket.socket, Client] = {}
        self.lock = threading.RLock()
        self._seconds = seconds
        super().__init__(tuple(address), handler)  # type: ignore[arg-type]

    def _make_room(self, host: str) -> None:
        """The newcomer always wins, or clients that are slow or gone could lock everyone out.

        The host with the most connections pays, with the one that has been silent for longest.
        Bytes that trickle in do not count as being heard from.
        """
        held = Counter([host, *(client.host for client in self.clients.values())])
        ranks = {key: (-held[client.host], client.heard_at) for key, client in self.clients.items()}
        self.drop(min(ranks, key=ranks.__getitem__))

    def allow(self, connection: socket.socket, seconds: float) -> None:
        """The client has been heard from, and may stay for this long from now."""
        now = time.monotonic()
        with self.lock:
            if connection in self.clients:
                self.clients[connection] = Client(self.clients[connection].host, now, now + seconds)

    def drop(self, connection: socket.socket) -> None:
        """Wakes the connection's thread, which then closes it."""
        with self.lock, contextlib.suppress(OSError):
            del self.clients[connection]
            connection.shutdown(socket.SHUT_RDWR)

    def verify_request(self, request: Any, client_address: Any) -> bool:
        host, now = client_address[0], time.monotonic()
        with self.lock:
            if len(self.clients) >= MAX_CONNECTIONS:
                self._make_room(host)
            self.clients[request] = Client(host, now, now + self._seconds)
        return True

    def service_actions(self) -> None:
        """Called after each new connection, and twice a second at least."""
        with self.lock:
            for connection, client in list(self.clients.items()):
                if client.deadline <= time.monotonic():
                    self.drop(connection)
        time.sleep(PAUSE_SECONDS)

    def shutdown_request(self, request: Any) -> None:
        with self.lock:
            self.clients.pop(request, None)
        super().shutdown_request(request)

    def server_close(self) -> None:
        with self.lock:
            for connection in list(self.clients):
                self.drop(connection)
        super().server_close()

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exc_info()[1], OSError):  # A client that leaves is no news.
            log.exception("a request to port %d failed", self.server_address[1])


class Listener(ABC):
    """Starts and stops a server, which runs on threads of its own."""

    table: str
    """The configuration's table that holds the address."""

    def __init__(self, address: Address) -> None:
        self._address = address
        self._server: Optional[BoundedServer] = None

    @abstractmethod
    def _bind(self) -> BoundedServer: ...

    @property
    def connections(self) -> int:
        return len(self._server.clients) if self._server else 0

    def start(self) -> None:
        host, port = self._address
        try:
            self._server = self._bind()
        except (OSError, ValueError, TypeError) as error:  # The last two: an impossible name.
            cause = getattr(error, "strerror", None) or error
            text = f"cannot listen on {host}:{port}: {cause}; in [{self.table}], choose a"
            if getattr(error, "errno", None) == errno.EACCES and port < 1024:
                raise PrivilegedPortError(
                    f"{text} `port` from 1024 up, or give the service CAP_NET_BIND_SERVICE"
                ) from error
            raise WindcastError(
                f"{text} free `port` and a `host` that is an address of this device"
            ) from error
        threading.Thread(target=self._server.serve_forever, name=self.table, daemon=True).start()

    def stop(self) -> None:
        if self._server is not None:
            self._server.shutdown()
            self._server.server_close()
            self._server = None
