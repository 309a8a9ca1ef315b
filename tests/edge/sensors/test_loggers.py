"""Delimited and JSON lines, field maps and calibration."""

import json

import pytest

from tests.support.sensors import decode, decode_values, wind
from windcast.sensors.fields import MAX_CHANNELS

KMH = {"fields": {"wind_speed": "speed"}, "units": {"wind_speed": "km/h"}}
COLUMNS = {"fields": {"wind_speed": 1, "wind_direction": 3}, "units": {"wind_speed": "m/s"}}


def lines(*records):
    return "\n".join(map(json.dumps, records)).encode()


@pytest.mark.parametrize("time", ["2015-12-01T11:00:00+01:00", 1448964000, "1448964000000"])
def test_canonical_json(time):
    values = {"wind_speed": 6.8123456789, "north.pressure": 990}
    readings, status = decode("json", lines({"time": time, "name": "mast", **values}))
    assert (readings, status["rejected"]) == ([(values, 1448964000)], {})


@pytest.mark.parametrize("time", ["yesterday", "2015-13-01", -5, True, [], 1e300, "0001-01-01"])
def test_a_reading_with_an_unreadable_time_is_not_taken_as_current(time):
    readings, status = decode("json", lines({"time": time, "wind_speed": 5}))
    assert (readings, status["rejected"]) == ([], {"unreadable time": 1})


def test_text_in_place_of_a_number_is_counted_and_unrelated_text_does_no_harm():
    readings, status = decode("json", lines({"speed": "Error"}, {"speed": 36, "name": "x"}), **KMH)
    assert [reading.values for reading in readings] == [{"wind_speed": 10}]
    assert status["rejected"] == {"wind_speed is not a number": 1}


@pytest.mark.parametrize("raw", ["NaN", "1e999", '"nan"', '"1_0"', "true", "[1]", "9" * 400])
def test_what_python_would_take_for_a_number(raw):
    line = '{"wind_speed": %s, "humidity": "50"}' % raw
    assert decode_values("json", line.encode()) == [{"humidity": 50}]


def test_null_and_empty_are_missing_not_wrong():
    readings, status = decode("json", b'{"wind_speed": 0, "wind_direction": null, "power": ""}')
    assert (readings, status["rejected"]) == ([({"wind_speed": 0}, None)], {})


@pytest.mark.parametrize("line", [b'{"speed":', b"[" * 4000, b"5", b"\xff\xfe"])
def test_broken_json_does_not_stop_what_follows(line):
    readings, status = decode("json", line + b'\n{"wind_speed": 1}')
    assert (len(readings), status["rejected"]) == (1, {"not a JSON object": 1})


def test_a_source_that_changes_its_unit_goes_missing_with_a_warning(caplog):
    keys = {"fields": {"wind_speed": "wind_avg_m_s", "wind_direction": "dir"}}
    capture = lines({"wind_avg_m_s": 10, "dir": 5}, {"wind_avg_km_h": 36, "dir": 5})
    found = decode_values("json", capture, units={"wind_speed": "m/s"}, **keys)
    assert found == [wind(10, 5), {"wind_direction": 5}]
    assert "wind_speed is absent" in caplog.text


def test_paths_codes_and_a_time_under_another_name():
    readings, _ = decode(
        "json",
        lines({"at": 60, "obs": [[0, 10]], "air": {"t": -99}}),
        fields={"time": "at", "wind_speed": "obs.0.1", "temperature": "air.t"},
        units={"wind_speed": "mph", "temperature": "F"},
        invalid=[-99],
    )
    assert readings == [({"wind_speed": 4.4704}, 60)]


def test_canonical_names_in_other_units():
    found = decode_values("json", b'{"wind_speed": 36}', units={"wind_speed": "km/h"})
    assert found == [{"wind_speed": 10}]


def test_endless_new_neighbours_cannot_fill_the_memory():
    flood = lines(*({f"n{n}.wind_speed": 1} for n in range(400)), {"wind_speed": 2})
    found = decode_values("json", flood)
    assert len(found) <= MAX_CHANNELS
    assert found[-1] == {"wind_speed": 2}


@pytest.mark.parametrize(
    "line, delimiter",
    [(b"6.5,x,270", ","), (b"6,5; x; 270", ";"), (b"  6.5   x 270", " "), (b'"6.5"\t\t270', "\t")],
)
def test_columns_by_number(line, delimiter):
    assert decode_values("delimited", line, delimiter=delimiter, **COLUMNS) == [wind(6.5, 270)]


def test_columns_by_header():
    capture = b"\xef\xbb\xbftime,wind_speed,n.power\n1970-01-01 00:01,4,\n60,1,260,1,2\n"
    readings, status = decode("delimited", capture)
    assert readings == [({"wind_speed": 4}, 60)]
    assert status["rejected"] == {"wrong number of columns": 1}


def test_columns_are_never_guessed():
    readings, status = decode("delimited", b"6.5,270")
    assert (readings, status["rejected"]) == ([], {"no known field": 1})


@pytest.mark.parametrize(
    "sent, expected",
    [(wind(10, 350), wind(10.7, 20)), (wind(0, 330), wind(0, 0)), (wind(-99, 999), wind(-99, 999))],
)
def test_calibration_leaves_calm_calm_and_codes_recognisable(sent, expected):
    keys = {"speed_slope": 1.05, "speed_offset": 0.2, "direction_offset": 30}
    assert decode_values("json", lines(sent), **keys) == [expected]


def test_a_neighbours_feed():
    found = decode_values("json", lines({"wind_speed": 2}), station="north", speed_slope=2)
    assert found == [{"north.wind_speed": 4}]


def test_rejections_are_logged_ever_more_rarely(caplog):
    decode("json", b"junk\n" * 500)
    assert len(caplog.records) == 3
