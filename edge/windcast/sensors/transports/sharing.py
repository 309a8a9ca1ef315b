"""One open port for all the sensors of a configuration that name it.

Each sensor holds a `Link`, on a thread of its own. Links that lead to the same device share a
`_Connection`. It has no thread: whichever link is waiting for bytes reads for them all.
"""

import copy
import threading
import time
from collections import deque
from contextlib import contextmanager
from typing import Deque, Dict, Hashable, Iterator, List, Optional, Tuple

from windcast.sensors.transports.base import WAIT_SECONDS, Transport, TransportError

BACKLOG_BYTES = 1_000_000
OPENING_SECONDS = 1.0
"""Sensors start together, so a link that joins this soon is given all that it has missed."""


class _Backlog:
    """Chunks with their senders. Once it is full, more are dropped."""

    def __init__(self) -> None:
        self.chunks: Deque[Tuple[str, bytes]] = deque()
        self._size = 0

    @property
    def full(self) -> bool:
        return self._size >= BACKLOG_BYTES

    def add(self, sender: str, chunk: bytes) -> None:
        if chunk and not self.full:
            self.chunks.append((sender, chunk))
            self._size += len(chunk)

    def take(self) -> Tuple[str, bytes]:
        """The oldest sender, and all that it sent before another spoke."""
        sender, parts = self.chunks[0][0], []
        while self.chunks and self.chunks[0][0] == sender:
            parts.append(self.chunks.popleft()[1])
            self._size -= len(parts[-1])
        return sender, b"".join(parts)


class _Connection:
    """`changed` guards all but the transport, which only the link that set `busy` may wait on."""

    def __init__(self, transport: Transport) -> None:
        self.transport = transport
        self.changed = threading.Condition()
        self.links: List[Link] = []
        self.busy = False
        self.opened: Optional[float] = None
        self.error: Optional[str] = None
        self.opening: Optional[_Backlog] = _Backlog()
        self.queues: Dict[Hashable, List[Link]] = {}
        self.asker: Optional[Link] = None

    @contextmanager
    def occupied(self) -> Iterator[None]:
        """Lets go of `changed`, which the caller holds, for a wait on the transport."""
        self.busy = True
        self.changed.release()
        try:
            yield
        except TransportError as error:
            self.error = str(error)
        finally:
            self.changed.acquire()
            self.busy = False
            self.settle()

    def settle(self) -> None:
        """Closes a failed port at once: an adapter that is held open returns under a new name."""
        if not self.busy and (self.error or not self.links):
            self.error = self.error or f"{self.transport.label} is closed"
            self.transport.close()
        self.changed.notify_all()

    def check(self) -> None:
        if self.error:
            raise TransportError(self.error)

    def admit(self, link: "Link") -> None:
        self._forget_opening()
        link.joined_late = self.opening is None
        if self.opening and not link.replies_only:
            for sender, chunk in self.opening.chunks:
                link.backlog.add(sender, chunk)
        self.links.append(link)

    def hand_out(self, chunk: bytes) -> None:
        self._forget_opening()
        if self.opening:
            self.opening.add(self.transport.sender, chunk)
        for link in self.links:
            if self.asker in (None, link) or not link.replies_only:
                link.backlog.add(self.transport.sender, chunk)

    def _forget_opening(self) -> None:
        old = self.opened is not None and time.monotonic() - self.opened > OPENING_SECONDS
        if self.opening and (old or self.opening.full):
            self.opening = None


class Ports:
    """The open connections of one configuration."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._connections: List[_Connection] = []

    def join(self, link: "Link") -> _Connection:
        transport = copy.copy(link.transport)  # The connection may outlast this link's use of it.
        transport.locate()
        with self._lock:
            self._connections = [each for each in self._connections if not each.error]
            for connection in self._connections:
                with connection.changed:
                    if not connection.error and connection.transport.same_port(transport):
                        conflict = transport.conflict_with(connection.transport)
                        if conflict:
                            raise TransportError(conflict)
                        connection.admit(link)
                        return connection
            connection = _Connection(transport)
            connection.admit(link)
            self._connections.append(connection)
            return connection


class Link:
    """One sensor's use of a transport. It is opened and closed any number of times."""

    _connection: _Connection

    def __init__(self, transport: Transport) -> None:
        self.transport = transport
        self.ports = Ports()
        self.replies_only = False
        """Whether it hears only what arrives from its own request until another link's."""
        self.joined_late = False
        """Whether the port was open already, so that the first bytes may be the tail of a line."""
        self.sender = ""
        """Who sent what `read` last gave, if the transport can have several senders."""
        self.backlog = _Backlog()
        self._joined = False

    @property
    def shared(self) -> bool:
        return len(self._connection.links) > 1

    def open(self, stop: threading.Event) -> None:
        self.backlog = _Backlog()
        connection = self._connection = self.ports.join(self)
        self._joined = True
        with connection.changed:
            while connection.opened is None and not connection.error:
                if stop.is_set():
                    raise TransportError(f"stopped before {self.transport.label} was open")
                if connection.busy:
                    connection.changed.wait(WAIT_SECONDS)
                else:
                    with connection.occupied():
                        connection.transport.open(stop)
                        connection.opened = time.monotonic()
            if connection.opened is None:
                connection.check()

    def read(self, timeout: float) -> bytes:
        """What has arrived, waiting up to `timeout`."""
        connection = self._connection
        with connection.changed:
            if self.backlog.full:
                raise TransportError(
                    f"{self.transport.label} sends faster than it is read; lower its rate"
                )
            deadline = time.monotonic() + timeout
            while not self.backlog.chunks:
                connection.check()
                left = max(0.0, deadline - time.monotonic())
                if connection.busy:
                    connection.changed.wait(left)
                else:
                    chunk = b""
                    with connection.occupied():
                        chunk = connection.transport.read(left)
                    connection.check()
                    connection.hand_out(chunk)
                if not self.backlog.chunks and time.monotonic() >= deadline:
                    return b""
            self.sender, data = self.backlog.take()
            return data

    def write(self, data: bytes) -> None:
        connection = self._connection
        with connection.changed:
            connection.check()
            connection.asker = self
            try:
                connection.transport.write(data)
            except TransportError as error:
                connection.error = str(error)
                connection.settle()
                raise

    @contextmanager
    def turn(self, stop: threading.Event, device: Hashable = None) -> Iterator[None]:
        """The sole right to ask on the line, or to ask one `device`, in the order of asking.

        `stop` ends the wait too, so look at it before writing.
        """
        connection = self._connection
        with connection.changed:
            queue = connection.queues.setdefault(device, [])
            queue.append(self)
            while queue[0] is not self and not stop.is_set():
                connection.changed.wait(WAIT_SECONDS)
        try:
            yield
        finally:
            with connection.changed:
                queue.remove(self)
                connection.changed.notify_all()

    def close(self) -> None:
        if self._joined:
            self._joined = False
            with self._connection.changed:
                self._connection.links.remove(self)
                self._connection.settle()
