import random
import struct

import pytest

from tests.support.plc import frame, read_request
from windcast.outputs.modbus.framing import NotModbusError, reply_to, split_frame

WORDS = struct.pack(">300H", *range(300))


def replies(chunks):
    received, found = b"", []
    for chunk in chunks:
        request, received = split_frame(received + chunk)
        while request is not None:
            found.append(reply_to(request, lambda: WORDS))
            request, received = split_frame(received)
        assert len(received) < 260
    return found


def some_bytes(chance, count):
    return bytes(chance.randrange(256) for _ in range(count))


def exchange(chance):
    """A request, and the reply that the protocol demands."""
    unit, number, read = chance.randrange(256), chance.randrange(65536), chance.choice([3, 4])
    count = chance.choice([1, 125, chance.randint(1, 125)])
    address = chance.choice([0, 300 - count, chance.randint(0, 300 - count)])
    other = chance.choice([5, 6, 15, 16, 22, 23, 43, 0, chance.randint(5, 255)])
    words = struct.pack(f">B{count}H", 2 * count, *range(address, address + count))
    function, body, refusal = chance.choice(
        [
            (read, struct.pack(">HH", address, count), None),
            (other, some_bytes(chance, chance.choice([0, 4, 252])), 1),
            (read, struct.pack(">HH", chance.choice([301 - count, 65535]), count), 2),
            (read, struct.pack(">HH", address, chance.choice([0, 126, 65535])), 3),
            (read, some_bytes(chance, chance.choice([0, 3, 5])), 3),
        ]
    )
    reply = bytes([function | 0x80, refusal]) if refusal else bytes([function]) + words
    return frame(bytes([unit, function]) + body, number), frame(bytes([unit]) + reply, number)


def test_any_requests_cut_anywhere_get_their_replies_in_order():
    for seed in range(300):
        chance = random.Random(seed)
        requests, expected = zip(*(exchange(chance) for _ in range(chance.randint(1, 8))))
        stream = b"".join(requests)
        cuts = sorted(chance.randrange(len(stream)) for _ in range(chance.choice([0, 3, 100])))
        chunks = [stream[start:end] for start, end in zip([0, *cuts], [*cuts, None])]
        assert replies(chunks) == list(expected), seed


def test_a_damaged_stream_gets_whole_replies_or_is_given_up():
    given_up = 0
    for seed in range(500):
        chance = random.Random(seed)
        stream = bytearray(b"".join(exchange(chance)[0] for _ in range(3)))
        stream[chance.randrange(16)] = chance.randrange(256)
        try:
            assert all(reply[2:] == frame(reply[6:])[2:] for reply in replies([bytes(stream)]))
        except NotModbusError:
            given_up += 1
    assert 0 < given_up < 500


@pytest.mark.parametrize(
    "garbage", [b"GET / HTTP/1.1\r\n", frame(b""), frame(b"\1"), frame(bytes(255))[:6]]
)
def test_garbage_is_known_by_its_header(garbage):
    with pytest.raises(NotModbusError):
        split_frame(garbage)


def test_one_read_looks_at_the_registers_once():
    maps = iter([WORDS, bytes(600)])
    assert reply_to(read_request(0, 125), lambda: next(maps))[9:] == WORDS[:250]
