"""Just enough of the protobuf wire format to edit a model where `onnx` is not installed."""

from typing import Iterable, List, NamedTuple, Tuple

VARINT, LENGTH_DELIMITED = 0, 2
_FIXED_SIZES = {1: 8, 5: 4}


class Field(NamedTuple):
    number: int
    wire_type: int
    content: bytes
    """A varint stays in its encoded form."""


def decode(message: bytes) -> List[Field]:
    """The fields of one message, in order. Raises ValueError."""
    fields = []
    position = 0
    while position < len(message):
        tag, start = _read_varint(message, position)
        wire_type = tag & 7
        if wire_type == VARINT:
            position = _read_varint(message, start)[1]
        elif wire_type == LENGTH_DELIMITED:
            length, start = _read_varint(message, start)
            position = start + length
        elif wire_type in _FIXED_SIZES:
            position = start + _FIXED_SIZES[wire_type]
        else:
            raise ValueError(f"unknown wire type {wire_type}")
        if position > len(message):
            raise ValueError("a field is cut short")
        fields.append(Field(tag >> 3, wire_type, message[start:position]))
    return fields


def encode(fields: Iterable[Field]) -> bytes:
    parts = []
    for field in fields:
        parts.append(varint(field.number << 3 | field.wire_type))
        if field.wire_type == LENGTH_DELIMITED:
            parts.append(varint(len(field.content)))
        parts.append(field.content)
    return b"".join(parts)


def values(message: bytes, number: int) -> List[bytes]:
    return [field.content for field in decode(message) if field.number == number]


def varint(value: int) -> bytes:
    encoded = bytearray()
    while value > 0x7F:
        encoded.append(value & 0x7F | 0x80)
        value >>= 7
    return bytes([*encoded, value])


def _read_varint(message: bytes, start: int) -> Tuple[int, int]:
    value = 0
    for index, byte in enumerate(message[start : start + 10]):
        value |= (byte & 0x7F) << 7 * index
        if byte < 0x80:
            return value, start + index + 1
    raise ValueError("a number is cut short")
