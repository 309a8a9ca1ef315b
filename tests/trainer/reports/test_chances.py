from dataclasses import replace

import numpy as np
import pytest

from tests.support.bundles import make_bundle
from tests.trainer.reports.test_report import said
from tests.trainer.test_gusts_and_energy import CURVE, metered_series
from windcast_trainer.reports import last_forecast, reliability
from windcast_trainer.reports.backtest import run_model


@pytest.fixture(scope="module")
def run():
    return run_model(make_bundle(), metered_series(400), curve=CURVE)


def block(section, kind):
    return next(block for block in section.blocks if block.kind == kind)


@pytest.mark.slow
def test_the_last_forecast_has_the_chances_and_energy_of_the_given_curve(run):
    section, result = last_forecast.section(run), run.result
    table = block(section, "table")
    row = dict(zip(table.header, table.rows[0], strict=True))
    above = run.distribution.chances_above([3])[0, 0]
    assert row["Wind above 3 m/s (cut-in)"] == last_forecast.chance(above)
    assert row["Gust above 25 m/s (cut-out)"] == "under 1\xa0%"
    assert row["Gust (m/s)"] == f"{result.gust[-1, 0]:.1f}"
    energy = float(block(section, "figures").items[0][0].split()[0])
    assert energy == pytest.approx(result.power_mean_kw[-1].sum(), abs=0.06)
    assert "held the metered energy" in said(section)


def test_a_few_rows_with_no_curve_and_no_gust_forecast_claim_nothing():
    series = metered_series(8)
    run = run_model(make_bundle(power_curve=None), series)
    section = last_forecast.section(run)
    assert "--power-curve" in said(section)
    assert not any("Gust" in name for name in block(section, "table").header)
    section = reliability.section(run)
    assert "too little data" in said(section)
    assert all(block.kind == "text" for block in section.blocks)


def test_gust_chances_are_judged_against_the_gusts(run):
    never = replace(run.result, p_gust_above=np.zeros_like(run.result.p_gust_above))
    stormy = replace(never, true_gust=never.true_gust + 50)
    section = reliability.section(replace(run, result=stormy))
    finding = next(one.text for one in section.blocks if one.text.startswith("Gust"))
    assert "too low" in finding and "happened 100\xa0%" in finding
    assert section.blocks[-1].title.startswith("Gust above")


def test_true_chances_pass_and_false_ones_are_named():
    dice = np.random.default_rng(0)
    chances, luck = dice.uniform(size=(2, 3000, 6))
    known = np.ones(chances.shape, bool)
    bins = reliability.binned(chances, luck < chances, known)
    assert len(bins) == 5 and sum(one.forecasts for one in bins) == known.size
    assert reliability.finding(bins).startswith("no chance")
    assert "too high" in reliability.finding(reliability.binned(chances, luck < chances / 2, known))


def test_one_spell_counts_as_one_piece_of_evidence():
    chances = np.full((20 * 24, 6), 0.5)
    chances[:48] = 0.9  # Many forecasts, but from two spells.
    happened = np.broadcast_to(np.arange(len(chances))[:, None] < 14 * 24, chances.shape)
    (only,) = reliability.binned(chances, happened, chances > 0)
    assert (only.stated, only.happened) == pytest.approx((0.5, 2 / 3))
    assert only.margin == pytest.approx(2.898 * np.sqrt(2 / 9 / 17), rel=0.001)
    assert reliability.finding([only]).startswith("only one range")
    assert reliability.finding([only, only._replace(happened=0.5)]).startswith("it is too early")
