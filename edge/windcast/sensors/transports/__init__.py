"""Ways for an instrument's bytes to arrive. A new one is a module and a line in this table."""

import importlib

from windcast.sensors.transports.base import Habits, Transport
from windcast.settings import Table

TRANSPORTS = {
    "serial": ("serial_port", "SerialPort"),
    "tcp": ("tcp", "TcpClient"),
    "udp": ("udp", "UdpListener"),
}


def make_transport(kind: str, table: Table, habits: Habits) -> Transport:
    module, name = TRANSPORTS[kind]
    return getattr(importlib.import_module(f"{__name__}.{module}"), name)(table, habits)
