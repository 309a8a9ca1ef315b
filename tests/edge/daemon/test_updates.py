"""The daemon with an [update] table and a real web server."""

import dataclasses

import pytest

from tests.edge.daemon.helpers import origins, reasons
from tests.support.broker import wait_until
from tests.support.bundles import make_bundle, other_model, wind_steps
from tests.support.simulation import Simulation
from tests.support.web import WebServer
from windcast.bundles.format import save_bundle
from windcast.cli import main


@pytest.fixture
def server(tmp_path):
    assert main(["keygen", "--out", str(tmp_path / "maker")]) == 0
    (tmp_path / "www").mkdir()
    with WebServer(tmp_path / "www") as running:
        yield running


@pytest.mark.slow
def test_a_new_device_gets_its_first_bundle_a_second_and_refuses_a_broken_one(tmp_path, server):
    def publish(bundle):
        path, key = tmp_path / "roof.windcast", tmp_path / "maker.key"
        save_bundle(bundle, path)
        assert main(["publish", str(path), "--key", str(key), "--to", str(server.folder)]) == 0

    def turn_until(condition):
        wait_until(lambda: sim.turn(0.25) or condition(sim.health))

    def blow(count):
        for _ in range(count):
            sim.run(600, next(wind).values, every=600)

    first, wind = make_bundle(site="roof", step_seconds=600), iter(wind_steps(100))
    second = other_model(first)
    table = f'[update]\nurl = "{server.url}"\nsite = "roof"\ntrust = "maker.pub"\ninterval = "0.2s"'
    with Simulation(tmp_path, None, table) as sim:
        blow(1)
        assert (sim.health["status"], sim.health["site"], sim.forecasts) == ("waiting", "roof", [])
        publish(first)
        turn_until(lambda health: (health["backend"] or {}).get("name") == "cpu")
        blow(4)
        publish(second)
        turn_until(lambda health: health["model"] == second.model_id)
        blow(4)
        assert len(sim.daemon.live.forecaster.recent_steps()) >= 8
        publish(dataclasses.replace(first, selftest_outputs=first.selftest_outputs + 1))
        turn_until(lambda health: "self-test" in " ".join(health["problems"]))
        blow(1)
        models = [forecast["model"] for forecast in sim.forecasts]
        assert sorted(set(models), key=models.index) == [first.model_id, second.model_id]
        assert models[-1] == second.model_id
        times = origins(sim.forecasts)
        assert {later - earlier for earlier, later in zip(times, times[1:])} == {600}
        assert not any("model_error" in reasons(forecast) for forecast in sim.forecasts)
        sim.stop()
        sim.start()
        assert (sim.health["model"], sim.health["storage"]["restored"]) == (second.model_id, True)
