from unittest import mock

import pytest

from tests.edge.daemon.helpers import steps_on_disk
from windcast.daemon.step_log import MAX_UNWRITTEN_STEPS, StepLog
from windcast.forecast.steps import Step


def steps(first, last):
    return [Step(600 * n, {"wind_speed": n % 17 / 2}) for n in range(first, last)]


def write(tmp_path, rows, max_bytes=1_000_000):
    """Each call is a new start of the daemon."""
    log = StepLog(tmp_path / "steps", max_bytes)
    for row in rows:
        log.append(row)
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


@pytest.mark.parametrize("content", [b"", b"\xff\xfe\n", b"time,wind_speed\nrubbish\n"])
def test_a_damaged_file_is_left_alone(tmp_path, content):
    [path] = write(tmp_path, steps(1, 5))
    path.write_bytes(content)
    assert len(write(tmp_path, steps(5, 8))) == 2
    assert path.read_bytes() == content


def test_steps_that_cannot_be_written_are_kept_up_to_a_limit(tmp_path):
    log = StepLog(tmp_path / "steps", 1_000_000)
    for row in steps(0, MAX_UNWRITTEN_STEPS + 5):
        log.append(row)
    with mock.patch("os.fsync", side_effect=OSError), pytest.raises(OSError):
        log.flush()
    log.flush()
    assert log.dropped == 5
    assert steps_on_disk(tmp_path) == steps(5, MAX_UNWRITTEN_STEPS + 5)
