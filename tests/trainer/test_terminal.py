import argparse
import json
import os
import shlex
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from tests.trainer.sites import windy_series
from windcast.bundles.format import load_bundle
from windcast.cli import main
from windcast.commands import COMMANDS
from windcast_converters.commands import COMMANDS as CONVERTER_COMMANDS
from windcast_trainer.commands import COMMANDS as TRAINER_COMMANDS
from windcast_trainer.pipeline import Stage
from windcast_trainer.terminal.summary import explain_scores, next_commands

TRAIN = ["train", "my wind.csv", "--out", "Ann's roof.windcast", "--site", "roof", "--jobs=2"]
TRAIN += ["--max-size=8kB", "--trials=1", "--family=mlp", "--column", "wind_speed=Mast A"]
COMMAND = [sys.executable, "-m", "windcast", *TRAIN]
STAGES = [stage for stage in Stage if stage != Stage.COMPARE]  # The starter is no mlp.


@pytest.fixture(autouse=True)
def untidy_file(tmp_path, monkeypatch):
    """It states neither its unit nor its zone, and one of its rows has no time."""
    series = windy_series(400)
    times = series.times.astype("datetime64[s]")
    rows = [f"{time},{speed}" for time, speed in zip(times, series.speed, strict=True)]
    rows[200] = "never,5"
    (tmp_path / "my wind.csv").write_text("\n".join(["time,Mast A", *rows, ""]))
    monkeypatch.chdir(tmp_path)


def test_a_log_gets_plain_lines_and_the_warnings_and_the_next_command_runs():
    result = subprocess.run(COMMAND, capture_output=True, check=True)
    out, err = result.stdout.decode(), result.stderr.decode().replace(os.linesep, "\n")
    stages = [line.partition(" (at ")[0] for line in err.splitlines() if " (at " in line]
    assert stages == [stage.value for stage in STAGES]
    assert "\r" not in err and "trial 0" not in err and "MAE" not in out
    warnings = " ".join(line for line in err.splitlines() if line.startswith("my wind.csv: "))
    assert all(word in warnings for word in ["m/s", "UTC", "--stamp start", "dropped 1 row"])
    error = load_bundle("Ann's roof.windcast").training["test"]["steps"][0]["rmse"]
    assert f"off by {error:.2f} m/s at 1 h ahead" in " ".join(out.split())
    [report] = [line for line in out.splitlines() if "windcast report" in line]
    assert main(shlex.split(report)[1:]) == 0


def test_a_terminal_gets_a_bar_and_the_detail_goes_above_it_and_json_stays_clean():
    ours, theirs = pytest.importorskip("pty").openpty()
    command, env = [*COMMAND, "--verbose", "--json"], {**os.environ, "TERM": "xterm"}
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=theirs, env=env) as process:
        os.close(theirs)
        received = b""
        with suppress(OSError):  # How Linux says that the other end is closed.
            while chunk := os.read(ours, 4096):
                received += chunk
        os.close(ours)
        printed = json.load(process.stdout)
    assert process.returncode == 0
    text = received.decode()
    assert all(f"\r{stage.value}" in text for stage in STAGES)
    assert " 57% |" in text
    left_on_screen = [line.rstrip("\r").rpartition("\r")[2] for line in text.split("\n")]
    assert any(line.startswith("trial 0: mlp") for line in left_on_screen)
    assert not any("% |" in line for line in left_on_screen)
    assert printed["training"] == load_bundle(printed["bundle"]).training
    assert printed["data"]["files"][0]["dropped"][0]["rows"] == 1


@pytest.mark.parametrize(
    "rmse, held, said, unsaid",
    [
        (1.8, 0.9, ["10 % smaller than", "90 % of the time, where the aim is 90 %."], "no clear"),
        (1.99, 0.8, ["about the same as", "no clear gain", "too narrow"], "smaller"),
        (2.2, 0.97, ["10 % larger than", "no clear gain", "wider than needed"], "smaller"),
    ],
)
def test_the_sentences_are_honest(rmse, held, said, unsaid):
    pooled = {"rmse": rmse, "persistence_rmse": 2, "skill_over_persistence": 1 - rmse / 2}
    steps = [{"step": 1, "rmse": rmse}]
    scores = {"origins": 900, "step_seconds": 600, "steps": steps}
    scores["all"] = {**pooled, "coverage": held}
    text = " ".join(explain_scores(scores, 0.9, "2025-01-01T00:00:00Z").split())
    assert all(phrase in text for phrase in [*said, "m/s at 10 min ahead (RMSE)"])
    assert unsaid not in text


def test_a_path_is_never_taken_for_a_flag():
    assert "report ./-a.windcast ./-b.csv" in next_commands(
        Path("-a.windcast"), [Path("-b.csv")], []
    )


@pytest.mark.parametrize(
    "command", [*COMMANDS, *CONVERTER_COMMANDS, *TRAINER_COMMANDS], ids=lambda one: one.name
)
def test_every_argument_has_a_help_text(command):
    parser = argparse.ArgumentParser()
    pytest.importorskip(command.module).add_arguments(parser)
    assert [action.dest for action in parser._actions if not action.help] == []
