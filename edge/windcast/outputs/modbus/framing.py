"""Bytes to requests, and requests to replies. No I/O, and nothing that can write a register."""

from typing import Callable, Optional, Tuple

from windcast.common.modbus import (
    ERROR_BIT,
    ILLEGAL_ADDRESS,
    ILLEGAL_FUNCTION,
    ILLEGAL_VALUE,
    LONGEST_FRAME,
    READ_REQUEST,
    TCP_HEADER,
)

READ_FUNCTIONS = (3, 4)
"""Holding registers and input registers, which are the same here."""
MAX_REGISTERS = 125


class NotModbusError(Exception):
    """Nothing marks the start of a frame in TCP, so the rest of the stream cannot be read."""


def split_frame(received: bytes) -> Tuple[Optional[bytes], bytes]:
    """The first frame if it is whole, and the bytes that remain. Raises NotModbusError."""
    if len(received) < TCP_HEADER.size:
        return None, received
    _, protocol, length = TCP_HEADER.unpack_from(received)
    end = TCP_HEADER.size + length
    if protocol != 0 or length < 2 or end > LONGEST_FRAME:  # 2: a unit id and a function.
        raise NotModbusError
    return (received[:end], received[end:]) if len(received) >= end else (None, received)


def reply_to(frame: bytes, registers: Callable[[], bytes]) -> bytes:
    """`registers` gives the whole map. It is called once, so a reply is of one forecast."""
    reply = _answer(frame[TCP_HEADER.size :], registers)
    return TCP_HEADER.pack(TCP_HEADER.unpack_from(frame)[0], 0, len(reply)) + reply


def _answer(request: bytes, registers: Callable[[], bytes]) -> bytes:
    unit_id, function = request[:2]
    refusal = [unit_id, function | ERROR_BIT]
    if function not in READ_FUNCTIONS:
        return bytes([*refusal, ILLEGAL_FUNCTION])
    if len(request) != READ_REQUEST.size:
        return bytes([*refusal, ILLEGAL_VALUE])
    address, count = READ_REQUEST.unpack(request)[2:]
    if not 1 <= count <= MAX_REGISTERS:
        return bytes([*refusal, ILLEGAL_VALUE])
    words = registers()[2 * address : 2 * (address + count)]
    if len(words) < 2 * count:
        return bytes([*refusal, ILLEGAL_ADDRESS])
    return bytes([unit_id, function, len(words)]) + words
