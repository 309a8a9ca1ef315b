"""Tables with a row for each quantity, and cells with several values."""

import pandas as pd
import pytest

from windcast.errors import DataError
from windcast_trainer.data import limits

TIMES = [f"2024-03-01T0{hour}:00:00Z" for hour in range(3)]


def long(header, *series):
    """Each of `series` is a row's pattern, and its value at each time; None for no row."""
    rows = [
        row.format(t=time, v=value)
        for row, values in series
        for time, value in zip(TIMES, values, strict=True)
        if value is not None
    ]
    return "\n".join([header, *rows, ""])


HEIGHTS = long(
    "time,parameter,height,value,unit",
    ("{t},wind_speed,10,{v},kn", [10, 20, 10]),
    ("{t},wind_speed,50,{v},m/s", [7, 8, 9]),
    ("{t},wind_direction,10,{v},deg", [100, 110, 120]),
    ("{t},wind_direction,50,{v},deg", [200, None, 220]),
)


def test_each_height_has_its_own_unit_and_a_missing_row_shifts_nothing(read):
    high = read(HEIGHTS)
    assert (high.column(), high.column("wind_direction")) == ([7, 8, 9], [200, None, 220])
    for flags in (["--height", 10], ["--where", "height=10"]):
        low = read(HEIGHTS, *flags)
        assert (low.column()[0], low.column("wind_direction")) == (5.144, [100, 110, 120])


def test_any_container_may_hold_one(read, tmp_path):
    (tmp_path / "long.csv").write_text(HEIGHTS)
    pd.read_csv(tmp_path / "long.csv").to_parquet(tmp_path / "long.parquet")
    assert read(tmp_path / "long.parquet").column() == [7, 8, 9]


@pytest.mark.parametrize(
    ("header", "row", "speed", "gust"),
    [
        (
            ",result,table,_time,_value,_field,_measurement",
            ",,0,{t},{v},%s,weather",
            "wind_speed",
            "wind_gust",
        ),
        (
            "station_id,dataset,parameter,date,value,quality",
            "1,wind,%s,{t},{v},10",
            "wind_speed",
            "wind_gust_max",
        ),
        ("Zeit,Größe,Messwert", "{t},%s,{v}", "Windgeschwindigkeit", "Windböe"),
        ("time,what,x", "{t},%s,{v}", "wind speed", "gust"),
        ("time,variable,statistic,value", "{t},wind speed,%s,{v}", "mean", "max"),
        (
            "elementId,level.unit,level.value,value,unit,referenceTime",
            "%s,m,10,{v},m/s,{t}",
            "mean(wind_speed PT1H)",
            "max(wind_speed_of_gust PT1H)",
        ),
    ],
)
def test_the_columns_may_have_other_names(read, header, row, speed, gust):
    result = read(long(header, (row % gust, [8, 9, 10]), (row % speed, [4, 5, 6])))
    assert (result.column(), result.column("wind_gust")) == ([4, 5, 6], [8, 9, 10])


def test_a_mean_and_its_maximum_in_one_row(read):
    text = long("statistic_id,start,min,max,mean", ("sensor.wind_speed,{t},1,9,{v}", [4, 5, 6]))
    assert (read(text).column(), read(text).column("wind_gust")) == ([4, 5, 6], [9, 9, 9])


def test_two_anemometers_need_a_choice(read):
    text = long(
        "entity_id,state,last_changed",
        ("sensor.roof_wind_speed,{v},{t}", [4, 5, 6]),
        ("sensor.barn_wind_speed,{v},{t}", [1, "unavailable", 3]),
    )
    with pytest.raises(DataError, match=r"several wind speeds.*barn.*--column"):
        read(text)
    where = ["--where", "entity_id=sensor.barn_wind_speed"]
    for flags in (["--column", "sensor.barn_wind_speed"], where, [*where, "--column", "state"]):
        assert read(text, *flags).column() == [1, None, 3]


@pytest.mark.parametrize("column", ["station", "sourceId"])
def test_two_stations_need_a_choice_and_keep_their_own_values(read, column):
    text = long(
        f"{column},time,element,value",
        ("A,{t},wind_speed,{v}", [4, 5, 6]),
        ("B,{t},wind_speed,{v}", [1, 2, 3]),
        ("B,{t},wind_direction,{v}", [200, 210, 220]),
        ("A,{t},wind_direction,{v}", [100, None, 120]),
    )
    with pytest.raises(DataError, match=f"--where {column}=A"):
        read(text)
    assert read(text, "--where", f"{column}=A").column("wind_direction") == [100, None, 120]


def test_a_state_holds_until_it_changes(read, monkeypatch):
    monkeypatch.setattr(limits, "HEAD_ROWS", 4)  # The wind comes after the rows that are sampled.
    text = "entity_id,state,last_changed\n" + f"light.porch,on,{TIMES[0]}\n" * 4
    text += "".join(f"sensor.wind_speed,{4 + i},{time}\n" for i, time in enumerate(TIMES))
    text += "sensor.wind_direction,200,2024-03-01T00:00:00.030Z\n"
    text += "sensor.wind_direction,unknown,2024-03-01T01:50:00.000Z\n"
    result = read(text)
    assert (result.column(), result.column("wind_direction")) == ([4, 5, 6], [200, 200, None])
    assert "no number" not in result.said


def test_a_unit_that_changes_is_never_ignored(read):
    text = long("time,name,value,unit", ("{t},wind speed,{v}", ["5,m/s", "18,km/h", "18,km/h"]))
    with pytest.raises(DataError, match="mix km/h, m/s"):
        read(text)


def test_a_long_table_with_no_wind_lists_what_it_has(read):
    text = long("entity_id,state,last_changed", ("sensor.cups,{v},{t}", [4, 5, 6]))
    with pytest.raises(DataError, match=r"--column.*sensor\.cups"):
        read(text)
    assert read(text, "--column", "sensor.cups").column() == [4, 5, 6]


def test_noaas_codes_and_quality_flags(read):
    cells = ['"999,9,C,0000,1",', '"170,3,N,0077,1","0120,1"', '"180,1,N,0500,7","9999,9"']
    result = read(
        long("DATE,WND,OC1", ("{t},{v}", cells)) + '2024-03-01T03:00:00,"999,9,9,9999,9",'
    )
    assert result.column() == [0, 7.7, None, None]
    assert result.column("wind_direction") == [None, None, 180, None]
    assert result.column("wind_gust") == [None, 12, None, None]
    assert "'wind speed': flagged as suspect or wrong in 1 cell" in result.said


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("metar", ["EGPK 010000Z 27010G20KT 9999", "EGPK 010100Z 18020KT", "EGPK 00000KT CAVOK"]),
        ("Direction/Speed (knots)", ["270/10", "180/20", "/0"]),
        ("Wind", ["W 10 kt", "S 20 kt", "Calm"]),
        ("Wind", ["10 knots W", "20 knots S", "0 knots"]),
    ],
)
def test_speed_and_direction_in_one_cell(read, name, cells):
    result = read(long(f"time,{name}", ("{t},{v}", cells)))
    assert result.column() == [5.144, 10.289, 0]
    assert result.column("wind_direction") == [270, 180, None]
