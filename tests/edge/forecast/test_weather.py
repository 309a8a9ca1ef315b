"""Made-up runs: the wind that came, as a weather model with faults of its own would give it."""

import json
import random
from dataclasses import replace
from datetime import datetime, timedelta, timezone
from functools import lru_cache

import numpy as np
import pytest

from tests.support.bundles import START, make_bundle, other_model, wind_steps
from windcast import Forecaster, WindcastError
from windcast.bundles.format import pack_bundle, parse_bundle
from windcast.channels import Reading
from windcast.forecast.replay import Replay
from windcast.forecast.weather.match import Match
from windcast.forecast.weather.runs import checked_run
from windcast.forecast.weather.stitched import Stitched
from windcast.starter.bundle import starter_bundle

HOUR, DAY = 3600, 86400
STEPS = wind_steps(1100)
TRUTH = {step.time: step.values["wind_speed"] for step in STEPS}
ELSEWHERE = {step.time: step.values["wind_speed"] for step in wind_steps(1100, seed=5)}


def made_runs(hours, wind=TRUTH, factor=1.2, late=0, reach=12):
    """Every six hours. They read high, and their error grows with the lead."""
    rng, runs = random.Random(1), []
    for issued in range(START, START + hours * HOUR, 6 * HOUR):
        error, rows = rng.gauss(0, 0.5), []
        for lead in range(-6, reach + 1):
            time = issued + lead * HOUR
            error = 0.9 * error + rng.gauss(0, 0.25 + max(lead, 0) / 150)
            if time in wind:
                speed = max(factor * (wind[time] + error + 0.5), 0)
                rows.append((time - HOUR / 2 + late, {"wind_speed": speed}))
        runs.append(checked_run(issued, rows))
    return runs


def replayed(runs, steps, bundle=None):
    forecaster = Forecaster(bundle or make_bundle())
    readings = (Reading(step.values, step.time) for step in steps)
    return list(Replay(forecaster, runs).run(readings)), forecaster


def scores(forecasts, ahead=slice(None)):
    """The RMSE with the weather model over that without, and the coverage."""
    rows = [
        (TRUTH[entry.timestamp], entry.speed, without, entry.lower, entry.upper)
        for one in forecasts
        for entry, without in list(zip(one.steps, one.speeds_without_weather))[ahead]
    ]
    truth, speed, without, lower, upper = np.array(rows).T
    ratio = np.sqrt(np.mean((speed - truth) ** 2) / np.mean((without - truth) ** 2))
    return ratio, np.mean((lower <= truth) & (truth <= upper))


def width(forecast):
    return forecast.steps[-1].upper - forecast.steps[-1].lower


@lru_cache(maxsize=None)
def in_service():
    """A month of runs that reach a week, and then none."""
    return replayed(made_runs(720, reach=168), STEPS[:900])


@pytest.mark.slow
def test_it_gains_within_days_and_its_narrower_intervals_hold():
    forecasts, _ = in_service()
    assert scores(forecasts[24:96])[0] < 0.75
    ratio, coverage = scores(forecasts[240:720])
    assert ratio < 0.55 and 0.86 < coverage < 0.94
    message = forecasts[244].to_dict()
    assert message["weather_issued"] == forecasts[240].to_dict()["origin"]
    assert all(entry["weather_speed"] > 0 for entry in message["forecast"])


@pytest.mark.slow
def test_when_the_feed_stops_the_forecast_goes_back_to_the_one_without():
    forecasts, forecaster = in_service()
    plain, _ = replayed([], STEPS[:900])
    assert "weather_issued" not in plain[-1].to_dict()
    shares = [width(one) / width(other) for one, other in zip(forecasts, plain)]
    by_day = np.reshape(shares[714:858], (6, 24)).mean(axis=1)
    assert by_day[0] < 0.6 and (np.diff(by_day[1:]) > 0).all() and by_day[-1] > 0.95
    assert scores(forecasts[720:790])[0] < 0.9
    assert [one.steps for one in forecasts[860:]] == [one.steps for one in plain[860:]]
    health = forecaster.health()["weather"]
    assert health["issued"] is None and health["mismatch"] is None and health["gain"] > 0.4


@pytest.mark.parametrize("seed", range(4))
def test_runs_that_come_after_an_origin_never_change_its_message(seed):
    rng = random.Random(seed)
    steps = [step for step in STEPS[:60] if rng.random() < 0.8]
    origin = rng.choice(steps[10:]).time

    def random_run(earliest, latest):
        received = rng.uniform(earliest, latest)
        issued = received - rng.choice([0, 0, HOUR, DAY])
        times = [issued + HOUR * rng.randint(-20, 40) for _ in range(30)]
        values = ({"wind_speed": rng.uniform(0, 30), "wind_direction": 9} for _ in times)
        return checked_run(issued, zip(times, values), received)

    known = [random_run(START, origin) for _ in range(seed * 3)]
    messages = []
    for count in (0, 3, 100):
        forecaster = Forecaster(make_bundle())
        runs = known + [random_run(origin + 0.01, origin + DAY) for _ in range(count)]
        for run in rng.sample(runs, len(runs)):  # All at once, and in any order.
            forecaster.add_run(run)
        forecasts = [forecaster.advance(*step) for step in steps if step.time <= origin]
        messages.append([one.to_json() for one in forecasts])
    assert messages[0] == messages[1] == messages[2]
    assert ("weather_issued" in "".join(messages[0])) == bool(known)


def test_a_silent_anemometer_is_served_by_new_runs():
    steps = [step._replace(values={}) if n >= 200 else step for n, step in enumerate(STEPS[:400])]
    forecasts, _ = replayed(made_runs(400), steps)
    ratio, coverage = scores(forecasts[200:])
    assert ratio < 0.5 and 0.8 < coverage < 0.98
    assert forecasts[-1].steps[0].reason == "no_data" and forecasts[-1].weather_issued


def test_a_device_that_has_never_had_a_reading_follows_the_weather_model():
    steps = [step._replace(values={}) for step in STEPS[:48]]
    forecasts, _ = replayed(made_runs(48, factor=1), steps, starter_bundle("roof", HOUR))
    assert scores(forecasts)[0] < 0.7


@pytest.mark.slow
@pytest.mark.parametrize(
    "fault, cause",
    [({"wind": ELSEWHERE}, "place"), ({"factor": 3.6}, "unit"), ({"late": 5 * HOUR}, "time")],
)
def test_a_wrong_feed_is_named_and_costs_little(fault, cause):
    forecasts, forecaster = replayed(made_runs(450, **fault), STEPS[:450])
    health = forecaster.health()["weather"]
    assert health["mismatch"] == cause and (cause != "time" or health["lag_hours"] == 5)
    assert scores(forecasts[200:])[0] < 1.03


def test_the_match_is_the_same_hour_by_hour_as_in_batches_across_gaps_and_restarts():
    hourly, batched, speeds = Match(), Match(), list(TRUTH.values())
    for hour in (n for n in range(3, 300) if n % 7 and not 100 < n < 120):
        for match in (hourly, batched):
            match.learn(hour, speeds[hour], speeds[hour - 3])
        hourly.correlation()
        if hour % 50 == 0:
            saved, batched = json.dumps(batched.state()), Match()
            batched.restore(json.loads(saved))
    assert batched.correlation() == pytest.approx(hourly.correlation())
    np.testing.assert_allclose(batched.state()["sums"], hourly.state()["sums"])
    assert batched.figures()["lag_hours"] == 3


@pytest.mark.slow
def test_two_days_ahead_with_the_starter():
    bundle = parse_bundle(pack_bundle(starter_bundle("roof", HOUR, horizon=48)))
    assert (bundle.format, bundle.horizon, bundle.model_horizon) == (3, 48, 6)
    forecasts, _ = replayed(made_runs(260, reach=60), STEPS[:260], bundle)
    assert {(len(one.steps), one.steps[-1].source) for one in forecasts[72:]} == {(48, "model")}
    ratio, coverage = scores(forecasts[72:], slice(24, None))
    assert ratio < 0.6 and 0.82 < coverage < 0.995


@pytest.mark.parametrize("step, horizon", [(60, 1), (600, 6), (3 * HOUR, 2), (DAY, 6)])
def test_any_step_and_horizon_gives_sound_messages_through_gaps(step, horizon):
    steps = [one for n, one in enumerate(wind_steps(40, step)) if n % 13 < 9]
    forecasts, _ = replayed(
        made_runs(960, reach=168), steps, starter_bundle("a", step, horizon=horizon)
    )
    for one in forecasts:
        entries = json.loads(one.to_json())["forecast"]
        assert one.weather_issued and len(entries) == horizon
        assert all(0 <= e["lower"] <= e["speed"] <= e["upper"] < 60 for e in entries)


@pytest.mark.parametrize("silent", [False, True])
def test_a_restart_changes_nothing(silent):
    steps = [
        s._replace(values={}) if silent and 48 < n < 55 else s for n, s in enumerate(STEPS[:70])
    ]
    first, second = Forecaster(make_bundle()), Forecaster(make_bundle())
    for run in made_runs(70):
        first.add_run(run)
    last = [first.advance(*step) for step in steps[:52]][-1]
    second.restore(json.loads(json.dumps(first.state())))
    assert second.forecast() == last
    assert all(first.advance(*step) == second.advance(*step) for step in steps[52:])


@pytest.mark.slow
def test_another_model_keeps_the_runs_and_the_bias_and_a_bundle_can_ship_them():
    runs = made_runs(330, factor=1.6)
    _, old = replayed(runs, STEPS[:300])
    new = Forecaster(other_model(make_bundle()))
    new.restore(old.state())
    assert new.weather_prior()["site"] == old.weather_prior()["site"]
    assert new.advance(*STEPS[300]).weather_issued and not new.health()["weather"]["scored"]

    warm = parse_bundle(pack_bundle(make_bundle(weather=old.weather_prior())))
    assert warm.format == 1
    ratios = [scores(replayed(runs, STEPS[310:320], one)[0])[0] for one in (warm, make_bundle())]
    assert ratios[0] < 0.8 * ratios[1]
    assert Forecaster(replace(warm, weather={"version": 99})).weather_prior() is None
    with pytest.raises(WindcastError, match="damaged"):
        Forecaster(replace(warm, weather={"version": 1, "site": {"error": 1}}))


def test_a_late_run_replaces_no_newer_one_and_a_wrong_clock_does_not_stick():
    def run(issued, speed, received=None):
        rows = [(issued + n * HOUR, {"wind_speed": speed}) for n in range(12)]
        return checked_run(issued, rows, received)

    def speed_after(one):
        stitched.add(one)
        stitched.advance(one.received)
        return stitched.speeds(np.array([one.received + HOUR])).item()

    stitched = Stitched()
    assert speed_after(run(START, 5)) == 5
    assert speed_after(run(START - 6 * HOUR, 9, START + 60)) == 5
    assert not stitched.advance(0)
    assert stitched.issues(np.array([START + HOUR])) == START
    assert speed_after(run(START + 7000 * DAY, 20)) == 20
    assert speed_after(run(START + HOUR, 7)) == 7
    assert stitched.reaches == START + 12 * HOUR


def test_the_public_form_takes_datetimes_and_names_what_is_wrong():
    forecaster, now = Forecaster(make_bundle()), datetime(2024, 1, 1, tzinfo=timezone.utc)
    rows = {now + timedelta(hours=n): {"wind_speed": 9.0} for n in range(4)}
    for issued, bad, cause in [
        (now.replace(tzinfo=None), rows, "zone"),
        (now, {now: {"wind_speed": float("nan")}}, "no row"),
        (now, {now: {"wind_speed": "9"}}, "numbers"),
    ]:
        with pytest.raises(WindcastError, match=cause):
            forecaster.add_weather(issued, bad)
    forecaster.add_weather(now, rows)
    forecast = forecaster.update(now, {"wind_speed": 6.0})
    assert [step.weather_speed for step in forecast.steps] == [9, 9, 9, None, None, None]
    assert forecast.weather_issued == now.timestamp()
