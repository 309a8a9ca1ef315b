"""The register map: where a device keeps each channel, and how the words make a number."""

import struct
from typing import Dict, List, NamedTuple, Optional

from windcast.common.settings import Table
from windcast.common.units import Unit, speed_of
from windcast.sensors.decoders.scalars import convert, to_number
from windcast.sensors.fields import check_channel, read_invalid, read_unit
from windcast.sensors.tally import Rejected

FORMATS = {"uint16": ">H", "int16": ">h", "uint32": ">I", "int32": ">i", "float32": ">f"}
ORDERS = ("abcd", "cdab", "badc", "dcba")


class Request(NamedTuple):
    unit_id: int
    function: int
    address: int
    words: int


class Register:
    def __init__(
        self, channel: str, table: Table, unit_id: int, speed: Optional["Register"] = None
    ) -> None:
        """`speed` is the register of the mean, if this is a gust's."""
        self.channel = channel
        self._format = struct.Struct(FORMATS[table.choice("format", FORMATS, "uint16")])
        words = self._format.size // 2
        self.request = Request(
            table.integer("unit_id", unit_id, 0, 255),
            table.integer("function", 3, 3, 4),
            table.integer("address", None, 0, 65536 - words),
            words,
        )
        self._order = table.choice("order", ORDERS, "abcd") if words == 2 else "ab"
        self._scale = table.number("scale", 1, -1e9, 1e9)
        self._offset = table.number("offset", 0, -1e9, 1e9)
        self.unit: Unit = (
            speed.unit if speed and not table.has("unit") else read_unit(table, "unit", channel)
        )
        self._invalid = read_invalid(table)
        self.status_request: Optional[Request] = None
        if table.has("status_address"):
            address = table.integer("status_address", None, 0, 65535)
            self.status_request = self.request._replace(address=address, words=1)
            self._status_mask = table.integer("status_mask", 0xFFFF, 1, 0xFFFF)

    def value(self, data: bytes, status: Optional[bytes]) -> float:
        """From the bytes that the two requests brought. Raises Rejected."""
        (raw,) = self._format.unpack(bytes(data[self._order.index(x)] for x in sorted(self._order)))
        if isinstance(raw, float):
            raw = float(f"{raw:.7g}")  # All that 32 bits hold: 6.4, not 6.400000095.
        if raw in self._invalid or (status and int.from_bytes(status, "big") & self._status_mask):
            raise Rejected("is marked invalid")
        try:
            return convert(round(to_number(raw) * self._scale + self._offset, 6), self.unit)
        except ValueError:
            raise Rejected("is not a number") from None


def read_registers(table: Table) -> List[Register]:
    unit_id = table.integer("unit_id", 1, 0, 255)
    registers = table.table("registers") if table.has("registers") else None
    if registers is None or not registers.names():
        example = '[sensor.registers.wind_speed] with address = 0, scale = 0.1 and unit = "m/s"'
        raise table.error("registers", "is missing; add a table such as " + example)
    for channel in registers.names():
        check_channel(registers, channel)
    found: Dict[str, Register] = {}
    gusts_last = sorted(registers.names(), key=lambda name: name != speed_of(name))
    for channel in gusts_last:
        speed = found.get(speed_of(channel))
        found[channel] = Register(channel, registers.table(channel), unit_id, speed)
    return list(found.values())
