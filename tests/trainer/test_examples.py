"""The trainer's view of a series is the device's, and holds nothing from the future."""

from dataclasses import replace

import numpy as np
import pytest

from tests.trainer.sites import windy_series
from windcast.forecast.history import History
from windcast.forecast.learning.climatology import Climatology
from windcast.forecast.memory import SiteMemory
from windcast_trainer.examples import Dataset, Site, faults
from windcast_trainer.models import inputs
from windcast_trainer.models.fitting import budget
from windcast_trainer.models.fitting.side_task import side_targets
from windcast_trainer.pipeline.climatology import fit_climatology
from windcast_trainer.pipeline.quality import clean
from windcast_trainer.series import Series


def test_the_device_makes_the_same_features_through_every_kind_of_gap(monkeypatch):
    monkeypatch.setattr(inputs, "YEAR_DAYS", 10)
    series = windy_series(1200)
    series = replace(series, values=faults.with_faults(series, seed=3))
    series.values[900:1070, 0] = np.nan
    site = Site(series, 6, 0.9, 800)
    dataset = Dataset(site, inputs.tabular(site))
    examples = dataset.examples(dataset.timeline(series.values), np.arange(1190))
    history, live = History(dataset.features), {}
    for row, step in enumerate(series.rows(0, 1190).steps()):
        history.add(step)
        if history.anchor is not None:
            live[row] = dataset.features.compute(history.recent(SiteMemory()))[0]
    assert list(live) == examples.rows.tolist() != list(range(1190))
    np.testing.assert_allclose(np.array(list(live.values())), examples.inputs, atol=1e-5)


@pytest.mark.parametrize("limit", [90, 300, 700])
def test_thinned_origins_keep_their_own_features_and_every_hour_of_the_day(monkeypatch, limit):
    series = windy_series(1200)
    series = replace(series, values=faults.with_faults(series, seed=3))
    spec = Dataset(site := Site(series, 6, 0.9, 1200), inputs.tabular(site)).features.spec
    every = Dataset(site, spec).train
    monkeypatch.setattr("windcast_trainer.examples.dataset.MAX_ORIGINS", limit)
    for module in ("examples.dataset", "examples.timeline"):
        monkeypatch.setattr(f"windcast_trainer.{module}.CHUNK", 7)
    thinned = Dataset(Site(series, 6, 0.9, 1200), spec).train
    assert limit / 2 < len(thinned) < 1.1 * limit
    assert len(set(thinned.rows % 24)) > 20
    same = every.take(np.isin(every.rows, thinned.rows))
    np.testing.assert_allclose(thinned.inputs, same.inputs, atol=1e-5)
    np.testing.assert_array_equal(thinned.targets, same.targets)


def test_training_examples_know_nothing_of_the_validation_part():
    series, changed = windy_series(), windy_series()
    changed.values[560:] *= 1.5
    sites = [Site(one, 6, 0.9, 560) for one in (series, changed)]
    first, second = (Dataset(site, inputs.tabular(site)) for site in sites)
    assert first.features.spec == second.features.spec
    np.testing.assert_array_equal(side_targets(first), side_targets(second))
    for part in ("train", "faulty", "alone"):
        for name in ("inputs", "targets"):
            np.testing.assert_array_equal(
                *(getattr(getattr(d, part), name) for d in (first, second))
            )


def test_targets_are_the_observed_changes_and_a_gap_stays_a_gap():
    series = windy_series(400)
    series.values[12, 0] = np.nan
    site = Site(series, 6, 0.9, 400)
    examples = Dataset(site, inputs.tabular(site)).train
    assert 12 not in examples.rows
    np.testing.assert_allclose(
        examples.targets[10, 0], series.speed[11:17] - series.speed[10], 1e-5
    )


@pytest.mark.parametrize("boundaries, first_blank", [([], 100), ([104], 104)])
def test_an_iced_run_is_blanked_from_its_start_but_not_across_a_split(boundaries, first_blank):
    series = replace(windy_series(300), step_seconds=600)
    series.values[99, 0], series.values[100:172, 0], series.values[200:203, 0] = 8, 0, 0
    series.values[:, 2] -= 20
    cleaned, counts = clean(series, boundaries)
    assert np.flatnonzero(np.isnan(cleaned.speed)).tolist() == list(range(first_blank, 172))
    assert list(counts) == ["wind_speed stuck"]
    assert not np.isnan(cleaned.values[:, 1:]).any()


def daily_pattern(days):
    hours = np.arange(24 * days)
    noise = np.random.default_rng(0).normal(size=len(hours))
    speeds = 8 + 2 * np.cos(hours * np.pi / 12) + noise
    tables = fit_climatology(Series(0, 3600, ("wind_speed",), speeds[:, None]), 0.9)
    return lambda time: Climatology(tables).at(np.array([time]))[:, 0].tolist()


def test_climatology_finds_the_daily_pattern_and_its_quantiles():
    usual = daily_pattern(700)
    assert usual(0) == pytest.approx((10, 1.65, 1.65), abs=0.25)
    assert usual(12 * 3600)[0] == pytest.approx(6, abs=0.25)


def test_thin_history_is_shrunk_to_the_overall_figures():
    assert 8 < daily_pattern(2)(200 * 86400)[0] < 8.6


@pytest.mark.parametrize("seconds, updates", [(1000.0, 200), (50.0, 50)])
def test_a_schedule_runs_to_its_end_by_updates_or_by_the_clock(monkeypatch, seconds, updates):
    now, seen = [0.0], []
    monkeypatch.setattr(budget.time, "monotonic", lambda: now[0])
    allowed = budget.Budget(seconds=seconds, started=0.0)
    for progress in allowed.progress(200):
        seen.append(progress)
        now[0] += 1
    monkeypatch.undo()
    assert len(seen) == updates and seen == sorted(seen) and seen[0] == 0 and seen[-1] > 0.97
    assert (allowed.completed, allowed.full_seconds) == (updates / 200, 200)
