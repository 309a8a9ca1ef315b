"""Gusts from a quick anemometer: the running mean of three seconds, as the WMO defines them."""

from collections import deque
from typing import Deque, Dict, Tuple

from windcast.channels import WIND_GUST, WIND_SPEED, Values

GUST_SECONDS = 3.0
JITTER_SECONDS = 0.02
"""So that a reading of three seconds ago, which arrived a little late, is not counted."""
OWN_GUST_SECONDS = 3600.0
"""A station that has reported a gust itself within this time gets none made for it."""
MAX_READINGS = 400


class GustMeter:
    def __init__(self) -> None:
        self._recent: Dict[str, Deque[Tuple[float, float]]] = {}
        """By the gust's channel: times, and speeds in m/s."""
        self._quick_since: Dict[str, float] = {}
        self._own: Dict[str, float] = {}

    def with_gusts(self, values: Values, time: float) -> Values:
        """A checked reading, with a gust for each speed that has come quickly for three seconds."""
        gusts = {}
        for channel, value in values.items():
            if channel.endswith(WIND_GUST):
                self._own[channel] = time
            elif channel.endswith(WIND_SPEED):
                name = channel[: -len(WIND_SPEED)] + WIND_GUST
                if self._is_quick(name, time, value) and not self._reports_own(name, time):
                    recent = self._recent[name]
                    gusts[name] = sum(speed for _, speed in recent) / len(recent)
        return {**gusts, **values} if gusts else values

    def _is_quick(self, name: str, time: float, speed: float) -> bool:
        recent = self._recent.setdefault(name, deque(maxlen=MAX_READINGS))
        if recent and time < recent[-1][0]:
            recent.clear()
        while recent and recent[0][0] <= time - GUST_SECONDS + JITTER_SECONDS:
            recent.popleft()
        if not recent:
            self._quick_since[name] = time
        recent.append((time, speed))
        lasted = time - self._quick_since[name]
        # Each reading stands for the time since the one before it.
        return len(recent) > 1 and lasted + (time - recent[-2][0]) >= GUST_SECONDS - JITTER_SECONDS

    def _reports_own(self, name: str, time: float) -> bool:
        return name in self._own and abs(time - self._own[name]) <= OWN_GUST_SECONDS
