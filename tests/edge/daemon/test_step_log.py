from unittest import mock

import pytest

from tests.edge.daemon.helpers import steps_on_disk
from windcast.daemon.storage.step_log import MAX_UNWRITTEN_STEPS, StepLog
from windcast.forecast.steps import Grid, Step

TEN_MINUTES = Grid(600)


def steps(first, last):
    return [Step(600 * n, {"wind_speed": n % 17 / 2}) for n in range(first, last)]


def write(tmp_path, rows, max_bytes=1_000_000, grid=TEN_MINUTES, report=pytest.fail):
    """Each call is a new start of the daemon."""
    log = StepLog(tmp_path / "steps", max_bytes, report)
    for row in rows:
        log.append(row, grid)
    log.flush()
    return sorted(tmp_path.glob("steps/*"))


def test_the_file_is_canonical_csv_and_a_restart_appends_to_it(tmp_path):
    write(tmp_path, [Step(600, {"temperature": -1.5, "north.wind_speed": 4.0, "wind_speed": 3.25})])
    [path] = write(tmp_path, [Step(1200, {}), Step(1800, {"temperature": 2.0})])
    assert path.read_text() == (
        "time,wind_speed,temperature,north.wind_speed\n"
        "1970-01-01T00:10:00Z,3.25,-1.5,4.0\n"
        "1970-01-01T00:30:00Z,,2.0,\n"
    )


def test_the_oldest_steps_go_to_stay_within_the_cap(tmp_path):
    for first in range(0, 3000, 300):
        files = write(tmp_path, steps(first, first + 300), max_bytes=10_000)
        assert sum(path.stat().st_size for path in files) <= 10_000
    kept = steps_on_disk(tmp_path)
    assert len(kept) > 340
    assert kept == steps(3000 - len(kept), 3000)


@pytest.mark.parametrize(
    "row", [Step(6000, {"wind_speed": 1.0, "pressure": 990.0}), Step(600, {"wind_speed": 9.0})]
)
def test_a_new_channel_or_an_earlier_time_begins_a_new_file(tmp_path, row):
    assert len(write(tmp_path, [*steps(1, 5), row])) == 2
    assert steps_on_disk(tmp_path) == [*steps(1, 5), row]


@pytest.mark.parametrize("torn", [b"1970-01-01T00:5", bytes(300), bytes(50) + b"0Z,3.0\n"])
def test_a_row_torn_by_a_power_cut_is_removed(tmp_path, torn):
    [path] = write(tmp_path, steps(1, 5))
    path.write_bytes(path.read_bytes() + torn)
    write(tmp_path, steps(5, 8))
    assert steps_on_disk(tmp_path) == steps(1, 8)


DAMAGE = {
    "empty": lambda content: b"",
    "no text": lambda content: b"\xff\xfe\n",
    "cut inside its header": lambda content: content[:11],
    "a zero at byte 200": lambda content: content[:200] + b"\0" + content[201:],
    "a lost newline": lambda content: content[::-1].replace(b"\n", b"?", 2)[::-1],
    "a last line of rubbish": lambda content: content + b"rubbish\n",
    "a row out of order": lambda content: content.replace(b"1970", b"1979", 1),
    "no such date": lambda content: content[::-1].replace(b"-10-", b"-91-", 1)[::-1],
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_file_is_left_alone_and_reported(tmp_path, damage):
    [path] = write(tmp_path, steps(1, 701))
    damaged, reports = DAMAGE[damage](path.read_bytes()), []
    path.write_bytes(damaged)
    assert len(write(tmp_path, steps(701, 704), report=reports.append)) == 2
    assert path.read_bytes() == damaged
    assert len(reports) == 1 and f"{path} is damaged" in reports[0]
    path.unlink()
    assert steps_on_disk(tmp_path) == steps(701, 704)


@pytest.mark.parametrize("column", ["wind_gust", "wind_speed", ".power"])
def test_a_file_with_a_column_that_this_release_would_not_write_is_left_whole(tmp_path, column):
    [path] = write(tmp_path, steps(1, 2))
    later = f"time,wind_speed,{column}\n1970-01-01T00:10:00Z,3.0,5.5\n"
    path.write_text(later)
    _, new = write(tmp_path, steps(2, 4))
    assert path.read_text() == later and new.read_text().startswith("time,wind_speed\n")


@pytest.mark.parametrize("other", [Grid(1800), Grid(300), Grid(600, 300)], ids=str)
@pytest.mark.parametrize("restart", [True, False])
def test_another_step_begins_a_new_file(tmp_path, other, restart):
    first = other.step_of(6000)
    later = [Step(first + other.step_seconds * n, {"wind_speed": 2.0}) for n in range(3)]
    log = StepLog(tmp_path / "steps", 1_000_000, pytest.fail)
    for row in steps(1, 7):
        log.append(row, TEN_MINUTES)
    if restart:
        log.flush()
        log = StepLog(tmp_path / "steps", 1_000_000, pytest.fail)
    for row in later:
        log.append(row, other)
    log.flush()
    assert [len(path.read_text().splitlines()) for path in write(tmp_path, [])] == [7, 4]


def test_a_file_that_is_changed_in_service_is_never_written_over(tmp_path):
    reports = []
    log = StepLog(tmp_path / "steps", 1_000_000, reports.append)
    for row, added in zip(steps(1, 3), [b"", b"a note\n"]):
        for path in tmp_path.glob("steps/*"):
            path.write_bytes(path.read_bytes() + added)
        log.append(row, TEN_MINUTES)
        log.flush()
    assert path.read_bytes().endswith(b"0.5\na note\n") and len(reports) == 1


def test_steps_that_cannot_be_written_are_kept_up_to_a_limit(tmp_path):
    log = StepLog(tmp_path / "steps", 1_000_000, pytest.fail)
    for row in steps(0, MAX_UNWRITTEN_STEPS + 5):
        log.append(row, TEN_MINUTES)
    with mock.patch("os.fsync", side_effect=OSError), pytest.raises(OSError):
        log.flush()
    log.flush()
    assert log.dropped == 5
    assert steps_on_disk(tmp_path) == steps(5, MAX_UNWRITTEN_STEPS + 5)
