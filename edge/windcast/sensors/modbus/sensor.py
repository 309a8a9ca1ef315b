"""Polling a Modbus device for the registers in its map."""

import threading
import time
from contextlib import closing
from typing import Dict, Iterator, List, Optional, Set, Tuple

from windcast.channels import Reading, Values
from windcast.common.settings import Table
from windcast.sensors.base import Emit, PartlyWorks, Sensor
from windcast.sensors.configured import LATE_TIMEOUTS, WiredSensor
from windcast.sensors.modbus.framing import Framing, RtuFraming, TcpFraming
from windcast.sensors.modbus.registers import Register, Request, read_registers
from windcast.sensors.tally import Rejected
from windcast.sensors.transports import make_transport
from windcast.sensors.transports.base import WAIT_SECONDS, Habits, TransportError

FRAME_GAP_SECONDS = 0.035
"""The silence that must precede an RTU request: 3.5 characters, down to 1200 baud."""

FAILED_POLLS = 3
"""A register that has answered before is a problem once it has failed so often in a row."""

NO_REPLY = "no reply"
_TRANSPORTS = {"modbus-rtu": "serial", "modbus-tcp": "tcp"}
_FRAMINGS = {"tcp": TcpFraming, "rtu": RtuFraming}


class ModbusSensor(WiredSensor):
    open_is_enough = False

    def __init__(self, table: Table) -> None:
        kind = _TRANSPORTS[table.choice("type", _TRANSPORTS)]
        if kind == "serial" and "host" in table.names():
            remedy = 'for RTU frames over TCP, set type = "modbus-tcp" and framing = "rtu"'
            raise table.error("host", "is not for a serial port; " + remedy)
        super().__init__(table, make_transport(kind, table, Habits(tcp_port=502)))
        self.link.replies_only = True
        self._over_tcp = kind == "tcp"
        framing = table.choice("framing", _FRAMINGS, "tcp") if self._over_tcp else "rtu"
        self._framing: Framing = _FRAMINGS[framing]()
        self._registers = read_registers(table)
        self._interval = table.duration("interval", "1s")
        self._timeout = table.duration("timeout", "1s")
        self._pause = table.duration("pause") if table.has("pause") else 0.0
        requests = sum(2 if each.status_request else 1 for each in self._registers)
        self._offer(
            (register.channel for register in self._registers),
            max(self._interval, requests * self._pause),
        )
        self._answered = False
        self._units_heard: Set[int] = set()
        # A register that has never answered gets no benefit of the doubt.
        self._failures = {register.channel: FAILED_POLLS - 1 for register in self._registers}
        self._causes: Dict[str, str] = {}

    def probe(self) -> None:
        """An open port proves little here, since the device speaks only when asked."""
        never = threading.Event()
        self._answered = False
        causes: Dict[str, str] = {}
        with closing(self.link):
            self.link.open(never)
            for register in self._registers:
                try:
                    self._fetch(register, never)
                except Rejected as reason:
                    causes[register.channel] = str(reason)
                if not self._answered and len(causes) == FAILED_POLLS:
                    break
        if not self._answered:
            raise self._silence()
        if causes:
            error = PartlyWorks if len(causes) < len(self._registers) else TransportError
            raise error(f"{self.link.transport.label}: " + ". ".join(self._explain(causes)))

    def _problems(self) -> List[str]:
        causes = {
            channel: cause
            for channel, cause in self._causes.copy().items()
            if self._failures[channel] >= FAILED_POLLS
        }
        # While nothing at all answers, `error` says so.
        said = self._error is not None or not self._units_heard
        return super()._problems() + ([] if said else self._explain(causes))

    def _explain(self, causes: Dict[str, str]) -> List[str]:
        """A sentence for each cause, of a line on which something does answer."""
        alike: Dict[Tuple[str, int], List[str]] = {}
        for register in self._registers:
            if register.channel in causes:
                fault = (causes[register.channel], register.request.unit_id)
                name = f"{register.channel} (address {register.request.address})"
                alike.setdefault(fault, []).append(name)
        sentences = []
        for (cause, unit_id), names in alike.items():
            if cause != NO_REPLY:
                remedy = "check `unit_id`, `address` and `function` against the device's manual"
            elif unit_id in self._units_heard:
                cause += ", although the device answers other requests"
                remedy = (
                    "lengthen `pause`" if self._pause else 'set `pause = "250ms"`'
                ) + " if it needs a rest between requests, or check `address` and `timeout`"
            else:
                cause += f" from unit {unit_id}, although another unit answers"
                remedy = "check `unit_id` and that the device is on, or set a `pause`"
            sentences.append(f"{', '.join(names)}: {cause}; {remedy}")
        return sentences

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
                raise self._silence()
            self._error = None
            self.deliver(Reading(values), emit)
            stop.wait(began + self._interval - time.monotonic())

    def _read(self, register: Register, stop: threading.Event) -> Values:
        try:
            data, status = self._fetch(register, stop)
        except Rejected as reason:
            if not stop.is_set():
                self._causes[register.channel] = str(reason)
                self._failures[register.channel] += 1
                self.tally.reject(f"{register.channel}: {reason}")
            return {}
        self._failures[register.channel] = 0
        try:
            return {register.channel: register.value(data, status)}
        except Rejected as reason:
            self.tally.reject(f"{register.channel} {reason}")
            return {}

    def _fetch(self, register: Register, stop: threading.Event) -> Tuple[bytes, Optional[bytes]]:
        data = self._ask(register.request, stop)
        return data, self._ask(register.status_request, stop) if register.status_request else None

    def _ask(self, request: Request, stop: threading.Event) -> bytes:
        with self.link.turn(stop, request.unit_id):
            with self.link.turn(stop):
                data = self._exchange(request, stop)
            if data is not None:
                return data
            if not self._framing.numbered:
                # The reply may yet come, and would pass for this unit's answer to its next
                # request. It names its unit, so other sensors may ask theirs meanwhile.
                self._discard(LATE_TIMEOUTS * self._timeout, stop)
        raise Rejected(NO_REPLY)

    def _exchange(self, request: Request, stop: threading.Event) -> Optional[bytes]:
        """The registers' bytes, or None if no reply came. Raises Rejected for a refusal."""
        self._discard(max(self._pause, 0 if self._framing.numbered else FRAME_GAP_SECONDS), stop)
        if stop.is_set():
            return None
        self.link.write(self._framing.ask(request))
        for chunk in self._arrivals(self._timeout, stop):
            try:
                data = self._framing.feed(chunk)
            except Rejected:
                self._note_answer(request)
                raise
            if data is not None:
                self._note_answer(request)
                return data
        return None

    def _note_answer(self, request: Request) -> None:
        self._answered = True
        self._units_heard.add(request.unit_id)

    def _discard(self, seconds: float, stop: threading.Event) -> None:
        for _ in self._arrivals(seconds, stop):
            pass

    def _arrivals(self, seconds: float, stop: threading.Event) -> Iterator[bytes]:
        deadline = time.monotonic() + seconds
        while seconds > 0 and not stop.is_set():
            chunk = self.link.read(min(seconds, WAIT_SECONDS))
            self.tally.heard += len(chunk)
            yield chunk
            seconds = deadline - time.monotonic()

    def _silence(self) -> TransportError:
        remedy = "check the wiring, `unit_id`, and the register map against the device's manual"
        if self._over_tcp and self._framing.numbered:
            remedy = (
                'check `unit_id`, set `framing = "rtu"` if the gateway passes serial frames on '
                "unchanged, and check the line behind it"
            )
        return TransportError(f"{self.link.transport.label}: {NO_REPLY}; {remedy}")


def build(table: Table, broker: object) -> Sensor:
    return ModbusSensor(table)
