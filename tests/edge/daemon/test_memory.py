"""What the daemon has learned outlives a clock error, a new model and a new step."""

import pytest

from tests.edge.daemon.helpers import BREEZE, origins, reasons, steps_on_disk
from tests.support.broker import wait_until
from tests.support.bundles import make_bundle, other_model, wind_steps, write_bundle
from tests.support.simulation import START, Simulation
from windcast.bundles.format import save_bundle


def blow(sim, count, seed=0):
    for step in wind_steps(count, seed=seed):
        sim.run(600, step.values, every=600)


def swap(sim, path, settings=""):
    before = sim.daemon.live.forecaster
    sim.configure(path, settings)
    sim.daemon.request_reload()
    wait_until(lambda: sim.turn(0.25) or sim.daemon.live.forecaster is not before)


@pytest.mark.slow
@pytest.mark.parametrize("wrong", [100, START + 20 * 365 * 86400], ids=["1970", "2047"])
@pytest.mark.parametrize("restart", [False, True])
def test_learning_survives_a_wrong_clock_and_its_correction(sim, wrong, restart):
    blow(sim, 200)
    before, right = sim.health["forecaster"], sim.wall
    for wall in (wrong, right + 3 * 3600):
        if restart:
            sim.stop()
            sim.wall = wall
            sim.start()
        else:
            sim.jump(wall - sim.wall)
        blow(sim, 18, seed=1)
    after = sim.health["forecaster"]
    assert sim.health["clock"]["trusted"] and reasons(sim.forecasts[-1]) == {None}
    assert after["scored"] > before["scored"] > 190 and after["memory_days"] > before["memory_days"]
    assert after["interval_stretch"] == pytest.approx(before["interval_stretch"], abs=0.15)


def test_the_sites_memory_outlives_a_new_model(sim, tmp_path):
    blow(sim, 144)
    bundle = other_model(make_bundle(site="roof", step_seconds=600))
    save_bundle(bundle, tmp_path / "new.windcast")
    swap(sim, tmp_path / "new.windcast")
    sim.stop()
    sim.start()
    health = sim.health["forecaster"]
    assert (sim.health["model"], health["scored"], health["memory_days"]) == (bundle.model_id, 0, 1)


@pytest.mark.parametrize("restart", [False, True])
def test_an_hourly_bundle_at_ten_past_forecasts_at_once_from_averaged_steps(sim, tmp_path, restart):
    for speed in [4.0] * 6 + [6.0, 7.0, 8.0, 9.0, 10.0, 11.0] + [2.0]:
        sim.run(600, {"wind_speed": speed}, every=600)
    hourly = write_bundle(tmp_path / "hourly.windcast", site="roof")
    sim.forecasts.clear()
    if restart:
        sim.stop()
        sim.configure(hourly)
        sim.start()
    else:
        swap(sim, hourly)
    [at_once] = sim.forecasts
    assert (origins([at_once]), at_once["step_seconds"]) == ([START + 7200], 3600)
    assert reasons(at_once) == {None} and at_once["reading_age_seconds"] == 0
    sim.run(3000, {"wind_speed": 8.0}, every=600)
    assert origins(sim.forecasts) == [START + 7200, START + 10800]
    history = sim.daemon.live.forecaster.recent_steps()
    assert [step.values["wind_speed"] for step in history] == [4, 8.5, 7]


def test_a_jump_in_an_hourly_feed_widens_the_interval_until_it_is_settled(tmp_path):
    with Simulation(tmp_path, write_bundle(tmp_path / "roof.windcast")) as sim:
        for speed in (4.0, 26.0, 27.0):
            sim.run(3600, {"wind_speed": speed}, every=3600)
    _, doubted, settled = (forecast["forecast"][0] for forecast in sim.forecasts)
    assert doubted["lower"] < 4 and doubted["upper"] > 26 and settled["lower"] > 15


def test_health_says_that_a_calm_may_be_seized_cups(sim):
    sim.run(600, {"wind_speed": 1.2}, every=600)
    for hours in (8, 20):
        sim.run(3600 * hours, {"wind_speed": 0.0}, every=600)
        assert len([one for one in sim.health["problems"] if "may be a calm" in one]) == 1
        assert not any("has not changed" in one for one in sim.health["problems"])


def test_thresholds_and_quantiles_come_from_the_configuration(sim, bundle_path):
    swap(sim, bundle_path, "thresholds = [3, 12]\nquantiles = [0.5]")
    sim.run(600, BREEZE)
    entry = sim.forecasts[-1]["forecast"][0]
    assert (sim.forecasts[-1]["thresholds"], len(entry["p_above"])) == ([3, 12], 2)
    assert entry["lower"] < entry["quantiles"][0] < entry["upper"]
    sim.configure(bundle_path, "quantiles = [50]")
    sim.daemon.request_reload()
    sim.turn(1)
    assert "`quantiles` is wrong" in sim.health["problems"][0]


def test_a_gust_outlives_a_restart_within_its_step_and_is_logged_apart(sim):
    sim.run(600, BREEZE, every=600)
    sim.emit({**BREEZE, "wind_gust": 14.0})
    sim.stop()
    sim.start()
    sim.run(600, {**BREEZE, "wind_gust": 9.0}, every=300)
    sim.stop()
    names = sorted(path.name for path in sim.state_dir.glob("steps/*"))
    assert [name.lstrip("0123456789") for name in names] == [".csv", "-gusts.csv"]
    assert steps_on_disk(sim.state_dir)[1].values["wind_gust"] == 14
    sim.start()
