import pytest

from tests.support.sensors import checksum, decode, decode_values, nmea, wind

MWV = "WIMWV,275.0,R,6.4,M,A"
MWD = "WIMWD,275.0,T,272.0,M,12.4,N,6.4,M"
VWR = "IIVWR,85.0,L,12.4,N,6.4,M,23.0,K"
XDR = "WIXDR,A,260,D,0,A,275,D,1,A,290,D,2,S,4.1,M,0,S,6.4,M,1,S,8.9,M,2"
MDA = "WIMDA,29.92,I,1.0132,B,12.5,C,,,71.0,,7.4,C,275.0,T,272.0,M,12.4,N,6.4,M"
AIR = {"temperature": 12.5, "pressure": 1013.2, "humidity": 71.0}


def speeds(*bodies, **keys):
    found = decode_values("nmea", nmea(*bodies), **keys)
    return [values["wind_speed"] for values in found if "wind_speed" in values]


@pytest.mark.parametrize(
    "body, expected",
    [
        (MWV, wind(6.4, 275)),
        (MWD, wind(6.4, 275)),
        (VWR, wind(6.4, 275)),
        (XDR, wind(6.4, 275, 8.9)),
        (MDA, {**wind(6.4, 275), **AIR}),
        ("IIVWT,085,R,,N,,M,36,K", wind(10, 85)),
        ("IIVWR,0,L,,N,2,M,,K", wind(2, 0)),
        ("WIMWV,360,T,36,K,A", wind(10, 0)),
        ("WIMWV,10,R,10,S,A", wind(4.4704, 10)),
        ("07MWV,10,R,3.6,N", wind(1.852, 10)),
        ("IIMWV,10,R,2,M,00", wind(2, 10)),
        ("WIMWV,,R,0.0,M,A", {"wind_speed": 0}),
        ("WIMWD,,,272.0,M,,,6.4,M", {"wind_speed": 6.4}),
        ("WIXDR,A,1,D,4,A,2,D,5,A,3,D,6,S,4,M,4,S,5,M,5,S,6,M,6", wind(5, 2, 6)),
        ("WIXDR,C,50,F,0,C,31.0,C,1,H,47.4,P,0", {"temperature": 10, "humidity": 47.4}),
        (
            "IIXDR,C,C,9.5,C,AIRTEMP,A,-2.-1,D,TRIM,P,1.02,B,BARO",
            {"temperature": 9.5, "pressure": 1020},
        ),
        ("WIMDA,30.000,I,1.016,B,,C,,,,,,,,,,,,,,", {"pressure": 1015.917}),
    ],
)
def test_sentence(body, expected):
    assert decode_values("nmea", nmea(body)) == [pytest.approx(expected)]


def test_a_checksum_that_was_computed_elsewhere():
    assert decode_values("nmea", b"$WIMWV,275.0,R,6.4,M,A*22") == [wind(6.4, 275)]


@pytest.mark.parametrize(
    "line, reason",
    [
        (b"$WIMWV,275.0,R,9.4,M,A*22", "bad checksum"),
        (b"$WIMWV,275.0,R,6.4,M,A*2", "bad checksum"),
        (b"\xf8\x80\x00\xfe", "not NMEA"),
        (nmea("WIMWV,,R,,M,V"), "marked invalid"),
        (nmea("IIMWV,10,R,2,M,04"), "marked invalid"),
        (nmea("WIMWV,,R,nan,M,A"), "wind_speed is not a number"),
        (nmea("WIMWV,,R,-3,M,A"), "wind_speed is impossible"),
        (nmea("WIMWV,,R,3,X,A"), "wind_speed has an unknown unit"),
        (nmea("IIVWR,200,L,,,,,,"), "wind_direction is impossible"),
    ],
)
def test_rejected(line, reason):
    readings, status = decode("nmea", line)
    assert (readings, status["rejected"]) == ([], {reason: 1})


@pytest.mark.parametrize(
    "body",
    [
        "GPGLL,5000.0,N,00100.0,W,120000,A",
        "SDVLW,$SDVLW,,N,3.0,N",
        "IIXDR,A,5.0,D,1,C,85.0,C,ENGINE,P,3.1,B,OIL",
        "WIMDA,,I,,B,,C,,,,,,,,,,,,,,",
    ],
)
def test_what_is_not_weather_is_ignored_without_complaint(body):
    readings, status = decode("nmea", nmea(body))
    assert (readings, status["rejected"], sum(status["ignored"].values())) == ([], {}, 1)


def test_a_bad_field_costs_only_itself():
    assert decode_values("nmea", nmea("WIMWV,999,R,6.4,M,A")) == [{"wind_speed": 6.4}]


def test_invalid_wind_is_dropped_and_the_mounting_offset_turns_relative_angles():
    capture = b"$WIMWV,270,R,7.0,M,V*2B\r\n$WIMWV,270,R,10.0,N,A*09\r\n"
    found = decode_values("nmea", capture, direction_offset=100)
    assert found == [pytest.approx(wind(5.144444, 10))]


def test_a_true_bearing_is_turned_only_if_its_sentence_is_asked_for():
    assert decode_values("nmea", nmea(MWD), direction_offset=100) == [wind(6.4, 275)]
    assert decode_values("nmea", nmea(MWD), direction_offset=100, sentence="mwd") == [wind(6.4, 15)]


@pytest.mark.parametrize(
    "cycle", [[MWV, MWD, VWR, MDA, XDR], [XDR, MDA, VWR, MWD, MWV], [MWD, MWV]]
)
def test_a_gust_in_several_sentences_counts_once(cycle):
    assert speeds(*cycle * 30) == [6.4] * 30


def test_the_weather_of_a_sentence_counts_although_its_wind_does_not():
    assert decode_values("nmea", nmea(MWV, MDA)) == [wind(6.4, 275), AIR]


def test_relative_wind_is_preferred_unless_another_sentence_is_asked_for():
    cycle = ["WIMWV,10,T,2,M,A", "WIMWV,10,R,5,M,A"] * 4
    assert speeds(*cycle) == [2, 5, 5, 5]
    assert speeds(*cycle, sentence="MWV-T") == [2] * 4


def test_another_sentence_takes_over_when_the_best_one_ceases():
    assert speeds("WIMWV,10,R,5,M,A", *[MWD] * 12) == [5, 6.4, 6.4, 6.4]


def test_wind_marked_invalid_does_not_return_through_a_sentence_without_status():
    assert speeds(*["WIMWV,275.0,R,6.4,M,V", MWD] * 30) == []


def test_one_talker_of_several():
    assert speeds("01MWV,10,R,5,M,A", "02MWV,10,R,7,M,A", talker="02") == [7]


def test_a_checksum_may_be_absent_only_from_an_instrument_that_never_sends_one():
    bare = b"$WIMWV,275.0,R,6.4,M\r\n"
    assert decode_values("nmea", bare) == [wind(6.4, 275)]
    readings, status = decode("nmea", nmea(MWV), bare)
    assert (len(readings), status["rejected"]) == (1, {"no checksum": 1})


def test_a_sentence_after_a_fragment_or_a_loggers_stamp():
    capture = b"$WIMWV,12" + nmea(MWV) + b"12:00:01 " + nmea(MWV)
    assert decode_values("nmea", capture) == [wind(6.4, 275)] * 2


@pytest.mark.parametrize("stamp", ["1700000060", "1700000060000"])
def test_a_tag_block_gives_the_time(stamp):
    tag = "s:mast2,c:" + stamp
    readings, _ = decode("nmea", f"\\{tag}*{checksum(tag)}\\".encode() + nmea(MWV))
    assert readings == [(wind(6.4, 275), 1700000060)]


def test_a_damaged_tag_block_is_rejected():
    _, status = decode("nmea", b"\\s:mast2,c:1900000060*05\\" + nmea(MWV))
    assert status["rejected"] == {"bad checksum": 1}
