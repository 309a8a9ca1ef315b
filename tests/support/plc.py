"""A Modbus client that knows the registers only from the manual, as a PLC's programmer does."""

import re
import socket
import struct
from pathlib import Path

import pytest

from tests.support.broker import TIMEOUT
from windcast.common.times import parse_time

MANUAL = (Path(__file__).parents[2] / "docs/reference/modbus.md").read_text(encoding="utf-8")
FORMATS = {"uint16": ">H", "uint32": ">I", "float32": ">f"}


def _block(section):
    """(start, stride, repeats, {name: (offset, type, scale)})"""
    place = re.search(r"from 1 to (\d+), begins at address (\d+) \+ (\d+)", section)
    repeats, start, stride = map(int, place.groups()) if place else (1, 0, 28)
    fields = {}
    row = r"^\| (\d+)( \+ n)? \| `(\w+)` \| (\w+) \| ([\d.]+) \|"
    for offset, each_step, name, kind, scale in re.findall(row, section, re.MULTILINE):
        for n in range(1, 49) if each_step else [0]:
            fields[name[:-1] + str(n) if n else name] = (int(offset) + n, kind, float(scale))
    return start, stride, repeats, fields


BLOCKS = HEAD, STEPS, DETAILS, CHANCES = [_block(part) for part in MANUAL.split("\n### ")[1:]]
CODES = {name: int(code) for code, name in re.findall(r"[|,:] (\d) `(\w+)`", MANUAL)}


def decode(read, block, index=0):
    """The fields that have a value. `read(address, count)` gives registers as bytes."""
    start, stride, _, fields = block
    data, values = read(start + index * stride, stride), {}
    for name, (offset, kind, scale) in fields.items():
        words = data[2 * offset :][: struct.calcsize(FORMATS[kind])]
        if set(words) != {0xFF}:
            values[name] = struct.unpack(FORMATS[kind], words)[0] * scale
    return values


def assert_holds(read, message):
    """Every value of the message is in its register, and no other register has one."""

    def check(found, expected):
        assert found == pytest.approx(expected, rel=1e-7, abs=1e-9)

    entries, thresholds = message["forecast"], message.get("thresholds", [])
    head = decode(read, HEAD)
    assert (head.pop("origin"), head.pop("valid")) == (parse_time(message["origin"]), 1)
    for name in ("map_version", "seconds_left", "sequence", "status", "first_ahead", "flags"):
        del head[name]
    expected = {name: message[name] for name in HEAD[3] if name in message and name != "origin"}
    expected.update(zip(["threshold_1", "threshold_2"], thresholds))
    check(head, {**expected, "horizon": len(entries), "threshold_count": len(thresholds)})
    chances = [{"threshold": threshold} for threshold in thresholds]
    for index, entry in enumerate(entries):
        expected = {}
        for name, value in entry.items():
            if name in ("p_above", "p_gust_above"):
                expected.update(zip([name + "_1", name + "_2"], value))
                for block, chance in zip(chances, value):
                    block[f"{name}_{index + 1}"] = chance
            elif name not in ("time", "quantiles"):
                expected[name] = CODES.get(value, value)
        check({**decode(read, STEPS, index), **decode(read, DETAILS, index)}, expected)
    assert decode(read, STEPS, len(entries)) == {}
    for index, expected in enumerate([*chances, {}][: CHANCES[2]]):
        check(decode(read, CHANCES, index), expected)


def frame(body, transaction=1):
    return struct.pack(">HHH", transaction, 0, len(body)) + body


def read_request(address, count, function=3, unit=1, transaction=1):
    return frame(struct.pack(">BBHH", unit, function, address, count), transaction)


class Plc:
    def __init__(self, port, source="127.0.0.1"):
        self.socket = socket.create_connection(("127.0.0.1", port), TIMEOUT, (source, 0))
        self._replies = self.socket.makefile("rb")

    def reply(self):
        """The next frame, or b"" if the server has closed the connection."""
        try:
            header = self._replies.read(6)
        except ConnectionResetError:
            return b""
        return header + self._replies.read(int.from_bytes(header[4:], "big"))

    def read(self, address, count):
        self.socket.sendall(read_request(address, count))
        reply = self.reply()
        assert reply[6:9] == bytes([1, 3, 2 * count])
        return reply[9:]

    def head(self):
        return decode(self.read, HEAD)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._replies.close()
        self.socket.close()
