"""The bounded queue between the sensors' threads and the loop."""

import threading
from collections import Counter, deque
from typing import Callable, Deque, List, NamedTuple, Sequence

from windcast.channels import Reading

LIVE_CAPACITY = 2000
"""Readings that one sensor may have waiting on the system clock: 100 s of a 20 Hz sonic."""
BURST_CAPACITY = 50_000
"""The same when time follows the readings. Large, as a broker drops what is not taken quickly."""


class Arrival(NamedTuple):
    reading: Reading
    monotonic: float
    sensor_number: int
    lost_connections: int = 0
    """How many its sensor had lost by then."""


class Inbox:
    """Each sensor has its own share, so one that floods cannot crowd out the others.

    A `lossless` inbox makes a sensor wait for room, and wakes the loop. Otherwise the excess is
    dropped and counted, and the loop collects when it wakes by itself.
    """

    def __init__(self, lossless: bool, wake: Callable[[], None]) -> None:
        self.dropped = 0
        self.lossless = lossless
        self._capacity = BURST_CAPACITY if lossless else LIVE_CAPACITY
        self._wake = wake
        self._arrivals: Deque[Arrival] = deque()
        self._waiting: Counter[int] = Counter()
        self._room = threading.Condition()

    def __len__(self) -> int:
        return len(self._arrivals)

    def put(self, arrival: Arrival, stop: threading.Event) -> None:
        with self._room:
            while self._waiting[arrival.sensor_number] >= self._capacity:
                if not self.lossless or stop.is_set():
                    self.dropped += 1
                    return
                self._room.wait(0.5)
            self._waiting[arrival.sensor_number] += 1
            self._arrivals.append(arrival)
            if self.lossless and len(self._arrivals) == 1:
                self._wake()

    def renumber(self, old_keys: Sequence[str], keys: Sequence[str]) -> None:
        """While no sensor runs: their order has changed. The readings of one that is gone get a
        number beyond all."""
        numbers = {old: keys.index(key) for old, key in enumerate(old_keys) if key in keys}
        with self._room:
            self._arrivals = deque(
                Arrival(reading, monotonic, numbers.get(old, len(keys) + old))
                for reading, monotonic, old, _ in self._arrivals
            )
            self._waiting = Counter(arrival.sensor_number for arrival in self._arrivals)

    def take(self, most: int) -> List[Arrival]:
        with self._room:
            taken = [self._arrivals.popleft() for _ in range(min(most, len(self._arrivals)))]
            for arrival in taken:
                self._waiting[arrival.sensor_number] -= 1
            self._room.notify_all()
        return taken
