"""From the angle that a vane sends to a bearing: signed angles, and the yaw of a nacelle."""

import time
from typing import List, Optional, Tuple

from windcast.common.settings import Table

YAW = "yaw"
"""The nacelle's heading. It is named like a channel in a field map, but never leaves its sensor."""
MAX_YAW = 1080
"""A controller may count on past north, to know how far the cables are twisted."""

_CODES = (-99, -99.9, -999, -999.9, 999, 999.9)


class Folding:
    """Takes one sensor's angles from -180 to 360, and gives them from 0 to 360."""

    def __init__(self) -> None:
        self.signed = False
        """Whether the sensor is known to count below zero. Until then, -1 says "no direction"."""

    def fold(self, angle: float) -> Optional[float]:
        """None of an impossible angle, or of a code for a missing one."""
        if not -180 <= angle <= 360 or angle in _CODES or (angle == -1 and not self.signed):
            return None
        if angle >= 0:
            return angle
        self.signed = True
        return turn(angle, 0)


def turn(angle: float, by: float) -> float:
    return round((angle + by) % 360, 6) % 360


class Yaw:
    """The latest heading of what a vane is mounted on. Reads `yaw_from` and `yaw_max_age`."""

    def __init__(self, table: Table) -> None:
        self.source_name = table.text("yaw_from", "")
        self.source = self
        """Where headings are noted: another sensor's, if `yaw_from` names one."""
        self._max_age = table.duration("yaw_max_age", "1min")
        self._latest: Optional[Tuple[float, Optional[float], float]] = None
        self._asked_since: Optional[float] = None
        self._lacking = False

    def note(self, heading: float, stamp: Optional[float]) -> None:
        usable = abs(heading) <= MAX_YAW and heading not in _CODES
        self._latest = (heading, stamp, time.monotonic()) if usable else None

    def at(self, stamp: Optional[float]) -> Optional[float]:
        """The heading, unless it is stale: by the stamps if both have one, or else by arrival."""
        now, latest = time.monotonic(), self.source._latest
        if latest:
            heading, then, arrival = latest
            age = now - arrival if stamp is None or then is None else abs(stamp - then)
            if age <= self._max_age:
                self._asked_since, self._lacking = None, False
                return heading
        if self._asked_since is None:
            self._asked_since = now
        # At the start the vane may simply have spoken first.
        self._lacking = bool(latest) or now - self._asked_since > self._max_age
        return None

    def problems(self) -> List[str]:
        problem = (
            f"there is no wind direction, because no `yaw` has come for {self._max_age:g} s; check "
            "its source, or raise `yaw_max_age` if it is sent seldom or only when it changes"
        )
        return [problem] if self._lacking else []
