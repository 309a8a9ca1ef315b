"""The real daemon with `clock = "readings"`, fed directly."""

import json
import threading

import pytest

from tests.edge.daemon.helpers import BREEZE, origins, replay, steps_on_disk
from tests.support.broker import wait_until
from tests.support.bundles import wind_steps
from tests.support.simulation import START, Simulation
from windcast.channels import Reading
from windcast.daemon import inbox
from windcast.forecast.steps import Step
from windcast.mqtt.outbox import CAPACITY

YEAR = 365 * 86400


@pytest.fixture
def sim(tmp_path, bundle_path):
    with Simulation(tmp_path, bundle_path, 'clock = "readings"') as simulation:
        yield simulation


def feed(sim, rows):
    for time, values in rows:
        sim.emit(values, time)
    sim.turn(1)
    sim.turn(1)  # The save that had to wait.


def rough_rows(count):
    """Three readings to a step, with a gap, and a jump that only the next reading confirms."""
    rows = [Step(START + 200 * n, step.values) for n, step in enumerate(wind_steps(count))]
    rows[100:103] = [Step(time, {"wind_speed": 45.0 + time % 7}) for time, _ in rows[100:103]]
    return rows[:150] + rows[170:]


def test_clean_restarts_at_any_reading_give_what_replay_prints(sim, bundle_path, tmp_path):
    rows = rough_rows(300)
    cuts = [0, 1, 101, 102, 150, 151, 251, len(rows)]
    for start, end in zip(cuts, cuts[1:]):
        for time, values in rows[start:end]:
            sim.emit(values, time)
        sim.stop()  # With the readings still in the inbox.
        sim.start()
        assert sim.health["storage"]["restored"]
    assert sim.forecasts == [json.loads(line) for line in replay(bundle_path, rows, tmp_path)[:-1]]


def test_readings_sent_again_after_a_kill_are_not_logged_twice(sim):
    rows = [Step(START + 600 * n, step.values) for n, step in enumerate(wind_steps(30))]
    feed(sim, rows[:10])
    older_state = (sim.state_dir / "state.json").read_bytes()
    feed(sim, rows[10:20])
    sim.kill()
    (sim.state_dir / "state.json").write_bytes(older_state)  # Killed between the two writes.
    sim.start()
    feed(sim, rows)
    assert [step.time for step in steps_on_disk(sim.state_dir)] == [row.time for row in rows[:-1]]


@pytest.mark.parametrize("gap", [1, 2])
def test_state_is_saved_although_the_daemon_never_catches_up(sim, gap):
    for number in [0, *range(gap, 1000)]:
        sim.emit(BREEZE, START + 600 * number)
    sim.daemon.turn()
    assert len(sim.daemon.inbox)
    assert (sim.state_dir / "state.json").exists()
    sim.kill()


def test_forecasts_wait_for_an_absent_broker_and_none_is_lost(sim):
    sim.broker_is_up = False
    count = CAPACITY + 100
    feed(sim, [(START, BREEZE), (START + 600 * count, BREEZE)])
    assert len(sim.outbox) == CAPACITY
    sim.broker_is_up = True
    sim.turn(1)
    sim.turn(1)
    assert origins(sim.forecasts) == list(range(START, START + 600 * count, 600))


def test_a_full_inbox_makes_the_sensor_wait(monkeypatch):
    monkeypatch.setattr(inbox, "BURST_CAPACITY", 5)
    box, stop, taken = inbox.Inbox(True, lambda: None), threading.Event(), []
    arrivals = [inbox.Arrival(Reading({}), n, 0) for n in range(20)]
    threading.Thread(target=lambda: [box.put(a, stop) for a in arrivals], daemon=True).start()
    while len(taken) < 20:
        assert wait_until(lambda: len(box)) <= 5
        taken += box.take(100)
    assert (taken, box.dropped) == (arrivals, 0)


def test_one_stamp_with_a_wrong_year_does_not_stop_time(sim):
    feed(sim, [(START + t, BREEZE) for t in (0, 600, 70 * YEAR, 1200, -YEAR, 1800)])
    assert origins(sim.forecasts) == [START, START + 600, START + 1200]
    assert sim.health["readings"]["late"] == 1


def test_a_leap_that_the_next_reading_bears_out_is_followed(sim):
    sim.broker_is_up = False
    feed(sim, [(START + t, BREEZE) for t in (0, YEAR, YEAR + 600)])
    assert sim.daemon.live.pending[-1].step[:2] == Step(START + YEAR, BREEZE)
    sim.kill()


def test_readings_without_stamps_are_counted_and_explained(sim):
    feed(sim, [(None, BREEZE)] * 3)
    assert sim.health["readings"]["unstamped"] == 3
    assert "stamps are missing" in sim.health["problems"][0]


def test_a_back_test_may_follow_live_use_of_the_same_folder(tmp_path, bundle_path):
    with Simulation(tmp_path, bundle_path) as live:
        live.run(1200, BREEZE)
    with Simulation(tmp_path, bundle_path, 'clock = "readings"') as sim:
        feed(sim, [(START - YEAR, BREEZE), (START - YEAR + 600, BREEZE)])
    assert origins(sim.forecasts) == [START - YEAR]
