"""Sources of readings. `build` makes the sensor that one [[sensor]] table describes."""

import importlib
from typing import TYPE_CHECKING, Optional

from windcast.sensors.base import Sensor
from windcast.settings import Table

if TYPE_CHECKING:
    from windcast.broker_settings import BrokerSettings

# For each type, the module whose `build(table, broker)` makes it. It is imported on use.
TYPES = {
    "serial": "stream",
    "tcp": "stream",
    "udp": "stream",
    "mqtt": "mqtt",
    "modbus-rtu": "modbus.sensor",
    "modbus-tcp": "modbus.sensor",
}


def build(table: Table, broker: Optional["BrokerSettings"]) -> Sensor:
    """Does no I/O. `broker` is the [mqtt] table's, for an MQTT sensor that names no other."""
    module = importlib.import_module(f"{__name__}.{TYPES[table.choice('type', TYPES)]}")
    return module.build(table, broker)
