"""The real daemon on a simulated system clock."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.edge.daemon.helpers import BREEZE, origins, reasons, steps_on_disk
from tests.support.simulation import START, Simulation
from windcast.common.times import parse_time
from windcast.daemon.clocks import Instant, SystemClock
from windcast.daemon.inbox import LIVE_CAPACITY
from windcast.forecast.steps import Grid, Step

HOUR, DAY = 3600, 86400


def usable(forecasts):
    return [forecast for forecast in forecasts if forecast["expires"] > forecast["origin"]]


def test_readings_are_averaged_and_the_step_closes_just_after_its_end(sim):
    sim.emit({"wind_speed": 4.0, "wind_direction": 350.0})
    sim.turn(590)
    sim.emit({"wind_speed": 6.0, "wind_direction": 10.0})  # At the very end of the step.
    sim.turn(1)
    assert sim.forecasts == []
    sim.turn(1.5)
    assert origins(sim.forecasts) == [START + 600]
    assert steps_on_disk(sim.state_dir) == [
        Step(START + 600, {"wind_speed": 5.0, "wind_direction": 0.0})
    ]


def test_a_calm_without_direction_stays_without_direction(sim):
    sim.run(600, {"wind_speed": 0.0})
    assert steps_on_disk(sim.state_dir) == [Step(START + 600, {"wind_speed": 0.0})]
    assert len(sim.forecasts) == 1


def test_every_step_is_answered_without_a_sensor(sim):
    sim.run(HOUR)
    assert origins(sim.forecasts) == list(range(START + 600, START + HOUR + 1, 600))
    assert all(reasons(forecast) == {"no_data"} for forecast in sim.forecasts)
    assert sim.health["status"] == "degraded"
    sim.run(600, BREEZE)
    assert reasons(sim.forecasts[-1]) == {None}
    assert sim.health["status"] == "ok"


def test_a_clock_that_starts_three_days_slow_is_corrected_and_later_goes_back(sim):
    sim.run(HOUR + 540, BREEZE)
    sim.stop()
    last = START + HOUR
    sim.forecasts.clear()
    sim.wall -= 3 * DAY
    sim.start()
    sim.run(90, BREEZE, every=10)
    [early] = sim.forecasts
    assert (early["clock"], early["expires"]) == ("untrusted", early["origin"])
    assert not sim.health["clock"]["trusted"]
    assert "clock" in sim.health["problems"][0]

    sim.jump(3 * DAY)
    assert len(sim.forecasts) == 1
    assert sim.health["clock"] == {"source": "system", "trusted": True, "jumps": 1}
    sim.run(HOUR, BREEZE)
    assert START + 600 in [step.time for step in sim.daemon.live.forecaster.recent_steps()]

    sim.jump(-HOUR)
    sim.run(2 * HOUR, {"wind_speed": 9.0})
    assert len(sim.forecasts) == 1 + 6 + 12
    assert origins(usable(sim.forecasts)) == list(range(last + 1200, last + 2 * HOUR + 601, 600))
    sim.stop()
    kept = steps_on_disk(sim.state_dir)
    assert [step.time for step in kept] == sorted({step.time for step in kept})
    assert [step.values["wind_speed"] for step in kept] == [6.0] * 12 + [9.0] * 6


def test_a_jump_forward_gives_no_burst_and_keeps_the_open_readings(sim):
    sim.run(300, {"wind_speed": 7.0})
    sim.jump(3 * DAY)
    assert sim.forecasts == []
    sim.run(300)
    assert origins(sim.forecasts) == [START + 3 * DAY + 600]
    assert steps_on_disk(sim.state_dir) == [Step(START + 3 * DAY + 600, {"wind_speed": 7.0})]


@pytest.mark.parametrize("seconds", [-300, -15, -3, 3, 595])
def test_a_small_correction_neither_repeats_nor_skips_a_step(sim, seconds):
    sim.run(600, BREEZE)
    sim.jump(seconds)
    sim.run(HOUR, BREEZE)
    times = origins(usable(sim.forecasts))
    assert times == list(range(START + 600, START + 600 * len(sim.forecasts) + 1, 600))


def test_a_clock_that_stays_back_is_believed_after_an_hour(sim):
    sim.run(600, BREEZE)
    sim.jump(-365 * DAY)
    sim.run(2 * HOUR, BREEZE)
    assert ["clock" in forecast for forecast in sim.forecasts[1:]] == [True] * 5 + [False] * 7
    sim.stop()
    sim.start()
    assert sim.health["clock"]["trusted"]


def test_a_clock_that_was_never_set_is_not_trusted(tmp_path, bundle_path):
    with Simulation(tmp_path, bundle_path, wall=10) as sim:
        sim.run(1200, BREEZE)
    assert len(sim.forecasts) == 2
    assert usable(sim.forecasts) == steps_on_disk(sim.state_dir) == []


def test_after_a_stall_only_the_last_step_is_published(sim):
    for _ in range(5):
        sim.emit(BREEZE)
        sim.elapse(600)
    sim.turn()
    assert origins(sim.forecasts) == [START + 3000]
    assert len(steps_on_disk(sim.state_dir)) == 5


def test_a_reading_stamped_with_the_end_counts_if_it_comes_just_after(sim):
    sim.turn(591)
    sim.emit({"wind_speed": 3.0}, stamp=START + 600)
    sim.turn(2)
    assert steps_on_disk(sim.state_dir) == [Step(START + 600, {"wind_speed": 3.0})]


def test_a_logger_that_reports_late_still_feeds_the_model(sim):
    sim.run(600)
    sim.emit(BREEZE, stamp=START + 600)
    sim.run(600)
    assert reasons(sim.forecasts[-1]) == {None}


def test_stamps_far_from_the_clock_are_refused_and_explained(sim):
    for stamp in (START - DAY, START - DAY + 1, START + DAY):
        sim.emit(BREEZE, stamp)
    sim.run(600)
    assert reasons(sim.forecasts[-1]) == {"no_data"}
    assert (sim.health["readings"]["late"], sim.health["readings"]["future"]) == (2, 1)
    assert "stamps are far from" in sim.health["problems"][0]


def test_a_flood_is_bounded_and_counted_and_spares_other_sensors(sim):
    for _ in range(5 * LIVE_CAPACITY):
        sim.emit({"temperature": 5.0}, source=1)
    sim.emit({"wind_speed": 8.0})
    assert len(sim.daemon.inbox) == LIVE_CAPACITY + 1
    sim.turn(1)
    assert sim.health["readings"]["dropped"] == 4 * LIVE_CAPACITY
    assert "floods" in sim.health["problems"][0]
    sim.run(600)
    assert steps_on_disk(sim.state_dir)[0].values == {"wind_speed": 8.0, "temperature": 5.0}
    assert sim.health["status"] == "ok"


def test_a_spike_is_left_out_and_a_lasting_gale_is_not(sim):
    for speed in (1.4, 29.9, 1.2):
        sim.emit({"wind_speed": speed})
        sim.elapse(1)
    sim.run(600)
    sim.run(600, {"wind_speed": 30.0})
    assert [step.values["wind_speed"] for step in steps_on_disk(sim.state_dir)] == [1.3, 30.0]
    assert sim.health["readings"]["rejected"] == {"wind_speed spike": 2}


def test_times_are_evenly_spaced_across_a_change_to_summer_time(tmp_path, bundle_path):
    half_past_one_in_sydney = parse_time("2025-10-05T01:30:00+10:00")
    with Simulation(tmp_path, bundle_path, wall=half_past_one_in_sydney - 590) as sim:
        sim.run(600, BREEZE)
    times = [parse_time(step["time"]) for step in sim.forecasts[0]["forecast"]]
    assert times == [half_past_one_in_sydney + 600 * n for n in range(1, 7)]


def test_an_idle_loop_sleeps(sim):
    sim.elapse(1)
    assert sim.daemon.turn() == 1.0


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    st.sampled_from([Grid(1), Grid(60), Grid(600), Grid(3600, 1800), Grid(DAY)]),
    st.lists(
        st.tuples(st.floats(0, 100), st.one_of(st.just(0), st.floats(-1e6, 1e6))), max_size=30
    ),
)
def test_whatever_the_clock_does_within_an_hour_no_trusted_step_repeats(grid, events):
    clock, now, trusted = SystemClock(grid, None), Instant(START, 0), []
    clock.observe(now)
    for seconds, jump in events:
        now = Instant(now.wall + seconds + jump, now.monotonic + seconds)
        clock.observe(now)
        closed = clock.add(clock.place(None, now.monotonic), BREEZE) + clock.due()
        assert sum(step.publish for step in closed) <= 2 + 30 // grid.step_seconds
        assert all(grid.step_of(c.step.time) == c.step.time <= now.wall + 1e-3 for c in closed)
        assert clock.seconds_to_close() > 0
        trusted += [c.step.time for c in closed if c.trusted]
    assert trusted == sorted(set(trusted))
