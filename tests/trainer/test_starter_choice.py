"""`train` with little history, and the other commands with the starter that it then returns."""

import json
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from tests.trainer.sites import windy_series, write_csv
from windcast.bundles.format import load_bundle, pack_bundle, save_bundle
from windcast.cli import main
from windcast.errors import DataError
from windcast.starter.bundle import is_starter, starter_bundle
from windcast_trainer.fleet.job import pack_job, run_job
from windcast_trainer.fleet.results import TRAINED, result_of, results_table
from windcast_trainer.fleet.sites import load_sites
from windcast_trainer.pipeline import Stage
from windcast_trainer.pipeline.compare import judge
from windcast_trainer.series import Series
from windcast_trainer.settings import Settings
from windcast_trainer.terminal.summary import explain_choice
from windcast_trainer.training import train

ONE_TRIAL = Settings("roof", trials=1, jobs=1)


def alone(count):
    return windy_series(count).select(["wind_speed", "wind_direction"])


@pytest.fixture
def small_models(monkeypatch):
    """The default family takes too long, and naming another would rule the starter out."""
    monkeypatch.setattr("windcast_trainer.pipeline.screen.automatic", lambda size: ["rvfl"])
    monkeypatch.setattr("windcast_trainer.pipeline.schedule.MOST_COMPARED_ROWS", 210)


@pytest.mark.parametrize("rows, flags", [(1, ["--step", "1h"]), (2, []), (24, []), (200, [])])
def test_any_length_of_history_gives_the_starter_and_says_so(tmp_path, capsys, rows, flags):
    data, out = write_csv(alone(rows), tmp_path / "barn.csv"), str(tmp_path / "b.windcast")
    assert main(["train", data, "--out", out, "--coverage=0.8", "--verbose", *flags]) == 0
    said = " ".join(capsys.readouterr().out.split())
    assert "with the starter for the site barn" in said and "there is too little" in said
    assert ("assuming no change" in said) == ("windcast report" in said) == (rows == 200)
    plain = starter_bundle("barn", 3600, 1800, 0.8)
    assert pack_bundle(replace(load_bundle(out), training=plain.training)) == pack_bundle(plain)


def test_the_search_is_skipped_and_the_record_has_the_released_keys(tmp_path, capsys):
    data, out = write_csv(alone(400), tmp_path / "barn.csv"), str(tmp_path / "b.windcast")
    assert main(["train", data, "--out", out, "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    record = printed["training"]
    assert printed["starter"] and record["choice"]["reason"] == "too_little_data"
    assert [record[key] for key in ("family", "params", "trials")] == ["starter", {}, []]
    assert record["test"]["origins"] == 39 and record["test"]["all"]["persistence_rmse"] > 0


def test_the_starter_gets_a_fitted_power_curve(caplog):
    series = alone(100)
    values = np.column_stack([series.speed, series.speed**3])
    series = Series(series.start, 3600, ("wind_speed", "power"), values)
    assert train(series, Settings("roof")).power_curve
    assert "fitted to few steps" in caplog.text


@pytest.mark.parametrize(
    "asked, flag",
    [
        ({"starter": False}, "--no-starter"),
        ({"family": "mlp"}, "--family"),
        ({"inputs": ("memory",)}, "--inputs"),
        ({"search": "asar"}, "--search"),
        ({"refit": False}, "--no-refit"),
        ({"horizon": 12, "format": 2}, "--format"),
        ({"max_size": 64_000}, "--max-size"),
        ({"format": 1}, "--format"),
        ({"channels": ("wind_speed",)}, "--channels"),
    ],
)
def test_the_starter_is_no_answer_to_a_request_for_something_else(asked, flag):
    with pytest.raises(DataError, match=f"too little data: 50 steps.*leave out {flag}"):
        train(alone(50), Settings("roof", **asked))


def test_channels_that_the_starter_reads_do_not_rule_it_out():
    assert is_starter(train(alone(50), Settings("roof", channels=("wind_direction",))))


def test_a_neighbour_that_helps_wins_whatever_the_test_part_holds(small_models):
    series, stages = windy_series(), []
    bundle = train(series, ONE_TRIAL, on_stage=stages.append)
    choice = bundle.training["choice"]
    assert stages == list(Stage) and not is_starter(bundle)
    assert choice["validation"]["own_rmse"] < choice["validation"]["starter_rmse"]
    assert "clearly better than the starter (an RMSE" in " ".join(
        explain_choice(choice, False).split()
    )
    series.values[630:, [0, 3]] *= 2
    assert train(series, ONE_TRIAL).training["choice"] == choice


def test_a_model_that_learned_what_no_longer_holds_loses(small_models, tmp_path, capsys):
    series = windy_series()
    series.values[560:, 3] = windy_series(seed=5).values[560:, 3]
    bundle = train(series, ONE_TRIAL)
    figures = bundle.training["choice"]["validation"]
    assert is_starter(bundle) and figures["starter_rmse"] < figures["own_rmse"]
    save_bundle(bundle, tmp_path / "b.windcast")
    assert main(["trials", str(tmp_path / "b.windcast")]) == 0
    assert "rvfl" in (said := capsys.readouterr().out) and "holds the starter" in said


@pytest.mark.parametrize(
    "own_errors, short, long",
    [
        ([0.8] * 12, "own_model_better", "own_model_better"),
        ([0.99] * 12, "no_clear_gain", "long_history"),  # Steady, but slight.
        ([0.2, 1.3] * 6, "no_clear_gain", "long_history"),  # Smaller, but by luck.
        ([0.6, 1.4] * 6, "no_clear_gain", "long_history"),
        ([1.1] * 12, "starter_better", "starter_better"),
    ],
)
def test_the_burden_of_proof_turns_with_a_year_of_history(own_errors, short, long):
    def run(errors):
        speed = np.repeat(errors, 60).reshape(-1, 6)
        return SimpleNamespace(speed=speed, truth=0 * speed, scored=speed > 0)

    reasons = [judge(run(own_errors), run([1.0] * 12), year).reason for year in (False, True)]
    assert reasons == [short, long]


@pytest.mark.parametrize("from_train", [False, True])
def test_the_other_commands_take_a_starter(tmp_path, capsys, caplog, from_train):
    series, out = alone(120), tmp_path / "b.windcast"
    data, page = write_csv(series, tmp_path / "barn.csv"), tmp_path / "report.html"
    made = train(series, Settings("barn")) if from_train else starter_bundle("barn", 3600, 1800)
    save_bundle(made, out)
    assert main(["evaluate", str(out), data, "--json"]) == 0
    scores = json.loads(capsys.readouterr().out)
    assert (scores["origins"], scores["unseen"]) == (119, True)
    assert main(["trials", str(out)]) == 0
    assert "no search was run" in capsys.readouterr().out
    if from_train:
        assert main(["report", str(out), data, "--out", str(page)]) == 0
        text = page.read_text("utf-8")
        assert "made for any site" in text and "lacks" not in text and "trained on" not in text
    assert "lacks" not in caplog.text and "trained on" not in caplog.text


def test_a_fleet_s_new_site_gets_the_starter_unless_its_key_forbids(tmp_path):
    write_csv(alone(20), tmp_path / "new.csv")
    site = '[[site]]\nname = "{}"\ndata = "new.csv"\n'
    (tmp_path / "s.toml").write_text(site.format("a") + site.format("b") + "no_starter = true")
    first, second = map(pack_job, load_sites(tmp_path / "s.toml"))
    result = result_of(run_job(first)[0].new.bundle, TRAINED)
    assert result.rmse is None and "starter" in results_table([result])
    with pytest.raises(DataError, match="--no-starter"):
        run_job(second)
