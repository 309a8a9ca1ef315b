import json
import re
from pathlib import Path

import pytest

from tests.support.bundles import write_bundle
from windcast.bundles.format import load_bundle
from windcast.checks import OK
from windcast.checks.model import check_model
from windcast.cli import main
from windcast.daemon.config import load_config
from windcast.daemon.settings.power_curve_csv import read_power_curve
from windcast.errors import DataError

ROOT = Path(__file__).parents[3]
POINTS = "3,0\n8,850.5\n13,2050\n25,2050\n"
ROOF = ["starter", "--site", "roof", "--step", "1h", "--out", "roof.windcast"]


@pytest.fixture(autouse=True)
def in_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def curve_of(text, encoding="utf-8"):
    Path("curve.csv").write_bytes(text.encode(encoding))
    return read_power_curve(Path("curve.csv"))


def test_the_bundle_has_what_the_flags_say_and_inspect_shows_it(capsys):
    Path("curve.csv").write_text(POINTS)
    assert main([*ROOF, "--phase", "30min", "--coverage", "0.8", "--power-curve", "curve.csv"]) == 0
    assert capsys.readouterr().out == "roof.windcast\n"
    assert main(["inspect", "roof.windcast", "--json"]) == 0
    facts = json.loads(capsys.readouterr().out)
    keys = "site", "step_seconds", "phase_seconds", "coverage", "power_curve", "starter"
    assert [facts[key] for key in keys] == ["roof", 3600, 1800, 0.8, True, True]
    assert set(facts["channels"]) - set(facts["optional_channels"]) == {"wind_speed"}
    assert main(["inspect", "roof.windcast"]) == 0
    text = capsys.readouterr().out
    assert "channels  wind_speed; optional: " in text and "as a starter" in text

    east = ["starter", "--site", "east", "--step", "60", "--out", "new/east.windcast"]
    assert main([*east, "--phase", "0min", "--from", "roof.windcast", "--horizon", "24"]) == 0
    bundle = load_bundle("new/east.windcast")
    assert (bundle.site, bundle.step_seconds, bundle.power_curve) == ("east", 60, None)
    assert (facts["horizon"], bundle.horizon) == (6, 24)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--step", "2d"], "from 1 s to 1 day"),
        (["--step", "1.5s"], "no whole number"),
        (["--step", "often"], "is not a duration"),
        (["--phase", "1h"], "shorter than the step"),
        (["--coverage", "90"], "such as 0.9"),
        (["--horizon", "0"], "48"),
        (["--horizon", "49"], "48"),
        (["--site", " "], "cannot name a site"),
        (["--power-curve", "absent.csv"], "cannot read absent.csv"),
        (["--from", "site.windcast"], "windcast pretrain"),
        (["--out", "."], "is a folder"),
    ],
)
def test_a_wrong_flag_is_explained(flags, cause, capsys):
    write_bundle(Path("site.windcast"))
    assert main(ROOF + flags) == 2
    assert cause in capsys.readouterr().err
    assert not Path("roof.windcast").exists()


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (POINTS, "utf-8-sig"),
        ("wind_speed,power_kw\r\n\r\n" + POINTS + "25,0\n,\n", "utf-16"),
        ('"Speed [m/s]";"Power [kW]"\n25;2050\n13;2050\n8;850,5\n3;-2\n', "utf-8"),
        (POINTS.replace(",", "\t"), "utf-8"),
    ],
)
def test_spellings_of_one_curve(text, encoding):
    curve = curve_of(text, encoding)
    assert (curve.speeds, curve.powers_kw) == ([3, 8, 13, 25], [0, 850.5, 2050, 2050])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "needs 2 to"),
        ("speed (mph),power (kW)\n" + POINTS, "line 1"),
        ("speed,power (W)\n" + POINTS, "line 1"),
        ("power,speed\n" + POINTS, "line 1"),
        (POINTS.replace("850.5", "850,5"), "line 2"),
        (POINTS.replace("2050", "2.050").replace(".5", ""), "thousands"),
        (POINTS.replace("8,", "13,"), "13 twice"),
        (POINTS.replace("2050", "2050000"), "no turbine"),
    ],
)
def test_a_curve_that_could_be_misread_is_refused(text, cause):
    with pytest.raises(DataError, match=cause + ".*windcast train --power-curve"):
        curve_of(text)


@pytest.mark.parametrize("page", ["training.md", "starter.md"])
def test_the_curves_in_the_guides_are_read_as_the_trainer_reads_them(page):
    trainer = pytest.importorskip("windcast_trainer.pipeline.power_curve")
    text = (ROOT / "docs/guides" / page).read_text(encoding="utf-8")
    curve = curve_of(re.search(r"```text\n(wind speed.*?)```", text, re.DOTALL).group(1))
    assert curve.to_json() == trainer.read_power_curve(Path("curve.csv")).to_json()


def test_check_has_no_warning_for_a_mast_with_only_wind_speed():
    sensor = '[[sensor]]\ntype = "serial"\nport = "absent"\nprotocol = "delimited"\n'
    sensor += 'fields = { wind_speed = 1 }\nunits = { wind_speed = "m/s" }'
    Path("windcast.toml").write_text('site = "roof"\nstep = "10min"\nbackend = "cpu"\n' + sensor)
    bundle, channels, _ = findings = list(check_model(load_config(Path("windcast.toml")), None))
    assert {finding.result for finding in findings} == {OK}
    assert bundle.text.startswith("the starter")
    assert channels.text.startswith("the sensors can give wind_speed")
    assert "would also use wind_direction" in channels.text
