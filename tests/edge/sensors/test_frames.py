"""Frames with no line ends between them, on every transport."""

import json
import random

import pytest

from tests.support.sensors import decode, decode_values, gill, make_sensor, nmea, running, wind
from tests.support.wires import wire
from windcast.cli import main
from windcast.sensors.decoders.lines import MAX_LINE_BYTES

TWO = b"$WIMWV,90,R,6.5,M,A*04$WIMWV,92,R,7.5,M,A*07"
FRAMES = {
    "nmea": lambda speed, angle: nmea(f"WIMWV,{angle},R,{speed},M,A").strip(),
    "gill": lambda speed, angle: gill(f"Q,{angle},{speed},M,00,").strip(),
    "vaisala": lambda speed, angle: f"0R1,Dm={angle}D,Sm={speed}M".encode(),
    "json": lambda speed, angle: json.dumps(wind(speed, angle)).encode(),
}


@pytest.mark.parametrize("kind", ["serial", "tcp", "udp"])
@pytest.mark.parametrize("protocol", ["nmea", "gill"])
def test_a_checksum_ends_a_frame(tmp_path, kind, protocol):
    with wire(kind, tmp_path) as line:
        sensor = make_sensor(protocol=protocol, **line.keys)
        with running(sensor) as run:
            line.send(FRAMES[protocol](6.5, 90) + FRAMES[protocol](7.5, 92))
            assert run.wait_for(2) == [wind(6.5, 90), wind(7.5, 92)]
    assert sensor.status()["rejected"] == {}


def test_decode_reads_a_capture_with_no_line_ends(tmp_path, capsys):
    (tmp_path / "capture").write_bytes(TWO)
    assert main(["decode", "--protocol", "nmea", str(tmp_path / "capture")]) == 0
    printed = list(map(json.loads, capsys.readouterr().out.splitlines()))
    assert printed == [wind(6.5, 90), wind(7.5, 92)]


@pytest.mark.parametrize("protocol", FRAMES)
def test_any_line_ends_and_any_cuts_give_every_frame(protocol):
    chance = random.Random(protocol)
    for _ in range(30):
        winds = [(chance.randrange(400) / 10, chance.randrange(360)) for _ in range(200)]
        ends = chance.choice([[b""], [b"", b"\r", b"\n", b"\r\n"]])
        winds = winds[: chance.choice([2, 9, 200])]
        data = b"".join(FRAMES[protocol](*each) + chance.choice(ends) for each in winds)
        cuts = sorted(chance.randrange(len(data)) for _ in range(20))
        readings, status = decode(protocol, *(data[a:b] for a, b in zip([0, *cuts], [*cuts, None])))
        assert [reading.values for reading in readings] == [wind(*each) for each in winds]
        assert (status["rejected"], status["heard"]) == ({}, len(data))


@pytest.mark.parametrize("protocol", FRAMES)
def test_frames_are_found_again_after_endless_noise(protocol):
    frames = [FRAMES[protocol](speed, 90) for speed in (1, 2, 3)]
    found = decode_values(protocol, b"\xff" * 2 * MAX_LINE_BYTES, *frames)
    assert found == [wind(2, 90), wind(3, 90)]


@pytest.mark.parametrize("protocol", ["nmea", "gill"])
def test_a_frame_that_is_cut_short_is_counted(protocol):
    frame = FRAMES[protocol](6.5, 90)
    readings, status = decode(protocol, frame[:9] + frame)
    assert (len(readings), status["rejected"]) == (1, {"cut short": 1})


def test_mwv_with_neither_checksum_nor_line_end():
    found = decode_values("nmea", b"$WIMWV,90,R,6.5,M,A$WIMWV,92,R,7.5,M,A")
    assert found == [wind(6.5, 90), wind(7.5, 92)]


def test_vaisala_with_its_crc_and_no_line_end():
    found = decode_values("vaisala", b"0r1,Dm=275D,Sm=6.4M,Sx=8.9MAow" * 2)
    assert found == [wind(6.4, 275, 8.9)] * 2
