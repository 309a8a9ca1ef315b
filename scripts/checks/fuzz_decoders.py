"""Fuzz one decoder, guided by coverage. Needs `pip install atheris`.

    python -m scripts.checks.fuzz_decoders DECODER [--seconds 120]

No input may raise, yield a value that is not finite, or decode differently when cut in two. A
failing input is saved as crash-* in the current folder; give that file to run it again.
"""

import argparse
import logging
import math
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import partial, reduce
from operator import xor
from pathlib import Path
from typing import Any

import atheris

with atheris.instrument_imports(include=["windcast"]):
    from windcast.channels import Reading, is_channel
    from windcast.common.settings import Table
    from windcast.mqtt.client import Message
    from windcast.mqtt.settings import BrokerSettings
    from windcast.sensors.decoders import DECODERS, decoder_class
    from windcast.sensors.modbus.framing import RtuFraming, TcpFraming
    from windcast.sensors.modbus.registers import FORMATS, Register
    from windcast.sensors.mqtt.sensor import MqttSensor
    from windcast.sensors.presets import PRESETS
    from windcast.sensors.stream import StreamSensor
    from windcast.sensors.tally import Rejected

    for name in DECODERS:
        decoder_class(name)

JSON = [
    b'{"time": "2015-12-01T10:00:00+01:00", "wind_speed": 6.8, "n.power": "1e3"}',
    b'{"id": 1, "time": 60, "wind_avg_km_h": 3, "dateTime": "9", "windSpeed": 1, "tempf": "50"}',
]
SEEDS = {
    "nmea": [
        b"$WIMWV,90,R,6.5,M,A*04$IIMWV,92,R,7.5,M,A$IIMWV,92,R,7.5,M,A",
        b"\\c:1700000060*58\\$WIMWV,275.0,R,6.4,M,A\n$IIVWR,85.0,L,12.4,N,6.4,M,23.0,K",
        b"$WIMDA,29.92,I,1.0132,B,12.5,C,,,71.0,,7.4,C,275.0,T,272.0,M,12.4,N,6.4,M",
        b"$WIXDR,A,275,D,1,S,4.1,M,0,S,6.4,M,1,S,8.9,M,2,C,9,C,AIR\n$WIMWD,1,T,,,2,N,,*42",
    ],
    "gill": [b"Q,229,002.74,M,00,", b"\x02Q,,000.04,M,00,\x032A"],
    "vaisala": [
        b"0R0,Dm=275D,Sm=6.4M,Ta=1F,Pa=9I,Ua=3#",
        b"0r1,Dm=275D,Sm=6.4M,Sx=8.9MAow1R1,Sm=1M",
    ],
    "delimited": [b"time,wind_speed,n.power\n2015-12-01 10:00,6.4,-1e2"],
    "json": JSON,
    "mqtt": [*JSON, b"6.4"],
    "modbus": [bytes.fromhex("010302 0040 b9b4"), bytes.fromhex("000100000007 010304 40cccccd")],
}


def table(**keys: Any) -> Table:
    return Table(keys, "fuzz", Path())


def check(reading: Reading) -> None:
    assert all(is_channel(name) and math.isfinite(x) for name, x in reading.values.items())
    assert reading.time is None or math.isfinite(reading.time)


def decode(protocol: str, *chunks: bytes) -> list[Reading]:
    keys = table(type="serial", port="none", protocol=protocol, speed_slope=2, direction_offset=9)
    readings: list[Reading] = []
    StreamSensor(keys).read_capture(chunks, readings.append)
    return readings


def lines(protocol: str, data: bytes) -> None:
    if protocol == "gill":  # A fuzzer seldom finds a checksum, and NMEA alone may omit it.
        data += b"\n\x02%s\x03%02X" % (data, reduce(xor, data, 0))
    readings = decode(protocol, data)
    place = sum(data) % (len(data) + 1)
    assert decode(protocol, data[:place], data[place:]) == readings
    for reading in readings:
        check(reading)


def mqtt(data: bytes) -> None:
    presets = [{"preset": name, "match": {"id": 1}} for name in PRESETS]
    path = {"fields": {"wind_speed": "a.0.b"}}
    for keys in ({}, path, presets[len(data) % len(presets)]):
        sensor = MqttSensor(table(topic="#", units={"wind_speed": "mph"}, **keys), BrokerSettings())
        for _ in range(2):
            check(sensor.decode(Message("mast/wind_speed", data)))


def modbus(data: bytes) -> None:
    for name in FORMATS:
        register = Register("wind_speed", table(address=0, format=name, unit="mph"), 1)
        for framing in (RtuFraming(), TcpFraming()):
            sent = framing.ask(register.request)
            wire = sent[:2] + data[2:] if framing.numbered else data  # With the same number.
            with suppress(Rejected):
                reply = framing.feed(wire[:5]) or framing.feed(wire[5:])
                assert reply is None or math.isfinite(register.value(reply, None))


TARGETS: dict[str, Callable[[bytes], None]] = {
    **{protocol: partial(lines, protocol) for protocol in DECODERS},
    "mqtt": mqtt,
    "modbus": modbus,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("decoder", choices=TARGETS)
    parser.add_argument("crash", nargs="?", help="a saved input to run again")
    parser.add_argument("--seconds", type=int, default=120)
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    logging.disable()
    corpus = Path(tempfile.mkdtemp(prefix="windcast-fuzz-"))
    for number, seed in enumerate(SEEDS.get(args.decoder, [])):
        (corpus / str(number)).write_bytes(seed)
    options = [f"-max_total_time={args.seconds}", f"-seed={args.seed}", "-timeout=20"]
    atheris.Setup([sys.argv[0], *options, args.crash or str(corpus)], TARGETS[args.decoder])
    atheris.Fuzz()


if __name__ == "__main__":
    main()
