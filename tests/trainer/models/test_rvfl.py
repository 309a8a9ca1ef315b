"""The random maps against the kernels that they stand for, and the solvers against references."""

import numpy as np
import pytest
import torch
from scipy.linalg import lstsq
from scipy.ndimage import convolve1d
from torch.nn import functional as F

from tests.trainer.sites import windy_series
from windcast_trainer.examples import Site
from windcast_trainer.models import FAMILIES
from windcast_trainer.models.candidates import Candidate, ModelBuilder
from windcast_trainer.models.fitting.solvers import Sums
from windcast_trainer.models.parts import random_maps as maps
from windcast_trainer.parallel import jobs

PARAMS = {"scale": 1.0, "initialisation": "gaussian", "spectral": False}
ONES = torch.ones(8, dtype=torch.float64)


@pytest.fixture
def sample():
    torch.manual_seed(0)
    return torch.randn(400, 8) @ (torch.eye(8) + 0.2 * torch.randn(8, 8))


def drawn(kind, units, sample, **params):
    part = kind(sample.shape[1], units, PARAMS | params).requires_grad_(False)
    part.draw(sample)
    return part


def gaussian(r):
    return torch.exp(-(r**2) / 2)


def three_kernels(r):
    return (gaussian(r) + (1 + 3**0.5 * r) * torch.exp(-(3**0.5) * r) + torch.exp(-r)) / 3


@pytest.mark.parametrize(
    "kind, units, factor, kernel",
    [
        (maps.Fourier, 12_000, 2, gaussian),
        (maps.Fastfood, 12_000, 2, gaussian),
        (maps.MultiKernel, 12_000, 2, three_kernels),
        (maps.Nystrom, 200, 1, gaussian),
    ],
)
def test_products_of_features_approach_the_kernel(sample, kind, units, factor, kernel):
    features = drawn(kind, units, sample)(sample[:20])
    distances = torch.cdist(sample[:20], sample[:20]) / sample.var(dim=0).sum().sqrt()
    products = factor * features @ features.T / units
    torch.testing.assert_close(products, kernel(distances), atol=0.05, rtol=0)


def test_tangent_features_use_the_slope_of_gelu(sample):
    part = drawn(maps.Tangent, 5, sample)
    z = part.linear(sample).requires_grad_()
    F.gelu(z).sum().backward()
    torch.testing.assert_close(part(sample), z.grad * (sample @ part.linear.weight.T))


def test_attention_features_are_torchs_attention(sample):
    part = drawn(maps.Attention, 12, sample)
    projections = part.projections(part.linear(sample).reshape(-1, 4, 3)).chunk(3, dim=2)
    expected = F.scaled_dot_product_attention(*projections).flatten(1)
    torch.testing.assert_close(part(sample), expected)


def test_scattering_is_that_of_scipys_convolutions():
    def sizes(signal):
        filters = [np.repeat([1 / scale, -1 / scale], scale) for scale in (1, 2, 4)]
        return [np.abs(convolve1d(signal, haar, mode="wrap")) for haar in filters]

    inputs = torch.tensor(np.random.default_rng(0).normal(size=(1, 20)), dtype=torch.float32)
    first = sizes(inputs[0, -16:].numpy())
    expected = np.mean(first + [second for one in first for second in sizes(one)], axis=1)
    np.testing.assert_allclose(drawn(maps.Scattering, 0, inputs)(inputs)[0], expected, rtol=1e-5)


def test_initialisations_have_the_properties_that_name_them(sample):
    orthogonal, pca = (maps.directions(name, 5, sample) for name in ("orthogonal", "pca"))
    torch.testing.assert_close(orthogonal @ orthogonal.T, torch.eye(5))
    singular = torch.linalg.svdvals(sample - sample.mean(dim=0))[:5]
    torch.testing.assert_close((sample @ pca.T).std(dim=0), singular / 399**0.5)
    whitened = sample @ maps.inverse_root(torch.cov(sample.T))
    torch.testing.assert_close(torch.cov(whitened.T), torch.eye(8), atol=1e-3, rtol=0)
    weights = drawn(maps.Hidden, 20, sample, spectral=True, scale=2.0).linear.weight
    assert np.linalg.norm(weights, 2) == pytest.approx(2, rel=1e-4)


def summed(sample):
    targets = 3 + sample[:, :2] @ torch.tensor([[1.0, 0], [-2, 0.5]]) + 0.3 * torch.randn(400, 2)
    sums = Sums(8, 2)
    for rows in torch.arange(400).split(128):
        sums.add(sample[rows], targets[rows])
    return sums, targets


def test_ridge_in_chunks_is_scipys_least_squares_with_a_free_bias(sample):
    sums, targets = summed(sample)
    gains = torch.linspace(0.5, 2, 8, dtype=torch.float64)
    design = np.block(
        [[sample.numpy(), np.ones((400, 1))], [np.diag(40**0.5 / gains.numpy()), np.zeros((8, 1))]]
    )
    expected = lstsq(design, np.vstack([targets, np.zeros((8, 2))]))[0]
    weight, bias = sums.solve(gains, 0.1)
    np.testing.assert_allclose(np.vstack([weight.T, bias]), expected, atol=1e-3)


def test_admm_meets_the_conditions_for_the_elastic_nets_minimum(sample):
    sums, targets = summed(sample)
    fit = sums.solve(ONES, 0.01, sparsity=0.05)
    pull = (targets - fit(sample)).T @ sample / 400 - 0.01 * fit.weight
    used = fit.weight != 0
    assert 3 <= used.sum() < 12
    torch.testing.assert_close(pull[used], 0.05 * fit.weight[used].sign(), atol=2e-3, rtol=0)
    assert pull[~used].abs().max() < 0.052


def test_missing_targets_do_not_pull_the_fit_towards_zero(sample):
    targets, sums = 2 * sample[:, :1] + 3, Sums(8, 1)
    sums.add(sample, targets)
    sums.add(sample, targets * torch.nan)
    torch.testing.assert_close(sums.solve(ONES, 1e-4)(sample), targets, atol=0.02, rtol=0)


@pytest.mark.parametrize(
    "params",
    [
        {},
        {"activation": "mixed", "initialisation": "zca", "solver": "admm", "direct": "low-rank"},
    ],
)
def test_with_every_map_it_exports_and_its_spreads_cover_the_errors(params):
    site = Site(windy_series(2500), 6, 0.9, 1800)
    candidate = Candidate("rvfl", FAMILIES["rvfl"].starts(site)[0] | {"units": 32} | params)
    member = jobs.train_member(site, candidate, 0, 1, np.inf)
    dataset = jobs.dataset_for(site, jobs.export_members(site, candidate, [member]).spec)
    builder = ModelBuilder(candidate, site)
    model = builder.model([builder.member(member.weights)], jobs.target_scales(dataset))
    outputs = model(torch.from_numpy(dataset.validation.inputs)).detach().numpy()
    targets = dataset.validation.targets
    errors = targets[:, 0] - outputs[:, 0]
    assert 0.84 < np.mean((-outputs[:, 1] < errors) & (errors < outputs[:, 2])) < 0.96
    assert np.std(targets[:, 1:] - outputs[:, 3:]) < np.std(targets[:, 1:])
