"""A sensor that sends only on change: each value stands until the next, and counts by time."""

import math
from typing import Any, Dict, Iterable, List, NamedTuple, Optional

from windcast.channels import Values
from windcast.common.validation import numbers
from windcast.forecast.steps import Average

MOMENT_SECONDS = 1e-9
"""The weight of a value as it arrives, so that a first one at a step's very end gives that step."""
LEAST_SHARE = 0.1
"""A value of an earlier step that has stood for less of this one does not speak for it."""


class _Held(NamedTuple):
    value: float
    sent: float
    counted: float
    """The time up to which it is in an average."""


class HeldValues:
    """All times are Unix seconds. The `average` that is handed in is that of the open step."""

    def __init__(self) -> None:
        self.seconds = 0.0
        """How long a value stands. 0 for a sensor that does not hold its values."""
        self._held: Dict[str, _Held] = {}
        self._sent: Dict[str, float] = {}
        self._ended: Dict[str, float] = {}

    def replace(self, values: Values, time: float, average: Average) -> None:
        for channel, value in values.items():
            if channel in self._held and time < self._held[channel].sent:
                continue  # It was overtaken on its way.
            counted = self._count(channel, time, average)
            self._held[channel], self._sent[channel] = _Held(value, time, counted), time
            average.add({channel: value}, weight=MOMENT_SECONDS)

    def release(
        self, time: float, average: Average, channels: Optional[Iterable[str]] = None
    ) -> None:
        """From `time` on, nothing is known of these channels, or of any."""
        for channel in list(self._held if channels is None else channels):
            if channel in self._held:
                self._count(channel, time, average)
                self._ended[channel] = min(time, self._held.pop(channel).sent + self.seconds)

    def close(self, start: float, end: float, average: Average) -> List[str]:
        """Count all up to the step's `end`. Returns the channels that cover too little of it."""
        for channel, held in list(self._held.items()):
            self._held[channel] = held._replace(counted=max(held.counted, start))
            self._held[channel] = held._replace(counted=self._count(channel, end, average))
        least = start + LEAST_SHARE * (end - start)
        return [
            channel
            for channel, sent in self._sent.items()
            if sent <= start < self.known_until(channel, end) < least
        ]

    def known_until(self, channel: str, now: float) -> float:
        """`now` while the channel's value stands, or else when it ceased to."""
        if channel in self._held:
            return min(now, self._held[channel].sent + self.seconds)
        return self._ended.get(channel, -math.inf)

    def values(self) -> Values:
        return {channel: held.value for channel, held in self._held.items()}

    def shift(self, seconds: float) -> None:
        for channel, (value, sent, counted) in self._held.items():
            self._held[channel] = _Held(value, sent + seconds, counted + seconds)
        for times in (self._sent, self._ended):
            times.update({channel: time + seconds for channel, time in times.items()})

    def state(self) -> Dict[str, Any]:
        return {channel: list(held) for channel, held in self._held.items()}

    def restore(self, state: Dict[str, Any]) -> None:
        self._held = {channel: _Held(*numbers(held, 3)) for channel, held in state.items()}
        self._sent = {channel: held.sent for channel, held in self._held.items()}

    def _count(self, channel: str, time: float, average: Average) -> float:
        """Add the value that has stood until `time`. Returns the time that is counted by then."""
        held = self._held.get(channel)
        if held is None:
            return time
        stood = self.known_until(channel, time) - held.counted
        if stood > 0:
            average.add({channel: held.value}, weight=stood)
        return max(held.counted, time)
