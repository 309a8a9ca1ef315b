"""Datagrams that an instrument or gateway sends to this device."""

import ipaddress
import socket
import threading
from contextlib import suppress
from typing import Any, FrozenSet

from windcast.common.settings import Table
from windcast.sensors.transports.base import CHUNK_BYTES, Habits, Transport

_EVERY_ADDRESS = {"0.0.0.0", "::"}


class UdpListener(Transport):
    remedy = "`host` must be an address of this device, and `port` free or shared by its holder"
    can_write = False

    def __init__(self, table: Table, habits: Habits) -> None:
        # No default host: whoever can reach the port can send readings.
        self._address = (table.text("host"), table.integer("port", None, 1, 65535))
        self.label = "udp {}:{}".format(*self._address)
        self.settings = f"`host` {self._address[0]}"
        self._family = socket.AF_UNSPEC
        self._host = self._address[0]

    def same_port(self, other: Transport) -> bool:
        # Beside a socket on one address, a socket on all would miss what is sent to that one.
        return super().same_port(other) or (
            isinstance(other, UdpListener)
            and (self._family, self._address[1]) == (other._family, other._address[1])
            and bool(_EVERY_ADDRESS & {self._host, other._host})
        )

    def _places(self) -> FrozenSet[Any]:
        found = socket.getaddrinfo(*self._address, type=socket.SOCK_DGRAM)[0]
        self._family, self._host = found[0], str(found[4][0])
        self.settings = f"`host` {self._host}"
        return frozenset([found[4]])

    def _open(self, stop: threading.Event) -> None:
        family, kind, _, _, address = socket.getaddrinfo(*self._address, type=socket.SOCK_DGRAM)[0]
        self._handle = socket.socket(family, kind)
        self._handle.setblocking(False)
        # Other programs may want a hub's broadcasts too, and may have set either option.
        self._handle.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        with suppress(AttributeError, OSError):
            self._handle.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEPORT, 1)
        self._handle.bind(address)

    def _read(self) -> bytes:
        datagram, source = self._handle.recvfrom(CHUNK_BYTES)
        self.sender = _plain(source[0])
        # A datagram ends its line: joined across a lost one, two halves could pass for a whole.
        return datagram + b"\n"


def chosen_sender(table: Table) -> str:
    """The only address whose datagrams count, spelled as `sender` would be, or empty."""
    if not table.has("sender"):
        return ""
    try:
        return str(ipaddress.ip_address(_plain(table.text("sender"))))
    except ValueError:
        raise table.error("sender", 'must be an IP address, such as "192.168.1.20"') from None


def _plain(address: str) -> str:
    """Without an IPv6 zone, and without the prefix that an IPv6 socket gives an IPv4 sender."""
    address = address.partition("%")[0]
    return address.rpartition(":")[2] if "." in address else address
