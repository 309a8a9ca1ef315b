import json
import zipfile
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import onnx
import pytest

from tests.trainer.sites import windy_series, write_csv
from windcast.bundles.format import load_bundle, pack_bundle
from windcast.cli import main
from windcast.forecast.steps import Grid
from windcast_trainer.evaluation import backtest
from windcast_trainer.models import FAMILIES
from windcast_trainer.models.candidates import Candidate
from windcast_trainer.parallel import jobs
from windcast_trainer.parallel.workers import Deadline, Workers
from windcast_trainer.pipeline.quality import clean
from windcast_trainer.pipeline.schedule import screening_deadline
from windcast_trainer.pipeline.split import split
from windcast_trainer.search.screening import run_trials
from windcast_trainer.settings import Settings
from windcast_trainer.training import train

QUICK = Settings(site="roof", max_size=8000, trials=1, jobs=1, family="mlp", refit=False)
FLAGS = ["--max-size", "8kB", "--trials", "1", "--family", "mlp"]


@pytest.fixture(scope="module")
def tested():
    return train(windy_series(), QUICK)


def test_the_model_learns_from_a_neighbour_and_survives_its_silence(tested):
    unseen = windy_series(500, seed=1)
    scores = backtest(tested, unseen, 20).scores()
    assert scores["steps"][2]["skill_over_persistence"] > 0.4
    assert 0.85 < scores["all"]["coverage"] < 0.97
    alone = backtest(tested, unseen.select(unseen.channels[:3]), 20).scores()
    assert alone["all"]["skill_over_persistence"] > 0


def test_a_backtest_that_is_out_of_time_scores_its_start(tested, monkeypatch):
    monkeypatch.setattr("windcast_trainer.evaluation.running.MIN_SCORED", 50)
    series = windy_series(300, seed=1)
    whole, start = backtest(tested, series, 20), backtest(tested, series, 20, until=0)
    assert 50 < len(start.times) < 60
    np.testing.assert_array_equal(start.speed, whole.speed[: len(start.times)])
    assert 45 < start.scores()["origins"] < 60


def test_the_export_is_what_a_nano_reads(tested):
    model = onnx.load_from_string(tested.model)
    onnx.checker.check_model(model, full_check=True)
    assert (model.ir_version, model.opset_import[0].version) == (7, 13)
    for tensor in [*model.graph.input, *model.graph.output]:
        assert all(axis.dim_value > 0 for axis in tensor.type.tensor_type.shape.dim)
    assert len(tested.model) <= 8000
    assert Grid(tested.step_seconds, tested.phase_seconds) == (3600, 1800)


def test_nothing_in_the_bundle_depends_on_the_test_part_but_its_score(tested):
    series = windy_series()
    series.values[630:, [0, 3]] *= 3
    other = train(series, QUICK)
    assert other.training["test"] != tested.training["test"]
    assert pack_bundle(replace(other, training={})) == pack_bundle(replace(tested, training={}))


def test_the_test_is_given_a_stuck_run_as_a_device_would_be():
    series = windy_series()
    series.column("west.wind_speed")[640:690] = 15.0
    bundle, start = train(series, QUICK), split(series, QUICK).test_start
    with_hindsight = clean(series)[0]
    assert np.isnan(with_hindsight.column("west.wind_speed")[640:690]).all()
    assert bundle.training["test"] == backtest(bundle, series, start).scores()
    assert bundle.training["test"] != backtest(bundle, with_hindsight, start).scores()


def test_the_commands_train_on_two_processes_refit_and_evaluate(tmp_path, capsys, tested):
    data, out = write_csv(windy_series(), tmp_path / "barn.csv"), tmp_path / "new" / "b.windcast"
    assert main(["train", data, "--out", str(out), "--jobs", "2", "--verbose", *FLAGS]) == 0
    table = capsys.readouterr().out
    assert all(word in table for word in ["RMSE", "MAE", "coverage", "width", "climatology", "6 h"])
    bundle = load_bundle(out)
    assert list(out.parent.iterdir()) == [out]
    assert bundle.site == "barn"
    # The score is that of the model before the refit, whatever process trained it.
    assert bundle.training["test"] == tested.training["test"]
    assert bundle.model != tested.model
    assert bundle.calibration["seen_until"] == windy_series().times[-1]
    with zipfile.ZipFile(out) as archive:
        assert all(name.endswith((".json", ".onnx")) for name in archive.namelist())

    longer = write_csv(windy_series(800), tmp_path / "longer.csv")
    for path, origins, unseen in [(longer, 99, True), (data, 699, False)]:
        assert main(["evaluate", str(out), path, "--json"]) == 0
        scores = json.loads(capsys.readouterr().out)
        assert (scores["origins"], scores["unseen"], len(scores["steps"])) == (origins, unseen, 6)


def test_a_limit_that_is_already_over_still_ends_with_a_bundle_of_any_shape():
    series = replace(windy_series(400).select(["wind_speed"]), step_seconds=1)
    series.values[100:130] = np.nan
    bundle = train(series, Settings("x", 16_000, time_limit=0.01, jobs=1, horizon=1, coverage=0.8))
    assert bundle.selftest_outputs.shape[1:] == (3, 1)
    assert bundle.training["trial_count"] == 0


@pytest.mark.parametrize(
    "pace, chosen, seconds",
    [(1, {}, 200), (360, {}, 100), (500, {}, 1), (500, {"search": "asar"}, 200)],
)
def test_screening_gets_what_the_start_can_spare_unless_a_search_is_asked_for(
    monkeypatch, pace, chosen, seconds
):
    monkeypatch.setattr(jobs, "train_member", lambda *_: jobs.Member({}, None, 1.0, pace))
    for module in ("parallel.workers", "pipeline.schedule"):
        monkeypatch.setattr(f"windcast_trainer.{module}.time", SimpleNamespace(monotonic=float))
    start, settings = Candidate("mlp", {"members": 2}), Settings("x", **chosen)
    deadline = screening_deadline(None, start, settings, Workers(None, 2), Deadline(1000))
    assert deadline.left == pytest.approx(seconds)


def test_the_briefest_screening_still_tries_the_start(monkeypatch):
    monkeypatch.setattr(Deadline, "left", 0.01)
    settings = Settings("x", 16_000)
    site = split(windy_series(), settings).site
    start = Candidate("nar", FAMILIES["nar"].starts(site)[0])
    [trial] = run_trials(site, settings, [start], Workers(None, 2), Deadline())
    assert trial.candidate == start


@pytest.mark.parametrize(
    "rows, flags, cause",
    [
        (50, ["--no-starter"], "too little data: 50 steps"),
        (400, ["--coverage", "0.99", "--no-starter"], "too little data"),
        (400, ["--max-size", "300B", "--family", "mlp"], "raise --max-size"),
        (400, ["--max-size", "big"], "--max-size"),
        (400, ["--channels", "wind_speed,rain"], "no channel 'rain'"),
        (400, ["--horizon", "0"], "--horizon"),
        (400, ["--site", " "], "cannot name a site"),
        (400, ["--max-latency", "1ms"], "--measure-with"),
    ],
)
def test_a_failed_run_names_its_cause_and_leaves_the_old_bundle(
    tmp_path, capsys, rows, flags, cause
):
    data, out = write_csv(windy_series(rows), tmp_path / "barn.csv"), tmp_path / "b.windcast"
    out.write_bytes(b"the old one")
    assert main(["train", data, "--out", str(out), "--jobs", "1", *flags]) == 2
    assert cause in capsys.readouterr().err.splitlines()[-1]
    assert out.read_bytes() == b"the old one"
    assert len(list(tmp_path.iterdir())) == 2


def test_the_data_is_never_overwritten(tmp_path, capsys):
    data = write_csv(windy_series(400), tmp_path / "barn.csv")
    assert main(["train", data, "--out", data]) == 2
    assert "the data itself" in capsys.readouterr().err
