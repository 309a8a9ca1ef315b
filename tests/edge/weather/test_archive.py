"""Runs as CSV: the round trip through a log, other spellings, and what is refused."""

import random

import pytest

from windcast.errors import DataError
from windcast.forecast.steps import Step
from windcast.forecast.weather.runs import Run, checked_run
from windcast.weather.archive import (
    header_line,
    lines_of,
    parse_runs,
    read_runs,
    warn_unless_overlapping,
)

NOON = 1577880000
A, B, C = (f"2020-01-01T{hour}:00:00Z" for hour in (12, 13, 14))
HEADER = "issued,time,wind_speed\n"
PLAIN = f"{HEADER}{A},{B},4.5\n{A},{C},6\n"
RUN = Run(
    NOON, NOON, [Step(NOON + 3600, {"wind_speed": 4.5}), Step(NOON + 7200, {"wind_speed": 6})]
)


def read(folder, content):
    path = folder / "runs.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_runs(path)


def random_run(rng, issued):
    ranges = {"wind_direction": (0, 359), "wind_gust": (0, 40), "temperature": (-30, 30)}
    ranges["pressure"] = (900, 1050)
    rows = []
    for hour in rng.sample(range(-24, 168), rng.randint(1, 8)):
        values = {name: rng.uniform(*span) for name, span in ranges.items() if rng.random() < 0.6}
        values["wind_speed"] = rng.choice([0.0, 1e-7, rng.uniform(0, 30)])
        rows.append((issued + 3600 * hour, values))
    return checked_run(issued, rows, issued + rng.choice([0, rng.uniform(0, 50000)]))


@pytest.mark.parametrize("seed", range(10))
def test_runs_come_back_from_logs_whatever_the_order_of_their_lines(tmp_path, seed, caplog):
    rng = random.Random(seed)
    runs = [random_run(rng, NOON + 10800 * number) for number in range(20)]
    lines = [line for run in runs for line in lines_of(run)]
    rng.shuffle(lines)
    for number in range(3):
        (tmp_path / f"{number}.csv").write_text(header_line() + "".join(lines[number::3]))
    runs.sort(key=lambda run: (run.received, run.issued))
    assert read_runs(tmp_path) == runs == parse_runs(header_line() + "".join(lines), "text")
    assert not caplog.text


def test_a_log_cut_at_any_byte_gives_only_what_was_written_whole(tmp_path):
    later = Run(NOON + 60, NOON + 99, [Step(NOON + 3600, {"wind_speed": 12.25})])
    (tmp_path / "1.csv").write_text(header_line() + "".join(lines_of(RUN)))
    text = header_line() + lines_of(later)[0]
    for end in range(len(text) + 1):
        for zeros in ("", "\0\0\0"):
            (tmp_path / "2.csv").write_text(text[:end] + zeros)
            whole = end >= len(text) - (not zeros)
            assert read_runs(tmp_path) == [RUN] + [later] * whole


@pytest.mark.parametrize(
    "content",
    [
        PLAIN.rstrip(),
        PLAIN.replace("\n", "\r\n").encode("utf-16"),
        PLAIN.replace("\n", "\r").encode("utf-8-sig"),
        PLAIN.replace(",", ";").replace(".", ","),
        PLAIN.replace(",", "\t"),
        "Runs for the roof\n\n" + PLAIN + ",,\n",
        f'"Wind_Speed", "model", "Time", "Issued"\n6, x, {C}, {A}\n4.5, x, {B}, {A}\n',
        PLAIN.replace(A, "2020-01-01 13:00+01:00").replace("Z", ""),
        f"received,{HEADER},{A},{B},4.5\n2019-12-31,{A},{C},6\n",
    ],
)
def test_other_spellings_give_the_same_run(tmp_path, content):
    assert read(tmp_path, content) == [RUN]


@pytest.mark.parametrize(
    "content, complaint",
    [
        ("\n", "is empty"),
        (HEADER, "no rows"),
        (f"time,wind_speed\n{B},4\n", "no column `issued`.*reanalysis.*leak the future"),
        (PLAIN.replace("wind_speed", "wind_speed (km/h)"), "no column `wind_speed`"),
        ("issued,time,time,wind_speed\n", "`time` twice"),
        ('{"hourly": {}}', "no header"),
        (b"\xff\xd8\xff", "not a CSV file"),
        (f"{HEADER}{A},{B},-999\n{A},2021-01-01,4\n", "no usable row"),
        (f"Title\n{PLAIN}\n{A},{B},calm\n", "line 6: wind_speed is 'calm'"),
        (f"{PLAIN}01/02/2020,{B},4\n", "line 4: '01/02/2020' is not an ISO 8601 time"),
        (f"{PLAIN}{A},{B},4,5\n", "line 4: it has 4 cells under 3 names"),
        (f"{header_line()}{A},{B},4\n", "line 2: it has 3 cells under 8 names"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, content, complaint):
    with pytest.raises(DataError, match="runs.csv.*" + complaint):
        read(tmp_path, content)


def test_a_wrong_path_is_refused(tmp_path):
    with pytest.raises(DataError, match="holds no CSV file"):
        read_runs(tmp_path)
    with pytest.raises(DataError, match="cannot read"):
        read_runs(tmp_path / "absent.csv")


@pytest.mark.parametrize(
    "rows, warning",
    [
        (f"{A},{A},4\n{B},{B},5\n", "`issued` equals `time` in every row"),
        (f"{C},{A},4\n{C},{B},5\n", "no run reaches past"),
        (f"{A},{B},4\n{A},{C},999\n", "left out 1 of 2 rows"),
        (f"{A},{B},4\n{A},{B},5\n", "1 rows differ from a later one"),
    ],
)
def test_a_doubtful_file_gets_a_warning(tmp_path, caplog, rows, warning):
    assert read(tmp_path, HEADER + rows) and warning in caplog.text


@pytest.mark.parametrize("first, last", [(-9, -1), (-9, 0), (7200, 9999), (7201, 9999)])
def test_runs_that_serve_no_origin_get_a_warning(caplog, first, last):
    warn_unless_overlapping([RUN], NOON + first, NOON + last)
    assert ("no weather run overlaps" in caplog.text) == (last < 0 or first > 7200)
