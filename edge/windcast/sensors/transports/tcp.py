"""A TCP connection to an instrument, or to the serial gateway in front of it."""

import os
import select
import socket
import threading
import time
from contextlib import suppress
from typing import Any, FrozenSet

from windcast.common.settings import Table
from windcast.sensors.transports.base import CHUNK_BYTES, WAIT_SECONDS, Habits, Transport

CONNECT_SECONDS = 10
# A gateway that loses power closes nothing. These notice within a minute.
_KEEPALIVE = {"TCP_KEEPIDLE": 30, "TCP_KEEPINTVL": 10, "TCP_KEEPCNT": 3}


class TcpClient(Transport):
    remedy = "check `host` and `port`, and that the device is on"

    def __init__(self, table: Table, habits: Habits) -> None:
        self._address = (table.text("host"), table.integer("port", habits.tcp_port, 1, 65535))
        self.label = "tcp {}:{}".format(*self._address)

    def _places(self) -> FrozenSet[Any]:
        found = socket.getaddrinfo(*self._address, type=socket.SOCK_STREAM)
        return frozenset(entry[4] for entry in found)

    def _open(self, stop: threading.Event) -> None:
        *others, last = socket.getaddrinfo(*self._address, type=socket.SOCK_STREAM)
        for family, _, _, _, address in others:
            try:
                return self._connect(family, address, stop)
            except OSError:
                self.close()
        return self._connect(last[0], last[4], stop)

    def _connect(self, family: int, address: Any, stop: threading.Event) -> None:
        link = self._handle = socket.socket(family, socket.SOCK_STREAM)
        link.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        for option, value in _KEEPALIVE.items():
            if hasattr(socket, option):
                link.setsockopt(socket.IPPROTO_TCP, getattr(socket, option), value)
        link.setblocking(False)
        with suppress(BlockingIOError):
            link.connect(address)
        deadline = time.monotonic() + CONNECT_SECONDS
        while not select.select([], [link], [], WAIT_SECONDS)[1]:
            if stop.is_set() or time.monotonic() > deadline:
                raise OSError("no answer")
        code = link.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR)
        if code:
            raise OSError(code, os.strerror(code))

    def _read(self) -> bytes:
        data = self._handle.recv(CHUNK_BYTES)
        if not data:
            raise OSError("the other end closed the connection")
        return data
