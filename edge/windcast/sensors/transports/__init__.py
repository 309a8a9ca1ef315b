"""Ways for bytes to arrive. A new one is a module and a line in this table.

base                    what a sensor asks of a transport
serial_port, tcp, udp   the transports
sharing                 one open port for several sensors, which take turns to ask
port_faults             why a serial port is absent or held
"""

import importlib

from windcast.common.settings import Table
from windcast.sensors.transports.base import Habits, Transport

TRANSPORTS = {
    "serial": ("serial_port", "SerialPort"),
    "tcp": ("tcp", "TcpClient"),
    "udp": ("udp", "UdpListener"),
}


def make_transport(kind: str, table: Table, habits: Habits) -> Transport:
    module, name = TRANSPORTS[kind]
    return getattr(importlib.import_module(f"{__name__}.{module}"), name)(table, habits)
