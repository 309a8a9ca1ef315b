"""`--weather` and long horizons through `train`, `evaluate`, `replay` and `fleet`."""

import io
import json
import zipfile
from dataclasses import replace

import numpy as np
import pytest

from tests.support.releases import FOLDER, output_of, released_command
from tests.trainer.sites import windy_series, write_csv
from windcast.bundles.format import load_bundle, pack_bundle, parse_bundle, save_bundle
from windcast.cli import main
from windcast.common.times import parse_time
from windcast.errors import DataError
from windcast.forecast.weather.runs import checked_run
from windcast.starter.bundle import is_starter
from windcast.weather.archive import header_line, lines_of
from windcast_trainer.evaluation import backtest
from windcast_trainer.fleet.job import pack_job, run_job
from windcast_trainer.fleet.sites import load_sites
from windcast_trainer.pipeline.pack import within_table_limit
from windcast_trainer.pipeline.weather import best_stretch
from windcast_trainer.search.trial import Trial
from windcast_trainer.settings import Settings
from windcast_trainer.training import train

OWN = Settings("roof", family="rvfl", max_size=16_000, trials=1, jobs=1, refit=False, format=1)


def site(count, seed=0):
    return windy_series(count, seed).select(["wind_speed"])


def runs_for(series, reach=12):
    """Every six hours, from a weather model that is good, but reads a third too high."""
    rng, runs = np.random.default_rng(7), []
    for row in range(0, len(series), 6):
        part = series.rows(row, row + reach + 1)
        speeds = np.abs(1.35 * part.speed + rng.normal(0, 0.5, len(part))).round(2)
        values = ({"wind_speed": speed} for speed in speeds)
        runs.append(checked_run(part.start, zip(part.times.tolist(), values, strict=True)))
    return runs


def write_runs(runs, path):
    path.write_text(header_line() + "".join(line for run in runs for line in lines_of(run)))
    return str(path)


@pytest.fixture(scope="module")
def warm():
    series = site(500)
    return train(series, OWN, runs=runs_for(series))


def test_a_warm_bundle_starts_better_than_a_cold_one(warm):
    new = replace(site(48, seed=3), start=site(1).start + 1000 * 3600)
    shipped = parse_bundle(pack_bundle(warm))
    first, cold = (
        backtest(bundle, new, runs=runs_for(new)).scores()["all"]
        for bundle in (shipped, replace(shipped, weather=None))
    )
    assert first["rmse"] < 0.9 * cold["rmse"]
    assert first["rmse_without_weather"] == pytest.approx(cold["rmse_without_weather"], rel=0.01)


def test_without_a_refit_nothing_comes_from_the_test_part(warm):
    series = site(500)
    assert parse_time(warm.training["weather"]["seen_until"]) == series.times[449]
    series.values[450:] *= 1.5
    runs = [run for run in runs_for(site(500)) if run.issued < series.times[450]]
    other = train(series, OWN, runs=runs)
    assert other.weather == warm.weather and other.training["test"] != warm.training["test"]


def test_the_first_release_opens_a_bundle_that_holds_the_weather(warm, tmp_path, capsys):
    save_bundle(warm, tmp_path / "warm.windcast")
    assert main(["inspect", str(tmp_path / "warm.windcast")]) == 0
    assert "learned from 450 steps" in capsys.readouterr().out and warm.format == 1
    released = released_command(FOLDER / "0.1.0", tmp_path / "released")
    data = write_csv(site(5), tmp_path / "roof.csv")
    messages = output_of([*released, "replay", "warm.windcast", data], tmp_path).splitlines()
    assert json.loads(messages[-1])["forecast"][0]["source"] == "model"


def test_evaluate_scores_what_replay_prints_with_and_without_the_runs(warm, tmp_path, capsys):
    series, bundle = replace(site(60, seed=3), start=site(1).start + 10**7 // 3600 * 3600), warm
    save_bundle(bundle, tmp_path / "b.windcast")
    words = [str(tmp_path / "b.windcast"), write_csv(series, tmp_path / "roof.csv")]
    weather = ["--weather", write_runs(runs_for(series)[:5], tmp_path / "runs.csv")]

    def printed(*arguments):
        assert main(list(arguments)) == 0
        return [json.loads(line) for line in capsys.readouterr().out.splitlines()]

    [scores], [plain] = (printed("evaluate", *words, "--json", *more) for more in (weather, []))
    entries = [message["forecast"][0] for message in printed("replay", *words, *weather)][:-1]
    errors, raw = (
        np.array([entry.get(key, np.nan) for entry in entries]) - series.speed[1:]
        for key in ("speed", "weather_speed")
    )
    reached, first = ~np.isnan(raw), scores["steps"][0]
    expected = {
        "rmse": errors,
        "weather_rmse": raw[reached],
        "weather_persistence_rmse": np.diff(series.speed)[reached],
    }
    for key, misses in expected.items():
        assert first[key] == pytest.approx(np.sqrt(np.mean(misses**2)), abs=0.01)
    assert 0.5 < first["weather_share"] == round(reached.mean(), 4) < 0.7
    assert first["rmse_without_weather"] == pytest.approx(plain["steps"][0]["rmse"], rel=0.01)
    assert "weather_share" not in plain["all"]


@pytest.mark.parametrize("command", ["replay", "evaluate", "train"])
def test_runs_of_another_time_get_a_warning(warm, tmp_path, capsys, caplog, command):
    runs = write_runs(runs_for(replace(site(12), start=10**9)), tmp_path / "runs.csv")
    data, bundle = write_csv(site(20), tmp_path / "roof.csv"), tmp_path / "b.windcast"
    save_bundle(warm, bundle)
    words = [data, "--out", str(bundle)] if command == "train" else [str(bundle), data]
    assert main([command, *words, "--weather", runs]) == 0
    assert "no weather run overlaps the data" in caplog.text + capsys.readouterr().err
    assert (load_bundle(bundle).weather is None) == (command == "train")


@pytest.mark.parametrize(
    "chosen, steps, last", [(slice(5), 36, 35), (slice(31, None), 13, 198), (slice(33, 34), 1, 198)]
)
def test_the_starter_learns_from_whatever_part_the_runs_cover(monkeypatch, chosen, steps, last):
    monkeypatch.setattr("windcast_trainer.pipeline.test.MAX_TEST_STEPS", 15)
    series = site(200)
    bundle = train(series, Settings("roof"), runs=runs_for(series)[chosen])
    record = bundle.training["weather"]
    assert is_starter(bundle) and bundle.weather
    assert parse_time(record["seen_until"]) <= series.times[last] and record["steps"] > steps / 2


def test_the_stretch_to_learn_from_is_the_latest_that_is_well_covered():
    covered = np.zeros(1000, bool)
    covered[100:400] = covered[900:905] = True
    covered[350] = False
    assert best_stretch(covered, 100) == (300, 400)
    assert best_stretch(covered, 5) == (900, 905)
    assert best_stretch(covered, 5000) == (100, 905)


def test_the_starter_looks_two_days_ahead(tmp_path, capsys):
    series, out = site(520), str(tmp_path / "b.windcast")
    words = [write_csv(series, tmp_path / "roof.csv")]
    words += ["--weather", write_runs(runs_for(series, 54)[-25:], tmp_path / "runs.csv")]
    assert main(["train", *words, "--out", out, "--horizon", "48", "--verbose"]) == 0
    said, bundle = capsys.readouterr().out, load_bundle(out)
    assert is_starter(bundle) and (bundle.horizon, bundle.format) == (48, 3) and bundle.weather
    assert "needs windcast 0.3.0" in said and said.count("\n2 d ") == 2 and "\n47 h" not in said
    last = bundle.training["test"]["steps"][23]
    assert last["rmse"] < last["rmse_without_weather"]


def test_trials_give_way_to_the_weather_and_the_weather_to_the_model(warm, monkeypatch, caplog):
    trial = Trial.from_json(warm.training["trials"][0], 1.0)
    trials = [replace(trial, number=number) for number in range(40)]
    full = replace(warm, training={**warm.training, "trials": [one.to_json() for one in trials]})
    members = zipfile.ZipFile(io.BytesIO(pack_bundle(warm))).infolist()
    size = sum(member.file_size for member in members) - len(warm.model)
    for room, has_weather in [(size + 4000, True), (size, False)]:
        monkeypatch.setattr("windcast.bundles.format.MAX_OTHER_MEMBERS_BYTES", room)
        smaller = parse_bundle(pack_bundle(within_table_limit(full, trials)))
        assert 1 <= len(smaller.training["trials"]) < 40
        assert bool(smaller.weather) == has_weather == ("no room" not in caplog.text)


def test_a_fleets_site_takes_runs_and_changes_with_them(tmp_path):
    series = site(30)
    write_csv(series, tmp_path / "roof.csv")
    (tmp_path / "s.toml").write_text('[[site]]\nname = "a"\ndata = "roof.csv"\nweather = "logs"')
    [roof] = load_sites(tmp_path / "s.toml")
    with pytest.raises(DataError, match="logs does not exist"):
        pack_job(roof)
    (tmp_path / "logs").mkdir()
    write_runs(runs_for(series), tmp_path / "logs" / "1.csv")
    job = pack_job(roof)
    assert pack_job(roof).fingerprint == job.fingerprint
    (tmp_path / "logs" / "1.csv").write_text("time,wind_speed\n")
    assert run_job(job)[0].new.bundle.weather
    assert pack_job(roof).fingerprint != job.fingerprint
    with pytest.raises(DataError, match="no column `issued`") as refusal:
        run_job(pack_job(roof))
    assert str(tmp_path / "logs" / "1.csv") in str(refusal.value)
