"""A step with a tiny share of a sensor's usual readings is a moment, and no mean."""

from typing import Any, Dict, List, Set

from windcast.channels import WIND_DIRECTION, WIND_SPEED, quantity_of
from windcast.common.validation import number

SLIVER_SHARE = 0.05
"""So a sensor that usually gives fewer than 20 readings in a step never has a sliver."""
REMEMBERED_STEPS = 12
MOST_IN_A_ROW = 3
"""After this many slivers, the sensor's rate has changed for good."""


class UsualReadings:
    """By channel, since a sensor may send each at a rate of its own."""

    def __init__(self) -> None:
        self._counts: Dict[str, List[float]] = {}
        self._in_a_row: Dict[str, float] = {}

    def slivers(self, counts: Dict[str, float]) -> Set[str]:
        """Learn from a whole step's usable readings, and name the channels with too few."""
        few = {channel for channel in counts if self._is_sliver(channel, counts[channel])}
        # Many an instrument gives no direction in a calm.
        speeds = (name for name in counts.keys() - few if quantity_of(name) == WIND_SPEED)
        return few - {speed[: -len(WIND_SPEED)] + WIND_DIRECTION for speed in speeds}

    def state(self) -> Dict[str, Any]:
        return {name: [self._in_a_row[name], *counts] for name, counts in self._counts.items()}

    def restore(self, state: Dict[str, Any]) -> None:
        for channel, saved in state.items():
            self._in_a_row[channel], *self._counts[channel] = map(number, saved)

    def _is_sliver(self, channel: str, count: float) -> bool:
        counts = self._counts.get(channel, [])
        if count <= SLIVER_SHARE * _usual(counts):
            if self._in_a_row[channel] < MOST_IN_A_ROW:
                self._in_a_row[channel] += 1
                return True
            counts = []
        self._counts[channel], self._in_a_row[channel] = [*counts, count][-REMEMBERED_STEPS:], 0
        return False


def _usual(counts: List[float]) -> float:
    """The lowest but one: an irregular feed is held to little, and one short step is forgiven."""
    if len(counts) < 3:
        return min(counts) if len(counts) == 2 else 0
    return sorted(counts)[1]
