"""Dates, zones, repeated stamps and the grid of steps."""

import datetime
import zoneinfo

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from windcast.errors import DataError
from windcast.forecast.steps import Grid, StepsByStamp
from windcast_trainer.data import ReadOptions, read_series
from windcast_trainer.data.merge.grid import average, step_numbers


def table(*stamps):
    rows = [f'"{stamp}",{1 + index % 9}' for index, stamp in enumerate(stamps)]
    return "\n".join(["time,wind_speed", *rows])


def moments(start, count, seconds=3600):
    first = datetime.datetime.fromisoformat(start)
    return [first + datetime.timedelta(seconds=seconds * index) for index in range(count)]


@pytest.mark.parametrize(
    "spelling",
    [
        *("%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M:%S %p", "%d.%m.%y %H.%M", "%Y%m%d%H", "%d-%b-%y %H:%M"),
        *("%B %d, %Y %H:%M", "%Y/%m/%d %H", "%d%b%Y:%H:%M:%S", "%Y%m%dT%H%M%SZ", "%y-%m-%d %H:%M"),
        *("%Y年%m月%d日 %H:%M", "%d %m %Y %H:%M", "%Y-%m-%d %H:%M:%S.%f UTC"),
    ],
)
def test_spellings_of_a_stamp(read, spelling):
    result = read(table(*(time.strftime(spelling) for time in moments("2024-02-01", 60))))
    assert (result.first, len(result.series)) == ("2024-02-01T00:00:00Z", 60)
    assert None not in result.column()


def test_any_other_spelling_is_read_with_its_format(read):
    text = table("10:00 2024/032", "11:00 2024/032")
    with pytest.raises(DataError, match="--date-format"):
        read(text)
    assert read(text, "--date-format", "%H:%M %Y/%j").first == "2024-02-01T10:00:00Z"
    text = "time,wind_speed\nThu Feb 1 10:00:00 2024,5\nThu Feb 1 11:00:00 2024,6"
    assert read(text, "--date-format", "%a %b %d %H:%M:%S %Y").first == "2024-02-01T10:00:00Z"


def test_one_order_of_day_and_month_holds_for_a_whole_file(read):
    result = read(table("01/02/2024 00:00", "13/02/2024 00:00", "14/02/2024 00:00"))
    assert (result.first, len(result.series)) == ("2024-02-01T00:00:00Z", 14)
    with pytest.raises(DataError, match="mixes day-first"):
        read(table("13/02/2024 00:00", "02/14/2024 00:00"))


@pytest.mark.parametrize("second", ["01/02/2024 00:10", "02/02/2024 00:00"])
def test_a_wholly_ambiguous_file_needs_its_format(read, second):
    text = table("01/02/2024 00:00", second)
    with pytest.raises(DataError, match="--date-format dmy or --date-format mdy"):
        read(text)
    for spelling in ["dmy", "%d/%m/%Y %H:%M", "%d/%m/%Y", "DD/MM/YYYY"]:
        assert read(text, "--date-format", spelling).first == "2024-02-01T00:00:00Z"


def test_a_day_s_file_takes_the_order_from_its_fellows(read, tmp_path):
    (tmp_path / "days").mkdir()
    for day in (12, 13):
        text = table(f"{day}/02/2024 10:00", f"{day}/02/2024 11:00")
        (tmp_path / "days" / f"{day}.csv").write_text(text)
    assert read(tmp_path / "days").first == "2024-02-12T10:00:00Z"


@pytest.mark.parametrize("arrange", [list, reversed, sorted])
@pytest.mark.parametrize("start", ["2021-03-27T22:00Z", "2021-10-30T22:00Z"])
def test_local_time_is_followed_through_its_clock_changes(read, start, arrange):
    paris = zoneinfo.ZoneInfo("Europe/Paris")
    times = moments(start, 36, 600)
    rows = [f"{time.astimezone(paris):%F %R},{10 + index}" for index, time in enumerate(times)]
    result = read("\n".join(["time,wind_speed", *arrange(rows)]), "--timezone", "europe/paris")
    assert result.series.start == times[0].timestamp()
    assert result.column() == list(range(10, 46))


def test_a_time_that_the_clock_skipped_is_dropped(read):
    text = table(*(f"2021-03-28 0{hour}:30" for hour in range(5)))
    result = read(text, "--timezone", "Europe/Paris")
    assert result.column() == [1, 2, 4, 5]
    assert "the clock skipped" in result.said


def test_zones_are_assumed_aloud_or_refused(read):
    text = table("2021-03-25 10:00", "2021-03-25 11:00")
    assert "UTC is assumed; for local time give --timezone" in read(text).said
    assert read(text, "--timezone", "UTC+5:30").first == "2021-03-25T04:30:00Z"
    with pytest.raises(DataError, match="'Mars' is not a time zone"):
        read(text, "--timezone", "Mars")
    with pytest.raises(DataError, match=r"'CST'.*--timezone"):
        read(text.replace(":00", ":00 CST"))


def test_a_repeated_hour_is_reported_with_its_lines(read):
    hour = [f"2021-03-28 03:{minute}0" for minute in range(6)]
    result = read(table("2021-03-28 01:50", *hour, *hour))
    assert result.column()[-6:] == [2, 3, 4, 5, 6, 7]
    assert "line 9 repeats the time 2021-03-28T03:00:00Z of line 3" in result.said
    assert "a repeated time with other values (lines 9, 10, 11, 12, 13, 14)" in result.said


def test_a_gap_keeps_its_place(read):
    result = read(table(*(f"2021-03-25 {time}" for time in ["00:00", "00:10", "06:00", "06:10"])))
    assert result.column() == [1, 2, *[None] * 34, 3, 4]


@pytest.mark.parametrize("year", ["2201", "2012", "0221", "9021", "0001"])
@pytest.mark.parametrize("row", [0, 7, 29])
def test_a_mistyped_year_is_left_out_by_its_line(read, year, row):
    stamps = [f"{time:%F %R}" for time in moments("2021-03-25", 30, 60)]
    stamps[row] = year + stamps[row][4:]
    result = read(table(*stamps))
    assert len(result.series) - result.column().count(None) == 29 <= len(result.series) <= 30
    assert f"an impossible time, such as '{year}-03-25' (line {row + 2})" in result.said


def test_a_mistyped_year_does_not_displace_that_year_s_own_row(read):
    stamps = [f"{time:%F}" for time in moments("2021-01-01", 800, 86400)]
    stamps[10] = stamps[375]
    assert read(table(*stamps)).column() == [None if n == 10 else 1 + n % 9 for n in range(800)]


def test_records_years_apart_or_wholly_in_the_future_are_read(read):
    for first, second in [("2013-03-01", "2021-03-01"), ("2050-01-01", "2050-06-01")]:
        result = read(table(*moments(first, 1500), *moments(second, 1500)))
        assert np.isfinite(result.series.speed).sum() == 3000
    with pytest.raises(DataError, match=r"line 2: the date '1901-03-01'.*the limit is 100"):
        read(table(*moments("1901-03-01", 200), *moments("2021-03-01", 200)))
    with pytest.raises(DataError, match="out of range"):
        read(table(*moments("0221-03-01", 20)))


def test_a_whole_day_of_the_wrong_year_is_left_out_but_a_long_outage_is_not(read):
    spring = moments("2021-03-25", 30)
    for start in ("2091-03-26", "2001-03-26", "1970-01-01"):
        result = read(table(*spring, *moments(start, 24)))
        assert len(result.series) == 30 and "dropped 24 rows: an impossible time" in result.said
    assert read(table(*spring, *moments("2022-09-01", 24))).column().count(None) > 12_000


def test_a_span_of_time_is_not_taken_for_an_offset(read):
    rows = [f"2021-03-25,{hour:02}:00-{hour + 1:02}:00,5" for hour in range(4)]
    result = read("\n".join(["date,time,wind_speed", *rows]))
    assert (result.first, result.column()) == ("2021-03-25T01:00:00Z", [5] * 4)


def test_too_many_steps_are_refused(read):
    with pytest.raises(DataError, match=r"past the limit of 12,000,000.*--step"):
        read(table(*moments("2021-01-01", 5, 1), *moments("2021-09-01", 5, 1)))


def test_a_typical_year_is_put_in_one_year(read):
    days = moments("1987-01-01", 31, 86400) + moments("1999-02-01", 28, 86400)
    result = read(table(*days))
    assert (result.first, len(result.series)) == ("1987-01-01T00:00:00Z", 59)


@pytest.mark.parametrize("step", [1, 7, 90, 600, 2700, 86400])
def test_step_and_phase_come_from_the_data(read, step):
    times = moments("2021-03-25T00:30Z", 20, step)
    series = read(table(*times[:5], *times[8:])).series
    assert (series.start, series.step_seconds, len(series)) == (times[0].timestamp(), step, 20)


def test_an_unsteady_clock_keeps_each_row_in_its_step(read):
    jitter = [datetime.timedelta(seconds=seconds) for seconds in [2, -1, 0, 3, -2, 1] * 3]
    result = read(
        table(*(a + b for a, b in zip(moments("2021-03-25", 18, 600), jitter, strict=True)))
    )
    assert (result.first, result.column()) == ("2021-03-25T00:00:00Z", [*range(1, 10)] * 2)


def test_steps_are_named_by_their_end_and_directions_are_vectors(read):
    text = "time,wind_speed,wind_direction\n"
    text += "2021-03-25 00:10,1,350\n2021-03-25 00:20,3,10\n2021-03-25 00:30,0,180\n"
    assert read(text, "--step", "10min").column("wind_direction") == [350, 10, 180]
    result = read(text.replace("0,180", "0,"), "--step", "20min")
    assert (result.first, result.column()) == ("2021-03-25T00:20:00Z", [2, 0])
    assert result.column("wind_direction") == [0, None]
    assert read(text, "--stamp", "start").first == "2021-03-25T00:20:00Z"


def test_a_bundle_s_grid_is_kept(tmp_path):
    path = tmp_path / "wind.csv"
    path.write_text(table(*moments("2021-03-25T00:10Z", 9, 600)))
    series = read_series([path], ReadOptions(step_seconds=3600, phase_seconds=1800))
    assert (series.grid, series.speed.tolist()) == (Grid(3600, 1800), [2, 6.5])


@settings(derandomize=True, deadline=None, max_examples=30)
@given(
    st.dictionaries(st.integers(0, 5000), st.integers(0, 359), min_size=1),
    st.sampled_from(["wind_speed", "north.wind_direction"]),
)
def test_averaging_agrees_with_the_device(readings, channel):
    grid, times = Grid(600, 30), np.array(sorted(readings))
    device = StepsByStamp(grid)
    steps = [step for time in times for step in device.add(time, {channel: readings[time]})]
    expected = [step.values.get(channel, np.nan) for step in steps + device.finish()]
    rows = step_numbers(times, grid) - step_numbers(times, grid)[0]
    values = np.array([readings[time] for time in times], float)
    np.testing.assert_allclose(average(channel, values, rows, rows[-1] + 1), expected, atol=2e-6)
