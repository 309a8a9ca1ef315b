import json

import pytest

from tests.support.bundles import csv_text, wind_steps, write_bundle
from windcast import Forecaster
from windcast.canonical_csv import read_readings
from windcast.cli import main
from windcast.common.times import format_time
from windcast.forecast.steps import Step

CHANNELS = ["wind_speed", "wind_direction", "temperature"]


def as_csv(steps):
    return csv_text(steps, CHANNELS)


@pytest.fixture
def replay(tmp_path, capsys):
    bundle = write_bundle(tmp_path / "roof.windcast")

    def run(text, *flags, encoding="utf-8"):
        (tmp_path / "wind.csv").write_bytes(text.encode(encoding))
        status = main(["replay", str(bundle), str(tmp_path / "wind.csv"), *flags])
        out, err = capsys.readouterr()
        return [json.loads(line) for line in out.splitlines()] if status == 0 else (status, err)

    run.bundle = bundle
    return run


def test_replay_prints_what_the_api_returns_and_answers_gaps(replay):
    steps = wind_steps(30)
    forecaster = Forecaster.load(replay.bundle)
    filled = steps[:10] + [Step(time, {}) for time, _ in steps[10:15]] + steps[15:]
    expected = [forecaster.advance(*step).to_dict() for step in filled]
    assert replay(as_csv(steps[:10] + steps[15:])) == expected


def test_changing_later_rows_never_changes_an_earlier_forecast(replay):
    steps = wind_steps(120)
    first, second = replay(as_csv(steps)), replay(as_csv(steps[:80] + wind_steps(120, seed=1)[80:]))
    assert first[:80] == second[:80]
    assert first[80] != second[80]


def test_rows_before_from_only_warm_up(replay):
    steps = wind_steps(30)
    assert (
        replay(as_csv(steps), "--from", format_time(steps[20].time)) == replay(as_csv(steps))[20:]
    )


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_reads_the_same(replay, encoding):
    text = as_csv(wind_steps(5))
    saved = "\r\n" + text.upper().replace("\n", "\r\n") + ",,,\r\n"
    assert replay(saved, encoding=encoding) == replay(text)


@pytest.mark.parametrize(
    "text, flags, cause",
    [
        ("", [], "no column `time`"),
        ("time,wind_speed\n", [], "no rows"),
        ("time,speed\n2020-01-01,3\n", [], "no column `wind_speed`"),
        ("time,wind_speed,wind_speed\n", [], "twice"),
        ("time,wind_speed\n01/02/2020,3\n", [], "line 2"),
        ("time,wind_speed\n2020-01-01,3,5\n", [], "3 cells"),
        ("time,wind_speed\n2020-01-01,fast\n", [], "'fast'"),
        (as_csv(wind_steps(5)[::-1]), [], "oldest first"),
        (as_csv(wind_steps(2)), ["--from", "soon"], "--from"),
        (as_csv(wind_steps(2)), ["--from", "2999-01-01"], "before --from"),
        (as_csv(wind_steps(2)), ["--max-width", "0"], "above 0"),
    ],
)
def test_bad_input_gets_one_line_with_its_cause(replay, text, flags, cause):
    status, error = replay(text, *flags)
    assert status == 2 and cause in error and error.count("\n") == 1


def test_a_header_in_capitals_names_the_channels_as_the_trainer_does(tmp_path):
    path = tmp_path / "wind.csv"
    path.write_text("TIME,WIND_SPEED,EAST.WIND_SPEED,North.pressure\n2020-01-01T00:00:00Z,1,2,3\n")
    [reading] = read_readings(path)
    assert list(reading.values) == ["wind_speed", "east.wind_speed", "North.pressure"]
