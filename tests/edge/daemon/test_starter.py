"""The daemon with `site` and `step` in place of a bundle."""

import json
from pathlib import Path

import pytest

from tests.edge.daemon.helpers import ROOT
from tests.support.broker import wait_until
from tests.support.bundles import make_bundle, other_model, wind_steps
from tests.support.simulation import SENSOR, Simulation
from windcast.bundles.format import load_bundle, save_bundle
from windcast.cli import main
from windcast.daemon.config import load_config
from windcast.errors import ConfigError
from windcast.outputs.page.view import render
from windcast.starter.bundle import SHIPPED

STARTER = 'site = "roof"\nstep = "10min"\nsave_interval = "1d"\n'
UPDATE = '[update]\nurl = "www"\ntrust = "maker.pub"\ninterval = "0.1s"\n'
SPEEDS = [step.values["wind_speed"] for step in wind_steps(300)]


def page_of(sim):
    latest = sim.daemon.outputs.latest
    return render(
        {"health": sim.health, "forecast": sim.forecasts[-1], "steps": [], "latest": latest}
    )


def blow(sim, speeds):
    for speed in speeds:
        sim.run(600, {"wind_speed": speed}, every=600)


def memory_days(sim):
    return sim.health["forecaster"]["memory_days"]


@pytest.fixture
def keys(tmp_path):
    assert main(["keygen", "--out", str(tmp_path / "maker")]) == 0
    (tmp_path / "www").mkdir()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "serve the starter with `site` and `step`"),
        ('site = "roof"\n', '`step` is missing.*step = "10min"'),
        ('step = "1h"\n', '`site` is missing.*site = "roof"'),
        (STARTER + 'bundle = "b"\n', "remove `site` and `step` .* or remove `bundle`"),
        ('bundle = "b"\ncoverage = 0.8\n', "remove `coverage`"),
        ('site = "roof"\nstep = "2d"\n', "`step` is wrong"),
        (STARTER + 'phase = "10min"\n', "`phase` is wrong"),
        (STARTER + "horizon = 49\n", "`horizon` must lie between 1 and 48"),
        (STARTER + 'horizon = "24h"\n', "`horizon` must be a whole number"),
        ('bundle = "b"\nhorizon = 24\n', "remove `horizon`"),
        (STARTER + "coverage = 90\n", "such as 0.9"),
        (STARTER + 'power_curve = "absent"\n', "`power_curve` is wrong: cannot read"),
        (STARTER + UPDATE + 'site = "east"\n', r"remove it from \[update\]"),
    ],
)
def test_a_wrong_file_is_explained(tmp_path, text, message):
    (tmp_path / "windcast.toml").write_text(text + SENSOR)
    with pytest.raises(ConfigError, match=message):
        load_config(tmp_path / "windcast.toml")


def test_a_windy_mast_with_only_wind_speed_is_well_and_says_how_much_it_has_seen(tmp_path):
    jsonschema = pytest.importorskip("jsonschema")
    with Simulation(tmp_path, None, STARTER) as sim:
        blow(sim, [speed + 7 for speed in SPEEDS])
        scores, message = sim.health["forecaster"], sim.forecasts[-1]
        assert scores["scored"] >= 200 and not scores["drift"] and not scores["missing"]
        assert sim.health["status"] == "ok" and "degraded" not in message
        assert message["history_seconds"] == 300 * 600
        jsonschema.validate(message, json.loads((ROOT / "docs/forecast.schema.json").read_text()))
        page = page_of(sim)
        assert "which has seen 2 d of this site" in page


@pytest.mark.parametrize("update", ["", UPDATE], ids=["alone", "updated"])
def test_a_reload_changes_the_horizon(tmp_path, keys, update):
    with Simulation(tmp_path, None, STARTER + update) as sim:
        blow(sim, SPEEDS[:8])
        for horizon in (48, 2):
            sim.configure(None, STARTER + f"horizon = {horizon}\n" + update)
            sim.daemon.request_reload()
            wait_until(lambda n=horizon: blow(sim, [6]) or len(sim.forecasts[-1]["forecast"]) == n)
            blow(sim, SPEEDS[8:12])
            message = sim.forecasts[-1]
            assert message["forecast"][0]["source"] == "model"
            page = page_of(sim)
            assert page.count("<tr>") == 1 + horizon


def test_a_restart_changes_no_forecast(tmp_path_factory):
    def forecasts(restart):
        with Simulation(tmp_path_factory.mktemp("device"), None, STARTER) as sim:
            blow(sim, SPEEDS[:30])
            if restart:
                sim.stop()
                assert sim.start().health["storage"]["restored"]
            blow(sim, SPEEDS[30:40])
        return sim.forecasts

    steady = forecasts(False)
    assert len(steady) == 40 and forecasts(True) == steady


@pytest.mark.parametrize("update", ["", UPDATE], ids=["alone", "updated"])
def test_the_memory_outlives_a_reload_and_a_new_starter(tmp_path, keys, monkeypatch, update):
    with Simulation(tmp_path, None, STARTER + update) as sim:
        blow(sim, SPEEDS[:36])
        (tmp_path / "curve.csv").write_text("3,0\n12,5\n25,5\n")
        changed = 'site = "roof"\nstep = "20min"\ncoverage = 0.8\npower_curve = "curve.csv"\n'
        sim.configure(None, changed + update)
        assert load_config(sim.path).model_settings.bundle_to_serve().step_seconds == 1200
        sim.daemon.request_reload()
        sim.turn_until(lambda health: health["step_seconds"] == 1200)
        assert memory_days(sim) == 0.25
        blow(sim, SPEEDS[36:40])
        message, days = sim.forecasts[-1], memory_days(sim)
        assert message["coverage"] == 0.8 and "power_kw" in message["forecast"][0]
        sim.stop()
        newer = other_model(load_bundle(SHIPPED))
        save_bundle(newer, tmp_path / "newer.windcast")
        monkeypatch.setattr("windcast.starter.bundle.SHIPPED", tmp_path / "newer.windcast")
        sim.start()
        assert (sim.health["model"], memory_days(sim)) == (newer.model_id, days)


@pytest.mark.slow
def test_the_starter_serves_until_the_sites_first_bundle_which_keeps_the_memory(
    tmp_path, keys, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    own = make_bundle(site="roof", step_seconds=600)
    save_bundle(own, Path("own.windcast"))
    with Simulation(tmp_path, None, STARTER + UPDATE) as sim:
        blow(sim, SPEEDS[:36])
        assert sim.forecasts[-1]["history_seconds"] == 36 * 600
        assert main(["publish", "own.windcast", "--key", "maker.key", "--to", "www"]) == 0
        sim.turn_until(lambda health: health["model"] == own.model_id)
        assert memory_days(sim) == 0.25
        blow(sim, SPEEDS[36:38])
        assert "history_seconds" not in sim.forecasts[-1]
        assert load_config(sim.path).model_settings.bundle_to_serve().model_id == own.model_id
