"""Listening to sensors for a few seconds, to see whether they work."""

import logging
import threading
import time
from contextlib import contextmanager
from typing import Any, Dict, Iterator, List, NamedTuple, Optional, Sequence

from windcast.channels import WIND_SPEED, Reading, Values, quantity_of
from windcast.forecast.quality import ReadingCheck
from windcast.sensors.base import Sensor

OPENING_SECONDS = 15.0
"""How long a sensor may take to open. The time for listening begins after that."""
STOP_SECONDS = 2.0
_LOOK_SECONDS = 0.02


class Heard(NamedTuple):
    sensor: Sensor
    values: Values
    """The last value of each channel that passed quality control."""
    status: Dict[str, Any]
    """The sensor's own, from just before it was stopped."""
    blanked: Dict[str, int]
    """What quality control left out, by channel and cause, such as "wind_speed range"."""
    stamp_offset: Optional[float]
    """The seconds by which its last stamp was ahead of this device's clock."""

    @property
    def is_enough(self) -> bool:
        """It gave a wind speed or, being no source of wind, anything at all."""
        if any(quantity_of(channel) == WIND_SPEED for channel in self.sensor.channels):
            return any(quantity_of(channel) == WIND_SPEED for channel in self.values)
        return bool(self.values)


class _Listener:
    def __init__(self, sensor: Sensor, stop: threading.Event) -> None:
        self._sensor = sensor
        self._check = ReadingCheck()
        self._values: Values = {}
        self._offset: Optional[float] = None
        self.thread = threading.Thread(target=sensor.run, args=(self._take, stop), daemon=True)

    def heard(self) -> Heard:
        blanked = dict(self._check.rejected)
        return Heard(self._sensor, self._values, self._sensor.status(), blanked, self._offset)

    def is_done(self) -> bool:
        heard = self.heard()
        return heard.is_enough or bool(heard.status["error"]) or not self.thread.is_alive()

    def _take(self, reading: Reading) -> None:
        now = time.time()
        self._offset = None if reading.time is None else reading.time - now
        self._values = {**self._values, **self._check.clean(reading.values, now)}


def listen(sensors: Sequence[Sensor], seconds: float) -> List[Heard]:
    """Run them together until each has given a wind speed or has failed, or the time is up."""
    stop = threading.Event()
    listeners = [_Listener(sensor, stop) for sensor in sensors]
    with _without_log():
        try:
            for listener in listeners:
                listener.thread.start()
            deadline = time.monotonic() + OPENING_SECONDS
            for sensor in sensors:
                sensor.tried.wait(max(0.0, deadline - time.monotonic()))
            deadline = time.monotonic() + seconds
            while time.monotonic() < deadline and not all(one.is_done() for one in listeners):
                time.sleep(_LOOK_SECONDS)
            return [listener.heard() for listener in listeners]
        finally:
            stop.set()
            for listener in listeners:
                if listener.thread.is_alive():
                    listener.thread.join(STOP_SECONDS)


@contextmanager
def _without_log() -> Iterator[None]:
    """The caller tells what was heard, and the sensors' own warnings would say it twice."""
    logger = logging.getLogger("windcast")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        logger.setLevel(level)
