"""One thread for each sensor, which starts the sensor again if it ever fails."""

import logging
import threading
import time
from typing import Any, Callable, Dict, List

from windcast.channels import Reading
from windcast.daemon.config import Config
from windcast.daemon.inbox import Arrival, Inbox
from windcast.sensors.base import Sensor

RESTART_SECONDS = 5.0
STOP_SECONDS = 2.0

log = logging.getLogger(__name__)


class SensorThreads:
    def __init__(self, config: Config, inbox: Inbox, monotonic: Callable[[], float]) -> None:
        self._sensors = config.sensors
        self._subscribers = [
            sensor
            for sensor, table in zip(config.sensors, config.sensor_tables)
            if table["type"].lower() == "mqtt"
        ]
        self._inbox = inbox
        self._monotonic = monotonic
        self._restarts = [0] * len(self._sensors)
        self._stop = threading.Event()
        self._threads = [
            threading.Thread(target=self._supervise, args=(n, s), name=s.name, daemon=True)
            for n, s in enumerate(self._sensors)
        ]
        for thread in self._threads:
            thread.start()

    def listening(self) -> bool:
        """Whether a reading sent now would be heard. An absent port does not hold this up."""
        return all(sensor.tried.is_set() for sensor in self._sensors) and all(
            sensor.status()["connected"] for sensor in self._subscribers
        )

    def status(self) -> List[Dict[str, Any]]:
        return [
            {"name": sensor.name, **sensor.status(), "restarts": restarts}
            for sensor, restarts in zip(self._sensors, self._restarts)
        ]

    def stop(self) -> None:
        self._stop.set()
        deadline = time.monotonic() + STOP_SECONDS
        for thread in self._threads:
            thread.join(max(0, deadline - time.monotonic()))

    def _supervise(self, sensor_number: int, sensor: Sensor) -> None:
        def emit(reading: Reading) -> None:
            arrival = Arrival(reading, self._monotonic(), sensor_number, sensor.lost_connections)
            self._inbox.put(arrival, self._stop)

        while not self._stop.is_set():
            try:
                sensor.run(emit, self._stop)
            except Exception:
                log.exception("%s failed, and will be started again", sensor.name)
            sensor.tried.set()
            if not self._stop.wait(RESTART_SECONDS):
                self._restarts[sensor_number] += 1
