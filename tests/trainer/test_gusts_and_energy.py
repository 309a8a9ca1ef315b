"""`evaluate`'s gusts and energy, worked out again from the messages that `replay` prints."""

import json
from dataclasses import replace

import numpy as np
import pytest

from tests.support.bundles import make_bundle, wind_steps, write_bundle
from tests.trainer.sites import write_csv
from windcast.cli import main
from windcast.forecast.forecaster import Forecaster
from windcast.forecast.power import PowerCurve
from windcast_trainer.evaluation import backtest
from windcast_trainer.evaluation.energy import energy_scores
from windcast_trainer.evaluation.gusts import gust_scores
from windcast_trainer.series import Series

CURVE = PowerCurve.from_ratings(5, 3, 12, 25)
FLAGS = ["--power-curve", "rated_kw=5,cut_in=3,rated_speed=12,cut_out=25", "--thresholds", "8"]


def metered_series(count):
    """With gusts, and a turbine that gives four fifths of its curve."""
    steps = wind_steps(count)
    speed = np.array([step.values["wind_speed"] for step in steps]).round(2)
    gust = (speed * np.random.default_rng(1).uniform(1.2, 1.6, count)).round(2)
    power = np.round([0.8 * CURVE.power(one) for one in speed], 3)
    channels = ("wind_speed", "wind_gust", "power")
    return Series(steps[0].time, 3600, channels, np.c_[speed, gust, power])


@pytest.mark.slow
def test_the_scores_are_those_of_the_messages_though_the_model_reads_no_gusts(tmp_path, capsys):
    def output(command, *more):
        assert main([command, *files, *FLAGS, *more]) == 0
        return capsys.readouterr().out

    series = metered_series(120)
    files = [str(write_bundle(tmp_path / "b.windcast")), write_csv(series, tmp_path / "wind.csv")]
    assert "wind_gust" not in Forecaster(make_bundle()).channels
    scores = json.loads(output("evaluate", "--json"))
    messages = [json.loads(line) for line in output("replay").splitlines()]

    gusts, first = series.column("wind_gust"), scores["gusts"]["steps"][0]
    rows = [row for row in range(119) if "gust" in messages[row]["forecast"][0]]
    entries, truth = [messages[row]["forecast"][0] for row in rows], gusts[1:][rows]
    gust, upper, chance = np.array(
        [(entry["gust"], entry["gust_upper"], *entry["p_gust_above"]) for entry in entries]
    ).T
    assert 60 < scores["gusts"]["origins"] == len(rows) < 119
    assert first.pop("brier") == pytest.approx([np.mean((chance - (truth > 8)) ** 2)], abs=1e-4)
    wrong = np.mean((gusts[rows] > 8) != (truth > 8))
    assert first.pop("persistence_brier") == pytest.approx([wrong], abs=1e-4)
    expected = {
        "step": 1,
        "rmse": np.sqrt(np.mean((gust - truth) ** 2)),
        "persistence_rmse": np.sqrt(np.mean((gusts[rows] - truth) ** 2)),
        "exceeded": np.mean(truth > upper),
    }
    assert first == pytest.approx(expected, abs=1e-4)

    power = np.array([CURVE.power(speed) for speed in series.speed])
    truth = np.array([power[row + 1 : row + 7].sum() for row in range(114)])
    keys = "energy_kwh", "energy_lower_kwh", "energy_upper_kwh"
    mean, lower, upper = np.array([[one[key] for key in keys] for one in messages[:114]]).T
    expected = {
        "origins": 114,
        "ratio": mean.sum() / truth.sum(),
        "coverage": np.mean((lower <= truth.round(3)) & (truth.round(3) <= upper)),
        "rmse_kwh": np.sqrt(np.mean((mean - truth) ** 2)),
        "persistence_mae_kwh": np.mean(np.abs(6 * power[:114] - truth)),
    }
    assert {key: scores["energy"][key] for key in expected} == pytest.approx(expected, abs=1e-4)
    assert scores["energy"]["metered"]["metered_kwh"] == pytest.approx(0.8 * truth.mean(), abs=0.01)
    text = output("evaluate")
    assert "last gust repeated" in text and "kWh metered" in text


def test_what_cannot_be_scored_is_none_and_a_calm_has_no_ratio():
    bundle, series = make_bundle(power_curve=None), metered_series(20).select(["wind_speed"])
    result = backtest(bundle, series)
    assert gust_scores(result) is None and energy_scores(result) is None
    assert np.isnan(result.energy_kwh).all() and result.energy_kwh.shape == (20, 3)
    result = backtest(bundle, series, forecaster=Forecaster(bundle, power_curve=CURVE))
    scores = energy_scores(replace(result, truth=0 * result.truth))
    assert scores["ratio"] is None and scores["metered"] is None
