"""The statistics of scripts.bench.calibration, on forecasts whose calibration is known."""

import io
from collections import Counter
from dataclasses import replace
from statistics import NormalDist

import numpy as np
import pandas as pd
import pytest

from scripts.bench import verification
from scripts.bench.bootstrap import estimate, figure
from scripts.bench.calibration import main, random_wind_table, table
from scripts.bench.stretches import Stretch
from scripts.bench.verification import LEVELS, THRESHOLDS, Run, beside_truth
from tests.support.bundles import make_bundle, write_bundle
from windcast_trainer.sample import SAMPLE

SCORES = np.array([NormalDist().inv_cdf(level) for level in LEVELS])


def made_up(spread=1.0, bias=0.0, origins=8000):
    """The wind is normal with a spread of 1 and cut off at 0, and is forecast to be as given."""
    random = np.random.default_rng(0)
    centre = random.uniform(-1, 14, (origins, 6))
    truth = np.maximum(centre + random.normal(size=centre.shape), 0)
    speed = centre + bias
    quantiles = np.maximum(speed[..., None] + spread * SCORES, 0)
    grid = np.linspace(-6, 6, 601)
    below = [NormalDist().cdf(score) for score in grid]
    return Run(
        times=3600 * np.arange(origins),
        speed=speed,
        lower=quantiles[..., 0],
        upper=quantiles[..., -1],
        fell_back=np.zeros(centre.shape, bool),
        quantiles=quantiles,
        p_above=np.interp((speed[..., None] - THRESHOLDS) / spread, grid, below),
        truth=truth,
        persistence=truth + 2 * random.normal(size=centre.shape),
        age=np.zeros(centre.shape, int),
    )


def verdicts(figures):
    return {getattr(estimate([one]), "passed", None) for one in figures.values()} - {None}


@pytest.mark.slow
@pytest.mark.parametrize("check", ["ends", "quantiles", "chances", "months"])
def test_calibrated_forecasts_pass_and_narrow_or_biased_ones_fail(check):
    figures = getattr(verification, check)
    assert verdicts(figures(made_up(origins=18000))) == {True}
    assert False in verdicts(figures(made_up(spread=0.6, origins=18000)))
    assert False in verdicts(figures(made_up(bias=0.5, origins=18000)))


def test_figures_have_their_known_values():
    narrow, normal = made_up(spread=0.5), NormalDist()
    above = estimate([verification.ends(narrow)["Strongest tenth, above the upper end"]])
    assert above.low < 1 - normal.cdf(SCORES[-1] / 2) < above.high < above.low + 0.03
    ratio = estimate([verification.accuracy(made_up(bias=1), narrow)["RMSE over 0.1.0's"]])
    assert (ratio.value, ratio.passed) == (pytest.approx(2**0.5, abs=0.06), False)


def test_brier_scores_must_beat_both_baselines():
    run = made_up()
    past = run.times, run.truth[:, 0]
    assert verdicts(verification.brier(run, *past)) == {True}
    assert verdicts(verification.brier(replace(run, p_above=1 - run.p_above), *past)) == {False}


def test_the_range_is_as_wide_as_the_blocks_make_it_and_small_groups_are_not_judged():
    values = np.random.default_rng(0).normal(size=400).repeat(72)[:, None]
    times, every = 3600 * np.arange(len(values)), np.ones(values.shape, bool)
    whole = estimate([figure(times, every, [values])])
    assert whole.high - whole.low == pytest.approx(2 * 1.96 / 400**0.5, rel=0.15)
    few = figure(times[:999], every[:999], [values[:999]], (-9, 9))
    assert (estimate([few]).passed, estimate([few, few]).passed) == (None, True)


def test_sites_are_pooled_by_forecasts_or_by_the_geometric_mean():
    def site(value, count, geometric):
        ones = np.ones((count, 1))
        return figure(np.arange(count), ones > 0, [value * ones], (0, 2.5), geometric=geometric)

    for geometric, value, counted in [(False, 3.25, {True: 1, False: 2}), (True, 2, {True: 1})]:
        one, other, counts = site(1, 1000, geometric), site(4, 3000, geometric), Counter()
        assert estimate([one, other]).value == pytest.approx(value)
        assert f"{value:.3f}" in table({"a": {"x": one}, "b": {"x": other}}, counts)
        assert counts == counted


@pytest.mark.parametrize("whole_rows", [True, False])
def test_gaps_are_cut_into_the_file_and_scored_against_the_uncut_wind(whole_rows):
    real = replace(Stretch.read(SAMPLE), first=500).rows(0, 6000)
    given = real.with_gaps(whole_rows, seed=0)
    silent = np.isnan(given.speed) & ~np.isnan(real.speed)
    assert not silent[:500].any() and 0.13 < silent[500:].mean() < 0.2
    written = pd.read_csv(io.StringIO(given.to_csv()))
    assert written["wind_speed"].count() == np.isfinite(given.speed).sum()
    assert (len(written) < 6000) == whole_rows
    assert (written["temperature"].count() > 5800) != whole_rows
    forecasts = {name: np.zeros((5500, 6)) for name in ["speed", "lower", "upper", "fell_back"]}
    forecasts |= {"times": real.times[500:], "quantiles": None, "p_above": None}
    run = beside_truth(forecasts, given.times, given.speed, real.speed)
    origins = np.flatnonzero(run.aged(24)[:, 1])
    assert len(origins) > 25
    np.testing.assert_array_equal(run.truth[origins, 1], real.speed[500 + origins + 2])
    np.testing.assert_array_equal(run.persistence[origins, 1], real.speed[500 + origins - 24])


def test_an_interval_that_fails_at_one_age_fails_there_alone():
    run = made_up(origins=25 * 1200)
    age = np.broadcast_to(np.arange(len(run.times))[:, None] % 25, run.age.shape)
    run = replace(run, age=age, upper=np.where(age == 12, run.speed, run.upper))
    figures = verification.coverage_in_gaps({"Rows": run})
    failed = [name for name, one in figures.items() if not estimate([one]).passed]
    assert [name for name in failed if "silent" in name] == [
        "12 silent, next step",
        "12 silent, all steps",
    ]


@pytest.mark.parametrize("during, after, passed", [(1, 0, True), (0, 0, False), (1, 1, False)])
def test_random_wind_must_bring_a_fallback_that_ends(during, after, passed):
    fell_back, counts = np.array([[0], [during], [after]], bool).repeat(50, axis=1), Counter()
    random_wind_table({"roof": [fell_back, np.ones_like(fell_back)]}, counts)
    assert +counts == {passed: 1}


@pytest.mark.slow
def test_the_script_replays_both_versions_once_and_judges_only_the_rows_asked_for(
    tmp_path, monkeypatch, capsys
):
    times = Stretch.read(SAMPLE).times
    calibration = make_bundle().calibration | {"seen_until": int(times[99])}
    write_bundle(tmp_path / "la-haute-borne-hourly-30.windcast", calibration=calibration)
    words = ["--bundles", tmp_path, "--work", tmp_path, "--until", 200.5 / len(times)]
    monkeypatch.setattr("sys.argv", ["calibration", *map(str, words), "--tables", "accuracy"])
    for _ in range(2):
        with pytest.raises(SystemExit, match="0"):
            main()
        assert "(n = 99)" in capsys.readouterr().out
        monkeypatch.delattr("scripts.bench.replays.subprocess", raising=False)
    runs = [dict(np.load(path)) for path in tmp_path.glob("cache/*/arrays.npz")]
    assert [run["times"].tolist() for run in runs] == [times[100:200].tolist()] * 2
    assert not np.array_equal(runs[0]["upper"], runs[1]["upper"])
