"""What every kind of sensor shares: its name, its calibration and its account of itself."""

import logging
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

log = logging.getLogger(__name__)

FIRST_RETRY_SECONDS = 0.25
LONGEST_RETRY_SECONDS = 10.0


class ConfiguredSensor(Sensor):
    def __init__(self, table: Table, source: str, stale_after: str) -> None:
        super().__init__()
        self.name = table.text("name", source)
        self.tally = Tally(self.name)
        self._calibration = Calibration(table)
        self._stale_after = table.duration("stale_after", stale_after)
        self._connected = False
        self._error: Optional[str] = None
        self._readings = 0
        self._last_heard = time.monotonic()

    def status(self) -> Dict[str, Any]:
        silence = time.monotonic() - self._last_heard
        return {
            "connected": self._connected,
            "stale": silence > self._stale_after,
            "age_seconds": round(silence, 1) if self._readings else None,
            "readings": self._readings,
            "heard": self.tally.heard,
            "rejected": dict(self.tally.rejected),
            "ignored": dict(self.tally.ignored),
            "error": self._error,
            "problems": self._problems(),
        }

    def _problems(self) -> List[str]:
        """What is wrong now although readings may come: sentences with the remedy, unnamed.

        Called from other threads than the sensor's own.
        """
        return []

    def deliver(self, reading: Reading, emit: Emit) -> None:
        if reading.values:
            self._readings += 1
            self._error = None
            self._last_heard = time.monotonic()
            emit(self._calibration.apply(reading))

    def _offer(self, channels: Iterable[str], interval: Optional[float] = None) -> None:
        """`interval` is the time between its readings, in seconds, where that is known."""
        own = frozenset(map(self._calibration.rename, channels))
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
        self._transport = transport

    def run(self, emit: Emit, stop: threading.Event) -> None:
        pause = FIRST_RETRY_SECONDS
        logged = None
        while not stop.is_set():
            readings_before = self._readings
            try:
                with closing(self._transport):
                    self._transport.open(stop)
                    self._connected = True
                    if self.open_is_enough:
                        self._error = None
                    self.tried.set()
                    self._listen(emit, stop)
            except TransportError as error:
                self._error = str(error)
            finally:
                self._connected = False
                self.tried.set()
            if self._readings > readings_before:
                pause, logged = FIRST_RETRY_SECONDS, None
            if self._error not in (None, logged) and not stop.is_set():
                log.warning("%s: %s", self.name, self._error)
                logged = self._error
            stop.wait(pause)
            pause = min(2 * pause, LONGEST_RETRY_SECONDS)

    def probe(self) -> None:
        with closing(self._transport):
            self._transport.open(threading.Event())

    @abstractmethod
    def _listen(self, emit: Emit, stop: threading.Event) -> None:
        """Deliver readings from the open transport until `stop` or a TransportError."""
