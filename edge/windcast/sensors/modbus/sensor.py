"""Polling a Modbus device for the registers in its map."""

import threading
import time
from contextlib import closing
from typing import Iterator

from windcast.channels import Reading, Values
from windcast.common.settings import Table
from windcast.sensors.base import Emit, Sensor
from windcast.sensors.configured import WiredSensor
from windcast.sensors.modbus.framing import Framing, RtuFraming, TcpFraming
from windcast.sensors.modbus.registers import Register, Request, read_registers
from windcast.sensors.tally import Rejected
from windcast.sensors.transports import make_transport
from windcast.sensors.transports.base import WAIT_SECONDS, Habits, TransportError

LATE_TIMEOUTS = 3
"""After a timeout on a serial line, nothing is asked for this many timeouts more."""

FRAME_GAP_SECONDS = 0.035
"""The silence that must precede an RTU request: 3.5 characters, down to 1200 baud."""

_LINKS = {"modbus-rtu": ("serial", RtuFraming), "modbus-tcp": ("tcp", TcpFraming)}


class ModbusSensor(WiredSensor):
    open_is_enough = False

    def __init__(self, table: Table) -> None:
        kind, framing = _LINKS[table.choice("type", _LINKS)]
        super().__init__(table, make_transport(kind, table, Habits(tcp_port=502)))
        self._framing: Framing = framing()
        self._registers = read_registers(table)
        self._interval = table.duration("interval", "1s")
        self._offer((register.channel for register in self._registers), self._interval)
        self._timeout = table.duration("timeout", "1s")
        self._answered = False

    def probe(self) -> None:
        """An open port proves little here, since the device speaks only when asked."""
        never = threading.Event()
        with closing(self._transport):
            self._transport.open(never)
            for register in self._registers:
                try:
                    self._ask(register.request, never)
                except Rejected as reason:
                    raise self._failure(f"{register.channel}: {reason}") from None

    def _listen(self, emit: Emit, stop: threading.Event) -> None:
        while not stop.is_set():
            began = time.monotonic()
            self._answered = False
            values: Values = {}
            for register in self._registers:
                values.update(self._read(register, stop))
            if stop.is_set():
                return
            if not self._answered:
                raise self._failure("no reply")
            self.deliver(Reading(values), emit)
            stop.wait(began + self._interval - time.monotonic())

    def _read(self, register: Register, stop: threading.Event) -> Values:
        try:
            data = self._ask(register.request, stop)
            status = self._ask(register.status_request, stop) if register.status_request else None
        except Rejected as reason:
            if not stop.is_set():
                self.tally.reject(f"{register.channel}: {reason}")
            return {}
        try:
            return {register.channel: register.value(data, status)}
        except Rejected as reason:
            self.tally.reject(f"{register.channel} {reason}")
            return {}

    def _ask(self, request: Request, stop: threading.Event) -> bytes:
        if not self._framing.numbered:
            self._discard(FRAME_GAP_SECONDS, stop)
        self._transport.write(self._framing.ask(request))
        for chunk in self._arrivals(self._timeout, stop):
            try:
                data = self._framing.feed(chunk)
            except Rejected:
                self._answered = True
                raise
            if data is not None:
                self._answered = True
                return data
        if not self._framing.numbered:
            # The reply may yet come, and would pass for the answer to the next request.
            self._discard(LATE_TIMEOUTS * self._timeout, stop)
        raise Rejected("no reply")

    def _discard(self, seconds: float, stop: threading.Event) -> None:
        for _ in self._arrivals(seconds, stop):
            pass

    def _arrivals(self, seconds: float, stop: threading.Event) -> Iterator[bytes]:
        deadline = time.monotonic() + seconds
        while seconds > 0 and not stop.is_set():
            chunk = self._transport.read(min(seconds, WAIT_SECONDS))
            self.tally.heard += len(chunk)
            yield chunk
            seconds = deadline - time.monotonic()

    def _failure(self, cause: str) -> TransportError:
        remedy = "check the wiring, `unit_id`, and the register map against the device's manual"
        return TransportError(f"{self._transport.label}: {cause}; {remedy}")


def build(table: Table, broker: object) -> Sensor:
    return ModbusSensor(table)
