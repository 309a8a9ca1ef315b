"""What the device learns, on real wind that the model has not seen."""

import itertools
import random

import numpy as np
import pytest
from windcast.forecast.learning.intervals import Intervals

from tests.edge.forecast.helpers import Scripted, coverage, real_steps, rmse, run, scored
from tests.support.bundles import make_bundle, wind_steps
from windcast import Forecaster
from windcast.forecast.learning.correction import Correction
from windcast.forecast.learning.fallback import MIN_STEPS, Switch
from windcast.forecast.steps import Step


def fallback_share(pairs):
    return np.mean([entry.source == "climatology" for entry, _ in pairs])


def width(pairs):
    return np.mean([entry.upper - entry.lower for entry, _ in pairs])


def test_random_draws_widen_the_intervals_then_fall_back_and_the_model_returns():
    steps, rng = real_steps(1000), random.Random(0)
    steps[300:600] = [Step(time, rng.choice(steps).values) for time, _ in steps[300:600]]
    forecasts = run(steps)
    before, during, after = (
        scored(steps, forecasts, *n) for n in [(0, 290), (300, 594), (700, None)]
    )
    assert width(during) > 1.3 * width(before)
    assert fallback_share(before) < 0.05 and fallback_share(after) < 0.05
    assert fallback_share(during) > 0.7
    assert {entry.reason for entry, _ in during} == {None, "wide_interval"}
    assert coverage(during) > 0.8


def test_health_agrees_with_what_was_published():
    steps, forecaster = real_steps(900), Forecaster(make_bundle())
    assert forecaster.health()["rmse"] is None
    pairs = scored(steps, run(steps, forecaster))
    health = forecaster.health()
    assert health["rmse"] == pytest.approx(rmse(pairs), abs=0.01)
    assert health["coverage"] == pytest.approx(coverage(pairs), abs=0.01)
    assert 0.87 < health["coverage"] < 0.93
    assert health["skill"] > 0 and not health["drift"]


def test_a_sensor_that_reads_high_moves_climatology_and_raises_the_drift_flag():
    steps = [Step(time, {"wind_speed": 1.8 * v["wind_speed"]}) for time, v in wind_steps(900)]
    silent = [Step(steps[-1].time + 200 * 3600, {})]
    forecaster = Forecaster(make_bundle())
    followed, trained = run(steps + silent, forecaster)[-1], run(silent)[0]
    assert followed.steps[0].reason == "no_data"
    assert 1.4 < followed.steps[0].speed / trained.steps[0].speed < 2.2
    assert forecaster.health()["drift"]


def test_the_correction_removes_a_bias():
    steps = wind_steps(1200)
    adapted, frozen = (
        rmse(
            scored(steps, run(steps, Forecaster(make_bundle(), Scripted(1.0, 2.0), adapt=on)), 900)
        )
        for on in (True, False)
    )
    assert adapted < 0.9 * frozen


def test_a_correction_that_turns_harmful_loses_its_trust():
    adaptation, rng = Correction([0], horizon=1), random.Random(0)

    def teach(bias, count):
        for _ in range(count):
            adaptation.correct(np.zeros(1), 5.0, [5.0], [4.0], 1.0)
            adaptation.learn(5.0 + bias + rng.gauss(0, 0.5))
        return adaptation.trust

    assert teach(1.0, 2000) > 0.9
    assert teach(-1.0, 900) < 0.05


def test_what_was_learned_on_the_training_period_is_dropped_at_its_end():
    steps = wind_steps(400)
    calibration = {**make_bundle().calibration, "seen_until": steps[-2].time}
    forecaster = Forecaster(make_bundle(calibration=calibration), Scripted(0.0, 8.0))
    run(steps[:-1], forecaster)
    assert forecaster.health()["interval_stretch"] < 0.8
    run(steps[-1:], forecaster)
    assert forecaster.health()["interval_stretch"] == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("target, spread", [(0.9, 0.7), (0.9, 5.0), (0.5, 1.0)])
def test_intervals_find_their_coverage_from_a_wrong_start(target, spread):
    intervals, rng, inside = Intervals(target, 1, 1), random.Random(1), []
    for _ in range(6000):
        band, observed = intervals.band((10, spread, spread), 1), 9 + rng.gammavariate(2, 0.5)
        inside.append(band[1] <= observed <= band[2])
        intervals.learn(band, 1, observed)
    assert np.mean(inside[3000:]) == pytest.approx(target, abs=0.015)


def test_one_outlier_does_not_widen_the_interval():
    intervals = Intervals(0.9, 1, 1)
    intervals.learn(intervals.band((5, 1, 1), 1), 1.0, 50.0)
    assert intervals.widening == 1


def test_a_wide_interval_alone_is_no_reason_to_fall_back():
    switch, wide, climate = Switch(None), (15, 9, 21), (6, 2, 10)
    switch.learn(model_error=2, climate_error=9)
    assert not switch.too_wide(wide, climate, True)
    switch.learn(model_error=12, climate_error=1)
    assert not switch.too_wide((6, 5, 7), climate, True)
    assert switch.too_wide(wide, climate, True)


def test_the_switch_does_not_flap():
    switch, climate = Switch(max_width=4), (6, 2, 10)

    def runs(widths):
        states = [switch.too_wide((9, 5, 5 + width), climate, False) for width in widths]
        return [(state, len(list(group))) for state, group in itertools.groupby(states)]

    assert runs([3.9, 4.1] * 10) == [(False, 1), (True, 19)]
    assert runs([1, 5, 1, 1, 1, 1]) == [(False, 1), (True, MIN_STEPS), (False, 2)]


def test_climatology_must_win_clearly_far_ahead_unless_it_wins_one_step_ahead_too():
    def falls_back(climate_error, doubted):
        switch = Switch(None)
        switch.learn(model_error=1, climate_error=climate_error)
        return switch.too_wide((15, 9, 21), (6, 2, 10), doubted)

    assert [falls_back(0.9, True), falls_back(0.9, False), falls_back(0.6, False)] == [1, 0, 1]
