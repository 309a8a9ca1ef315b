"""From bytes to readings. `build` makes the sensor that one [[sensor]] table describes.

transports    a serial port, TCP or UDP -> bytes
decoders      bytes -> lines -> readings, by protocol. Add a protocol there
calibration   a reading -> the same with the installation's corrections

stream, modbus, mqtt, polled_url   the kinds of sensor; `stream` is a transport with a decoder
base, configured       what the daemon asks of a sensor, and what all kinds share
fields, presets        other programs' keys and units -> channels
payloads, dialects     a message's bytes -> a record; the records of programs with their own shapes
stamps, directions     a sender's time zone; signed angles, and a nacelle's yaw
senders, recognition   instruments that are mixed; which preset or fields would read some messages
listening, advice      a few seconds of what sensors send; why one gives no wind, and the remedy
together               the sensors of one configuration, where they share a port or a yaw
tally                  counts of what a sensor sent that gave no value
"""

import importlib
from typing import TYPE_CHECKING, List, Optional

from windcast.common.settings import Table
from windcast.sensors.base import Sensor

if TYPE_CHECKING:
    from windcast.mqtt.settings import BrokerSettings

# For each type, the module whose `build(table, broker)` makes it. It is imported on use.
TYPES = {
    "serial": "stream",
    "tcp": "stream",
    "udp": "stream",
    "mqtt": "mqtt.sensor",
    "http": "polled_url",
    "modbus-rtu": "modbus.sensor",
    "modbus-tcp": "modbus.sensor",
}


def build(table: Table, broker: Optional["BrokerSettings"]) -> Sensor:
    """Does no I/O. `broker` is the [mqtt] table's, for an MQTT sensor that names no other."""
    module = importlib.import_module(f"{__name__}.{TYPES[table.choice('type', TYPES)]}")
    return module.build(table, broker)


def build_all(tables: List[Table], broker: Optional["BrokerSettings"]) -> List[Sensor]:
    """The sensors of one configuration, which share any port that several of them name."""
    from windcast.sensors.together import share_ports, share_yaws  # Late, like the sensors.

    built = [build(table, broker) for table in tables]
    share_ports(built, tables)
    share_yaws(built, tables)
    return built
