"""The reader gives the gust of the chosen anemometer, as a device would have had it."""

import numpy as np
import pytest

from windcast.canonical_csv import read_readings
from windcast.cli import main
from windcast.common.times import format_time
from windcast.errors import DataError
from windcast.forecast.gusts import GustMeter
from windcast.forecast.quality import ReadingCheck
from windcast.forecast.steps import Grid, StepsByStamp

START = 1_616_666_400


def table(header, *rows):
    lines = (f"{format_time(START + 600 * n)},{row}\n" for n, row in enumerate(rows, 1))
    return f"time,{header}\n" + "".join(lines)


@pytest.mark.parametrize(
    "header, row",
    [
        ("wind_speed,wind_gust", "5,10"),
        ("Gust,Wind speed (km/h)", "36,18"),
        ("wind_speed (km/h),wind_gust", "18,36"),
        ("Wind speed (m/s),Wind gust 3s (km/h)", "5,36"),
        ("WS_ms_Avg,WS_ms_Max,WS_ms_Min,WS_ms_Std", "5,10,1,2"),
        ("Wind Speed,Hi Speed,Hi Temp", "5,10,30"),
        ("Windgeschwindigkeit [km/h],Windböen [km/h]", "18,36"),
        ("Vitesse du vent (m/s),Rafales (m/s)", "5,10"),
        ("Spd80mN,Spd80mSMax,Spd60mN,Spd60mNMax,Spd80mNMax", "5,11,4,9,10"),
        ("SPD80MN,SPD80MSMAX,SPD80MNSTD,SPD60MN,SPD80MNMAX", "5,11,1,4,10"),
        ("spd60m,spd60mmax,spd80m,spd80msd,spd80mmax", "4,9,5,1,10"),
        ("spd80ms_avg,spd80ms_max,spd60ms_avg", "5,10,4"),
        ("WINDSPEED,HISPEED", "5,10"),
        ("Anem_60m_Avg_m/s,Anem_60m_Max_m/s,Anem_60m_Gust_m/s", "5,12,10"),
        ("windspeed,maxdailygust,windgustdir,windgust", "5,30,40,10"),
        ("Wind Speed m/s (S/N: 20001),Gust Speed m/s (S/N: 20002)", "5,10"),
        ("wdir,wspd,wpgt", "200,18,36"),
        ("wdir,wdir_source,wspd,wspd_source,wpgt", "200,dwd,18,dwd,36"),
        ("Ws_avg,Wa_avg,Ws_max", "5,200,10"),
    ],
)
def test_the_gust_is_found_and_takes_the_speed_s_unit(read, header, row):
    result = read(table(header, row, row))
    assert (result.column(), result.column("wind_gust")) == ([5, 5], [10, 10])


@pytest.mark.parametrize(
    "text",
    [
        "#YY MM DD hh mm WDIR WSPD GST\n2021 03 25 10 00 200 5 10.0\n2021 03 25 11 00 200 5 99.0",
        "# STN,YYYYMMDD,HH,DD,FH,FF,FX\n260,20210325,10,200,50,60,100\n260,20210325,11,200,50,60,",
        "STATIONS_ID;MESS_DATUM;FX;FM\n3;20210325;10.0;5.0\n3;20210326;-999;5.0",
        "station,valid,sknt,gust\nDSM,2021-03-25 10:00,9.719,19.438\nDSM,2021-03-25 11:00,9.719,M",
    ],
)
def test_a_publisher_s_gust_and_its_code_for_none(read, text):
    result = read(text)
    assert (result.column(), result.column("wind_gust")) == ([5, 5], [10, None])


@pytest.mark.parametrize(
    "header",
    [
        "wind_speed_80m (m/s),wind_gusts_10m (m/s)",
        "T1 wind speed,T2 wind speed max",
        *(f"wind_speed,{name}" for name in ("maxdailygust", "Gust direction", "Gust time")),
        *(f"wind_speed,{name}" for name in ("Max", "Rotor speed max", "Max mean wind speed")),
        *(f"wind_speed,{name}" for name in ("Gust factor", "August", "Gust (Bft)", "WS_Std")),
    ],
)
def test_nothing_else_is_taken_for_it(read, header):
    result = read(table(header, "5,10", "6,11"))
    assert (result.series.channels, result.column()) == (("wind_speed",), [5, 6])


def test_flags_name_it_convert_it_and_leave_it_out(read):
    text = table("wind_speed,wind_gust,x", "18,36,72", "18,36,72")
    assert read(text, "--unit", "km/h").column("wind_gust") == [10, 10]
    assert read(text, "--unit", "km/h", "--column", "wind_gust=x").column("wind_gust") == [20, 20]
    assert read(text, "--column", "wind_gust=").series.channels == ("wind_speed",)
    assert read(text, "--column", "wind_gust").series.channels == ("wind_speed",)
    with pytest.raises(DataError, match="not a unit of wind_gust"):
        read(text, "--unit", "wind_gust=hPa")


def test_a_neighbour_s_gust_is_in_its_own_speed_s_unit(read, tmp_path):
    header = "wind_speed,north.wind_gust,north.wind_speed (km/h)"
    (tmp_path / "east.csv").write_text(table("speed (km/h),gust", "18,72", "18,72"))
    result = read(table(header, "5,36,18", "5,36,18"), f"--neighbour=east={tmp_path}/east.csv")
    assert (result.column("north.wind_gust"), result.column("east.wind_gust")) == (
        [10] * 2,
        [20] * 2,
    )


def test_a_gust_below_its_mean_is_neither_raised_nor_filled(read):
    rows = ["5,9", "5,0", "5,", "5,3"]
    result = read(table("speed (m/s),gust", *rows))
    assert result.column("wind_gust") == [9, None, None, None]
    assert "a gust below its mean in 2 cells" in result.said
    assert read(table("wind_speed,wind_gust", *rows)).column("wind_gust") == [9, 0, None, 3]
    result = read(table("speed (m/s),gust", *["9,5"] * 6))
    assert result.series.channels == ("wind_speed",) and "mostly below the mean" in result.said


def test_a_longer_step_keeps_the_highest_and_data_writes_it(tmp_path):
    source, out = tmp_path / "in.csv", tmp_path / "out.csv"
    source.write_text(table("speed (m/s),gust", "4,7", "5,12", "6,", "4,", "4,", "4,"))
    assert main(["data", str(source), "--step", "30min", "--out", str(out)]) == 0
    assert [reading.values for reading in read_readings(out)] == [
        {"wind_speed": 5, "wind_gust": 12},
        {"wind_speed": 4},
    ]


@pytest.mark.parametrize("seconds", [0.25, 1, 2])
def test_quick_readings_give_the_device_s_gusts(read, seconds):
    speeds = np.random.default_rng(0).uniform(3, 12, 900).round(1)
    speeds[400] = 70  # A spike.
    rows = [(START + seconds * n, v) for n, v in enumerate(speeds.tolist(), 1) if not 99 < n < 130]
    text = "time,wind_speed\n" + "".join(f"{time},{speed}\n" for time, speed in rows)
    check, meter, steps, closed = ReadingCheck(), GustMeter(), StepsByStamp(Grid(60)), []
    for time, speed in rows:
        closed += steps.add(time, meter.with_gusts(check.clean({"wind_speed": speed}, time), time))
    expected = [step.values["wind_gust"] for step in closed + steps.finish()]
    assert read(text, "--step", "1min").column("wind_gust") == pytest.approx(expected, abs=1e-3)
    assert read(text).series.channels == ("wind_speed",)  # Its steps are shorter than a gust.


def test_slow_readings_give_none(read):
    text = "time,wind_speed\n" + "".join(f"{START + 3 * n},{n % 7}\n" for n in range(99))
    assert read(text, "--step", "1min").series.channels == ("wind_speed",)
