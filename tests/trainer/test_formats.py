"""Gusts and the site's memory as inputs, and the bundle formats that they need."""

import json
import subprocess
from dataclasses import replace

import numpy as np
import pytest
import torch

from tests.support.bundles import FIXTURES, make_bundle
from tests.support.releases import FOLDER, output_of, released_command
from tests.trainer.sites import gusty_series, windy_series, write_csv
from windcast.backends.onnx_runtime import CpuBackend
from windcast.bundles.format import load_bundle, save_bundle
from windcast.checks.model import check_model
from windcast.cli import main
from windcast.daemon.config import load_config
from windcast.forecast.forecaster import Forecaster
from windcast.updates.acceptance.checks import accept
from windcast.updates.errors import RefusedError
from windcast.updates.store.device import Device
from windcast_trainer.examples import Dataset, Site, faults
from windcast_trainer.fleet.sites import load_sites
from windcast_trainer.models import FAMILIES
from windcast_trainer.models.candidates import INPUTS, Candidate, ModelBuilder
from windcast_trainer.pipeline.calibrate import Validation
from windcast_trainer.pipeline.quality import clean
from windcast_trainer.settings import Settings
from windcast_trainer.terminal.summary import explain_format
from windcast_trainer.training import train

QUICK = ["--family", "nar", "--trials", "1", "--jobs", "1", "--no-refit", "--site", "roof"]
MLP = Settings("roof", max_size=8000, trials=1, jobs=1, refit=False, family="mlp")


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    return write_csv(gusty_series(), tmp_path_factory.mktemp("gusts") / "wind.csv")


@pytest.fixture(scope="module")
def bundle():
    """It reads the gust and the memory."""
    return train(gusty_series(), replace(MLP, inputs=("memory",)))


@pytest.fixture
def saved(bundle, tmp_path):
    save_bundle(bundle, tmp_path / "roof.windcast")
    return tmp_path / "roof.windcast"


@pytest.fixture
def released(tmp_path):
    return released_command(FOLDER / "0.1.0", tmp_path / "released")


class Listener(CpuBackend):
    def run(self, features):
        self.features = features[0]
        return super().run(features)


def test_the_trainer_s_features_are_the_device_s(bundle):
    series = gusty_series()
    series = replace(series, values=faults.with_faults(series, seed=3))
    backend = Listener(bundle.model)
    forecaster, live = Forecaster(bundle, backend), {}
    for row, step in enumerate(series.rows(0, 690).steps()):
        backend.features = None
        forecaster.advance(*step)
        if backend.features is not None:
            live[row] = backend.features
    site, rows = Site(series, 6, 0.9, 500), np.array(list(live))
    assert len(rows) > 500 and np.isnan(series.speed[rows]).any()
    assert bundle.beyond_format_1 == ["wind_gust", "the site's memory"]
    dataset = Dataset(site, bundle.features)
    examples = dataset.examples(dataset.timeline(series.values), rows)
    np.testing.assert_allclose(examples.inputs, list(live.values()), atol=1e-4)
    # Calibration takes only the end of the series, but remembers all of it.
    validation = Validation(site, bundle.features, bundle.model)
    late = rows[rows >= 500]
    first = len(series) - len(validation._site.series)
    inputs = validation._timeline.inputs(dataset.features, late - first)
    assert first > 0
    np.testing.assert_allclose(inputs, [live[row] for row in late], atol=1e-4)


@pytest.mark.parametrize("family", FAMILIES)
def test_any_family_takes_the_memory_and_sees_no_future_in_it(family):
    series, changed = gusty_series(400), gusty_series(400)
    changed.values[200:, :2] *= 1.5
    site = Site(series, 6, 0.9, 320)
    candidate = Candidate(family, FAMILIES[family].starts(site)[0] | {INPUTS: "impute,memory"})
    builder = ModelBuilder(candidate, site)
    assert [block["kind"] for block in builder.spec["blocks"]].count("memory") == 1
    dataset, rows = Dataset(site, builder.spec), np.arange(195, 201)
    first, second = (
        dataset.examples(dataset.timeline(one.select(builder.spec["channels"]).values), rows).inputs
        for one in (series, changed)
    )
    assert (first == second).all(axis=1).tolist() == [True] * 5 + [False]
    assert builder.member()(torch.from_numpy(first)).isfinite().all()


def test_a_gust_fails_with_its_cups_and_also_alone():
    series = gusty_series(5000)
    no_speed, no_gust = np.isnan(faults.with_faults(series, seed=0)[:, :2]).T
    assert no_speed.any() and no_gust[no_speed].all() and no_gust[~no_speed].any()
    series.values[100, :2] = 60, 80
    series.values[200:240, :2] = 0
    blanked = np.flatnonzero(np.isnan(clean(series)[0].column("wind_gust")))
    assert blanked.tolist() == [100, *range(200, 240)]


def test_format_1_is_the_model_of_the_data_without_gusts():
    older, plain = train(gusty_series(), replace(MLP, format=1)), train(windy_series(), MLP)
    assert (older.model, older.features, older.format) == (plain.model, plain.features, 1)
    assert plain.format == 1


def test_the_first_release_replays_format_1(data, released, tmp_path, capsys, caplog):
    out = tmp_path / "old.windcast"
    assert main(["train", data, "--out", str(out), "--format", "1", *QUICK]) == 0
    assert "needs windcast 0.1.0 or later." in capsys.readouterr().out
    assert "format 1 reads no gusts: wind_gust" in caplog.text
    last = output_of([*released, "replay", out, data], tmp_path).splitlines()[-1]
    assert json.loads(last)["model"] == load_bundle(out).model_id
    assert json.loads(last)["forecast"][0]["source"] == "model"
    assert "passes its self-test" in output_of([*released, "inspect", out], tmp_path)


def test_the_first_release_refuses_format_2(data, released, tmp_path, capsys):
    out = str(tmp_path / "new.windcast")
    for words in (["train", data, "--out", out, "--inputs", "memory", *QUICK], ["inspect", out]):
        assert main([*words, "--json"]) == 0
        printed = json.loads(capsys.readouterr().out)
        assert (printed["format"], printed["needs_release"]) == (2, "0.2.0")
    result = subprocess.run([*released, "replay", out, data], capture_output=True, text=True)
    assert (result.returncode, result.stdout) == (2, "")
    assert "has format 2 and this windcast reads format 1; upgrade windcast" in result.stderr


def test_train_inspect_and_publish_say_what_is_needed(bundle, saved, tmp_path, capsys, caplog):
    said = " ".join(explain_format(bundle).split())
    assert "0.2.0 or later, since the model reads wind_gust and the site's memory" in said
    assert main(["inspect", str(saved)]) == 0
    assert "windcast 0.2.0 or later (format 2)" in capsys.readouterr().out
    assert main(["keygen", "--out", str(tmp_path / "maker")]) == 0
    flags = ["--key", str(tmp_path / "maker.key"), "--to", str(tmp_path / "www")]
    for path, warns in [(FIXTURES / "format-1.windcast", False), (saved, True)]:
        assert main(["publish", str(path), *flags]) == 0
        assert ("devices before windcast 0.2.0 refuse" in caplog.text) == warns


@pytest.mark.parametrize(
    "flags, cause",
    [
        (["--format=1", "--inputs=memory"], "take memory out of --inputs"),
        (["--format=1", "--channels=wind_speed,wind_gust"], "take wind_gust out of --channels"),
        (["--format=4"], "between 1 and 3"),
    ],
)
def test_what_a_format_cannot_hold_is_refused(data, tmp_path, capsys, caplog, flags, cause):
    assert main(["train", data, "--out", str(tmp_path / "roof.windcast"), *flags]) == 2
    assert cause in capsys.readouterr().err + caplog.text


def test_format_is_a_fleet_s_key(tmp_path):
    (tmp_path / "sites.toml").write_text('[[site]]\nname = "a"\ndata = "a.csv"\nformat = 1')
    assert load_sites(tmp_path / "sites.toml")[0].settings().format == 1


def test_a_quick_sensor_feeds_a_model_that_reads_gusts_and_a_slow_one_does_not(bundle, saved):
    def configured(interval):
        path = saved.with_name("windcast.toml")
        path.write_text(
            'bundle = "roof.windcast"\nbackend = "cpu"\n[[sensor]]\ntype = "serial"\n'
            f'port = "unused"\nprotocol = "gill"\npoll = "?Q"\ninterval = "{interval}"\n'
            '[[sensor]]\ntype = "serial"\nport = "other"\nprotocol = "json"\n'
            'fields = {temperature = "t", "west.wind_speed" = "w"}\n'
            'units = {temperature = "C", "west.wind_speed" = "m/s"}'
        )
        config = load_config(path)
        [finding] = [one for one in check_model(config, None) if one.subject == "channels"]
        return Device(config.channels), finding.text

    device, text = configured("1s")
    assert text.endswith("; wind_gust only from readings less than 3 s apart")
    accept(bundle, make_bundle(), device)
    device, text = configured("1min")
    assert text.startswith("no sensor gives wind_gust,")
    with pytest.raises(RefusedError, match="it reads wind_gust, which no configured sensor"):
        accept(bundle, make_bundle(), device)
