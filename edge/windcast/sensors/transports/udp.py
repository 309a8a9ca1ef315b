"""Datagrams that an instrument or gateway sends to this device."""

import socket
import threading

from windcast.common.settings import Table
from windcast.sensors.transports.base import CHUNK_BYTES, Habits, Transport


class UdpListener(Transport):
    remedy = "`host` must be an address of this device, and `port` free"
    can_write = False

    def __init__(self, table: Table, habits: Habits) -> None:
        # No default host: whoever can reach the port can send readings.
        self._address = (table.text("host"), table.integer("port", None, 1, 65535))
        self.label = "udp {}:{}".format(*self._address)

    def _open(self, stop: threading.Event) -> None:
        family, kind, _, _, address = socket.getaddrinfo(*self._address, type=socket.SOCK_DGRAM)[0]
        self._handle = socket.socket(family, kind)
        self._handle.setblocking(False)
        self._handle.bind(address)

    def _read(self) -> bytes:
        # A datagram ends its line: joined across a lost one, two halves could pass for a whole.
        return self._handle.recv(CHUNK_BYTES) + b"\n"
