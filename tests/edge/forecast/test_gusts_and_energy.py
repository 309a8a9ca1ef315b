import json
import random
from functools import lru_cache

import numpy as np
import pytest

from tests.support.bundles import make_bundle, other_model, wind_steps, write_bundle
from windcast import Forecaster, WindcastError
from windcast.forecast.distribution import Distribution, levels_for
from windcast.forecast.learning.energy import EnergyForecast
from windcast.forecast.learning.gust_forecast import MIN_GUSTS
from windcast.forecast.power import PowerCurve

THRESHOLDS = (8, 12)
CURVE = PowerCurve.from_ratings(0.4, 3, 10, 12)
LEVELS = levels_for(0.9)


def gusty_steps(count):
    rng, steps = random.Random(2), wind_steps(count)
    for step in steps:
        speed = step.values["wind_speed"]
        step.values["wind_gust"] = round(speed + (0.5 + 0.4 * speed) * rng.uniform(0.5, 1.5), 2)
    return steps


STEPS = gusty_steps(1300)


def forecaster_of(bundle=None, **options):
    return Forecaster(bundle or make_bundle(), thresholds=THRESHOLDS, power_curve=CURVE, **options)


@lru_cache(maxsize=None)
def in_service():
    """A released bundle, which reads no gusts."""
    forecaster = forecaster_of()
    return [forecaster.advance(*step) for step in STEPS[:-6]], forecaster


def ahead(channel):
    values = [step.values[channel] for step in STEPS]
    return np.array([values[n + 1 : n + 7] for n in range(len(values) - 6)])


@pytest.mark.slow
def test_gusts_come_once_enough_are_seen_and_are_calibrated():
    forecasts, _ = in_service()
    assert "gust" not in forecasts[MIN_GUSTS - 2].to_dict()["forecast"][0]
    assert {"gust", "gust_upper", "p_gust_above"} < set(
        forecasts[MIN_GUSTS].to_dict()["forecast"][0]
    )
    rows = [
        [(e.gust, e.gust_upper, e.p_gust_above[1]) for e in one.steps] for one in forecasts[100:]
    ]
    gust, upper, chance = np.moveaxis(rows, 2, 0)
    truth, last = ahead("wind_gust")[100:], ahead("wind_gust")[99:-1, :1]
    assert np.mean((gust - truth) ** 2) < 0.95**2 * np.mean((last - truth) ** 2)
    assert 0.035 < np.mean(truth > upper) < 0.065
    for likely in (chance < 0.3, chance >= 0.3):
        assert chance[likely].mean() == pytest.approx(np.mean(truth[likely] > 12), abs=0.05)


@pytest.mark.slow
def test_energy_is_unbiased_and_its_bounds_hold_the_sum():
    energy, lower, upper = np.array(
        [(one.energy_kwh, one.energy_lower_kwh, one.energy_upper_kwh) for one in in_service()[0]]
    ).T
    truth = np.vectorize(CURVE.power)(ahead("wind_speed")).sum(axis=1)
    assert energy.sum() == pytest.approx(truth.sum(), rel=0.05)
    assert 0.86 < np.mean((lower <= truth) & (truth <= upper)) < 0.94


@pytest.mark.parametrize("seed", range(3))
def test_no_figure_contradicts_another_in_any_state(seed):
    rng, forecaster = random.Random(seed), forecaster_of(max_width=[None, 4, 0.5][seed])
    scale, reasons = 1, set()
    for number, (time, values) in enumerate(STEPS[:160]):
        scale = rng.choice([0, 0.1, 1, 2]) if number > 40 and rng.random() < 0.05 else scale
        values = {name: round(scale * values[name]) for name in ("wind_speed", "wind_gust")}
        one = forecaster.advance(time, {} if 90 < number < 125 else values)
        assert 0 <= one.energy_lower_kwh <= one.energy_kwh <= one.energy_upper_kwh <= 2.401
        assert one.energy_kwh == pytest.approx(sum(e.power_mean_kw for e in one.steps), abs=1e-3)
        for entry in one.steps if number > 60 else ():
            reasons.add(entry.reason)
            assert entry.speed <= entry.gust <= entry.gust_upper >= entry.upper
            assert entry.p_gust_above[0] >= entry.p_gust_above[1] >= entry.p_above[1]
    assert "no_data" in reasons and (seed == 0 or "wide_interval" in reasons)


@pytest.mark.parametrize("low, high, calm", [(-2, 5, 0), (8, 16, 0), (2, 9, 0.3), (13, 20, 0)])
def test_expected_power_is_the_mean_over_the_distribution_with_cut_out(low, high, calm):
    knots = np.tile(low + (high - low) * LEVELS, (2, 1))
    wind = Distribution(np.full(2, (low + high) / 2), np.full(2, calm), knots, LEVELS)
    energy = EnergyForecast(2, 1800, 0.9).forecast(CURVE, wind, None)
    exact = (1 - calm) * np.mean([CURVE.power(speed) for speed in np.linspace(low, high, 20001)])
    assert energy.powers_kw == pytest.approx([exact] * 2, abs=6e-4)
    assert energy.expected == pytest.approx(exact, abs=6e-4) and energy.lower == 0


def test_a_bound_at_full_power_counts_as_sure_whatever_its_last_bit():
    reaches, most = set(), CURVE.rated_kw
    for upper in (most, np.nextafter(most, 0), 0.9 * most):
        energy = EnergyForecast(1, 3600, 0.9)
        energy.restore({"reach": [1, 1], "waiting": [[0, 0, upper, 0, 0, most]]})
        energy.observe(CURVE, 1, 0.0)
        reaches.add(tuple(energy.state()["reach"]))
        assert len(reaches) == (2 if upper == 0.9 * most else 1)


def test_a_restart_changes_nothing_and_another_model_keeps_the_gust_ratio():
    first, second = forecaster_of(), forecaster_of()
    for step in STEPS[:60]:
        first.advance(*step)
    state = json.loads(json.dumps(first.state()))
    second.restore(state)
    assert all(first.advance(*step) == second.advance(*step) for step in STEPS[60:90])
    other = forecaster_of(other_model(make_bundle()))
    other.restore(state)
    assert other.advance(*STEPS[60]).steps[0].gust


def test_a_given_curve_replaces_the_bundles(tmp_path):
    path = write_bundle(tmp_path / "b.windcast")
    forecast = Forecaster.load(path, power_curve=[(0, 2), (50, 2)]).advance(*STEPS[0])
    assert (forecast.steps[0].power_kw, forecast.energy_kwh) == (2, 12)
    for bad in ([(1, 2)], [1, 2], [(3, 1), (2, 1)], "curve.csv"):
        with pytest.raises(WindcastError, match="pairs"):
            Forecaster.load(path, power_curve=bad)
