"""Gill and Vaisala."""

import pytest

from tests.support.sensors import decode, decode_values, gill, wind


@pytest.mark.parametrize(
    "protocol, line, expected",
    [
        ("gill", b"\x02Q,229,002.74,M,00,\x0316", wind(2.74, 229)),
        ("gill", b"\x02Q,,000.04,M,00,\x032A", {"wind_speed": 0.04}),
        ("gill", gill("Q,010,010.00,P,00,"), wind(4.4704, 10)),
        ("gill", gill("Q,010,036.00,K,00,"), wind(10, 10)),
        ("gill", gill("Q,010,1000.0,F,00,"), wind(5.08, 10)),
        ("gill", gill("B,120,007.50,M,+340.10,+014.00,60,"), wind(7.5, 120)),
        ("vaisala", b"0R1,Dn=260D,Dm=275D,Dx=290D,Sn=4.1M,Sm=6.4M,Sx=8.9M", wind(6.4, 275, 8.9)),
        ("vaisala", b"0r1,Dm=275D,Sm=6.4M,Sx=8.9MAow", wind(6.4, 275, 8.9)),
        ("vaisala", b"0R1,Dm=275D,Sm=4.0#", {"wind_direction": 275}),
        ("vaisala", b"AR0,Sm=10S,Ta=50F,Id=roof", {"wind_speed": 4.4704, "temperature": 10}),
        ("vaisala", b"0R2,Ua=70.5P,Pa=99000P", {"humidity": 70.5, "pressure": 990}),
    ],
)
def test_frame(protocol, line, expected):
    assert decode_values(protocol, line) == [pytest.approx(expected)]


@pytest.mark.parametrize(
    "protocol, line, reason",
    [
        ("gill", b"\x02Q,229,092.74,M,00,\x0316", "bad checksum"),
        ("gill", b"\x02Q,,,M,04,\x0334", "marked invalid"),
        ("gill", b"\x02Q,999,999.99,M,04,\x031A", "marked invalid"),
        ("gill", gill("Q,229,002.74,M,01,"), "marked invalid"),
        ("gill", gill("Q,+001.59,-002.74,M,00,"), "UV mode: set the instrument to polar"),
        ("gill", gill("Q,229,"), "not Gill's polar format"),
        ("gill", b"002.74,M,00,\x0316", "not a Gill frame"),
        ("vaisala", b"0r1,Dm=275D,Sm=9.4M,Sx=8.9MAow", "bad checksum"),
        ("vaisala", b"0R1,Sm=4.0#", "wind_speed is marked invalid"),
        ("vaisala", b"0R1,Sm=4.1", "wind_speed has an unknown unit"),
        ("vaisala", b"5D,Sm=6.4M", "not a Vaisala message"),
    ],
)
def test_rejected(protocol, line, reason):
    readings, status = decode(protocol, line)
    assert (readings, status["rejected"]) == ([], {reason: 1})


def test_vaisalas_other_messages_are_ignored():
    readings, status = decode("vaisala", b"0R5,Th=16.0C,Vs=14.3V\r\n0TX,Start-up\r\n")
    assert (readings, status["rejected"], status["ignored"]) == ([], {}, {"other message": 2})
