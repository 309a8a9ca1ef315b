"""A feed-forward network and a GRU, trained apart and averaged.

Networks of one kind make much the same errors, so more of them add little. These two do not.
"""

from dataclasses import replace
from itertools import takewhile

import torch
from torch import Tensor, nn

from windcast.forecast.features import Features
from windcast_trainer.examples import Dataset, Site, Spec
from windcast_trainer.models.base import Family, Params, Shape, Space
from windcast_trainer.models.families.mlp import Mlp
from windcast_trainer.models.families.recurrent import (
    MIN_UNITS,
    USUAL_LAYERS,
    Recurrent,
    units_space,
)
from windcast_trainer.models.families.sequence import RECIPE, USUAL_WINDOW, signals_space
from windcast_trainer.models.fitting.budget import Budget
from windcast_trainer.models.parts import windows
from windcast_trainer.models.shrinking import step_down, weights_within

GRU_SHARE = 0.3
"""Of the forecast, and of the time when that is short."""
_MLP, _GRU = Mlp(), Recurrent("gru")


class Blend(Family):
    """The params are those of `mlp`, with the GRU's `state` units and `signals`."""

    def space(self, site: Site, max_size: int) -> Space:
        gru = {"state": units_space(weights_within(max_size) / 8), **signals_space(site, max_size)}
        return _MLP.space(site, max_size) | gru

    def starts(self, site: Site) -> list[Params]:
        gru = {"members": 2, "state": 48, "signals": windows.signal_count(site)}
        return [params | gru for params in _MLP.starts(site)]

    def shrink(self, params: Params) -> Params | None:
        if params["state"] > max(0.35 * params["units"], MIN_UNITS):
            return step_down(params, [("state", MIN_UNITS)])
        if params["signals"] > params["state"]:
            return step_down(params, [("signals", 1)])
        return _MLP.shrink(params) or step_down(params, [("signals", 1)])

    def features(self, site: Site, params: Params) -> Spec:
        spec = _MLP.features(site, params)
        sequence = windows.steps(site, USUAL_WINDOW, params["signals"])
        return {**spec, "blocks": spec["blocks"] + sequence}

    def network(self, params: Params, shape: Shape) -> nn.Module:
        return _Network(params, shape)

    def fit(self, network: nn.Module, dataset: Dataset, params: Params, budget: Budget) -> None:
        assert isinstance(network, _Network)
        first = Budget(budget.share, GRU_SHARE * budget.seconds_left)
        _GRU.fit(network.gru, dataset, _gru_params(params), first)
        _MLP.fit(network.mlp, dataset, params, budget)
        budget.full_seconds += first.full_seconds


def _gru_params(params: Params) -> Params:
    own = {"units_1": params["state"], "window": USUAL_WINDOW, "signals": params["signals"]}
    return USUAL_LAYERS | RECIPE | own


class _Network(nn.Module):
    """The inputs are the context, the table that the MLP reads, and the GRU's sequence."""

    def __init__(self, params: Params, shape: Shape) -> None:
        super().__init__()
        *table, levels, changes = shape.features.spec["blocks"]
        context = list(takewhile(lambda block: block["kind"] != "window", table))
        mlp, gru = _part(shape, table), _part(shape, [*context, levels, changes])
        self.mlp, self.gru = _MLP.network(params, mlp), _GRU.network(_gru_params(params), gru)
        # Hooks and not wrappers, so that training finds each network as its own family made it.
        end, shared = mlp.inputs, _part(shape, context).inputs
        self.mlp.register_forward_pre_hook(lambda _, given: given[0][:, :end])
        self.gru.register_forward_pre_hook(
            lambda _, given: torch.cat([given[0][:, :shared], given[0][:, end:]], dim=1)
        )

    def forward(self, features: Tensor) -> Tensor:
        return (1 - GRU_SHARE) * self.mlp(features) + GRU_SHARE * self.gru(features)


def _part(shape: Shape, blocks: list[Spec]) -> Shape:
    signals = {key: shape.features.spec[key] for key in ("channels", "relative")}
    return replace(shape, features=Features({**signals, "blocks": blocks}))
