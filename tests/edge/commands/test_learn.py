import shutil
from pathlib import Path

import pytest

from tests.support.bundles import csv_text, wind_steps
from tests.support.simulation import START, Simulation
from windcast.canonical_csv import read_readings
from windcast.cli import main
from windcast.daemon.config import load_config
from windcast.forecast.forecaster import Forecaster
from windcast.forecast.replay import Replay

HOUR = 3600
WIND = list(wind_steps(100, HOUR, START - 70 * HOUR))
PAST, LIVE = WIND[:60], WIND[71:]


@pytest.fixture
def sim(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("windcast.daemon.switching.PATIENCE_SECONDS", 60)
    simulation = Simulation(tmp_path, None, 'site = "roof"\nstep = "1h"\nsave_interval = "2d"')
    monkeypatch.setattr("windcast.commands.learn.time", Watch(simulation))
    return simulation


class Watch:
    def __init__(self, sim):
        self.time = lambda: sim.wall


def write(steps, name="log.csv"):
    channels = sorted(WIND[0].values)
    Path(name).write_text(csv_text(steps, channels))
    return name


def learn(*arguments):
    return main(["learn", "--config", "windcast.toml", *arguments])


def blow(sim, steps):
    with sim:
        for step in steps:
            sim.run(HOUR, step.values, every=HOUR)
    return sim.forecasts[-1]


def files(folder):
    untouched = ("last-forecast", "device")
    paths = (path for path in folder.glob("*.*") if not path.name.startswith(untouched))
    return {path.name: path.read_bytes() for path in paths}


def test_the_daemon_goes_on_as_if_it_had_seen_it_all_and_counts_no_step_twice(sim):
    assert learn(write(PAST[30:])) == 0
    assert blow(sim, LIVE[:5])["history_seconds"] == 35 * HOUR
    before = files(sim.state_dir)
    older = write(PAST[:40], "older.csv")
    assert learn(older, older) == 0
    assert files(sim.state_dir / "before-learn") == before
    once = files(sim.state_dir)["forecaster.json"]
    assert learn(older, str(next(sim.state_dir.glob("steps/*.csv")))) == 0
    assert files(sim.state_dir)["forecaster.json"] == once

    message = blow(sim, LIVE[5:8])
    assert message["history_seconds"] == 68 * HOUR
    whole = Forecaster(load_config(sim.path).model_settings.configured_bundle())
    *_, expected = Replay(whole).run(read_readings(Path(write(PAST + LIVE[:8]))))
    assert message == expected.to_dict()


@pytest.mark.parametrize(
    ("steps", "cause"),
    [
        (WIND, "clock is set"),
        (PAST[::-1], "oldest row first"),
        (PAST[::3], "are 3 h apart"),
        ([], "no row with a wind_speed"),
    ],
)
def test_a_faulty_log_changes_nothing(sim, capsys, steps, cause):
    blow(sim, LIVE[:1])
    before = files(sim.state_dir)
    assert learn(write(PAST, "sound.csv"), write(steps)) == 2
    assert cause in capsys.readouterr().err
    assert files(sim.state_dir) == before


def test_a_running_daemon_is_left_alone(sim, capsys):
    with sim:
        assert learn(write(PAST)) == 2
    assert "stop it" in capsys.readouterr().err


def test_wind_that_the_logs_have_lost_is_forgotten_only_by_force(sim, capsys):
    blow(sim, LIVE[:27])
    shutil.rmtree(str(sim.state_dir / "steps"))
    assert learn(write(PAST)) == 2
    assert "27 h of wind" in capsys.readouterr().err
    assert learn("log.csv", "--force") == 0
    assert blow(sim, LIVE[27:28])["history_seconds"] == 61 * HOUR
