"""Counting a message once although a radio, or a publisher that retries, sends it again."""

from typing import Dict, NamedTuple, Optional

from windcast.channels import Values
from windcast.sensors.tally import Tally

MEMORY_SECONDS = 5.0
"""Repeats come in a burst. Forgetting soon keeps a sender whose clock has stopped audible."""

RADIO_BURST_SECONDS = 1.5
"""A receiver stamps each copy as it arrives, so a burst can straddle a second."""


class _First(NamedTuple):
    stamp: float
    arrival: float
    value: float


class Repeats:
    def __init__(self, tally: Tally, radio: bool) -> None:
        self._tally = tally
        self._tolerance = RADIO_BURST_SECONDS if radio else 0.0
        self._first: Dict[str, _First] = {}

    def drop(self, values: Values, stamp: Optional[float], arrival: float) -> Values:
        """The values that have not come already under this stamp."""
        if stamp is None:
            return values
        fresh, differs = {}, False
        for channel, value in values.items():
            first = self._first.get(channel)
            if (
                first is not None
                and abs(stamp - first.stamp) <= self._tolerance
                and arrival - first.arrival < MEMORY_SECONDS
            ):
                differs = differs or value != first.value
            else:
                self._first[channel] = _First(stamp, arrival, value)
                fresh[channel] = value
        if differs:
            self._tally.reject("repeat with another value")
        elif values and not fresh:
            self._tally.ignore("repeat")
        return fresh
