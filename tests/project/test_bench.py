"""The scripts that measure the manual's figures: their cache, their scoring, and that they load."""

import importlib
import json
import shutil
from pathlib import Path
from statistics import NormalDist

import numpy as np
import pytest

from scripts.bench import cache, contest_tables, peer_runs, site_runs
from scripts.bench.bootstrap import estimate
from scripts.bench.contests import Contest, Entrant
from scripts.bench.peers.common import LEVELS, Forecasts
from scripts.bench.scoring import Observed
from scripts.bench.sites import INSTRUMENTS, REANALYSIS, SAMPLE_NAME, Site, find_site
from windcast.common.times import format_time

ROOT = Path(__file__).parents[2]
# Only its own venv has what this imports.
ELSEWHERE = {"fuzz_decoders"}


def write_site(path, speeds):
    rows = [f"{format_time(3600 * n)},{speed},1\n" for n, speed in enumerate(speeds)]
    path.write_text("time,wind_speed,north.wind_speed\n" + "".join(rows))
    return Site(path.stem, path)


def messages(rows, speed, lower, upper):
    step = {"speed": speed, "quantiles": [lower, *[speed] * 8, upper]}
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


def test_a_peer_runs_again_only_when_its_code_origins_or_runs_change(site, tmp_path, monkeypatch):
    copy = shutil.copytree(ROOT / "scripts/bench/peers", tmp_path / "peers")
    real = peer_runs.getfile
    monkeypatch.setattr(peer_runs, "getfile", lambda one: copy / Path(real(one)).name)
    commands = []
    monkeypatch.setattr(peer_runs, "run", lambda _, option, *rest: commands.append(option))

    def runs(origins, option=""):
        peers = peer_runs.Peers(Path("python"), tmp_path)
        peers.forecast("LightGBM", site, np.array(origins), option)
        return commands.count("-m")

    assert [runs([90]), runs([90]), runs([91])] == [1, 1, 2]
    for count, name in [(2, "nhits"), (3, "tuned_lightgbm"), (4, "common")]:
        (copy / f"{name}.py").write_text("CHANGED = True\n")
        assert runs([90]) == count
    for count, text in [(5, "one"), (5, "one"), (6, "other")]:
        site.runs.write_text(text)
        assert runs([90], site.runs) == count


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
    score = observed.score_messages(messages(range(100), speed=5, lower=4, upper=8))
    assert observed.persistence.rmse == pytest.approx(((5 * 1 + 49) / 6) ** 0.5)
    assert score.rmse == pytest.approx((36 / 6) ** 0.5)
    assert score.held.mean() == pytest.approx(5 / 6)
    assert score.interval_score.mean() == pytest.approx(4 + 20 * 3 / 6)
    assert observed.persistence.crps.mean() == pytest.approx((5 * 1 + 7) / 6)


def test_crps_is_that_of_a_normal_distribution(tmp_path):
    speeds = np.random.default_rng(0).normal(20, 2, 20_000)
    observed = Observed(write_site(tmp_path / "roof.csv", speeds).path)
    quantiles = np.tile([*map(NormalDist(20, 2).inv_cdf, LEVELS)], (len(observed.rows), 6, 1))
    score = observed.score(Forecasts(quantiles.mean(axis=2), quantiles))
    assert score.crps.mean() == pytest.approx(2 / np.pi**0.5, rel=0.03)


def test_a_model_may_not_skip_an_origin(site):
    with pytest.raises(SystemExit, match="1 origins have no forecast"):
        Observed(site.path).score_messages(messages([90, 91, 93], 5, 4, 8))


def contest_of(site, own, peers, sample=None):
    """Each forecast is the truth plus noise of a size, the same noise for all."""
    observed = Observed(site.path, sample)
    truth = observed.rows[:, None] + np.arange(1, 7)

    def entrant(name, size):
        speed = truth + size * np.sin(truth)
        score = observed.score(Forecasts(speed, speed[..., None].repeat(len(LEVELS), axis=2)))
        return Entrant(name, score, 1000 * size, Path())

    return Contest(site, observed, [entrant(*one) for one in peers.items()], entrant(*own))


def test_windcast_is_set_against_the_best_peer_on_the_same_draws(tmp_path):
    site = write_site(tmp_path / "roof.csv", range(5000))
    contest = contest_of(site, ("own", 1), {"poor": 4, "good": 2})
    for measure in contest_tables.MEASURES:
        found = estimate([contest_tables.ratio(contest, measure)])
        assert (found.value, found.low, found.high) == pytest.approx((0.5, 0.5, 0.5))
    assert contest_tables.averaged(contest) == pytest.approx(0.75)


def test_the_chart_scores_every_model_on_the_sampled_origins(tmp_path):
    site = write_site(tmp_path / "roof.csv", range(5000))
    few = contest_of(site, ("starter", 2), {"large": 3}, sample=7)
    every = contest_of(site, ("trained", 1), {"trees": 2})
    points = contest_tables.sizes_and_errors([few], [every])
    assert points["trees"] == pytest.approx(points["starter"])
    contest_tables.draw([few], [every], tmp_path / "chart.png")
    assert (tmp_path / "chart.png").read_bytes().startswith(b"\x89PNG")


def test_reanalysis_and_a_second_step_count_in_no_mean_of_instruments():
    names = ["chile", "mongolia", "la-haute-borne-10min", "chicago", "mace-head"]
    rows = dict(contest_tables.rows_of([Contest(Site(n, Path()), *[None] * 3) for n in names]))
    assert [one.site.name for one in rows["**Instruments**"]] == names[3:]
    assert [one.site.name for one in rows["**Reanalysis**"]] == names[:2]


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
