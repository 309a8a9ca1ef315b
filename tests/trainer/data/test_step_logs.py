"""Whatever a daemon has logged can be read: wrong clocks, damage, and steps of several lengths."""

import json
import random
import time

import numpy as np
import pytest

from tests.support.bundles import csv_text
from windcast.canonical_csv import row_line
from windcast.cli import main
from windcast.common.times import parse_time
from windcast.daemon.storage.step_log import StepLog
from windcast.errors import DataError
from windcast.forecast.steps import Grid, Step
from windcast_trainer.data import ReadOptions, describe, read_site

CHANNELS = ["wind_speed", "wind_direction", "temperature"]
START = int(parse_time("2025-03-01"))
HOUR, DAY = 3600, 86400


def steps(start, count, seconds=600):
    first = int(parse_time(start)) if isinstance(start, str) else start
    dice = random.Random(first)
    return [
        Step(
            first + seconds * index,
            {name: round(dice.uniform(2, 12), 3) for name in CHANNELS},
        )
        for index in range(count)
    ]


def text(rows, channels=CHANNELS):
    return csv_text(rows, channels).encode()


def write(folder, *contents):
    for number, content in enumerate(contents, 1):
        content = content if isinstance(content, bytes) else text(content)
        (folder / f"{number:06d}.csv").write_bytes(content)
    return sorted(folder.glob("*.csv"))


def read(paths, **options):
    return read_site(paths, ReadOptions(**options))


def rows_of(series):
    return {step.time: step.values for step in series.steps() if step.values}


def dropped(findings, reason):
    return sum(
        lost.rows for file in findings.files for lost in file.dropped if reason in lost.reason
    )


def said(series, findings):
    return "\n".join(describe(series, findings))


A, B = steps(START, 60), steps(START + 3 * DAY, 60)
SOON = steps(START + 63 * 600, 60)
EPOCH, BUILD = steps(600, 12), steps("2018-01-28T16:00Z", 20)
CLOCKS = {
    "1970 at the first boot": ([EPOCH, A], [A]),
    "1970 in the middle": ([A, EPOCH, B], [A, B]),
    "1970 at the end": ([A, EPOCH], [A]),
    "1970 for most of the log": ([steps(600, 6000), A], [A]),
    "2000 for most of the log": ([steps("2000-01-01", 700), A], [A]),
    "2046 in the middle": ([A, steps("2046-05-01", 2), SOON], [A, SOON]),
    "2046 for most of the log": ([A, steps("2046-05-01", 500)], [A]),
    "a build date at the first boot": ([steps("2018-01-28T16:00Z", 100), A], [A]),
    "a build date at every boot": ([BUILD, A, BUILD[:9], B, BUILD[:15]], [A, B]),
    "a build date of last week": ([A, steps(START - 7 * DAY, 200), B], [A, B]),
    "a build date for a month": (
        [long := steps(START, 2000), steps("2018-01-28", 4400), later := steps("2025-04-20", 60)],
        [long, later],
    ),
    "a year ahead for two hours": ([A, steps("2026-03-01", 12), B], [A, B]),
    "all at once": (
        [EPOCH, BUILD, A, EPOCH, steps("2046-05-01", 2), steps("2000-01-01", 30), B, BUILD],
        [A, B],
    ),
    "two records years apart": ([steps("2017-03-01", 200), steps(START, 200)], None),
    "a new start after years": ([steps("2017-03-01", 1500), A[:3]], None),
    "a record from 2000": ([steps("2000-01-01", 1500, HOUR), steps(START, 99, HOUR)], None),
    "a clock that was never set": ([EPOCH], None),
}


@pytest.mark.parametrize("layout", ["as the daemon does", "a file each", "one file"])
@pytest.mark.parametrize("case", CLOCKS)
def test_rows_with_an_impossible_time_and_no_others_are_left_out(tmp_path, case, layout):
    episodes, sound = CLOCKS[case]
    every = [step for episode in episodes for step in episode]
    expected = dict(step for episode in sound or episodes for step in episode)
    if layout == "as the daemon does":
        write_as_daemon(tmp_path, every)
    else:
        write(tmp_path, *(episodes if layout == "a file each" else [every]))
    series, findings = read(sorted(tmp_path.glob("*.csv"), reverse=True))
    assert series.start == min(expected) and series.times[-1] == max(expected)
    times = np.array(list(expected))
    assert np.isfinite(series.speed).sum() == len(expected)
    speeds = series.speed[(times - series.start) // series.step_seconds]
    assert speeds.tolist() == [values["wind_speed"] for values in expected.values()]
    assert dropped(findings, "an impossible time") == len(every) - len(expected)


def write_as_daemon(folder, rows, device_id=""):
    log = StepLog(folder, 10**8, pytest.fail, device_id)
    for index, step in enumerate(rows):
        log.append(step, Grid(rows[1].time - rows[0].time))
        if index % 1000 == 0:
            log.flush()
    log.flush()


def test_the_logs_of_a_device_and_its_replacement_are_read_together_as_logs(tmp_path):
    both = tmp_path / "both"
    both.mkdir()
    for name, start in ("old", START), ("new", START + 500 * 600):
        write_as_daemon(tmp_path / name, steps(start, 500), name)
        for path in (tmp_path / name).iterdir():
            (both / path.name).write_bytes(path.read_bytes() + b"\0" * 100)  # As after a power cut.
    series, _ = read([both])
    assert np.isfinite(series.speed).sum() == 1000


def test_what_is_still_to_come_depends_on_today(tmp_path, monkeypatch):
    paths = write(tmp_path, steps(START, 500), steps("2046-05-01", 500))
    monkeypatch.setattr(time, "time", lambda: parse_time("2047-01-01"))
    assert dropped(read(paths)[1], "") == 0


@pytest.mark.parametrize(
    "stamp", [b"2024-03-01T05:00", b"2025-03-08T05:00", b"2025-03-01T05:07", b"2025-03-01T05:10"]
)
def test_a_damaged_stamp_does_not_move_its_row(tmp_path, stamp):
    series, findings = read(write(tmp_path, text(A).replace(b"2025-03-01T05:00", stamp)))
    assert rows_of(series) == dict(A[:30] + A[31:])
    assert [lost.lines for lost in findings.files[0].dropped] == [[32]]


@pytest.mark.parametrize(
    "damage",
    [
        lambda row: row[:-1] + b"\0",
        lambda row: row[:-1] + b"7",
        lambda row: row[:-1] + b",",
        lambda row: row[:-3] + b"\n" + row[-2:],
        lambda row: row[:-2] + b"\n\n",
        lambda row: row[:-3] + b"\0" * 4096,
        lambda row: row.replace(b",", b',"', 1),
        lambda row: row.replace(b".", b",", 1),
        lambda row: row.replace(b".", b"e", 1),
        lambda row: b"\xff" + row[1:],
    ],
)
def test_a_damaged_row_is_left_out_and_its_neighbours_stay(tmp_path, damage):
    lines = text(A).splitlines(keepends=True)
    lines[5] = damage(lines[5])
    series, findings = read(write(tmp_path, b"".join(lines)))
    assert rows_of(series) == dict(A[:4] + A[5:])
    assert findings.files[0].dropped[0].reason == "damaged"
    assert findings.files[0].dropped[0].lines[0] == 6


def test_a_row_that_was_cut_short_is_no_smaller_number(tmp_path):
    series, findings = read(write(tmp_path, text(A)[:-3]))
    assert (rows_of(series), dropped(findings, "damaged")) == (dict(A[:-1]), 1)


@pytest.mark.parametrize("byte", b'\0\xff\n,"X')
def test_any_byte_of_the_header_may_be_lost(tmp_path, byte):
    content = text(A[:8])
    for place in range(content.index(b"\n") + 1):
        series, _ = read(write(tmp_path, content[:place] + bytes([byte]) + content[place + 1 :]))
        assert rows_of(series) == dict(A[:8]), place


def test_columns_whose_names_are_lost_are_not_guessed(tmp_path):
    series, findings = read(write(tmp_path, b"\0" * 43 + text(A)[43:]))
    assert series.channels == ("wind_speed",) and len(series) == len(A)
    assert "2 columns whose name is lost" in said(series, findings)


def test_a_log_that_was_edited_is_not_damaged(tmp_path):
    blanked = text(A).replace(b",%r," % A[0].values["wind_speed"], b",NaN,", 1)
    series, findings = read(write(tmp_path, b"Roof\r\n\r\n" + blanked.replace(b"\n", b"\r\n")))
    first = {name: A[0].values[name] for name in CHANNELS[1:]}
    assert rows_of(series) == dict(A) | {START: first}
    assert "damaged" not in said(series, findings)


def test_a_user_s_file_with_the_name_of_a_log_keeps_its_units(tmp_path):
    content = text(A).replace(b"wind_speed", b"wind_speed_kmh")
    series, _ = read(write(tmp_path, content))
    assert series.speed[0] == pytest.approx(A[0].values["wind_speed"] / 3.6, abs=1e-5)


@pytest.mark.parametrize(
    "content",
    [
        *(b"", b"time,wi", text([]), b"\0" * 4096, random.Random(0).randbytes(5000)),
        *(b"\x1f\x8b" + bytes(99), b"PK\x03\x04", text(B[:1])[:-3], b'time,wind_speed\n\xff,"'),
    ],
    ids=lambda content: repr(content[:8]),
)
def test_an_unusable_file_among_logs_is_passed_over(tmp_path, content):
    paths = write(tmp_path, content, A, content, SOON, content)
    for given in (paths, [tmp_path]):
        series, findings = read(given)
        assert rows_of(series) == dict(A + SOON)
        assert len(findings.warnings) == 3 and "000003.csv" in findings.warnings[1]
    with pytest.raises(DataError, match=r"000001\.csv"):
        read(paths[:1])


@pytest.mark.parametrize("name", ["wind_lull", "north.wind_lull", "wind_speed_std", "turbulence"])
def test_a_column_of_a_later_release_is_passed_over(tmp_path, name):
    later = [Step(time, {**values, name: 20.5}) for time, values in SOON]
    channels = ["wind_speed", name, *CHANNELS[1:]]
    series, findings = read(write(tmp_path, A, text(later, channels)))
    assert rows_of(series) == dict(A + SOON)
    assert "header is damaged" not in said(series, findings)


def test_logs_with_gusts_are_read_with_the_plain_ones_and_as_tolerantly(tmp_path):
    gusty = [Step(time, {**values, "wind_gust": 20.5}) for time, values in SOON]
    content = text(gusty, ["wind_speed", "wind_gust", *CHANNELS[1:]])
    plain, last = write(tmp_path, A, content.replace(b"wind_gust", b"wind_g\0st") + b"2025-0")
    series, findings = read([last.rename(last.with_stem(last.stem + "-gusts")), plain])
    assert rows_of(series) == dict(A + gusty)
    assert "header is damaged" in said(series, findings)


def test_of_logs_that_overlap_the_earlier_is_kept_in_whatever_order_they_are_named(tmp_path):
    again = steps(START + 10 * 600, 60)
    paths = write(tmp_path, A, again)
    for given in (paths, paths[::-1]):
        series, findings = read(given)
        assert rows_of(series) == dict(again) | dict(A)
        assert dropped(findings, "a repeated time") == 50


@pytest.mark.parametrize("in_one_file", [False, True])
def test_longer_steps_never_pass_for_shorter_ones(tmp_path, in_one_file):
    hourly, longer = steps(START + HOUR, 600, HOUR), steps(START + 603 * HOUR, 150, 3 * HOUR)
    paths = write(tmp_path, *([hourly + longer] if in_one_file else [hourly, longer]))
    series, findings = read(paths)
    means = np.mean(np.reshape([step.values["wind_speed"] for step in hourly], (-1, 3)), axis=1)
    assert series.step_seconds == 3 * HOUR
    expected = [*means, *(step.values["wind_speed"] for step in longer)]
    np.testing.assert_allclose(series.speed, expected, atol=1e-6)
    assert "(600 rows of 1 h, 150 rows of 3 h): the shorter ones are" in said(series, findings)

    series, findings = read(paths, step_seconds=HOUR)
    assert (rows_of(series), dropped(findings, "a step longer than 1 h")) == (dict(hourly), 150)


@pytest.mark.parametrize(
    ("first", "second", "step"),
    [
        ((400, 1), (9, 3), 1),  # At 3 h there would be too few steps to train on.
        ((100, 3), (900, 1), 1),
        ((900, 3), (400, 1), 3),  # At 1 h most of the record would be lost.
    ],
)
def test_the_step_is_the_device_s_latest_unless_that_leaves_too_little(
    tmp_path, first, second, step
):
    before = steps(START, first[0], first[1] * HOUR)
    after = steps(before[-1].time + 3 * HOUR, second[0], second[1] * HOUR)
    assert read(write(tmp_path, before, after))[0].step_seconds == step * HOUR


def test_gaps_are_no_longer_step(tmp_path):
    sparse = [SOON[index] for index in (0, 3, 9)]
    assert rows_of(read(write(tmp_path, A, sparse))[0]) == dict(A + sparse)


@pytest.mark.parametrize("seed", range(60))
def test_damage_at_random_places_loses_no_sound_row_and_changes_no_value(tmp_path, seed):
    dice, files = random.Random(seed), [A[:30], A[30:], SOON]
    contents, untouched = [], {}
    for rows in files:
        original = text(rows)
        content = bytearray(original)
        for _ in range(dice.randrange(4)):
            place = dice.choice([dice.randrange(45), dice.randrange(len(content))])
            size = dice.choice([1, 1, 3, 40, 300])
            junk = dice.choice([bytes(size), dice.randbytes(size), b"\n", b'"', b","])
            # Nothing can tell a figure from another that took its place.
            content[place : place + len(junk)] = bytes(
                0 if byte in b"0123456789.-" else byte for byte in junk
            )
        if dice.random() < 0.3:
            del content[dice.randrange(len(content)) :]
        contents.append(bytes(content))
        untouched |= {row.time: row for row in rows if row_line(row, CHANNELS).encode() in content}
    series, findings = read(write(tmp_path, *contents, B))
    found, truth = rows_of(series), dict(A + SOON + B)
    assert untouched.keys() <= found.keys()
    assert all(values.items() <= truth[time].items() for time, values in found.items())
    assert all("wind_speed" in values for values in found.values())
    assert sum(file.rows for file in findings.files) == len(found) + dropped(findings, "")


def test_every_command_takes_the_logs_of_a_hard_life(tmp_path, capsys):
    folder, bundle = tmp_path / "steps", str(tmp_path / "roof.windcast")
    folder.mkdir()
    first, second = steps("2023-09-01", 200, HOUR), steps(START, 200, HOUR)
    damaged = text(second)[:200] + b"\0" + text(second)[201:]
    boot, ahead = steps(HOUR, 2, HOUR), steps("2046-05-01", 1)
    paths = list(map(str, write(folder, boot + first + ahead, b"time,wi", damaged)))
    quick = ["--family", "rvfl", "--trials", "1", "--jobs", "1"]
    assert main(["train", *paths, "--out", bundle, *quick]) == 0
    capsys.readouterr()
    assert main(["data", str(folder / "*.csv"), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["channels"]["wind_speed"]["count"] == 399
    assert main(["evaluate", bundle, str(folder), "--from", "2025-03-02"]) == 0
    assert main(["report", *paths, "--out", str(tmp_path / "report.html")]) == 0
    assert "an impossible time" in (tmp_path / "report.html").read_text("utf-8")
