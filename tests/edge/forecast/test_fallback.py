"""A silent anemometer, and readings that may be a fault or may be real."""

import numpy as np
import pytest

from tests.edge.forecast.helpers import HOUR, Scripted, real_steps, reasons, run
from tests.support.bundles import START, make_bundle
from tests.support.releases import RELEASES
from windcast import Forecaster
from windcast.bundles.format import load_bundle
from windcast.forecast.steps import Step

DEFAULT = load_bundle(RELEASES[0] / "bundles/default.windcast")
"""Trained as the demo's is: hourly, on La Haute Borne."""


def hourly(speeds, start=START, **more):
    values = ({} if speed is None else {"wind_speed": speed} for speed in speeds)
    return [Step(start + n * HOUR, {**one, **more}) for n, one in enumerate(values)]


def speeds_of(forecast):
    return np.array([entry.speed for entry in forecast.steps])


@pytest.mark.slow
def test_the_interval_holds_at_every_age_of_the_reading():
    steps = real_steps(6000)
    silent = [Step(time, {} if n % 67 >= 43 else values) for n, (time, values) in enumerate(steps)]
    truth, inside = {time: values.get("wind_speed") for time, values in steps}, {}
    for forecast in run(silent)[500:]:
        for entry in forecast.steps:
            if truth.get(entry.timestamp) is not None:
                held = entry.lower <= truth[entry.timestamp] <= entry.upper
                inside.setdefault(forecast.reading_age_seconds // HOUR, []).append(held)
    for ages in [(0,), (1, 2, 3), range(4, 10), range(10, 17), range(17, 25)]:
        assert 0.85 < np.mean([held for age in ages for held in inside[age]]) < 0.96, ages


def test_the_message_says_how_old_the_last_reading_is():
    steps = [*hourly([None, 5.0, None, None]), Step(START + 400 * HOUR, {})]
    ages = [forecast.to_dict().get("reading_age_seconds") for forecast in run(steps)]
    assert ages == [None, 0, HOUR, 2 * HOUR, 399 * HOUR]


@pytest.mark.parametrize("max_age", [[24] * 6, [4, 6, 9, 9, 9, 9], [9, 9, 6, 12, 3, 3]], ids=str)
def test_a_strong_wind_decays_to_climatology_with_no_cliff(max_age):
    bundle = make_bundle(
        **{**vars(DEFAULT), "calibration": {**DEFAULT.calibration, "max_age": max_age}}
    )
    steps = hourly([11.6, 12.3, 11.9, 12.4, 12.0, 12.2] + [None] * 200)
    for number, step in enumerate(steps):
        step.values["temperature"] = 8 + number % 3 / 10
    forecasts = run(steps, Forecaster(bundle))[5:]
    for earlier, later in zip(forecasts, forecasts[1:]):
        # What was said of an hour hardly changes when another silent hour has passed.
        assert np.abs(speeds_of(earlier)[1:] - speeds_of(later)[:-1]).max() < 0.45
        assert np.abs(np.diff(speeds_of(later))).max() < 0.6
        fell_back = [entry.reason == "no_data" for entry in later.steps]
        assert fell_back == sorted(fell_back)
    assert reasons(forecasts[0]) == {None} and reasons(forecasts[30]) == {"no_data"}
    fresh = run(steps[-1:], Forecaster(bundle))[0]
    assert speeds_of(forecasts[-1]) == pytest.approx(speeds_of(fresh), rel=0.06)
    widths = [forecast.steps[0].upper - forecast.steps[0].lower for forecast in forecasts[:13:4]]
    assert widths == sorted(widths)


def test_after_steps_that_are_narrow_enough_the_rest_go_to_climatology_by_degrees():
    steps = hourly([11.6, 12.3, 11.9, 12.4, 12.0, 12.2])
    free = run(steps, Forecaster(DEFAULT))[-1]
    limit = free.steps[1].upper - free.steps[1].lower + 0.2
    limited = run(steps, Forecaster(DEFAULT, max_width=limit))[-1]
    climate = run(steps, Forecaster(DEFAULT, max_width=0.01))[-1]
    first = [entry.reason for entry in limited.steps].index("wide_interval")
    assert first and {entry.reason for entry in limited.steps[first:]} == {"wide_interval"}
    assert limited.steps[:first] == free.steps[:first]
    left = (speeds_of(limited) - speeds_of(climate)) / (speeds_of(free) - speeds_of(climate))
    assert left[first : first + 3] == pytest.approx([0.5, 0.25, 0.125], abs=0.01)


def test_a_model_that_fails_is_followed_by_its_last_forecast():
    backend = Scripted()
    forecaster, steps = Forecaster(make_bundle(), backend), hourly([13.0, 13.1])
    run(steps[:1], forecaster)
    backend.error = MemoryError()
    [forecast] = run(steps[1:], forecaster)
    assert reasons(forecast) == {"model_error"} and abs(forecast.steps[0].speed - 13) < 0.2


def test_a_week_of_zeros_is_covered_as_a_calm_and_as_seized_cups():
    forecaster, speeds = Forecaster(DEFAULT), [4, 2.5, 1.2] + [0.0] * 168
    for hour, step in enumerate(hourly(speeds)):
        step.values["temperature"] = 8 + hour % 3 / 10
        [forecast] = run([step], forecaster)
        assert np.abs(np.diff(speeds_of(forecast))).max() < 0.6
        if hour >= 18:
            assert all(entry.lower == 0 and entry.upper > 5.5 for entry in forecast.steps), hour
            assert all(entry.power_lower_kw in (0, None) for entry in forecast.steps)
        assert forecaster.health()["doubt"] == ("standstill" if hour >= 10 else None)
    run(hourly([5.0], START + 171 * HOUR), forecaster)
    assert forecaster.health()["doubt"] is None


@pytest.mark.parametrize("speeds", [[4, 26, 27], [45, 4, 3, 44], [4, 60, None, None, 4.2]], ids=str)
@pytest.mark.parametrize("max_width", [None, 3.0])
def test_until_a_jump_is_settled_the_interval_covers_both_speeds(speeds, max_width):
    forecaster, doubts, suspect = Forecaster(DEFAULT, max_width=max_width), 0, None
    for step in hourly(speeds):
        [forecast] = run([step], forecaster)
        entry, read = forecast.steps[0], step.values.get("wind_speed")
        if forecaster.last_values.get("wind_speed") is not None:
            believed = read
            assert forecaster.health()["doubt"] is None
            assert entry.upper - entry.lower < 15
        else:
            suspect, doubts = read or suspect, doubts + 1
            assert forecaster.health()["doubt"] == "spike"
            assert entry.lower <= suspect <= entry.upper
            assert max_width or entry.lower - 4 <= believed <= entry.upper + 4
    assert doubts
