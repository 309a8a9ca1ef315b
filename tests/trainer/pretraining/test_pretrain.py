"""`windcast pretrain`, on a small fleet that is cut from the shipped sample."""

import numpy as np
import pytest

from windcast import Forecaster
from windcast.bundles.format import load_bundle
from windcast.canonical_csv import read_readings
from windcast.channels import Reading
from windcast.cli import main
from windcast.errors import DataError
from windcast.forecast.blocks.scale_free import CHANNELS, NAMES, SEEN, spec_for
from windcast.forecast.features import Features
from windcast.forecast.history import History
from windcast.forecast.memory import SiteMemory
from windcast.forecast.replay import Replay
from windcast.forecast.steps import Grid, StepsByStamp
from windcast.starter.bundle import SHIPPED
from windcast_converters.operators import check_graph
from windcast_trainer.pretraining.corpus import find_sites, validation_places, without
from windcast_trainer.pretraining.examples import averaged, examples_of
from windcast_trainer.sample import SAMPLE
from windcast_trainer.series import Series

HEADER, *ROWS = SAMPLE.read_text(encoding="utf-8").splitlines()


def write_site(path, first, count=700):
    path.parent.mkdir(exist_ok=True)
    path.write_text("\n".join([HEADER, *ROWS[first : first + count], ""]), encoding="utf-8")


def weather(count, step=600, seed=0):
    rng = np.random.default_rng(seed)
    walks = rng.normal(size=(count, len(CHANNELS))).cumsum(axis=0) * [0.1, 0, 5, 0.1, 0.1, 0.3]
    values = np.abs(walks + np.array([6, 0, 200, 12, 1000, 60]))
    values[:, 1], values[:, 2] = values[:, 0] + rng.uniform(1, 3, count), values[:, 2] % 360
    return Series(1_700_000_400 // 3600 * 3600 + step, step, CHANNELS, values)


def test_a_fleet_gives_the_same_starter_twice_and_it_forecasts_a_new_site(tmp_path, capsys):
    fleet = tmp_path / "fleet"
    for number, name in enumerate(["a.csv", "b.csv", "c/logger.csv", "d.csv"]):
        write_site(fleet / name, 1000 * number)
    write_site(fleet / "brief.csv", 0, 20)
    (fleet / "README.md").write_text("Our masts.")
    (fleet / "secret.csv").write_text("never read")
    outs = [tmp_path / "one.windcast", tmp_path / "two.windcast"]
    for out, jobs in zip(outs, "12", strict=True):
        flags = ["--leave-out", "secret", "--batches", "60", "--jobs", jobs]
        assert main(["pretrain", str(fleet), "--out", str(out), *flags]) == 0
    assert outs[0].read_bytes() == outs[1].read_bytes()
    assert "from 3 sites" in capsys.readouterr().out

    bundle = tmp_path / "roof.windcast"
    flags = ["--site", "roof", "--step", "1h", "--from", str(outs[0])]
    assert main(["starter", *flags, "--out", str(bundle)]) == 0
    assert load_bundle(bundle).model == load_bundle(outs[0]).model != load_bundle(SHIPPED).model
    write_site(tmp_path / "new.csv", 9000, 60)
    forecasts = list(Replay(Forecaster.load(bundle)).run(read_readings(tmp_path / "new.csv")))
    assert len(forecasts) == 60 and forecasts[0].steps[0].source == "model"


@pytest.mark.parametrize(
    "files, flags, cause",
    [
        ([], [], "no wind files"),
        (["a-2020.csv", "a-2021.csv"], [], "two places"),
        (["a.csv", "b.csv"], ["--leave-out", "c"], "no site 'c'"),
        (["a.csv", "b.csv"], ["--batches", "0"], "--batches"),
        (["a.csv", "b.csv", "broken.csv"], ["--jobs", "1"], "the site broken"),
    ],
)
def test_a_folder_that_cannot_serve_is_refused_with_the_cause(
    tmp_path, capsys, files, flags, cause
):
    (tmp_path / "fleet").mkdir()
    for name in files:
        write_site(tmp_path / "fleet" / name, 0, 0 if name == "broken.csv" else 80)
    out = tmp_path / "out.windcast"
    assert main(["pretrain", str(tmp_path / "fleet"), "--out", str(out), *flags]) == 2
    assert cause in capsys.readouterr().err and not out.exists()


def test_sites_that_share_their_weather_are_held_out_and_left_out_together(tmp_path):
    positions = {"a": (52.0, 5.0), "b": (52.2, 5.1), "c": (53.0, 5.0), "d-2020": ("", "")}
    for name in [*positions, "d-2021"]:
        (tmp_path / f"{name}.csv.gz").touch()
    lines = [f"{name}.csv.gz\t{north}\t{east}" for name, (north, east) in positions.items()]
    (tmp_path / "index.tsv").write_text("\n".join(["file\tlatitude\tlongitude", *lines]))
    sites = find_sites(tmp_path)
    assert [site.place for site in sites] == ["a", "a", "c", "d-2020", "d-2020"]
    assert [site.name for site in without(sites, ["b", "d-2021"])] == ["c"]
    assert validation_places(sites) == validation_places(sites[::-1]) < {"a", "c", "d-2020"}
    (tmp_path / "index.tsv").write_text("file\tlatitude\tlongitude\na.csv.gz\tnorth\t5")
    with pytest.raises(DataError, match="line 2"):
        find_sites(tmp_path)


def test_longer_steps_are_averaged_as_a_device_would():
    series, steps = weather(60), StepsByStamp(Grid(3600, 0))
    series.values[7:9, 0] = series.values[12:18, 3] = np.nan
    readings = [Reading(step.values, step.time) for step in series.steps()]
    made = [one for values, time in readings for one in steps.add(time, values)] + steps.finish()
    for ours, theirs in zip(averaged(series, 6).steps(), made, strict=True):
        assert ours.time == theirs.time and ours.values == pytest.approx(theirs.values, abs=1e-5)


def test_an_example_is_what_a_device_would_have_seen_and_then_what_came():
    series = weather(300)
    examples = examples_of(series, [0])[0]
    features, memory = Features(spec_for(600)), SiteMemory()
    history, rows = History(features), []
    for step in series.rows(0, 294).steps():
        history.add(step)
        memory.learn(step, 600)
        rows.append(features.raw(history.recent(memory))[0])
    np.testing.assert_allclose(examples.inputs, rows, rtol=2e-3, atol=2e-3)
    assert examples.targets[10, 0] == pytest.approx(
        series.speed[11:17] - series.speed[10], abs=1e-5
    )


@pytest.mark.parametrize("channel", CHANNELS[1:])
def test_hiding_a_channel_by_name_is_the_same_as_never_having_had_it(channel):
    series = weather(200)
    lacking = series.select([name for name in CHANNELS if name != channel])
    columns = [NAMES.index(name) for name in SEEN]
    full, absent = (examples_of(one, [0])[0].inputs[:, columns] for one in (series, lacking))
    full[:, [name.startswith(channel) for name in SEEN]] = np.nan
    np.testing.assert_array_equal(full, absent)


def test_the_shipped_starter_is_small_fits_tensorrt_and_has_its_credits():
    bundle = load_bundle(SHIPPED)
    check_graph(bundle.model)
    assert len(bundle.model) <= 256_000 and len(bundle.training["left_out"]) == 10
    assert "KNMI" in SHIPPED.with_name("CREDITS.md").read_text(encoding="utf-8")
