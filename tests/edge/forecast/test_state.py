import json
import random

import pytest

from tests.edge.forecast.helpers import rough_steps, run
from tests.support.bundles import FIXTURES, make_bundle, other_model, wind_steps
from windcast import Forecaster, WindcastError
from windcast.forecast.steps import Step


def saved_after(steps):
    forecaster = Forecaster(make_bundle())
    run(steps, forecaster)
    return json.loads(json.dumps(forecaster.state(), allow_nan=False))


@pytest.mark.slow
@pytest.mark.parametrize("cut", [0, 1, 45, 203])
def test_a_restored_forecaster_goes_on_as_an_unbroken_one(cut):
    steps = wind_steps(230)
    steps[40:48] = [Step(time, {}) for time, _ in steps[40:48]]
    restored = Forecaster(make_bundle())
    restored.restore(saved_after(steps[:cut]))
    assert run(steps[cut:], restored) == run(steps)[cut:]


def test_another_model_inherits_the_history_and_the_sites_memory():
    steps, heir = wind_steps(60), Forecaster(other_model(make_bundle()))
    heir.restore(saved_after(steps))
    assert heir.recent_steps() == steps
    assert (heir.health()["scored"], heir.health()["memory_days"]) == (0, 2.5)


@pytest.mark.parametrize("grid", [{"step_seconds": 600}, {"phase_seconds": 1800}], ids=str)
def test_a_history_that_cannot_be_averaged_to_the_step_goes_and_the_memory_stays(grid):
    heir, state = Forecaster(make_bundle(**grid)), saved_after(wind_steps(48))
    heir.restore(state)
    assert heir.last_time is None and heir.memory.state() == state["memory"]


def test_a_history_is_averaged_to_a_longer_step():
    steps, heir = wind_steps(8), Forecaster(make_bundle(step_seconds=3 * 3600))
    heir.restore(saved_after(steps))
    assert [step.time for step in heir.recent_steps()] == [steps[n].time for n in (0, 3, 6)]
    mean = sum(step.values["wind_speed"] for step in steps[4:7]) / 3
    assert heir.last_values["wind_speed"] == pytest.approx(mean)


def test_another_site_inherits_nothing():
    heir = Forecaster(make_bundle(site="barn"))
    heir.restore(saved_after(wind_steps(48)))
    assert heir.last_time is None and heir.health()["memory_days"] == 0


def test_after_a_restart_earlier_times_are_taken_and_the_score_is_kept():
    forecaster, steps = Forecaster(make_bundle()), wind_steps(30)
    run(steps, forecaster)
    forecaster.restart()
    run(steps[:1], forecaster)
    assert forecaster.health()["scored"] == 24


def test_a_later_version_is_named():
    with pytest.raises(WindcastError, match="upgrade windcast"):
        Forecaster(make_bundle()).restore({**saved_after([]), "version": 3})


@pytest.mark.slow
def test_damage_anywhere_is_refused_whole_or_does_no_harm():
    rng, steps = random.Random(0), wind_steps(22)
    text, refused = json.dumps(saved_after(steps[:14])), 0
    for _ in range(60):
        state = node = json.loads(text)
        while True:
            key = rng.choice(list(node) if isinstance(node, dict) else range(len(node)))
            if not (isinstance(node[key], (dict, list)) and node[key]) or rng.random() < 0.2:
                break
            node = node[key]
        node[key] = rng.choice([None, "x", [], {}, float("nan"), -1.0])
        forecaster = Forecaster(make_bundle())
        try:
            forecaster.restore(state)
        except WindcastError:
            refused += 1
            assert forecaster.last_time is None
        assert run(steps[14:], forecaster)[-1].to_json()
    assert refused > 30


def test_the_first_released_bundle_and_state_open_and_give_their_forecast():
    stored = json.loads((FIXTURES / "forecaster-state-1.json").read_text())
    forecaster = Forecaster.load(FIXTURES / "format-1.windcast")
    forecaster.restore(stored["state"])
    assert forecaster.health()["scored"] == stored["scored"]
    forecast = forecaster.advance(*stored["next_step"])
    assert [entry.speed for entry in forecast.steps] == pytest.approx(stored["speeds"], abs=0.3)
    assert forecaster.health()["memory_days"] == pytest.approx(2.5, abs=0.3)


def test_the_first_released_bundle_gives_the_golden_forecasts():
    lines = (FIXTURES / "forecasts-2.jsonl").read_text().splitlines()
    forecasts = run(rough_steps())[::8]
    assert len(forecasts) == len(lines)
    for forecast, line in zip(forecasts, lines):
        for entry, stored in zip(forecast.steps[::5], json.loads(line)):
            assert entry[1:4] == pytest.approx(stored[:3], abs=0.011)
            assert [entry.source, entry.reason] == stored[3:5]
            assert entry.direction == (stored[5] and pytest.approx(stored[5], abs=0.11))
