"""Updates on a device that began with the starter."""

import json
import shutil
from dataclasses import replace

import pytest

from tests.edge.updates.rig import digest, release
from tests.support.bundles import make_bundle, other_model, wind_steps
from tests.support.simulation import Simulation
from windcast.bundles.format import pack_bundle
from windcast.cli import main
from windcast.forecast.forecaster import Forecaster
from windcast.forecast.history import KEPT_STEPS
from windcast.forecast.memory import SiteMemory
from windcast.forecast.steps import Step
from windcast.starter.bundle import starter_bundle
from windcast.updates.acceptance import checks
from windcast.updates.acceptance.checks import accept
from windcast.updates.errors import RefusedError
from windcast.updates.service.selection import Selection
from windcast.updates.store.device import Device, load_device, save_device
from windcast.updates.store.record import CHECKPOINTS, extended

SPEED = frozenset(["wind_speed"])
ALL = SPEED | {"wind_direction", "temperature"}
STARTER = starter_bundle("roof", 3600)
SCORED = 110


def sea_breeze(count):
    """A wind that follows the clock, which a device can learn and a cold model cannot know."""
    steps = wind_steps(count)
    speeds = [s.values["wind_speed"] / 8 + (9 if s.time // 3600 % 24 > 18 else 2) for s in steps]
    return [Step(step.time, {"wind_speed": round(v, 2)}) for step, v in zip(steps, speeds)]


def served(bundle, steps):
    forecaster, record = Forecaster(bundle), None
    sha256 = digest(pack_bundle(bundle))
    for step in steps:
        forecast = forecaster.advance(*step)
        history = forecaster.recent_steps()
        record = extended(record, sha256, True, forecast, history, forecaster.memory)
    return Device(ALL, history, record)


@pytest.fixture(scope="module")
def learned():
    """Its oldest checkpoint has seen twenty days, and `SCORED` steps have come since."""
    device = served(STARTER, sea_breeze(KEPT_STEPS + SCORED))
    record = device.record
    assert len(record.speeds) == KEPT_STEPS and len(record.checkpoints) == CHECKPOINTS
    steps = device.steps[-SCORED - checks.WARM_UP_STEPS :]
    return Device(ALL, steps, record._replace(checkpoints=record.checkpoints[-1:]))


@pytest.mark.slow
def test_a_bundle_that_matches_the_cold_starter_but_not_the_learned_one_is_refused(learned, site):
    rival = other_model(STARTER)
    accept(rival, STARTER, learned._replace(record=None))
    Selection(site.store, "roof", STARTER).begin()
    save_device(site.store, learned)
    site.offer(pack_bundle(rival))
    assert main(site.fetch_command()) == 2
    with pytest.raises(RefusedError, match="clearly worse"):
        accept(rival, STARTER, load_device(site.store))

    # Another starter has the same model, but those forecasts were not its own.
    Selection(site.store, "roof", starter_bundle("roof", 3600, coverage=0.8)).begin()
    assert main(site.fetch_command()) == 0


def test_a_better_bundle_is_taken(learned):
    speeds = {t: [speed + 3 for speed in ahead] for t, ahead in learned.record.speeds.items()}
    worse_in_service = learned._replace(record=learned.record._replace(speeds=speeds))
    accept(STARTER, make_bundle(), worse_in_service)


def test_a_new_bundle_gets_the_memory_from_before_the_scored_steps(learned):
    forecaster, expected = Forecaster(STARTER), SiteMemory()
    speeds = checks._replay_as_in_service(forecaster, learned.steps, learned.record)
    assert min(speeds) == learned.record.checkpoints[0].time + 3600
    for step in sea_breeze(KEPT_STEPS + SCORED):
        expected.learn(step, 3600)
    assert forecaster.memory.state() == expected.state()  # Each step once, and in order.


def test_the_record_begins_anew_when_it_would_be_unfair():
    forecaster, steps = Forecaster(STARTER), wind_steps(4)

    def after(record, step, sha256="a"):
        forecast = forecaster.advance(*step)
        return extended(record, sha256, True, forecast, steps, forecaster.memory)

    record = after(after(None, steps[0]), steps[1])
    assert len(record.speeds) == 2
    forecaster.restart()  # The clock has gone back.
    assert len(after(record, steps[0]).speeds) == 1
    assert len(after(record, steps[2], "b").speeds) == 1
    forecaster.memory.seconds += 1e6  # A log has been fed in.
    assert len(after(record, steps[3]).speeds) == 1


@pytest.mark.parametrize("record", [None, 1, {}, {"speeds": [], "checkpoints": [[1, {}]]}])
def test_the_steps_outlive_a_damaged_record(record):
    device = Device(ALL, wind_steps(2))
    assert Device.from_json({**device.to_json(), "record": record}) == device


def test_the_daemon_records_what_it_publishes_across_a_restart(site, tmp_path):
    update = 'update = {url = "published", trust = "maker.pub", store = "store"}'
    simulation = Simulation(tmp_path, None, f'site = "roof"\nstep = "10min"\n{update}')
    for _ in range(2):
        with simulation:
            simulation.daemon.models.serving.backend.wait(60)
            simulation.run(1800, {"wind_speed": 5.0}, every=300)
    record = load_device(site.store).record
    assert record.sha256 == digest(site.active())
    published = [[one["speed"] for one in message["forecast"]] for message in simulation.forecasts]
    assert list(record.speeds.values()) == published and len(published) > 4


@pytest.mark.slow
def test_a_published_starter_needs_only_wind_speed(site):
    site.install(1)
    save_device(site.store, Device(SPEED))
    path = site.folder / "starter.windcast"
    path.write_bytes(pack_bundle(STARTER))
    publish = ["publish", path, "--key", site.key_path, "--to", site.published]
    assert main([str(word) for word in publish]) == 0
    assert main(site.fetch_command()) == 0
    assert site.active() == path.read_bytes()


def test_what_the_starter_may_use_is_no_excuse_for_a_bundle_that_needs_it():
    with pytest.raises(RefusedError, match="reads temperature, wind_direction, which no"):
        accept(make_bundle(), STARTER, Device(SPEED))
    accept(make_bundle(), starter_bundle("roof", 600), Device(ALL, wind_steps(SCORED, 600)))


def chosen(site, starter=STARTER):
    selection = Selection(site.store, "roof", starter)
    selection.begin()
    selection.choose()
    return selection


def test_a_first_bundle_that_fails_probation_gives_way_to_the_starter_for_good(site):
    chosen(site)
    site.install(1)
    assert [chosen(site).choice.version.version for _ in range(4)] == [101, 101, 101, 0]
    site.offer(release(1))
    assert not site.fetch() and site.active() == pack_bundle(STARTER)


@pytest.mark.parametrize("before", ["nothing", "the store is lost", "its copy is rolled back"])
def test_rollback_of_the_only_bundle_ends_at_the_configured_starter(site, before):
    selection, rollback = chosen(site), ["rollback", "--store", str(site.store.folder)]
    if before == "the store is lost":
        shutil.rmtree(str(site.store.folder))
    site.install(1)
    if before == "its copy is rolled back":
        site.offer(pack_bundle(STARTER))
        assert site.fetch() and main(rollback) == 0
    selection.choose()
    assert selection.choice.version.version == 101
    assert main(rollback) == 0
    selection.choose()
    assert pack_bundle(selection.choice.bundle) == pack_bundle(STARTER)
    site.offer(release(1))
    assert not site.fetch()


def test_starters_with_one_model_are_told_apart(site):
    for starter in (STARTER, starter_bundle("roof", 600), replace(STARTER, coverage=0.8)):
        assert pack_bundle(chosen(site, starter).choice.bundle) == pack_bundle(starter)
        assert len(json.loads(site.store.ledger_path.read_text())["versions"]) == 1
    site.offer(pack_bundle(STARTER))
    assert site.fetch() and site.active() == pack_bundle(STARTER)
