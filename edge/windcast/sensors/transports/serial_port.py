"""A serial port: RS-232, RS-422 or RS-485, built in or on USB."""

import errno
import os
import re
import termios
import threading
from typing import Any, FrozenSet

import serial

from windcast.common.settings import Table
from windcast.sensors.transports import port_faults
from windcast.sensors.transports.base import CHUNK_BYTES, Habits, Transport

_REMEDIES = {
    errno.EACCES: "add the daemon's user to the group that owns the port, usually dialout",
    errno.EAGAIN: "stop the other program that reads this port",
    errno.EBUSY: "stop the other program that reads this port",
}


class SerialPort(Transport):
    remedy = "check the adapter and `port`; names in /dev/serial/by-id/ survive replugging"
    trickles = True

    def __init__(self, table: Table, habits: Habits) -> None:
        self.label = str(table.path("port"))
        self._baud = table.integer("baud", habits.baud, 50, 4_000_000)
        self._framing = table.text("framing", "8N1").upper()
        if not re.fullmatch("[78][NEO][12]", self._framing):
            raise table.error("framing", 'must give data bits, parity and stop bits, such as "8E1"')
        self.settings = f"`baud` {self._baud}, `framing` {self._framing}"

    def _places(self) -> FrozenSet[Any]:
        path = os.path.realpath(self.label)
        device_number = os.stat(path).st_rdev if os.path.exists(path) else 0
        return frozenset([path, device_number] if device_number else [path])

    def _open(self, stop: threading.Event) -> None:
        bits, parity, stop_bits = self._framing[0], self._framing[1], self._framing[2]
        try:
            self._handle = serial.Serial(
                self.label, self._baud, int(bits), parity, int(stop_bits), exclusive=True
            )
        except termios.error as error:  # Which is no OSError.
            raise OSError(*error.args) from error
        except serial.SerialException as error:
            if error.errno is None:
                raise OSError("it is not a serial port") from error
            in_use = error.errno == errno.EAGAIN
            cause = "it is in use" if in_use else os.strerror(error.errno)
            raise OSError(error.errno, cause) from error

    def _read(self) -> bytes:
        data = os.read(self._handle.fileno(), CHUNK_BYTES)
        if not data:
            raise OSError("it was unplugged, or another program reads it")
        return data

    def _remedy_for(self, error: Exception) -> str:
        code = getattr(error, "errno", 0)
        found = None
        if code == errno.ENOENT:
            found = port_faults.why_absent(self.label)
        elif code in _REMEDIES:
            found = port_faults.why_refused(self.label, code)
        return found or _REMEDIES.get(code, self.remedy)
