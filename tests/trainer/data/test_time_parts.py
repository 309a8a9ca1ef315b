"""Times that are spread over several columns, and formats whose dates belie them."""

import datetime
import itertools

import pytest

from windcast.errors import DataError
from windcast_trainer.pipeline.split import split
from windcast_trainer.settings import Settings

START = datetime.datetime(2021, 3, 25, 11, 30, tzinfo=datetime.UTC)


def table(header, spelling, start=START, minutes=30, count=80):
    times = [start + datetime.timedelta(minutes=minutes * n) for n in range(count)]
    rows = [f"{time.strftime(spelling)},{1 + n % 9}" for n, time in enumerate(times)]
    return "\n".join([f"{header},wind_speed", *rows])


def assert_whole(result, first="2021-03-25T11:30:00Z"):
    assert (result.first, result.series.step_seconds) == (first, 1800)
    assert result.column() == [1 + n % 9 for n in range(80)]


@pytest.mark.parametrize(
    ("header", "spelling"),
    [
        ("Minute,Hour,Day,Month,Year", "%M,%H,%d,%m,%Y"),
        ("min,hh,DD,MM,YYYY", "%M,%H,%d,%m,%Y"),
        ("HH,MM,DD,MM,YY", "%H,%M,%d,%m,%y"),
        ("Y,M,D,H,M", "%Y,%m,%d,%H,%M"),
        ("Year,m,d,Time", "%Y,%m,%d,%H:%M"),
        ("Vuosi,Kuukausi,Päivä,Aika [UTC]", "%Y,%m,%d,%H:%M"),
        ("År,Månad,Dag,Timme,Minut", "%Y,%m,%d,%H,%M"),
        ("TT,MM,JJJJ,Std,Min", "%d,%m,%Y,%H,%M"),
        ("AN,MOIS,JOUR,HEURE", "%Y,%m,%d,%Hh%M"),
        ("Rok,Miesiąc,Dzień,Godzina,Minuta", "%Y,%m,%d,%H,%M"),
        ("년,월,일,시,분", "%Y,%m,%d,%H,%M"),
        ("Day,Month,Year,Time", "%d,%b,%Y,%I:%M %p"),
        ("Year,Month,Date,Time", "%Y,%m,%d,%H%M"),
        ("Year,Month,Day,Hour,Time", "%Y,%m,%d,%H,%H:%M"),
        ("DD,Year,Month,Day,Hour,Minute", "20,%Y,%m,%d,%H,%M"),
        ("Year,Day,Hour_Minute", "%Y,%j,%H%M"),
        ("Year,Julian Day,hhmmss", "%Y,%j,%H%M%S"),
        ("Day of the year,Year,UTC", "%j,%Y,%H%M"),
        ("Date,Time,AM/PM", "%m/%d/%Y,%I:%M,%p"),
        ("Year,Month,Day,Hour,Minute,Half", "%Y,%m,%d,%I,%M,%p"),
        ("Date,Time of gust,Time", "%Y-%m-%d,03:17,%H:%M"),
        ("Time", "%m/%d/%Y %H:%M %p"),
    ],
)
def test_parts_are_found_in_any_order_and_language(read, header, spelling):
    assert_whole(read(table(header, spelling)))


@pytest.mark.parametrize("halves", [("a", "p"), (" a.m.", " p.m."), (" vorm.", " nachm.")])
def test_am_and_pm(read, halves):
    text = table("Date,Time", "%m/%d/%y,%I:%M%p")
    assert_whole(read(text.replace("AM", halves[0]).replace("PM", halves[1])))


def test_the_half_of_the_day_may_come_first(read):
    text = table("Time", "%Y-%m-%d %p %I:%M")
    assert_whole(read(text.replace("AM", "오전").replace("PM", "오후")))


def test_a_day_of_the_year_may_have_a_fraction(read):
    rows = [f"2021,{84 + (23 + n) / 48:.4f},{1 + n % 9}" for n in range(80)]
    assert_whole(read("\n".join(["Year,DOY,wind_speed", *rows])))


def test_a_day_beside_a_month_of_unknown_name_is_no_day_of_the_year(read):
    with pytest.raises(DataError, match=r"YEAR\+MONTH\+DAY"):
        read(table("Year,Mwezi,Day,Time", "%Y,%m,%d,%H:%M"))


@pytest.mark.parametrize(
    ("header", "spelling", "flags"),
    [
        ("Month,Day,Hour,Minute", "%m,%d,%H,%M", []),
        ("DOY,Time", "%j,%H:%M", []),
        ("Date/Time", " %m/%d  %H:%M:%S", []),
        ("Time", '"%b %d, %I:%M %p"', []),
        ("Time", "%H%M on %d %m", ["--date-format", "%H%M on %d %m"]),
    ],
)
def test_dates_with_no_year_get_a_nominal_one(read, header, spelling, flags):
    result = read(table(header, spelling), *flags)
    assert_whole(result, "2001-03-25T11:30:00Z")
    assert "have no year" in result.said


@pytest.mark.parametrize(
    ("start", "first"), [((2019, 12, 31), "2001-12-31"), ((2020, 2, 28), "2004-02-28")]
)
def test_with_no_year_the_days_run_on_past_new_year_and_a_leap_day(read, start, first):
    text = table("Month,Day,Time", "%m,%d,%H:%M", datetime.datetime(*start, tzinfo=datetime.UTC))
    assert_whole(read(text), f"{first}T00:00:00Z")


@pytest.mark.parametrize(
    ("spelling", "given"),
    [
        ("%Y,%m,%d,%H,%M", "1+2+3+4+5"),
        ("%M,%H,%d,%m,%Y", "5+4+3+2+1"),
        ("%Y,%m,%d,%H%M", "1,2,3,4"),
        ("%d,%m,%Y,%H:%M", "1+2+3+4"),
        ("%m,%d,%Y,%H:%M", "1+2+3+4"),
        ("%Y,%j,%H%M", "1+2+3"),
        ("%Y-%m-%d,%H,%M", "1+2+3"),
        ("%H:%M,%Y-%m-%d", "1+2"),
        ("%Y-%m-%d,%I:%M,%p,UTC", "1+2+3+4"),
    ],
)
def test_columns_that_are_named_by_flag(read, spelling, given):
    header = ",".join(f"c{n}" for n in range(spelling.count(",") + 1))
    assert_whole(read(table(header, spelling), "--column", f"time={given}"))


def test_no_choice_of_time_columns_crashes(read):
    text = table("Year,b,Day,Time,Date,Minute,e", "%Y,%m,%d,%H:%M,%Y-%m-%d,%M,", count=4)
    picks = [pick for count in (1, 2, 3) for pick in itertools.combinations("12345678", count)]
    outcomes = set()
    for pick in [*picks, *(pick[::-1] for pick in picks[8::3]), "11", "12345678", ("1", "")]:
        try:
            outcomes.add(read(text, "--column", "time=" + "+".join(pick)).first)
        except DataError:
            outcomes.add("refused")
    assert {"refused", "2021-03-25T11:30:00Z"} <= outcomes


def test_a_stated_order_yields_to_the_dates(read):
    text = table("Date (MM/DD/YYYY),Time", "%d/%m/%Y,%H:%M", START.replace(day=11))
    result = read(text)
    assert_whole(result, "2021-03-11T11:30:00Z")
    assert "--date-format mdy" in result.said


def test_dwd_s_ten_minute_stamps_turn_from_mez_to_utc_in_2000(read):
    start = datetime.datetime(1999, 12, 31, 23, 30, tzinfo=datetime.UTC)
    text = table("STATIONS_ID,MESS_DATUM", "1,%Y%m%d%H%M", start, 10, 6)
    result = read(text.replace("wind_speed", "FF_10"))
    assert (result.first, result.column()) == (
        "1999-12-31T22:30:00Z",
        [1, 2, 3, *[None] * 6, 4, 5, 6],
    )
    assert "MEZ before 2000" in result.said
    assert read(text.replace("wind_speed", "F")).first == "1999-12-31T23:30:00Z"
    told = read(text.replace("wind_speed", "FF_10"), "--timezone", "UTC")
    assert told.first == "1999-12-31T23:30:00Z"


def test_a_declared_step_wins_and_training_says_what_is_wrong(read):
    result = read(table("time", "%Y-%m-%d %H:%M", minutes=180, count=400), "--step", "1h")
    assert (result.first, result.column()[:4]) == ("2021-03-25T11:30:00Z", [1, None, None, 2])
    assert "nothing is filled in" in result.said
    with pytest.raises(DataError, match=r"3 h apart.*--step 3h"):
        split(result.series, Settings("site"))
