"""What every family must do, whatever it is made of."""

import os
import subprocess
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import onnx
import pytest
import torch

from tests.trainer.sites import windy_series, write_csv
from windcast.backends.onnx_runtime import CpuBackend
from windcast.bundles.format import save_bundle
from windcast.forecast.history import History
from windcast.forecast.memory import SiteMemory
from windcast.forecast.model import Model
from windcast_converters.export import checked_outputs
from windcast_converters.operators import check_graph
from windcast_trainer.examples import Dataset, Site, faults
from windcast_trainer.models import FAMILIES
from windcast_trainer.models.candidates import Candidate, ModelBuilder, shrink_to_fit
from windcast_trainer.parallel import jobs
from windcast_trainer.pipeline.calibrate import calibrate
from windcast_trainer.pipeline.pack import assemble
from windcast_trainer.pipeline.split import Split
from windcast_trainer.search.space import SearchSpace
from windcast_trainer.settings import Settings

MAX_SIZE = 16_000
TRAIN_END = 450
SITE = Site(windy_series(600), 6, 0.9, TRAIN_END)
SHARE = 0.2
CASES = [(name, {}) for name in FAMILIES] + [("blend", {"inputs": "impute,fir,kalman"})]


class Trained(NamedTuple):
    candidate: Candidate
    untrained_size: int
    member: jobs.Member
    exported: jobs.ExportedModel
    dataset: Dataset


@pytest.fixture(scope="module", params=CASES, ids=lambda case: "+".join([case[0], *case[1]]))
def trained(request):
    name, extra = request.param
    start = Candidate(name, FAMILIES[name].starts(SITE)[0] | extra).with_members(1)
    candidate, size = shrink_to_fit(start, SITE, MAX_SIZE)
    member = train(candidate, SITE, SHARE)
    exported = jobs.export_members(SITE, candidate, [member])
    return Trained(candidate, size, member, exported, Dataset(SITE, exported.spec))


def train(candidate, site, share, seconds=np.inf, **more):
    return jobs.train_member(site, candidate, 0, share, seconds, **more)


def network_of(trained):
    builder = ModelBuilder(trained.candidate, SITE, trained.exported.spec)
    member = builder.member(trained.member.weights)
    return builder.model([member], jobs.target_scales(trained.dataset))


def with_other_future(series, first_row):
    values = series.values.copy()
    values[first_row:] = values[first_row:][::-1] * 0.7
    return replace(series, values=values)


def test_it_keeps_the_size_that_it_had_untrained(trained):
    assert len(trained.exported.model) <= trained.untrained_size <= MAX_SIZE


def test_its_weights_are_stored_as_halves(trained):
    tensors = onnx.load_from_string(trained.exported.model).graph.initializer
    sizes = [len(one.raw_data) for one in tensors if one.data_type == onnx.TensorProto.FLOAT]
    assert sum(sizes) < 0.1 * MAX_SIZE


def test_tensorrt_would_take_it(trained):
    check_graph(trained.exported.model)


def test_onnx_agrees_with_torch_one_origin_at_a_time(trained):
    """Torch gets them as one batch, so this also shows that origins do not see one another."""
    inputs = np.concatenate([trained.dataset.validation.inputs, trained.dataset.faulty.inputs])
    outputs = checked_outputs(network_of(trained), trained.exported.model, inputs[::10])
    assert outputs.shape[1:] == (5, 6)


@pytest.mark.skipif("DEVICE_PYTHON" not in os.environ, reason="needs the Nano's Python, as in CI")
def test_its_bundle_forecasts_on_the_nanos_python_and_runtime(trained, tmp_path):
    whole = Split(SITE.series, SITE.series, replace(SITE, series=SITE.series.rows(0, 560)), SITE)
    calibration = calibrate(whole.site, trained.exported)
    bundle = assemble(whole, trained.exported, calibration, Settings("roof"))
    save_bundle(bundle, tmp_path / "roof.windcast")
    data = write_csv(SITE.series.rows(0, 40), tmp_path / "wind.csv")
    command = [os.environ["DEVICE_PYTHON"], "-m", "windcast", "replay", "roof.windcast", data]
    last = subprocess.check_output(command, cwd=tmp_path, text=True).splitlines()[-1]
    assert last.count('"source":"model"') == 6


def test_it_beats_persistence_where_a_neighbour_has_the_wind_early(trained):
    persistence = np.sqrt(np.mean(trained.dataset.validation.targets[:, 0] ** 2))
    assert trained.exported.errors.rmse < 0.9 * persistence


def test_nothing_that_is_fitted_depends_on_the_validation_part(trained):
    sites = [SITE, replace(SITE, series=with_other_future(SITE.series, TRAIN_END))]
    assert Dataset(sites[1], trained.candidate.features(sites[1])).features.spec == (
        trained.exported.spec
    )
    first, second = (train(trained.candidate, site, 0.01).weights for site in sites)
    torch.testing.assert_close(first, second, rtol=0, atol=0)


def test_its_inputs_do_not_depend_on_later_steps(trained):
    dataset, rows = trained.dataset, np.arange(490, 502)
    series = SITE.series.select(dataset.features.signals.channels)
    first, second = (
        dataset.examples(dataset.timeline(one.values), rows).inputs
        for one in (series, with_other_future(series, 501))
    )
    np.testing.assert_array_equal(first[:-1], second[:-1])
    assert not np.array_equal(first[-1], second[-1])


def test_the_device_forecasts_through_gaps_from_the_trainers_inputs(trained):
    dataset = trained.dataset
    series = SITE.series.select(dataset.features.signals.channels)
    series = replace(series, values=faults.with_faults(series, seed=3))
    series.values[0, 0], series.values[100:140], series.values[170:220, 1:] = 5, np.nan, np.nan
    expected = dataset.examples(dataset.timeline(series.values), np.arange(240)).inputs
    history = History(dataset.features)
    model = Model(dataset.features, CpuBackend(trained.exported.model), 6)
    for row, step in enumerate(series.rows(0, 240).steps()):
        history.add(step)
        if row % 4 == 0:
            prediction = model.predict(history, SiteMemory(), history.anchor)
            np.testing.assert_allclose(prediction.features, expected[row], atol=1e-4)
            assert max(prediction.speeds) < 25


def test_with_no_time_it_stops_and_what_it_had_learned_is_not_lost(trained):
    later = train(trained.candidate, SITE, 1000, seconds=0, start=trained.member.weights)
    assert later.completed < 0.1
    assert later.errors.rmse < 1.15 * trained.member.errors.rmse


@pytest.mark.parametrize("name", FAMILIES)
def test_a_drawn_candidate_exports_and_shrinks_to_8_kb_even_with_an_anemometer_alone(name):
    site = replace(SITE, series=SITE.series.select(["wind_speed"]), horizon=1)
    space = SearchSpace({name: FAMILIES[name].space(site, 64_000)})
    assert set(space.families[name]) <= set(FAMILIES[name].starts(site)[0])
    point = np.random.default_rng(0).random(len(space.genes))
    candidate = Candidate(*space.params(space.decode(point))).with_members(1)
    exported = jobs.export_members(site, candidate, [train(candidate, site, 0.001)])
    assert exported.errors.rmse < 3
    assert shrink_to_fit(candidate, site, 8000)[1] <= 8000
