"""What the device learns, on real wind that the model has not seen."""

import itertools
import random

import numpy as np
import pytest

from tests.edge.forecast.helpers import Scripted, coverage, real_steps, rmse, run, scored
from tests.support.bundles import make_bundle, wind_steps
from windcast import Forecaster
from windcast.forecast.learning.correction import Correction
from windcast.forecast.learning.fallback import MIN_STEPS, Switch
from windcast.forecast.learning.inputs import Group
from windcast.forecast.learning.pending import Pending
from windcast.forecast.steps import Step


def fallback_share(pairs):
    return np.mean([entry.source == "climatology" for entry, _ in pairs])


def width(pairs):
    return np.mean([entry.upper - entry.lower for entry, _ in pairs])


@pytest.mark.slow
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


@pytest.mark.slow
def test_health_agrees_with_what_was_published():
    steps, forecaster = real_steps(900), Forecaster(make_bundle())
    assert forecaster.health()["rmse"] is None
    pairs = scored(steps, run(steps, forecaster))
    health = forecaster.health()
    assert health["rmse"] == pytest.approx(rmse(pairs), abs=0.01)
    assert health["coverage"] == pytest.approx(coverage(pairs), abs=0.01)
    assert 0.87 < health["coverage"] < 0.93
    assert health["skill"] > 0 and not health["drift"]


@pytest.mark.slow
def test_a_sensor_that_reads_high_moves_climatology_and_raises_the_drift_flag():
    steps = [Step(time, {"wind_speed": 1.8 * v["wind_speed"]}) for time, v in wind_steps(900)]
    silent = [Step(steps[-1].time + 200 * 3600, {})]
    forecaster = Forecaster(make_bundle())
    followed, trained = run(steps + silent, forecaster)[-1], run(silent)[0]
    assert followed.steps[0].reason == "no_data"
    assert 1.4 < followed.steps[0].speed / trained.steps[0].speed < 2.2
    assert forecaster.health()["drift"]


@pytest.mark.slow
def test_the_correction_removes_a_bias():
    steps = wind_steps(1200)
    adapted, frozen = (
        rmse(
            scored(steps, run(steps, Forecaster(make_bundle(), Scripted(1.0, 2.0), adapt=on)), 900)
        )
        for on in (True, False)
    )
    assert adapted < 0.9 * frozen


def taught(truth, batches, correction=None, seed=0):
    """One distance, with two inputs in one group and forty in another. `truth` is the right
    correction, and noise of 1 m/s lies on it. Returns the mean squared error of each batch."""
    groups = [Group("few", 2, 0.02), Group("many", 40, 0.02)]
    correction = correction or Correction(groups, np.ones(1), np.ones((1, 1)))
    rng, squares = np.random.RandomState(seed), []
    for _ in range(batches):
        inputs = rng.normal(size=(16, 42))
        proposals = np.concatenate([correction.propose(row[None]) for row in inputs])
        squares.append(np.mean((truth(inputs) - correction.trust * proposals) ** 2))
        errors = truth(inputs) + rng.normal(size=16)
        correction.learn(inputs[None], errors[None], proposals[None], np.ones((1, 16)))
    return np.array(squares), correction


def test_a_strong_input_is_learned_in_days_beside_forty_useless_ones():
    squares, _ = taught(lambda inputs: 0.8 * inputs[:, 0], batches=12)
    assert squares[7:].mean() < 0.1 * 0.8**2  # From the fifth day of hourly steps on.


def test_useless_inputs_cost_next_to_nothing():
    squares, _ = taught(lambda inputs: 0 * inputs[:, 0], batches=200)
    assert squares.mean() < 0.002  # Of a noise of 1: a thousandth of the RMSE.


def test_a_correction_that_turns_harmful_loses_its_trust():
    _, correction = taught(lambda inputs: inputs[:, 0], batches=150)
    assert correction.trust[0] > 0.9
    taught(lambda inputs: -inputs[:, 0], 100, correction)
    assert correction.trust[0] < 0.2


def test_a_correction_that_waits_for_its_whole_fit_goes_on_the_same_after_a_restart():
    def waiting():
        groups = [Group("few", 2, 0.02), Group("many", 40, 0.02)]
        return Correction(groups, np.ones(1), np.ones((1, 1)), urgent=1)

    _, unbroken = taught(lambda inputs: inputs[:, 0], 71, waiting())
    restored = waiting()
    restored.restore(unbroken.state())
    assert unbroken.state()["unfitted"] > 0
    for correction in (unbroken, restored):
        before = correction.coefficients.copy()
        taught(lambda inputs: inputs[:, 1], 1, correction)
        assert correction.coefficients[0, 1] > before[0, 1]
        taught(lambda inputs: inputs[:, 1], 5, correction)
    assert restored.state() == unbroken.state()


def test_forecasts_whose_steps_never_come_do_not_pile_up():
    pending = Pending(np.array([1, 12]), np.array([1, 2]), width=1)
    for step in range(500):
        pending.add(step, np.full((2, 1), step, np.float32), np.arange(2))
    assert not pending.due(480)
    assert {place: record[0] for place, record in pending.due(500).items()} == {0: 499, 1: 488}


@pytest.mark.slow
def test_each_step_ahead_learns_though_every_forecast_has_a_gap_in_it():
    steps = [Step(t, {} if n % 4 == 3 else v) for n, (t, v) in enumerate(wind_steps(900))]
    adapted, frozen = (
        scored(steps, run(steps, Forecaster(make_bundle(), Scripted(2.0, 3.0), adapt=on)), 600)
        for on in (True, False)
    )
    assert rmse(adapted) < 0.8 * rmse(frozen)


def test_what_was_learned_on_the_training_period_is_dropped_at_its_end():
    steps = wind_steps(600)
    calibration = {**make_bundle().calibration, "seen_until": steps[-2].time}
    forecaster = Forecaster(make_bundle(calibration=calibration), Scripted(0.0, 8.0))
    run(steps[:-1], forecaster)
    assert forecaster.health()["interval_stretch"] < 0.8
    run(steps[-1:], forecaster)
    health = forecaster.health()
    assert health["interval_stretch"] == pytest.approx(1, abs=0.05)
    assert (health["scored"], health["memory_days"]) == (0, 25)


def test_a_wide_interval_alone_is_no_reason_to_fall_back():
    switch = Switch(None)
    switch.learn(model_error=2, climate_error=9)
    assert not switch.too_wide(12, 12, 8, True)
    switch.learn(model_error=12, climate_error=1)
    assert not switch.too_wide(2, 2, 8, True)
    assert switch.too_wide(12, 12, 8, True)


def test_the_switch_does_not_flap():
    switch = Switch(max_width=4)

    def runs(widths):
        states = [switch.too_wide(width, width, 8, False) for width in widths]
        return [(state, len(list(group))) for state, group in itertools.groupby(states)]

    assert runs([3.9, 4.1] * 10) == [(False, 1), (True, 19)]
    assert runs([1, 5, 1, 1, 1, 1]) == [(False, 1), (True, MIN_STEPS), (False, 2)]


def test_climatology_must_win_clearly_far_ahead_unless_it_wins_one_step_ahead_too():
    def falls_back(climate_error, doubted):
        switch = Switch(None)
        switch.learn(model_error=1, climate_error=climate_error)
        return switch.too_wide(12, 12, 8, doubted)

    assert [falls_back(0.9, True), falls_back(0.9, False), falls_back(0.6, False)] == [1, 0, 1]
