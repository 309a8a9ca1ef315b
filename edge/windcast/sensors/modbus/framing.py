"""Requests to bytes, and bytes to the reply that belongs to them. No I/O."""

import itertools
from abc import ABC, abstractmethod
from typing import Optional

from windcast.common import modbus
from windcast.sensors.decoders.checksums import crc16
from windcast.sensors.modbus.registers import Request
from windcast.sensors.tally import Rejected

_REFUSALS = {
    modbus.ILLEGAL_FUNCTION: "the device refuses this function",
    modbus.ILLEGAL_ADDRESS: "the device refuses this address",
    modbus.ILLEGAL_VALUE: "the device refuses this request",
    4: "the device reports a failure",
    6: "the device is busy",
    10: "the gateway has no path to the device",
    11: "the gateway gets no answer from the device",
}

_TRANSACTIONS = itertools.count()
"""One count for all sensors, since several may ask over one connection."""


class Framing(ABC):
    numbered: bool
    """Whether a reply says which request it answers."""

    def __init__(self) -> None:
        self._buffer = b""
        self._request = Request(0, 0, 0, 0)

    def ask(self, request: Request) -> bytes:
        self._request = request
        return self._wrap(modbus.READ_REQUEST.pack(*request))

    def feed(self, chunk: bytes) -> Optional[bytes]:
        """The registers' bytes once the reply is whole. Raises Rejected if it is a refusal."""
        self._buffer += chunk
        reply = self._unwrap()
        if reply is None:
            self._buffer = self._buffer[-modbus.LONGEST_FRAME :]
            return None
        if reply[1] & modbus.ERROR_BIT:
            raise Rejected(_REFUSALS.get(reply[2], "the device reports an error"))
        return reply[3:]

    def _reply_length(self, start: int) -> Optional[int]:
        """The length of the reply that begins there, if one could."""
        unit_id, function, _, words = self._request
        head = self._buffer[start : start + 3]
        if head == bytes([unit_id, function, 2 * words]):
            return 3 + 2 * words
        return 3 if head[:2] == bytes([unit_id, function | modbus.ERROR_BIT]) else None

    @abstractmethod
    def _wrap(self, message: bytes) -> bytes: ...

    @abstractmethod
    def _unwrap(self) -> Optional[bytes]:
        """The reply from its unit id on, wherever in the buffer it lies."""


class RtuFraming(Framing):
    """Frames are found by their CRC: through USB, the silence between them cannot be timed."""

    numbered = False
    _sent = b""

    def _wrap(self, message: bytes) -> bytes:
        self._buffer = b""
        self._sent = message + crc16(message, 0xFFFF).to_bytes(2, "little")
        return self._sent

    def _unwrap(self) -> Optional[bytes]:
        # Some RS-485 adapters echo the request, part of which can look like a reply.
        self._buffer = self._buffer.replace(self._sent, b"")
        for start in range(len(self._buffer)):
            length = self._reply_length(start)
            frame = self._buffer[start : start + (length or 0) + 2]
            whole = length and len(frame) == length + 2 and not self._sent.startswith(frame)
            if whole and crc16(frame, 0xFFFF) == 0:
                return frame[:-2]
        return None


class TcpFraming(Framing):
    """Only a reply with the request's transaction number counts: a late one is passed over."""

    numbered = True
    _transaction = 0

    def _wrap(self, message: bytes) -> bytes:
        self._buffer = b""
        self._transaction = next(_TRANSACTIONS) % 0xFFFF + 1
        return self._header(len(message)) + message

    def _unwrap(self) -> Optional[bytes]:
        for start in range(6, len(self._buffer)):
            length = self._reply_length(start)
            if length and self._buffer[start - 6 : start] == self._header(length):
                reply = self._buffer[start : start + length]
                return reply if len(reply) == length else None
        return None

    def _header(self, length: int) -> bytes:
        return modbus.TCP_HEADER.pack(self._transaction, 0, length)
