"""The shipped starter, on wind that it has never seen."""

import random

import numpy as np
import pytest

from tests.edge.forecast.helpers import real_steps, run
from tests.support.bundles import START
from windcast import Forecaster, WindcastError
from windcast.forecast.steps import Step
from windcast.starter.bundle import starter_bundle


def starter(step=3600, **options):
    return Forecaster(starter_bundle("roof", step, **options))


def scores(steps, forecasts):
    """Its RMSE over persistence's, and its coverage."""
    wind = np.array([step.values["wind_speed"] for step in steps])
    truth = np.array([wind[n + 1 : n + 7] for n in range(len(wind) - 6)])
    table = np.array([[entry[1:4] for entry in one.steps] for one in forecasts[:-6]])
    speed, lower, upper = np.moveaxis(table, -1, 0)
    ratio = np.linalg.norm(speed - truth) / np.linalg.norm(wind[:-6, None] - truth)
    return ratio, np.mean((lower <= truth) & (truth <= upper))


@pytest.mark.slow
@pytest.mark.parametrize("factor, only_speed", [(1, False), (1, True), (2.5, True)])
def test_its_first_fortnight_beats_persistence_with_honest_intervals(factor, only_speed):
    steps = real_steps(336)
    for _, values in steps:
        values["wind_speed"] *= factor
        for name in set(values) - {"wind_speed"} if only_speed else ():
            del values[name]
    forecaster = starter()
    forecasts = run(steps, forecaster)
    ratio, coverage = scores(steps, forecasts)
    assert ratio < 1 and 0.84 < coverage < 0.96
    assert [one.history_seconds for one in forecasts[:2]] == [3600, 7200]
    assert not any(one.degraded for one in forecasts) and forecaster.health()["missing"] == []
    assert (forecasts[-1].steps[0].direction is None) == only_speed


@pytest.mark.parametrize("step", [1, 60, 420, 10800, 86400])
def test_any_step_and_any_wind_give_a_sound_forecast(step):
    rng, forecaster, speed = random.Random(step), starter(step), 0.0
    for number in range(160):
        speed = 0.0 if number < 12 else min(max(speed + rng.gauss(0.5, 2), 0), 60)
        values = {"wind_speed": speed, "wind_gust": 1.5 * speed, "wind_direction": rng.random()}
        values.update(temperature=rng.uniform(-40, -30), pressure=rng.uniform(600, 605))
        kept = {name: value for name, value in values.items() if rng.random() < 0.8}
        forecast = forecaster.advance((START // step + number) * step, kept)
        assert all(0 <= one.lower <= one.speed <= one.upper < 150 for one in forecast.steps)
    assert forecaster.health()["model_errors"] == 0


def test_its_climatology_begins_broad_and_becomes_the_sites():
    forecaster, rng = Forecaster(starter_bundle("roof", 3600), max_width=0.01), random.Random(0)
    blank = forecaster.advance(START, {}).steps[0]
    assert blank.source == "climatology" and blank.lower < 2 and blank.upper > 8
    steps = [Step(START + 3600 * n, {"wind_speed": rng.gauss(11, 1)}) for n in range(1, 200)]
    usual = run(steps, forecaster)[-1].steps[0]
    assert usual.source == "climatology" and usual.speed == pytest.approx(11, abs=1)


def test_a_higher_coverage_is_wider_from_the_first_step():
    entries = [
        starter(coverage=coverage).advance(START, {"wind_speed": 9.0}).steps[0]
        for coverage in (0.5, 0.9, 0.99)
    ]
    assert np.all(np.diff([entry.upper - entry.lower for entry in entries]) > 1)


@pytest.mark.parametrize("arguments", [(0,), (90000,), (600, 600), (600, 0, 1.0)])
def test_a_step_phase_or_coverage_out_of_range_is_refused(arguments):
    with pytest.raises(WindcastError, match="must"):
        starter_bundle("roof", *arguments)
