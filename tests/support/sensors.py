"""Sensors made from keys, frames to feed them, and a pseudo-terminal to send those through."""

import os
import threading
import tty
from contextlib import contextmanager
from functools import reduce
from pathlib import Path

from tests.support.broker import TIMEOUT, wait_until
from windcast import sensors
from windcast.common.settings import Table


def make_sensor(broker_settings=None, **keys):
    table = Table(keys, "test.toml", Path())
    sensor = sensors.build(table, broker_settings)
    table.finish()
    return sensor


def decode(protocol, *chunks, **keys):
    """The readings in a capture, and the sensor's status after it."""
    sensor = make_sensor(type="serial", port="unused", protocol=protocol, **keys)
    readings = []
    sensor.read_capture(chunks, readings.append)
    return readings, sensor.status()


def decode_values(protocol, *chunks, **keys):
    return [reading.values for reading in decode(protocol, *chunks, **keys)[0]]


def wind(speed, direction, gust=None):
    values = {"wind_speed": speed, "wind_direction": direction}
    return values if gust is None else {**values, "wind_gust": gust}


def checksum(body):
    return "%02X" % reduce(lambda total, byte: total ^ byte, body.encode(), 0)


def nmea(*bodies):
    return "".join(f"${body}*{checksum(body)}\r\n" for body in bodies).encode()


def gill(body):
    return f"\x02{body}\x03{checksum(body)}\r\n".encode()


class Running:
    def __init__(self):
        self.readings = []

    def wait_for(self, count):
        """The values of all readings so far, once there are at least `count`."""
        wait_until(lambda: len(self.readings) >= count, f"{count} readings")
        return [reading.values for reading in self.readings[:]]


@contextmanager
def running(sensor, emit=None):
    """Runs a sensor on a thread, and checks that it neither dies nor outstays `stop`."""
    run, stop = Running(), threading.Event()
    thread = threading.Thread(
        target=sensor.run, args=(emit or run.readings.append, stop), daemon=True
    )
    thread.start()
    try:
        assert sensor.tried.wait(TIMEOUT)
        yield run
        assert thread.is_alive()
    finally:
        stop.set()
        thread.join(TIMEOUT)
    assert not thread.is_alive()


class Adapter:
    """A serial adapter that can be plugged in and out, always under the same name."""

    def __init__(self, folder, name="ttyUSB0"):
        self.port = str(folder / name)
        self.far_end = None

    def plug(self):
        self.far_end, self._near_end = os.openpty()
        tty.setraw(self._near_end)
        os.symlink(os.ttyname(self._near_end), self.port)
        return self

    def unplug(self):
        if self.far_end is not None:
            os.unlink(self.port)
            os.close(self.far_end)
            os.close(self._near_end)
            self.far_end = None

    def send(self, data):
        while data:
            data = data[os.write(self.far_end, data) :]

    def __enter__(self):
        return self.plug()

    def __exit__(self, *_):
        self.unplug()
