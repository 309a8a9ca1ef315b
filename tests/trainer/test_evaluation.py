"""Backtests give the device's own forecasts, and scores that can be worked out by other means."""

import json
import math
from dataclasses import replace
from statistics import NormalDist

import numpy as np
import pytest

from tests.support.bundles import make_bundle, wind_steps, write_bundle
from tests.trainer.sites import write_csv
from windcast.cli import main
from windcast.common.times import format_time
from windcast.forecast.forecaster import Forecaster
from windcast.forecast.memory import SiteMemory
from windcast_trainer.evaluation import Backtest, backtest
from windcast_trainer.evaluation.probabilistic import LEVELS, Weibull, crps, probabilistic_scores
from windcast_trainer.parallel.workers import Deadline
from windcast_trainer.pipeline import test as trainers_test
from windcast_trainer.reports import backtest as reports_backtest
from windcast_trainer.series import Series
from windcast_trainer.settings import Settings

FIRST = 400


def wind(count):
    steps = wind_steps(count)
    values = np.array([list(step.values.values()) for step in steps]).round(2)
    return Series(steps[0].time, 3600, tuple(steps[0].values), values)


@pytest.fixture
def files(tmp_path):
    """A bundle and a CSV, with a gap across the first origin, a long gap and a spike."""
    series = wind(560)
    series.values[398:402] = series.speed[450:480] = np.nan
    series.speed[520] = 70
    paths = [str(write_bundle(tmp_path / "b.windcast")), write_csv(series, tmp_path / "wind.csv")]
    return [*paths, "--from", format_time(series.times[FIRST])], series


def printed(capsys, *words):
    assert main(list(words)) == 0
    return capsys.readouterr().out


@pytest.mark.slow
def test_evaluate_scores_the_very_forecasts_of_replay(files, capsys, monkeypatch):
    (words, series), results = files, []

    def recorded(*arguments, **options):
        results.append(backtest(*arguments, **options))
        return results[-1]

    monkeypatch.setattr("windcast_trainer.commands.evaluate.backtest", recorded)
    words += ["--thresholds", "5,8.5"]
    scores = json.loads(printed(capsys, "evaluate", *words, "--json"))
    lines = printed(capsys, "replay", *words, "--quantiles", ",".join(map(str, LEVELS)))
    messages = [json.loads(line)["forecast"] for line in lines.splitlines()]
    replayed = {}
    for name in ("speed", "lower", "upper", "quantiles", "p_above"):
        replayed[name] = np.array([[entry[name] for entry in message] for message in messages])
        made = getattr(results[0], name)
        np.testing.assert_array_equal(made, replayed[name].astype(made.dtype))
    good = np.where(series.speed == 70, np.nan, series.speed)[FIRST:]
    seen = np.isfinite(good[:-2] + good[2:])
    misses = (replayed["p_above"][:-2, 1] - (good[2:, None] > [5, 8.5]))[seen]
    assert scores["thresholds"] == [5, 8.5]
    assert scores["steps"][1]["brier"] == pytest.approx((misses**2).mean(axis=0), abs=1e-5)


@pytest.mark.slow
def test_forecasts_without_a_fresh_reading_are_scored_apart_by_its_age(files, capsys):
    words, series = files
    scores = json.loads(printed(capsys, "evaluate", *words, "--json"))
    groups = {(one["min_age_steps"], one["max_age_steps"]): one for one in scores["by_age"]}
    # Deep in the long gap, the wind is unknown at every step ahead too.
    counts = {ages: group["origins"] for ages, group in groups.items()}
    assert counts == {(1, 1): 1, (2, 3): 1, (4, 6): 1, (25, None): 6}
    error = np.sqrt(np.mean((series.speed[402:408] - series.speed[397]) ** 2))
    assert groups[4, 6]["persistence_rmse"] == pytest.approx(error, abs=1e-4)
    assert scores["origins"] == 160 - 2 - 30 - 1 - 2  # Nothing is known after rows 449 and 559.
    text = printed(capsys, "evaluate", *words)
    assert all(part in text for part in ["CRPS", "above 12 m/s", "2 to 3", "25 or more"])


def test_the_middle_of_a_very_long_gap_is_passed_over_and_changes_no_score(monkeypatch):
    bundle, series = make_bundle(), wind(420)
    series.values[60:360] = np.nan
    whole = backtest(bundle, series)
    monkeypatch.setattr("windcast.forecast.steps.MAX_EMPTY_STEPS", 160)
    short = backtest(bundle, series)
    passed_over = np.flatnonzero(np.isnan(short.speed[:, 0]))
    assert passed_over.tolist() == list(range(60 + 160, 360 - bundle.horizon))
    assert (short.scores(), short.scores_by_age()) == (whole.scores(), whole.scores_by_age())


@pytest.mark.parametrize("thresholds", ["-1", "nan", "200"])
def test_a_threshold_that_is_no_wind_speed_is_refused(files, capsys, thresholds):
    assert main(["evaluate", *files[0], "--thresholds=" + thresholds]) == 2
    assert "thresholds must be speeds" in capsys.readouterr().err


@pytest.mark.slow
def test_after_a_short_warm_up_the_memory_is_that_of_a_whole_replay():
    bundle, series = make_bundle(), wind(420)
    series.speed[30] = 70
    short, whole = Forecaster(bundle), Forecaster(bundle)
    backtest(bundle, series, FIRST, short)
    backtest(bundle, series, FIRST, whole, warm_up=FIRST)
    assert short.memory.seconds == 419 * 3600
    np.testing.assert_allclose(short.memory.summary(), whole.memory.summary())


@pytest.fixture
def remembered(monkeypatch):
    times, learn = [], SiteMemory.learn

    def recording(memory, step, seconds):
        times.append(step.time)
        learn(memory, step, seconds)

    monkeypatch.setattr(SiteMemory, "learn", recording)
    return times


def test_the_trainers_test_remembers_every_earlier_row_and_records_little(remembered):
    series = wind(450)
    tested = trainers_test.test(make_bundle(), series, FIRST, (), Settings("a"), Deadline(math.inf))
    scores = tested.backtest.scores()
    assert remembered == series.times.tolist()
    assert scores["origins"] == 49 and len(json.dumps(scores)) < 2500


def test_the_report_reads_only_the_end_of_a_long_file(remembered, monkeypatch):
    monkeypatch.setattr(reports_backtest, "MAX_STEPS", 50)
    monkeypatch.setattr(reports_backtest, "MAX_EARLIER_STEPS", 200)
    series = wind(1000)
    run = reports_backtest.run_model(make_bundle(), series)
    assert remembered == series.times[-250:].tolist()
    assert run.result.times.tolist() == series.times[-50:].tolist()


def test_crps_is_the_closed_form_of_a_normal_distribution_and_of_a_point():
    normal, spread = NormalDist(), 1.5
    scores = np.array([normal.inv_cdf((n + 0.5) / 500) for n in range(500)])
    exact = spread * np.array(
        [z * (2 * normal.cdf(z) - 1) + 2 * normal.pdf(z) - math.pi**-0.5 for z in scores]
    )
    truth = 8 + spread * scores
    made = crps([NormalDist(8, spread).inv_cdf(level) for level in LEVELS], truth)
    np.testing.assert_allclose(made, exact, rtol=0.02)
    assert made.mean() == pytest.approx(exact.mean(), rel=0.003)
    np.testing.assert_allclose(crps([8.0] * len(LEVELS), truth), np.abs(truth - 8))


def test_a_site_without_wind_has_a_climatology_too():
    calm = Weibull.matching(np.zeros(1), np.zeros(1), 0.9)
    assert calm.chance_above(90) == 0 and 0 <= calm.quantile(0.975) < 0.02


def by_hand(**fields):
    shape = fields["truth"].shape
    plain = ["speed", "lower", "upper", "reason", "persistence", "climatology", "direction"]
    plain += ["true_direction", "persistent_direction", "speed_without_weather"]
    blank = dict.fromkeys(plain, np.zeros(shape)) | {"quantiles": None, "p_above": None}
    blank |= {"times": 3600 * np.arange(shape[0]), "age": np.zeros(shape[0])}
    unknown = ["weather_speed", "true_gust", "gust", "gust_upper", "persistent_gust"]
    blank |= dict.fromkeys([*unknown, "power_mean_kw", "metered_kw"], np.full(shape, np.nan))
    blank |= dict.fromkeys(["p_gust_above", "power_curve", "energy_kwh"])
    return Backtest(step_seconds=3600, coverage=0.9, **blank | fields)


def test_the_baselines_score_as_theory_says_where_the_wind_is_pure_climate():
    truth, before = 8 * np.random.default_rng(0).weibull(2, (2, 20_000, 6))
    mean, ends = 8 * math.gamma(1.5), 8 * np.sqrt(-np.log([0.95, 0.05]))
    tables = zip(["mean", "lower", "upper"], [mean, *ends], strict=True)
    bundle = replace(make_bundle(), climatology={k: np.full((24, 24), v) for k, v in tables})
    result = by_hand(
        truth=truth,
        persistence=before,
        quantiles=truth[..., None].repeat(len(LEVELS), axis=2) + 1,
        p_above=np.full((*truth.shape, 1), 0.5),
    )
    # A Weibull's mean CRPS against itself, and the variance of the event.
    own, chance = mean * (1 - 2**-0.5), math.exp(-1)
    variance = chance * (1 - chance)
    pooled = probabilistic_scores(result, bundle, [8])[-1]
    expected = {"crps": 1, "climatology_crps": own, "persistence_crps": 2 * own}
    expected |= {"brier": [0.25], "climatology_brier": [variance]}
    expected |= {"persistence_brier": [2 * variance]}
    assert pooled == {name: pytest.approx(value, rel=0.01) for name, value in expected.items()}


def test_scores_are_those_worked_out_by_hand():
    def column(*values):
        return np.array(values, dtype=float)[:, None]

    result = by_hand(
        truth=column(5, 9, np.nan, 3),
        speed=column(6, 6, 6, 6),
        lower=column(4, 4, 4, 4),
        upper=column(8, 8, 8, 8),
        reason=column(0, 1, 0, 1),
        persistence=column(1, 5, 9, 9),
        age=np.array([0, 0, 0, 13]),
        climatology=column(7, 7, 7, 7),
        true_direction=column(350, np.nan, 0, 0),
        direction=column(10, 0, 0, 0),
        persistent_direction=column(300, 0, 0, np.nan),
    )
    expected = {"rmse": 5**0.5, "mae": 2, "coverage": 0.5, "interval_score": 14, "width": 4}
    expected |= {"persistence_rmse": 4, "climatology_rmse": 2, "fallback_share": 0.5}
    expected |= {"direction_error": 20, "persistence_direction_error": 50}
    pooled = result.scores()["all"]
    assert {name: pooled[name] for name in expected} == pytest.approx(expected, abs=1e-3)
    stale = {"min_age_steps": 13, "max_age_steps": 24, "origins": 1, "coverage": 0, "width": 4}
    errors = {"rmse": 3, "persistence_rmse": 6, "climatology_rmse": 4}
    assert result.scores_by_age() == [stale | errors]
