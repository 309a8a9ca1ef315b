"""The scripts that measure the manual's figures: their cache, their scoring, and that they load."""

import importlib
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from scripts.bench import accuracy, cache, peer_runs, site_runs
from scripts.bench.scoring import Observed, Score, resampled_ratios
from scripts.bench.sites import INSTRUMENTS, REANALYSIS, SAMPLE_NAME, Site, find_site
from windcast.common.times import format_time

ROOT = Path(__file__).parents[2]
# Only their own venv has what these import.
ELSEWHERE = {"tuned_lightgbm", "fuzz_decoders"}


def write_site(path, speeds):
    rows = [f"{format_time(3600 * n)},{speed},1\n" for n, speed in enumerate(speeds)]
    path.write_text("time,wind_speed,north.wind_speed\n" + "".join(rows))
    return Site(path.stem, path)


def messages(rows, speed, lower, upper):
    step = {"speed": speed, "lower": lower, "upper": upper}
    return [json.dumps({"origin": format_time(3600 * n), "forecast": [step] * 6}) for n in rows]


@pytest.fixture
def site(tmp_path):
    return write_site(tmp_path / "roof.csv", range(100))


@pytest.mark.parametrize("package", site_runs.PACKAGES)
def test_a_training_is_keyed_on_the_code_of_each_package(package, site, tmp_path, monkeypatch):
    before = site_runs.training_key(site)
    real = cache.package_folder
    copy = tmp_path / "copy"
    shutil.copytree(real(package), copy, ignore=shutil.ignore_patterns("*.csv", "__pycache__"))
    monkeypatch.setattr(cache, "package_folder", lambda n: copy if n == package else real(n))
    assert site_runs.training_key(site) == before
    deepest = max(copy.rglob("*.py"), key=lambda path: len(path.parts))
    deepest.write_bytes(deepest.read_bytes() + b"CHANGED = True\n")
    assert site_runs.training_key(site) != before


def test_a_training_is_keyed_on_its_data_flags_and_libraries(site, monkeypatch):
    keys = [site_runs.training_key(site), site_runs.training_key(site, "--seed", "1")]
    write_site(site.path, range(1, 101))
    keys.append(site_runs.training_key(site))
    monkeypatch.setattr(site_runs, "version", lambda name: "0")
    assert len({*keys, site_runs.training_key(site)}) == 4


def test_lightgbm_is_tuned_again_only_when_its_code_or_time_changes(site, tmp_path, monkeypatch):
    copy = shutil.copytree(ROOT / "scripts/bench", tmp_path / "bench")
    monkeypatch.setattr(peer_runs, "__file__", str(copy / "peer_runs.py"))
    commands = []
    monkeypatch.setattr(peer_runs, "run", lambda _, option, *rest: commands.append(option))

    def tunings(seconds):
        peer_runs.tune_lightgbm(site, tmp_path, Path("python"), seconds)
        return commands.count("-m")

    assert [tunings(5), tunings(5), tunings(6)] == [1, 1, 2]
    (copy / "peers/tuned_lightgbm.py").write_text("CHANGED = True\n")
    assert tunings(5) == 3


def test_an_interrupted_result_is_made_again(tmp_path):
    def interrupted(folder):
        (folder / "half").touch()
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        cache.cached(tmp_path / "result", interrupted)
    folder = cache.cached(tmp_path / "result", lambda folder: (folder / "whole").touch())
    assert [path.name for path in folder.iterdir()] == ["whole"]


def test_the_past_ends_where_the_test_part_starts(site, tmp_path):
    past = site.write_past(tmp_path / "past.csv").read_text().splitlines()
    assert past[-1] == f"{format_time(3600 * 89)},89,1"
    assert site.write_test(tmp_path / "test.csv", 2, neighbours=False) == format_time(3600 * 90)
    test = (tmp_path / "test.csv").read_text().splitlines()
    assert test[:2] == ["time,wind_speed", f"{format_time(3600 * 88)},88"]


def test_scores_of_a_case_worked_by_hand(tmp_path):
    # Row 90 is the only origin: the gap spoils 91 to 93, and later ones run off the end.
    site = write_site(tmp_path / "roof.csv", [0] * 90 + [4, 5, 5, 5, 5, 5, 11, "", 5, 5])
    observed = Observed(site.path)
    score = observed.score(messages(range(100), speed=5, lower=4, upper=8))
    assert observed.persistence_rmse == pytest.approx(((5 * 1 + 49) / 6) ** 0.5)
    assert score.rmse == pytest.approx((36 / 6) ** 0.5)
    assert score.coverage == pytest.approx(5 / 6)
    assert score.interval_score == pytest.approx(4 + 20 * 3 / 6)


def test_a_model_may_not_skip_an_origin(site):
    with pytest.raises(SystemExit, match="1 origins have no forecast"):
        Observed(site.path).score(messages([90, 91, 93], 5, 4, 8))


def test_the_bootstrap_draws_the_same_origins_for_both_models():
    errors = np.random.default_rng(0).exponential(size=500)
    assert resampled_ratios(Score(errors, 0, 0), Score(4 * errors, 0, 0)) == pytest.approx(0.5)
    ratios = resampled_ratios(Score(errors, 0, 0), Score(np.ones(500), 0, 0))
    assert ratios.min() < errors.mean() ** 0.5 < ratios.max()


def test_given_results_must_come_from_the_same_data(site, tmp_path):
    for name in (site_runs.BUNDLE, peer_runs.MESSAGES, peer_runs.TUNING):
        (tmp_path / name).touch()
    with pytest.raises(SystemExit, match=r"has no training\.json"):
        accuracy.measure(site, tmp_path)
    (tmp_path / site_runs.TRAINING).write_text('{"data": "other"}')
    with pytest.raises(SystemExit, match="trained on other data"):
        accuracy.measure(site, tmp_path)


def test_only_the_sample_needs_no_folder():
    assert find_site(SAMPLE_NAME, None).path.is_file()
    for name in {*INSTRUMENTS, *REANALYSIS} - {SAMPLE_NAME}:
        with pytest.raises(SystemExit, match="give --data"):
            find_site(name, None)


@pytest.mark.parametrize("folder", ["bench", "experiments", "checks"])
def test_each_script_loads_and_its_readme_names_it(folder):
    pytest.importorskip("resource", reason="the scripts measure on Unix")
    readme = (ROOT / "scripts" / folder / "README.md").read_text()
    for path in (ROOT / "scripts" / folder).rglob("*.py"):
        assert path.parent.name != folder or f"`{path.stem}`" in readme
        if path.stem not in ELSEWHERE:
            importlib.import_module(".".join(path.relative_to(ROOT).with_suffix("").parts))
