"""A sender's time stamps: which zone they are in, and whether they are used at all."""

import re
import time
from typing import Any, Optional

from windcast.common.settings import Table
from windcast.common.zones import find_zone
from windcast.sensors.decoders.scalars import to_time

NEAR_SECONDS = 900
"""A stamp this near to the device's clock is a live one."""

# Firmware also leaves out leading zeros, and parts the date with slashes.
_ZONELESS = re.compile(
    r"([0-9]{4})[-/]([0-9]{1,2})[-/]([0-9]{1,2})[Tt ]"
    r"([0-9]{1,2}):([0-9]{1,2})(?::([0-9]{1,2})([.,][0-9]+)?)?"
)


def ignores_stamps(table: Table) -> bool:
    return table.choice("stamps", ("use", "ignore"), "use") == "ignore"


class Stamps:
    """Reads `time_zone` and `stamps`."""

    def __init__(self, table: Table, local: bool) -> None:
        """`local` says that this kind of sender keeps local time, so UTC is no fair guess."""
        self.ignored = ignores_stamps(table)
        self._zone_unknown = local and not table.has("time_zone")
        self._zone = table.convert("time_zone", find_zone, table.text("time_zone", "UTC"))
        self._last = 0.0

    def dates(self, raw: Any) -> bool:
        """Whether this stamp gives its reading's time. Otherwise the arrival does."""
        return not (self.ignored or (self._zone_unknown and _ZONELESS.fullmatch(str(raw).strip())))

    def read(self, raw: Any) -> Optional[float]:
        """Unix seconds, or None if the sender gives no time. Raises Rejected."""
        if raw in (None, "now"):
            return None
        parts = _ZONELESS.fullmatch(raw.strip()) if isinstance(raw, str) else None
        if not parts:
            return to_time(raw)
        wall = to_time("{}-{:0>2}-{:0>2}T{:0>2}:{:0>2}:{:0>2}{}".format(*parts.groups("")))
        moments = self._zone.moments(wall)
        # In the hour that comes twice, the device's clock decides, or else the order of stamps.
        live = [each for each in moments if abs(each - time.time()) < NEAR_SECONDS]
        onward = [each for each in moments if each > self._last - 60]
        self._last = (live or onward or moments)[0]
        return self._last
