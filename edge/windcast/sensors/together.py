"""What the sensors of one configuration have to do with each other: ports, names and yaw."""

from collections import Counter
from typing import List, Sequence

from windcast.common.settings import Table
from windcast.sensors.base import Sensor
from windcast.sensors.configured import ConfiguredSensor, WiredSensor
from windcast.sensors.transports.base import Transport
from windcast.sensors.transports.sharing import Ports


def share_ports(sensors: Sequence[Sensor], tables: Sequence[Table]) -> None:
    """Lets those that name one port open it once. Raises ConfigError if they cannot agree on it.

    A port that gets its second name only when it is plugged in is compared as it is opened.
    """
    ports = Ports()
    names = Counter(sensor.name for sensor in sensors)
    earlier: List[Transport] = []
    for number, (sensor, table) in enumerate(zip(sensors, tables), 1):
        if not isinstance(sensor, WiredSensor):
            continue
        sensor.link.ports = ports
        if names[sensor.name] > 1 and not table.has("name"):
            sensor.name = sensor.tally.name = f"{sensor.name} (sensor {number})"
        transport = sensor.link.transport
        if transport.settings:
            transport.locate()
            for other in filter(transport.same_port, earlier):
                conflict = transport.conflict_with(other)
                if conflict:
                    raise table.error("port", "cannot be shared: " + conflict)
            earlier.append(transport)


def share_yaws(sensors: Sequence[Sensor], tables: Sequence[Table]) -> None:
    """Gives each vane the yaw of the sensor that its `yaw_from` names. Raises ConfigError."""
    sources = {
        sensor.name: sensor.calibration.yaw
        for sensor in sensors
        if isinstance(sensor, ConfiguredSensor) and sensor.calibration.gives_yaw
    }
    for sensor, table in zip(sensors, tables):
        if isinstance(sensor, ConfiguredSensor) and sensor.calibration.yaw.source_name:
            yaw = sensor.calibration.yaw
            if yaw.source_name not in sources:
                raise table.error(
                    "yaw_from",
                    "must be the `name` of a sensor with `yaw` in its fields or registers",
                )
            yaw.source = sources[yaw.source_name]
