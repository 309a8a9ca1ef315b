"""What every kind of sensor shares: its name, its calibration and its account of itself."""

import logging
import math
import threading
import time
from abc import abstractmethod
from contextlib import closing
from typing import Any, Dict, Iterable, List, Optional

from windcast.channels import WIND_SPEED, Reading, quantity_of
from windcast.common.settings import Table
from windcast.common.units import gust_of
from windcast.forecast.gusts import GUST_SECONDS, JITTER_SECONDS
from windcast.sensors.base import Emit, Sensor
from windcast.sensors.calibration import Calibration
from windcast.sensors.tally import Tally
from windcast.sensors.transports.base import Transport, TransportError
from windcast.sensors.transports.sharing import Link

log = logging.getLogger(__name__)

FIRST_RETRY_SECONDS = 0.25
LONGEST_RETRY_SECONDS = 10.0
LATE_TIMEOUTS = 3
"""A reply that does not say what it answers is waited for this many timeouts more."""


class ConfiguredSensor(Sensor):
    def __init__(self, table: Table, source: str, stale_after: str) -> None:
        super().__init__()
        self.name = table.text("name", source)
        self.tally = Tally(self.name)
        self.calibration = Calibration(table)
        self._stale_after = table.duration("stale_after", stale_after)
        if table.has("hold"):
            self.hold_seconds = table.duration("hold")
            if not table.has("stale_after"):
                self._stale_after = max(self._stale_after, self.hold_seconds)
        self._type = table.text("type", "").lower()
        self._connected = False
        self._traffic = (0, -math.inf)
        self._error: Optional[str] = None
        self._readings = 0
        self._last_heard = time.monotonic()

    def status(self) -> Dict[str, Any]:
        silence = time.monotonic() - self._last_heard
        return {
            "type": self._type,
            "connected": self._connected,
            "stale": silence > self._stale_after,
            "stale_after_seconds": self._stale_after,
            "traffic": self._has_traffic(),
            "all_rejected": self.tally.all_rejected,
            "age_seconds": round(silence, 1) if self._readings else None,
            "readings": self._readings,
            "heard": self.tally.heard,
            "rejected": dict(self.tally.rejected),
            "ignored": dict(self.tally.ignored),
            "error": self._error,
            "problems": self._problems(),
        }

    def _has_traffic(self) -> bool:
        """Whether anything at all has come within half of `stale_after`, as far as seen."""
        now = time.monotonic()
        if self.tally.heard != self._traffic[0]:
            self._traffic = (self.tally.heard, now)
        return now - self._traffic[1] < self._stale_after / 2

    def _problems(self) -> List[str]:
        """What is wrong now although readings may come: sentences with the remedy, unnamed.

        Called from other threads than the sensor's own.
        """
        return self.calibration.problems()

    def deliver(self, reading: Reading, emit: Emit) -> None:
        if reading.values:
            self._readings += 1
            self.tally.accept()
            self._error = None
            self._last_heard = time.monotonic()
            calibrated = self.calibration.apply(reading)
            if calibrated.values:  # A yaw alone leaves none.
                emit(calibrated)

    def _offer(self, channels: Iterable[str], interval: Optional[float] = None) -> None:
        """`interval` is the time between its readings, in seconds, where that is known."""
        own = self.calibration.expect(channels)
        if interval is None or interval < GUST_SECONDS - JITTER_SECONDS:
            speeds = (channel for channel in own if quantity_of(channel) == WIND_SPEED)
            self.derived_gusts = frozenset(map(gust_of, speeds)) - own
        self.channels = own | self.derived_gusts


class WiredSensor(ConfiguredSensor):
    """A sensor at the far end of a transport, which is opened anew whenever it fails."""

    open_is_enough = True
    """Whether opening the transport ends the last error. Otherwise only a reading does."""

    def __init__(self, table: Table, transport: Transport) -> None:
        super().__init__(table, transport.label, stale_after="2min")
        self.link = Link(transport)
        self._lost_connections = 0

    @property
    def lost_connections(self) -> int:
        return self._lost_connections

    def run(self, emit: Emit, stop: threading.Event) -> None:
        pause = FIRST_RETRY_SECONDS
        logged = None
        while not stop.is_set():
            readings_before = self._readings
            try:
                with closing(self.link):
                    self.link.open(stop)
                    self._connected = True
                    if self.open_is_enough:
                        self._error = None
                    self.tried.set()
                    self._listen(emit, stop)
            except TransportError as error:
                self._error = str(error)
            finally:
                self._connected = False
                self._lost_connections += 1
                self.tried.set()
            if self._readings > readings_before:
                pause, logged = FIRST_RETRY_SECONDS, None
            if self._error not in (None, logged) and not stop.is_set():
                log.warning("%s: %s", self.name, self._error)
                logged = self._error
            stop.wait(pause)
            pause = min(2 * pause, LONGEST_RETRY_SECONDS)

    def probe(self) -> None:
        with closing(self.link):
            self.link.open(threading.Event())

    @abstractmethod
    def _listen(self, emit: Emit, stop: threading.Event) -> None:
        """Deliver readings from the open transport until `stop` or a TransportError."""
