"""A power curve in the configuration, and on the command line, in place of the bundle's."""

import json
from pathlib import Path

import pytest

from tests.edge.daemon.test_starter import SPEEDS, STARTER, UPDATE, blow
from tests.support.broker import wait_until
from tests.support.bundles import make_bundle, write_bundle
from tests.support.simulation import SENSOR, Simulation
from windcast.bundles.format import load_bundle, save_bundle
from windcast.cli import main
from windcast.daemon.config import load_config
from windcast.errors import ConfigError
from windcast.forecast.power import PowerCurve

RATINGS = "rated_kw=3.5,cut_in=3,rated_speed=12,cut_out=25"
CUBIC = PowerCurve.from_ratings(3.5, 3, 12, 25).to_json()
BUNDLES_OWN = PowerCurve([0, 60], [900, 900]).to_json()
STARTER_COMMAND = ["starter", "--site", "roof", "--step", "1h", "--out", "roof.windcast"]


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write_level_curve(kw, name="curve.csv"):
    Path(name).write_text(f"0,{kw}\n60,{kw}\n")


def load(text):
    Path("windcast.toml").write_text('bundle = "b"\n' + text + "\n" + SENSOR)
    return load_config(Path("windcast.toml"))


@pytest.mark.slow
def test_it_outlives_an_update_and_a_bad_reload_and_yields_when_removed(tmp_path):
    def power():
        blow(sim, [6])
        return sim.forecasts[-1]["forecast"][0]["power_kw"]

    assert main(["keygen", "--out", "maker"]) == 0
    Path("www").mkdir()
    own = make_bundle(site="roof", step_seconds=600, power_curve=BUNDLES_OWN)
    save_bundle(own, Path("own.windcast"))
    write_level_curve(2)
    with Simulation(tmp_path, None, STARTER + 'power_curve = "curve.csv"\n' + UPDATE) as sim:
        assert load_config(sim.path).model_settings.configured_bundle().power_curve is None
        blow(sim, SPEEDS[:8])
        assert power() == 2
        assert main(["publish", "own.windcast", "--key", "maker.key", "--to", "www"]) == 0
        sim.turn_until(lambda health: health["model"] == own.model_id)
        assert power() == 2 and sim.forecasts[-1]["energy_kwh"] == pytest.approx(2, abs=0.01)
        write_level_curve(5)
        sim.daemon.request_reload()
        wait_until(lambda: power() == 5)
        write_level_curve("five")
        sim.daemon.request_reload()
        sim.turn_until(lambda health: "reload was refused" in json.dumps(health))
        assert power() == 5
        sim.configure(None, STARTER + UPDATE)
        sim.daemon.request_reload()
        wait_until(lambda: power() == 900)


def test_ratings_give_one_curve_in_the_file_and_on_the_command_line():
    assert load("power_curve = {" + RATINGS + "}").power_curve.to_json() == CUBIC
    assert load("[power_curve]\n" + RATINGS.replace(",", "\n")).power_curve.to_json() == CUBIC
    assert main([*STARTER_COMMAND, "--power-curve", RATINGS]) == 0
    assert load_bundle("roof.windcast").power_curve == CUBIC


def test_replay_takes_a_file_even_if_it_is_named_like_ratings(capsys):
    write_bundle(Path("b.windcast"), power_curve=BUNDLES_OWN)
    write_level_curve(2, "kw=2.csv")
    Path("wind.csv").write_text("time,wind_speed\n2024-01-01T00:00:00Z,6\n")
    assert main(["replay", "b.windcast", "wind.csv", "--power-curve", "kw=2.csv"]) == 0
    assert json.loads(capsys.readouterr().out)["forecast"][0]["power_kw"] == 2


@pytest.mark.parametrize(
    ("ratings", "cause"),
    [
        (RATINGS.replace(",cut_out=25", ""), "`cut_out` is missing"),
        (RATINGS.replace("cut_out", "cutout"), "is `cutout` a misspelling"),
        (RATINGS + ",height=9", "unknown key `height`"),
        (RATINGS.replace("=12", "=2"), "must rise"),
        (RATINGS.replace("3.5", "0"), "above 0 kW"),
        (RATINGS.replace("3.5", "nan"), "`rated_kw` must"),
        (RATINGS.replace("3.5", "3500000"), "give it in kW"),
        (RATINGS.replace("25", "90"), "give it in m/s"),
    ],
)
def test_wrong_ratings_are_explained_in_both_places(ratings, cause, capsys):
    with pytest.raises(ConfigError, match=r"\[power_curve\]: .*" + cause):
        load("power_curve = {" + ratings + "}")
    assert main([*STARTER_COMMAND, "--power-curve", ratings]) == 2
    error = capsys.readouterr().err
    assert "--power-curve: " in error and cause in error


def test_a_wrong_form_is_shown_the_right_one(capsys):
    with pytest.raises(ConfigError, match="in quotes, or a table of rated_kw"):
        load("power_curve = [3.5, 3, 12, 25]")
    for text, cause in [("3.5,3,12,25", RATINGS), (RATINGS + ",cut_in=4", "twice")]:
        assert main([*STARTER_COMMAND, "--power-curve", text]) == 2
        assert cause in capsys.readouterr().err
