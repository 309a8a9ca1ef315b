"""Whatever bytes arrive, and wherever they are cut."""

import math
import struct

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from tests.support.sensors import decode, decode_values, gill, make_sensor, nmea, wind
from windcast.channels import is_channel
from windcast.mqtt.client import Message
from windcast.mqtt.settings import BrokerSettings
from windcast.sensors.decoders import DECODERS
from windcast.sensors.decoders.checksums import crc16
from windcast.sensors.decoders.lines import MAX_LINE_BYTES
from windcast.sensors.modbus.framing import RtuFraming, TcpFraming
from windcast.sensors.modbus.registers import Request

seeded = settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)

GOOD = {
    "nmea": nmea("WIMWV,275.0,R,6.4,M,A"),
    "gill": gill("Q,275,006.40,M,00,"),
    "vaisala": b"0r1,Dm=275D,Sm=6.4M,Sx=8.9MAow\r\n",
    "delimited": b"wind_speed,wind_direction\n6.4,275\n",
    "json": b'{"wind_speed": 6.4, "wind_direction": 275}\n',
}

cells = st.sampled_from([*"ACHKLMNPRSTV01", "", "6.4", "-1", "1e999", "nan", "400", "Sm=1M", "."])
bodies = st.lists(cells, max_size=24).map(",".join)
kinds = st.sampled_from(["MWV", "MWD", "VWR", "MDA", "XDR"])
# Random bytes seldom pass a checksum, so much of the noise is well framed.
noise = st.one_of(
    st.binary(max_size=40),
    st.sampled_from([*GOOD.values(), b"\r", b"\n", b"x" * MAX_LINE_BYTES]),
    st.builds(lambda kind, body: nmea(f"WI{kind},{body}"), kinds, bodies),
    bodies.map(gill),
    bodies.map(lambda body: f"0R1,{body}\n".encode()),
)
streams = st.lists(noise, max_size=10).map(b"".join)
cuts = st.lists(st.floats(0, 1), max_size=8)


def cut(data, shares):
    places = sorted(int(share * len(data)) for share in shares)
    return [data[start:end] for start, end in zip([0, *places], [*places, len(data)])]


def good_wind(protocol):
    return wind(6.4, 275, 8.9 if protocol == "vaisala" else None)


def assert_sound(reading):
    assert all(is_channel(name) and math.isfinite(x) for name, x in reading.values.items())


@pytest.mark.parametrize("protocol", DECODERS)
@seeded
@given(streams, cuts)
def test_any_bytes_split_anywhere(protocol, data, shares):
    whole, whole_status = decode(protocol, data)
    pieces, status = decode(protocol, *cut(data, shares))
    assert (pieces, status["rejected"]) == (whole, whole_status["rejected"])
    for reading in whole:
        assert_sound(reading)


@pytest.mark.parametrize("protocol", DECODERS)
@seeded
@given(streams)
def test_decoding_recovers_after_any_bytes(protocol, data):
    assert decode_values(protocol, data, b"\n", GOOD[protocol] * 2)[-1] == good_wind(protocol)


@pytest.mark.parametrize("protocol", ["nmea", "gill", "vaisala"])
def test_no_flipped_bit_gives_a_wrong_value(protocol):
    frame = GOOD[protocol]
    for bit in range(8 * len(frame)):
        damaged = bytearray(frame)
        damaged[bit // 8] ^= 1 << bit % 8
        for values in decode_values(protocol, frame, bytes(damaged)):
            assert values.items() <= good_wind(protocol).items()


@seeded
@given(st.one_of(st.binary(), streams), st.sampled_from(["a", "a/wind_speed", "a/b.power/state"]))
def test_any_mqtt_payload(payload, topic):
    sensor = make_sensor(BrokerSettings(), type="mqtt", topic="a/#")
    assert_sound(sensor.decode(Message(topic, payload)))


@pytest.mark.parametrize("framing_class", [RtuFraming, TcpFraming])
@seeded
@given(st.binary(max_size=300), st.binary(min_size=4, max_size=4), st.booleans(), cuts)
def test_a_modbus_reply_is_found_after_any_noise(framing_class, junk, data, echo, shares):
    framing = framing_class()
    sent = framing.ask(Request(unit_id=7, function=3, address=0x0400, words=2))
    reply = b"\x07\x03\x04" + data
    if framing.numbered:
        reply = sent[:4] + struct.pack(">H", len(reply)) + reply
    else:
        reply += struct.pack("<H", crc16(reply, 0xFFFF))
    chunks = cut((sent if echo else b"") + junk + reply, shares)
    assert next(filter(None, map(framing.feed, chunks))) == data
