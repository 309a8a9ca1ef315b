"""A Modbus TCP server that always has room for a PLC, and takes little of the processor."""

import socket
import socketserver
import time
from typing import Callable, NamedTuple

from windcast.common.modbus import LONGEST_FRAME
from windcast.common.settings import Table
from windcast.outputs.latest import Answer
from windcast.outputs.listening import PAUSE_SECONDS, Address, BoundedServer, Listener, read_address
from windcast.outputs.modbus.framing import NotModbusError, reply_to, split_frame
from windcast.outputs.modbus.registers import Registers

IDLE_SECONDS = 900
"""Long enough for a PLC that asks once in each ten-minute step."""
REQUEST_SECONDS = 10
"""From a request's first byte until its reply has been sent."""


class ModbusSettings(NamedTuple):
    host: str = "127.0.0.1"
    port: int = 5020
    """Modbus's own is 502, which the service has no right to listen on."""

    @classmethod
    def read(cls, table: Table) -> "ModbusSettings":
        return cls(*read_address(table, cls()))


class ModbusServer(Listener):
    """`ask` is called on other threads than the daemon's."""

    table = "modbus_server"

    def __init__(self, address: Address, ask: Callable[[], Answer]) -> None:
        super().__init__(address)
        self._ask = ask

    def _bind(self) -> BoundedServer:
        registers = Registers()
        return _Server(self._address, lambda: registers.of(self._ask()))


class _Server(BoundedServer):
    def __init__(self, address: Address, registers: Callable[[], bytes]) -> None:
        self.registers = registers
        super().__init__(address, _Handler, IDLE_SECONDS)


class _Handler(socketserver.BaseRequestHandler):
    server: _Server

    def handle(self) -> None:
        connection, received = self.request, b""
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        while True:
            try:
                frame, received = split_frame(received)
            except NotModbusError:
                return
            if frame is not None:
                connection.sendall(reply_to(frame, self.server.registers))
                self.server.allow(connection, REQUEST_SECONDS if received else IDLE_SECONDS)
                time.sleep(PAUSE_SECONDS)
                continue
            chunk = connection.recv(LONGEST_FRAME)
            if not chunk:
                return
            if not received:
                self.server.allow(connection, REQUEST_SECONDS)
            received += chunk
