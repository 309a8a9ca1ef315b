"""The two checks that these instruments put on their frames."""

from functools import reduce
from operator import xor


def xor_matches(body: bytes, digits: bytes) -> bool:
    """NMEA's and Gill's: the XOR of all bytes, as two hexadecimal digits."""
    return b"%02X" % reduce(xor, body, 0) == digits.upper()


def _shifted(crc: int) -> int:
    for _ in range(8):
        crc = (crc >> 1) ^ 0xA001 if crc & 1 else crc >> 1
    return crc


_CRC_TABLE = [_shifted(byte) for byte in range(256)]


def crc16(data: bytes, initial: int) -> int:
    """Reflected polynomial 0xA001. Modbus starts from 0xFFFF, Vaisala from 0."""
    crc = initial
    for byte in data:
        crc = (crc >> 8) ^ _CRC_TABLE[(crc ^ byte) & 0xFF]
    return crc
