import json

import pytest

from windcast.errors import DataError
from windcast.forecast.weather.runs import checked_run
from windcast.weather.feeds.base import Undated
from windcast.weather.feeds.payload import parse_payload

ISSUED, TIME, SECONDS = "2027-01-15T08:00Z", "2027-01-15T10:00+01:00", 1_800_000_000
ROW = {"time": TIME, "wind_speed": 10}


def parse(payload, scale=0.5):
    text = payload if isinstance(payload, str) else json.dumps(payload)
    return parse_payload(text.encode(), "it", scale)


@pytest.mark.parametrize(
    "payload",
    [
        f"\ufeffissued,time,wind_speed\r\n{ISSUED},{TIME},10",
        {"issued": ISSUED, "forecast": [ROW, {"time": ISSUED, "wind_speed": None}]},
        [{"issued": SECONDS, **ROW}],
        [{"Issued": SECONDS * 1000, "rows": [{"datetime": TIME, "wind_speed": "10", "sky": "?"}]}],
        {"issued": ISSUED, "hourly": {"time": [TIME], "wind_speed": [10]}},
        {"runs": [{"issued": ISSUED, "data": [ROW]}]},
    ],
)
def test_the_obvious_shapes(payload):
    assert parse(payload) == [checked_run(SECONDS, [(SECONDS + 3600, {"wind_speed": 5})])]


def test_a_storm_in_km_per_hour_with_no_issue():
    row = {"time": TIME, "wind_speed": 100, "wind_gust": 150, "temperature": 4}
    values = {"wind_speed": 27.8, "wind_gust": 41.7, "temperature": 4}
    assert parse([row], 0.278) == Undated([(SECONDS + 3600, values)])


def test_a_storm_in_km_per_hour_as_csv():
    text = f"issued,time,wind_speed,wind_gust,temperature\n{ISSUED},{TIME},100,150,4\n"
    values = {"wind_speed": 27.8, "wind_gust": 41.7, "temperature": 4}
    assert parse(text, 0.278) == [checked_run(SECONDS, [(SECONDS + 3600, values)])]


@pytest.mark.parametrize(
    ("payload", "cause"),
    [
        ("[" * 5000, "not whole JSON"),
        ([], "no row"),
        ([1], "not an object"),
        ({"wind_speed": 5}, "no `time`"),
        ([{**ROW, "wind_speed": True}], "no number"),
        ([{**ROW, "time": "soon"}], "not an ISO 8601 time"),
        ([{**ROW, "time": 1e300}], "not an ISO 8601 time"),
        ([ROW, {**ROW, "issued": ISSUED}], "some have none"),
        ({"time": [TIME], "wind_speed": []}, "differ in length"),
        ({"issued": "2020-01-01", "forecast": [ROW]}, "no row"),
    ],
)
def test_a_bad_payload_is_refused_with_its_cause_and_the_right_form(payload, cause):
    with pytest.raises(DataError, match=cause + ".*; send CSV"):
        parse(payload)
