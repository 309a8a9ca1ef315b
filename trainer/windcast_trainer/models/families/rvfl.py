"""Random vector functional link networks: fixed random features, and a readout in closed form."""

import math

import torch
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution
from torch import Tensor, nn

from windcast_converters.export import round_weights
from windcast_trainer.examples import Dataset, Site, Spec
from windcast_trainer.models.base import Family, Params, Shape, Space
from windcast_trainer.models.families.sequence import signals_space
from windcast_trainer.models.fitting.batches import mixed_batches
from windcast_trainer.models.fitting.budget import MIN_UPDATES, Budget
from windcast_trainer.models.fitting.descent import MAX_EPOCH
from windcast_trainer.models.fitting.solvers import Linear, Sums
from windcast_trainer.models.parts import random_maps as maps
from windcast_trainer.models.parts import windows
from windcast_trainer.models.parts.head import target_scales
from windcast_trainer.models.shrinking import between, step_down, weights_within

MIN_UNITS, MAX_UNITS = 8, 1024
OPTIONAL_SHARE = 4
"""An optional map has a quarter as many features as the hidden layer."""
CHUNK = 256
PASSES = 1.25
"""Part of each chunk is examples with faults, so one pass would not reach all the whole ones."""
SPREAD_PENALTY = 0.3
MIN_SPREAD = 0.02


class Rvfl(Family):
    def space(self, site: Site, max_size: int) -> Space:
        switch = CategoricalDistribution([True, False])
        most = between(12, weights_within(max_size) / 250, MAX_UNITS)
        return {
            "units": IntDistribution(MIN_UNITS, most, log=True),
            "activation": CategoricalDistribution([*maps.ACTIVATIONS, maps.MIXED]),
            "initialisation": CategoricalDistribution(maps.INITIALISATIONS),
            "scale": FloatDistribution(0.25, 4.0, log=True),
            "spectral": switch,
            "balanced": switch,
            **dict.fromkeys(maps.OPTIONAL, switch),
            "direct": CategoricalDistribution([*maps.LINKS, "none"]),
            "direct_scale": FloatDistribution(0.25, 4.0, log=True),
            "solver": CategoricalDistribution(["ridge", "admm"]),
            "penalty": FloatDistribution(1e-4, 1.0, log=True),
            "sparsity": FloatDistribution(1e-5, 1e-2, log=True),
            **signals_space(site, max_size),
        }

    def starts(self, site: Site) -> list[Params]:
        hidden = {"units": 320, "activation": "gelu", "initialisation": "gaussian", "scale": 1.0}
        scaling = {"spectral": False, "balanced": True, "direct": "full", "direct_scale": 1.0}
        # The fewer the examples, the more each weight must be held back.
        penalty = float(f"{min(max(200 / len(site.train_rows), 1e-4), 1):.2g}")
        solver = {"solver": "ridge", "penalty": penalty, "sparsity": 3e-4}
        optional = dict.fromkeys(maps.OPTIONAL, True)
        return [{**hidden, **scaling, **optional, **solver, "signals": windows.signal_count(site)}]

    def shrink(self, params: Params) -> Params | None:
        if params["units"] > 64:
            return step_down(params, [("units", 64)])
        for name in reversed(maps.OPTIONAL):
            if params[name]:
                return {**params, name: False}
        return step_down(
            params, [("units", 24), ("signals", 8), ("units", MIN_UNITS), ("signals", 1)]
        )

    def features(self, site: Site, params: Params) -> Spec:
        return windows.ending_in(site, params["signals"], windows.speeds(maps.SPEEDS))

    def network(self, params: Params, shape: Shape) -> nn.Module:
        return _Network(params, shape)

    def fit(self, network: nn.Module, dataset: Dataset, params: Params, budget: Budget) -> None:
        """A network that was fitted before keeps its random maps, and gets a new readout."""
        assert isinstance(network, _Network)
        with torch.no_grad():
            if not network.is_drawn:
                inputs = torch.from_numpy(dataset.train.inputs)
                network.draw(inputs[torch.randperm(len(inputs))[:2000]])
            _fit_readout(network, dataset, params, budget)

    def lag(self, params: Params, shape: Shape) -> int:
        return maps.SPEEDS


class _Network(nn.Module):
    is_drawn: Tensor

    def __init__(self, params: Params, shape: Shape) -> None:
        super().__init__()
        inputs, units = shape.inputs, params["units"]
        self.parts: list[maps.Map] = [maps.Hidden(inputs, units, params)]
        self.parts += [
            kind(inputs, units // OPTIONAL_SHARE, params)
            for name, kind in maps.OPTIONAL.items()
            if params[name]
        ]
        if params["direct"] in maps.LINKS:
            self.parts.append(maps.LINKS[params["direct"]](inputs, units, params))
        self.maps = nn.ModuleList(self.parts)
        self.readout = nn.Linear(sum(part.width for part in self.parts), shape.outputs)
        self.register_buffer("is_drawn", torch.tensor(False))

    def draw(self, sample: Tensor) -> None:
        for part in self.parts:
            part.draw(sample)
        round_weights(self.maps)  # The readout must suit the maps as they will be stored.
        self.is_drawn.fill_(True)

    def expand(self, features: Tensor) -> Tensor:
        return torch.cat([part(features) for part in self.parts], dim=1)

    def forward(self, features: Tensor) -> Tensor:
        return self.readout(self.expand(features))


def _fit_readout(network: _Network, dataset: Dataset, params: Params, budget: Budget) -> None:
    """The sums are made chunk by chunk, so that the budget decides how many examples count."""
    scales, batches = target_scales(dataset), mixed_batches(dataset, CHUNK)
    sums = Sums(network.readout.in_features, scales.numel())
    kept: list[tuple[Tensor, Tensor]] = []
    for _ in budget.progress(math.ceil(PASSES * min(len(dataset.train), MAX_EPOCH) / CHUNK)):
        inputs, targets, _ = next(batches)
        chunk = network.expand(inputs), (targets / scales).flatten(1)
        sums.add(*chunk)
        if len(kept) < MIN_UPDATES:
            kept.append(chunk)
    gains = _gains(network, sums.variances(), params)
    sparsity = params["sparsity"] if params["solver"] == "admm" else None
    changes = sums.solve(gains, params["penalty"], sparsity)

    horizon = dataset.site.horizon
    features, targets = (torch.cat(parts) for parts in zip(*kept, strict=True))
    errors = (targets - changes(features))[:, :horizon]
    spreads = _spreads(features, errors, gains, dataset.site.coverage)
    for parameter, change, spread in zip(
        network.readout.parameters(), changes, spreads, strict=True
    ):
        parameter.copy_(torch.cat([change[:horizon], spread, change[horizon:]]))


def _gains(network: _Network, variances: Tensor, params: Params) -> Tensor:
    """What each feature is multiplied by for the solver. The readout takes it in afterwards."""
    widths = [part.width for part in network.parts]
    gains = torch.ones(len(widths), dtype=variances.dtype)
    if params["balanced"]:
        sizes = torch.stack(
            [part.mean().clamp(min=1e-12).sqrt() for part in variances.split(widths)]
        )
        gains = (sizes.mean() / sizes).clamp(0.5, 2.0)
    if params["direct"] in maps.LINKS:
        gains[-1] *= params["direct_scale"]
    return gains.repeat_interleave(torch.tensor(widths))


def _spreads(features: Tensor, errors: Tensor, gains: Tensor, coverage: float) -> Linear:
    """Quantiles have no closed form. So fit the errors' size, stretch that to either quantile, and
    fit what the head's softplus turns into those."""
    sums = Sums(features.shape[1], errors.shape[1])
    sums.add(features, errors.abs())
    sizes = sums.solve(gains, SPREAD_PENALTY)(features)
    sizes = sizes.maximum(0.3 * sizes.mean(dim=0)).clamp(min=MIN_SPREAD)
    ratios = torch.cat([-errors / sizes, errors / sizes], dim=1)
    stretches = ratios.nanquantile((1 + coverage) / 2, dim=0).nan_to_num(1.0)
    spreads = (sizes.repeat(1, 2) * stretches).clamp(min=MIN_SPREAD)
    sums.retarget(features, spreads + torch.log(-torch.expm1(-spreads)))
    return sums.solve(gains, SPREAD_PENALTY / 10)
