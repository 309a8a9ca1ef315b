"""The work that is sent to worker processes. Arguments and results travel by pickle, so a
worker needs no shared disk."""

import json
import time
from collections import OrderedDict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch

from windcast.forecast.model import CHANGE
from windcast_converters.export import checked_outputs, export
from windcast_trainer.examples import Dataset, Examples, Site, Spec
from windcast_trainer.models.candidates import Candidate, ModelBuilder, Weights
from windcast_trainer.models.fitting.budget import Budget
from windcast_trainer.models.parts.head import Head, target_scales

MAPE_FLOOR = 1.0
"""m/s. A percentage of a calm is undefined, so an error is divided by at least this."""
MAX_SCORED = 5000
SELFTEST_CASES = 3
_KEPT_DATASETS = 2
_datasets: OrderedDict[tuple[str, str], Dataset] = OrderedDict()


@dataclass(frozen=True)
class Errors:
    """On the validation part, pooled over the steps ahead."""

    rmse: float
    """In m/s."""
    mape: float
    """In per cent."""
    r2: float
    count: int
    """How many origins were scored."""
    by_block: tuple[float, ...] = ()
    """Mean squared errors of consecutive stretches, to tell a real difference from luck."""


@dataclass(frozen=True, eq=False)
class Member:
    weights: Weights
    errors: Errors | None
    """None if the site has no validation part."""
    completed: float
    full_seconds: float
    """These two are the Budget's."""


def train_member(
    site: Site,
    candidate: Candidate,
    seed: int,
    share: float,
    seconds: float,
    start: Weights | None = None,
    spec: Spec | None = None,
) -> Member:
    """Train one network for a `share` of its recipe, or for `seconds`, from `start` if given."""
    budget = Budget(share, seconds)
    builder = ModelBuilder(candidate, site, spec)
    dataset = dataset_for(site, builder.spec)
    validation = _thinned(dataset.validation)
    torch.manual_seed(seed)
    np.random.seed(seed)
    network = builder.member(start)
    builder.family.fit(network, dataset, candidate.params, budget)
    errors = None
    if len(validation):
        errors = _errors(Head([network], target_scales(dataset)), validation)
    return Member(network.state_dict(), errors, budget.completed, budget.full_seconds)


def screen(
    site: Site, candidate: Candidate, seed: int, share: float, seconds: float, max_size: int
) -> tuple[int, Member | None]:
    """The candidate's exported size and, only if that fits, one member after a short training."""
    began = time.monotonic()
    size = len(ModelBuilder(candidate, site).untrained())
    if size > max_size:
        return size, None
    return size, train_member(site, candidate, seed, share, seconds - (time.monotonic() - began))


@dataclass(frozen=True, eq=False)
class ExportedModel:
    candidate: Candidate
    members: Sequence[Member]
    spec: Spec
    """With its scaling."""
    model: bytes
    """ONNX."""
    selftest: tuple[np.ndarray, np.ndarray]
    """Standardised inputs [cases, features], and their outputs [cases, 3 or 5, horizon] in m/s."""
    errors: Errors | None


def export_members(
    site: Site, candidate: Candidate, members: Sequence[Member], spec: Spec | None = None
) -> ExportedModel:
    builder = ModelBuilder(candidate, site, spec)
    dataset = dataset_for(site, builder.spec)
    networks = [builder.member(member.weights) for member in members]
    network = builder.model(networks, target_scales(dataset))
    model = export(network, builder.shape.inputs)
    # Short decimals, since the cases are stored as text; a strong wind and a weak one among them.
    order = np.argsort(dataset.train.anchor, kind="stable")
    cases = order[np.linspace(0, len(order) - 1, SELFTEST_CASES).astype(int)]
    inputs = dataset.train.inputs[cases].round(2)
    selftest = inputs, checked_outputs(network, model, inputs)
    validation = _thinned(dataset.validation)
    errors = _errors(network, validation) if len(validation) else None
    return ExportedModel(candidate, members, dataset.features.spec, model, selftest, errors)


def dataset_for(site: Site, spec: Spec) -> Dataset:
    """Kept between jobs: making the features can take as long as a short trial."""
    key = site.fingerprint, json.dumps(spec, sort_keys=True)
    dataset = _datasets.pop(key, None) or Dataset(site, spec)
    _datasets[key] = dataset
    while len(_datasets) > _KEPT_DATASETS:
        _datasets.popitem(last=False)
    return dataset


def forget_datasets() -> None:
    _datasets.clear()


def _thinned(examples: Examples) -> Examples:
    return examples.take(slice(None, None, len(examples) // MAX_SCORED + 1))


def _errors(network: torch.nn.Module, examples: Examples) -> Errors:
    with torch.no_grad():
        changes = network.eval()(torch.from_numpy(examples.inputs))[:, CHANGE].numpy()
    anchor = examples.anchor[:, None]
    truth = anchor + examples.targets[:, 0]
    # A network that diverged scores as badly as can be, and not as missing.
    errors = np.maximum(anchor + np.nan_to_num(changes, nan=1e3), 0) - truth
    squares = np.nanmean(np.square(errors), axis=1)
    mse = float(np.nanmean(np.square(errors)))
    return Errors(
        rmse=mse**0.5,
        mape=float(100 * np.nanmean(np.abs(errors) / np.maximum(truth, MAPE_FLOOR))),
        r2=1 - mse / max(float(np.nanvar(truth)), 1e-12),
        count=len(examples),
        by_block=tuple(float(block.mean()) for block in np.array_split(squares, 12)),
    )
