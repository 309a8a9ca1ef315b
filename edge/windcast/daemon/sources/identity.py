"""Which sensor is which, whatever their order in the configuration."""

import zlib
from typing import Any, List, Mapping, Sequence

from windcast.sensors.base import Sensor


def sensor_keys(sensors: Sequence[Sensor], tables: Sequence[Mapping[str, Any]] = ()) -> List[str]:
    """Each sensor's name. Those that share one, as on one topic, differ by their `tables`."""
    names = [sensor.name for sensor in sensors]
    keys: List[str] = []
    for number, name in enumerate(names):
        key = name
        if names.count(name) > 1 and number < len(tables):
            # The key is saved, and the broker's table may hold a password.
            settings = sorted(item for item in tables[number].items() if item[0] != "broker")
            key += f" {zlib.crc32(repr(settings).encode()):08x}"
        keys.append(f"{key} {number}" if key in keys else key)
    return keys
