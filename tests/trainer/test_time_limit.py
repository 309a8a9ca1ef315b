"""A time limit holds or is refused. The clocks here are false, so no test hangs on the machine."""

import math
import re
import signal
import time
from types import SimpleNamespace

import numpy as np
import pytest

from tests.trainer.sites import windy_series, write_csv
from windcast.cli import main
from windcast.errors import WindcastError
from windcast.starter.bundle import is_starter, starter_bundle
from windcast_trainer.commands import time_limit
from windcast_trainer.commands.time_limit import TimeLimit
from windcast_trainer.parallel.workers import Deadline, Workers
from windcast_trainer.pipeline import Stage, compare, schedule
from windcast_trainer.pipeline.split import split
from windcast_trainer.series import Series
from windcast_trainer.settings import Settings
from windcast_trainer.terminal.summary import explain_choice
from windcast_trainer.training import least_seconds, train


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(wall=0.0, cpu=0.0)
    false = SimpleNamespace(monotonic=lambda: clock.wall, process_time=lambda: clock.cpu)
    monkeypatch.setattr(time_limit, "time", false)
    return clock


def left(seconds):
    return SimpleNamespace(left=seconds)


def named_limit(refusal):
    return int(re.search(r"give --time-limit (\d+)s", str(refusal))[1])


def long_series(rows, step=600):
    return Series(0, step, ("wind_speed", "temperature"), np.ones((rows, 2)))


def test_a_size_refuses_before_reading_and_the_limit_that_is_named_does_not(clock, tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(200_000_000)
    clock.wall = clock.cpu = 3
    with pytest.raises(WindcastError, match=r"within 5 s.*200.00 MB") as refusal:
        TimeLimit(5, 0).reading([tmp_path], 1).__enter__()
    for seconds in (named_limit(refusal.value), None):
        with TimeLimit(seconds, 0).reading([tmp_path], 1):
            pass
    (tmp_path / "huge.csv").rename(tmp_path / "huge.db")  # Little of a database may be read.
    with TimeLimit(5, 0).reading([tmp_path], 1):
        pass


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs a timer of processor time")
def test_reading_is_broken_off_once_it_leaves_too_little(clock):
    earlier, give_up = signal.getsignal(signal.SIGPROF), time.process_time() + 5
    with pytest.raises(WindcastError) as refusal, TimeLimit(10, 0).reading([], 1):
        clock.wall = clock.cpu = 9.1
        while time.process_time() < give_up:
            pass
    assert named_limit(refusal.value) > 10
    assert signal.getsignal(signal.SIGPROF) == earlier
    assert signal.getitimer(signal.ITIMER_PROF) == (0, 0)


@pytest.mark.parametrize(
    "callers_cpu, wall, cpu, is_refused",
    [(0, 9.5, 9.5, True), (0, 500, 8, False), (0, 8, 16, False), (300, 8, 8, False)],
    ids=["slow", "busy machine", "several threads", "in a caller's process"],
)
def test_only_the_commands_own_work_counts(clock, callers_cpu, wall, cpu, is_refused):
    clock.cpu = callers_cpu
    limit = TimeLimit(10, 0)
    clock.wall, clock.cpu = wall, callers_cpu + cpu
    if is_refused:
        with pytest.raises(WindcastError, match="--time-limit 14s"):
            limit.require(1)
    else:
        limit.require(1)


def test_the_command_refuses_only_what_no_bundle_can_meet(monkeypatch, tmp_path, capsys):
    monkeypatch.setattr(TimeLimit, "spent", 3.0)
    series, out = windy_series(200), tmp_path / "b.windcast"
    words = ["train", write_csv(series, tmp_path / "roof.csv"), "--out", str(out)]
    enough = f"--time-limit={3.01 + least_seconds(series, Settings('roof'))}s"
    for flags in (["--time-limit=3s"], [enough, "--no-starter"]):
        assert main([*words, *flags]) == 2
        assert named_limit(capsys.readouterr().err) > 4 and not out.exists()
    assert main([*words, enough]) == 0 and out.exists()


def test_the_default_limit_counts_afresh_if_reading_took_it_up(caplog):
    series, long_ago = windy_series(), time.monotonic() - 1000
    assert schedule.deadline_for(series, Settings("a", time_limit=120), long_ago).left == 0
    assert not caplog.text
    assert schedule.deadline_for(series, Settings("a"), long_ago).at > long_ago + 1100
    assert "default time limit" in caplog.text


@pytest.mark.parametrize(
    "step, seconds, rows",
    [(600, math.inf, 10**6), (600, 50, 10**6), (600, 5, 250_000), (600, 0, 10_000), (1, 0, 43_200)],
)
def test_a_long_series_is_halved_until_there_is_time_for_it(caplog, step, seconds, rows):
    series = long_series(10**6, step)
    kept = schedule.affordable_series(series, Settings("a"), left(seconds))
    assert (len(kept), kept.times[-1]) == (rows, series.times[-1])
    assert ("only the last" in caplog.text) == (rows < len(series))


def test_the_replays_and_the_refit_give_way_only_when_late():
    settings, series = Settings("a"), long_series(100_000)
    assert [schedule.comparison_rows(settings, left(s)) for s in (100, 40, 0)] == [4000, 4000, 300]
    remembered = [schedule.remembered_rows(left(s), 10**6) for s in (math.inf, 50, 0)]
    assert remembered == [10**6, 250_000, 5000]
    assert [schedule.refit_if_in_time(series, settings, s).refit for s in (5, 1)] == [True, False]


def test_with_no_time_for_a_model_of_its_own_a_site_gets_the_starter():
    stages = []
    bundle = train(windy_series(), Settings("a", time_limit=0.01), on_stage=stages.append)
    assert is_starter(bundle) and bundle.training["test"] and Stage.SCREEN not in stages
    said = " ".join(explain_choice(bundle.training["choice"], True).split())
    assert "with a longer --time-limit" in said and "more data" not in said


@pytest.mark.parametrize(
    "deadline, own_rmse, reason",
    [
        (Deadline(), 1.01, "long_history"),
        (Deadline(0), 1.01, "too_little_time"),
        (Deadline(0), 0.99, "long_history"),
    ],
)
def test_a_model_trained_in_haste_must_be_ahead(monkeypatch, deadline, own_rmse, reason):
    judged = compare.Comparison("long_history", {"own_rmse": own_rmse, "starter_rmse": 1.0})
    monkeypatch.setattr(compare, "backtest", lambda *_: None)
    monkeypatch.setattr(compare, "judge", lambda *_: judged)
    settings, bundle = Settings("a"), starter_bundle("a", 3600, 1800)
    parts, workers = split(windy_series(), settings), Workers(None, 1)
    assert compare.compare(parts, bundle, bundle, settings, workers, deadline).reason == reason
