"""The real daemon on a simulated clock. Only the sensor and the broker's socket are left out."""

import dataclasses
import json
import threading
from contextlib import ExitStack

from tests.support.broker import wait_until
from windcast.channels import UNITS, Reading
from windcast.daemon.clocks import Instant
from windcast.daemon.config import load_config
from windcast.daemon.inbox import Arrival
from windcast.daemon.loop import Daemon
from windcast.mqtt.settings import BrokerSettings
from windcast.outputs.mqtt import MqttOutput
from windcast.sensors.base import Sensor

START = 1_800_000_000
"""2027-01-15T08:00:00Z."""
SENSOR = '[[sensor]]\ntype = "serial"\nport = "absent"\nprotocol = "nmea"\n'


class SilentSensor(Sensor):
    channels = frozenset(UNITS)
    lost_connections = 0

    def __init__(self, name="mast", hold_seconds=0):
        super().__init__()
        self.name, self.hold_seconds = name, hold_seconds

    def run(self, emit, stop):
        self.tried.set()
        stop.wait()

    def status(self):
        return {
            "connected": True,
            "stale": False,
            "age_seconds": None,
            "readings": 0,
            "rejected": {},
            "error": None,
        }

    def probe(self):
        pass


class Simulation:
    """`forecasts` gathers what a subscriber receives; it may be emptied at any time."""

    def __init__(self, folder, bundle_path, settings="", wall=START + 10, sensors=None):
        self.sensors = sensors or [SilentSensor()]
        self.path = folder / "windcast.toml"
        self.state_dir = folder / "state"
        self.configure(bundle_path, settings)
        self.wall, self.monotonic = float(wall), 1000.0
        self.forecasts = []
        self.broker_is_up = True
        self._running = ExitStack()

    def configure(self, bundle_path, settings=""):
        bundle = f"bundle = {json.dumps(str(bundle_path))}\n" if bundle_path else ""
        self.path.write_text(f'{bundle}backend = "cpu"\nstate_dir = "state"\n{settings}\n{SENSOR}')

    def start(self):
        config = dataclasses.replace(load_config(self.path), sensors=self.sensors)
        self.daemon = Daemon(config, lambda: Instant(self.wall, self.monotonic), self._open)
        self._running.enter_context(self.daemon.started())
        self.turn()
        return self

    def stop(self):
        self._running.close()
        self._deliver()

    def kill(self):
        """End it as a power cut would: nothing more is saved."""
        self._running.__exit__(SystemExit, SystemExit(), None)

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop()

    @property
    def health(self):
        return self.daemon.outputs.health

    def emit(self, values, stamp=None, source=0):
        lost = self.sensors[source].lost_connections if source < len(self.sensors) else 0
        arrival = Arrival(Reading(values, stamp), self.monotonic, source, lost)
        self.daemon.inbox.put(arrival, threading.Event())

    def elapse(self, seconds):
        """Time passes, and the loop does not get to run."""
        self.wall += seconds
        self.monotonic += seconds

    def turn(self, after=0.0):
        self.elapse(after)
        while self.daemon.turn() <= 0:
            self._deliver()
        self._deliver()

    def turn_until(self, condition):
        """For what another thread does, such as loading a model. `condition` takes the health."""
        wait_until(lambda: self.turn(0.25) or condition(self.health))

    def reload(self, bundle_path, settings=""):
        self.configure(bundle_path, settings)
        self.daemon.request_reload()
        self.turn(1)

    def run(self, seconds, values=None, every=60):
        """`values` arrive, and the loop turns, `every` so many seconds."""
        for _ in range(int(seconds // every)):
            if values:
                self.emit(values)
            self.turn(every)

    def jump(self, seconds):
        self.wall += seconds
        self.turn(0.25)

    def _open(self, config, site, wake):
        output = MqttOutput(BrokerSettings(), site, "simulation", False, wake)
        self.outbox = output.outbox
        return output

    def _deliver(self):
        while self.broker_is_up:
            message = self.outbox.take()
            if message is None:
                return
            self.outbox.delivered(message)
            if message.topic.endswith("/forecast"):
                self.forecasts.append(json.loads(message.payload))
