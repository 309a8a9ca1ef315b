import json
import math
from datetime import datetime, timedelta, timezone

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import windcast
from tests.edge.forecast.helpers import HOUR, Scripted, moment, reasons, run
from tests.support.bundles import START, make_bundle, wind_steps, write_bundle
from windcast import Forecaster, WindcastError
from windcast.errors import BackendError
from windcast.forecast.steps import Step


def test_the_public_api_is_what_it_declares():
    assert windcast.__all__ == [
        "Forecast",
        "ForecastStep",
        "Forecaster",
        "WindcastError",
        "__version__",
    ]
    assert all(getattr(windcast, name) for name in windcast.__all__)


def test_the_first_reading_gets_a_whole_message(tmp_path):
    forecaster = Forecaster.load(write_bundle(tmp_path / "roof.windcast", step_seconds=600))
    origin = datetime(2015, 12, 1, 10, tzinfo=timezone.utc)
    forecast = forecaster.update(origin, {"wind_speed": 6.8})
    message = forecast.to_dict()
    assert json.loads(forecast.to_json()) == message
    assert (message["origin"], message["expires"]) == (
        "2015-12-01T10:00:00Z",
        "2015-12-01T10:20:00Z",
    )
    assert (message["schema"], message["site"], message["unit"]) == (1, "roof", "m/s")
    assert [entry.time for entry in forecast.steps] == [
        origin + timedelta(minutes=10 * n) for n in range(1, 7)
    ]
    assert reasons(forecast) == {None}
    assert forecast.steps[0].speed == pytest.approx(6.8, abs=1)


def test_steps_stay_even_across_a_change_to_summer_time():
    sydney = datetime(2025, 10, 5, 1, 30, tzinfo=timezone(timedelta(hours=10)))
    forecast = Forecaster(make_bundle(step_seconds=600)).update(sydney, {"wind_speed": 5.0})
    times = [entry["time"][11:16] for entry in forecast.to_dict()["forecast"]]
    assert times == ["15:40", "15:50", "16:00", "16:10", "16:20", "16:30"]


def test_the_grid_keeps_its_phase():
    forecaster = Forecaster(make_bundle(phase_seconds=1800))
    assert forecaster.update(moment(START + 60), {}).timestamp == START + 1800


@pytest.mark.parametrize(
    "time, cause",
    [(moment(START).replace(tzinfo=None), "zone"), (START, "zone"), (moment(START), "not later")],
)
def test_a_wrong_time_is_refused_and_changes_nothing(time, cause):
    forecaster = Forecaster(make_bundle())
    run(wind_steps(1), forecaster)
    before = forecaster.state()
    with pytest.raises(WindcastError, match=cause):
        forecaster.update(time, {"wind_speed": 9.0})
    assert forecaster.state() == before


anything = st.one_of(st.none(), st.floats(), st.floats(0, 40), st.integers(), st.text(max_size=2))
channels = st.sampled_from(["wind_speed", "wind_direction", "temperature", "colour"])


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.sampled_from([1, 1, 2, 40]), st.dictionaries(channels, anything))))
def test_any_input_gives_six_ordered_finite_steps(rows):
    forecaster, time = Forecaster(make_bundle()), START
    for gap, values in rows:
        time += gap * HOUR
        entries = json.loads(forecaster.update(moment(time), values).to_json())["forecast"]
        assert len(entries) == 6
        for entry in entries:
            assert 0 <= entry["lower"] <= entry["speed"] <= entry["upper"] < math.inf
            assert entry["power_lower_kw"] <= entry["power_kw"] <= entry["power_upper_kw"]
            assert 0 <= entry.get("direction", 0) < 360
            assert ("reason" in entry) == (entry["source"] == "climatology")


@pytest.mark.slow
@pytest.mark.parametrize("gap", [5, 400])
def test_skipped_steps_are_missing_steps_and_lags_do_not_shift(gap):
    steps = wind_steps(gap + 40)
    blanked = [Step(time, {}) for time, _ in steps[30 : 30 + gap]]
    skipping = run(steps[:30] + steps[30 + gap :])[-10:]
    # Forecasts that were made within the gap are learned from, which moves the ends a little.
    for one, other in zip(skipping, run(steps[:30] + blanked + steps[30 + gap :])[-10:]):
        for entry, same in zip(one.steps, other.steps):
            assert entry[:2] + entry[4:7] == same[:2] + same[4:7]
            assert entry[2:4] == pytest.approx(same[2:4], abs=0.05)
        assert one.energy_kwh == pytest.approx(other.energy_kwh, rel=0.02)
    assert skipping != run(steps)[-10:]


def test_a_missing_thermometer_degrades_the_forecast_and_does_not_stop_it():
    steps = wind_steps(40)
    whole = run(steps)[-1]
    steps[-1].values["temperature"] = math.nan
    degraded = run(steps)[-1]
    assert degraded.to_dict()["degraded"] is True
    assert "degraded" not in whole.to_dict()
    assert reasons(degraded) == {None}
    assert degraded.steps[0].speed == pytest.approx(whole.steps[0].speed, abs=0.5)


def test_a_calm_without_direction_is_forecast():
    forecast = run([Step(START, {"wind_speed": 0.0, "wind_direction": None})])[0]
    assert reasons(forecast) == {None}


def test_direction_follows_the_vane_across_north_and_needs_one():
    steps = wind_steps(30)
    for number, (_, values) in enumerate(steps):
        values["wind_direction"] = (356.0, 4.0)[number % 2]
    assert abs((run(steps)[-1].steps[0].direction + 180) % 360 - 180) < 25
    del steps[-1].values["wind_direction"]
    assert run(steps)[-1].steps[0].direction is None


def test_stale_wind_falls_back_and_the_first_new_reading_ends_that():
    steps = wind_steps(100)
    for _, values in steps[50:90]:
        del values["wind_speed"]
    forecasts = run(steps)
    assert forecasts[50].steps[0].source == "model"
    assert reasons(forecasts[89]) == {"no_data"}
    assert forecasts[90].steps[0].source == "model"
    assert reasons(run([Step(START, {})])[0]) == {"no_data"}


@pytest.mark.parametrize(
    "fault",
    [
        {"error": BackendError("the GPU is gone")},
        {"error": MemoryError()},
        {"change": math.nan},
        {"change": 500.0},
        {"change": -40.0},
        {"spread": -1.0},
    ],
)
def test_a_failing_model_falls_back_until_it_works_again(fault):
    backend = Scripted(**fault)
    forecaster, steps = Forecaster(make_bundle(), backend), wind_steps(4)
    assert all(reasons(forecast) == {"model_error"} for forecast in run(steps[:3], forecaster))
    assert forecaster.health()["consecutive_model_errors"] == 3
    vars(backend).update(vars(Scripted()))
    assert reasons(run(steps[3:], forecaster)[0]) == {None}
    assert forecaster.health()["consecutive_model_errors"] == 0


def test_no_model_step_is_wider_than_max_width():
    forecasts = run(wind_steps(200), Forecaster(make_bundle(), max_width=4.0))
    entries = [entry for forecast in forecasts for entry in forecast.steps]
    assert {entry.reason for entry in entries} == {None, "wide_interval"}
    assert max(e.upper - e.lower for e in entries if e.source == "model") <= 4.01


@pytest.mark.parametrize(
    "part, damage",
    [
        ("features", {"scale": [1.0]}),
        ("features", {"blocks": [{"kind": "of a later release"}]}),
        ("features", {"channels": []}),
        ("climatology", {"mean": [[1.0]]}),
        ("calibration", {"below": [0.0] * 6}),
        ("calibration", {"max_age": None}),
        ("calibration", {"adaptation_inputs": [10_000]}),
        ("power_curve", {"speeds": []}),
    ],
)
def test_damaged_tables_are_refused_at_loading(part, damage):
    with pytest.raises(WindcastError, match=r"damaged|upgrade"):
        Forecaster(make_bundle(**{part: {**getattr(make_bundle(), part), **damage}}))
