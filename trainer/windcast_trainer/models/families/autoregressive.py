"""Networks on the last `lag` speeds: with sigmoid units (NAR), or with wavelons."""

import math
from abc import abstractmethod
from itertools import pairwise

import torch
from optuna.distributions import CategoricalDistribution, IntDistribution
from torch import Tensor, nn

from windcast_trainer.examples import Site, Spec
from windcast_trainer.models.base import Family, Params, Shape, Space
from windcast_trainer.models.families.recurrent import UNITS
from windcast_trainer.models.families.sequence import RECIPE, recipe_space, signals_space
from windcast_trainer.models.layers import add_to_changes, output_layer
from windcast_trainer.models.parts import windows
from windcast_trainer.models.shrinking import between, step_down, weights_within

MIN_LAG, MAX_LAG = 2, 65
MAX_UNITS = 64
MORLET_FREQUENCY = 1.75


class _Autoregressive(Family):
    """With more `signals` than one, the others come in as exogenous inputs."""

    @abstractmethod
    def layer(self, params: Params, inputs: int, units: int) -> nn.Module: ...

    def space(self, site: Site, max_size: int) -> Space:
        weights = weights_within(max_size)
        units = IntDistribution(1, between(4, math.sqrt(weights) / 4, MAX_UNITS), log=True)
        return {
            "layers": IntDistribution(1, len(UNITS)),
            **dict.fromkeys(UNITS, units),
            "lag": IntDistribution(MIN_LAG, between(8, weights / 200, MAX_LAG), log=True),
            **signals_space(site, max_size),
            **recipe_space(),
        }

    def usual(self, site: Site) -> Params:
        layers = {"layers": 1, **dict.fromkeys(UNITS, 32)}
        return {**layers, "lag": 6, "signals": windows.signal_count(site), **RECIPE, "epochs": 20}

    def shrink(self, params: Params) -> Params | None:
        def units(floor: int) -> list[tuple[str, int]]:
            return [(name, floor) for name in UNITS[: params["layers"]]]

        floors = [("lag", 12), *units(16), ("layers", 1), ("signals", 12), *units(6)]
        return step_down(params, [*floors, ("lag", MIN_LAG), ("signals", 1), *units(1)])

    def features(self, site: Site, params: Params) -> Spec:
        return windows.ending_in(site, params["signals"], windows.speeds(params["lag"]))

    def network(self, params: Params, shape: Shape) -> nn.Module:
        widths = [shape.inputs, *(params[name] for name in UNITS[: params["layers"]])]
        layers = [self.layer(params, *sizes) for sizes in pairwise(widths)]
        return _Network(nn.Sequential(*layers, output_layer(widths[-1], shape.outputs)), shape)

    def lag(self, params: Params, shape: Shape) -> int:
        return params["lag"]


class Nar(_Autoregressive):
    def space(self, site: Site, max_size: int) -> Space:
        activations = CategoricalDistribution(["tanh", "sigmoid"])
        return {"activation": activations, **super().space(site, max_size)}

    def starts(self, site: Site) -> list[Params]:
        return [{"activation": "tanh", **self.usual(site)}]

    def layer(self, params: Params, inputs: int, units: int) -> nn.Module:
        activation = nn.Tanh() if params["activation"] == "tanh" else nn.Sigmoid()
        return nn.Sequential(nn.Linear(inputs, units), activation)


class Wavelet(_Autoregressive):
    def space(self, site: Site, max_size: int) -> Space:
        return {
            "wavelet": CategoricalDistribution(["mexican-hat", "morlet"]),
            "factors": IntDistribution(1, between(2, weights_within(max_size) / 6000, 4)),
            **super().space(site, max_size),
        }

    def starts(self, site: Site) -> list[Params]:
        return [{"wavelet": "morlet", "factors": 2, **self.usual(site)}]

    def shrink(self, params: Params) -> Params | None:
        return step_down(params, [("factors", 1)]) or super().shrink(params)

    def layer(self, params: Params, inputs: int, units: int) -> nn.Module:
        return Wavelons(inputs, units, params["factors"], params["wavelet"])


class Wavelons(nn.Module):
    """Each is a product of some wavelets, each translated and dilated along a learned direction.

    A product with one factor for every input would be zero nearly everywhere.
    """

    def __init__(self, inputs: int, units: int, factors: int, wavelet: str) -> None:
        super().__init__()
        self.arguments = nn.Linear(inputs, factors * units)
        # Off the wavelet's peak, where it has no slope to learn from.
        nn.init.uniform_(self.arguments.bias, -1, 1)
        self._widths = [units] * factors
        self._wavelet = wavelet

    def forward(self, values: Tensor) -> Tensor:
        z = self.arguments(values)
        squares = z * z
        wave = torch.cos(MORLET_FREQUENCY * z) if self._wavelet == "morlet" else 1 - squares
        wavelets = wave * torch.exp(-0.5 * squares)
        if len(self._widths) == 1:
            return wavelets
        first, *others = wavelets.split(self._widths, dim=1)
        return math.prod(others, start=first)


class _Network(nn.Module):
    def __init__(self, layers: nn.Module, shape: Shape) -> None:
        super().__init__()
        self.layers = layers
        self.direct = output_layer(shape.inputs, shape.horizon, bias=False)

    def forward(self, features: Tensor) -> Tensor:
        return add_to_changes(self.layers(features), self.direct(features))
