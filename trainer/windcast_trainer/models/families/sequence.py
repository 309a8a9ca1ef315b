"""What the families that read a sequence of steps have in common."""

from abc import abstractmethod
from collections.abc import Callable

import torch
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution
from torch import Tensor, nn
from torch.nn import functional as F

from windcast_trainer.examples import Site, Spec
from windcast_trainer.models.base import Family, Params, Shape, Space
from windcast_trainer.models.layers import add_to_changes, output_layer
from windcast_trainer.models.parts import windows
from windcast_trainer.models.shrinking import between, weights_within

ACTIVATIONS: dict[str, Callable[[Tensor], Tensor]] = {
    "relu": torch.relu,
    "tanh": torch.tanh,
    "sigmoid": torch.sigmoid,
}
MIN_WINDOW, USUAL_WINDOW, MAX_WINDOW = 2, 4, 24
MIN_DENSE, MAX_DENSE = 4, 96
RECIPE = {"epochs": 10, "learning_rate": 8e-3, "weight_decay": 0.1}


def recipe_space() -> Space:
    return {
        "epochs": CategoricalDistribution([5, 10, 20, 40]),
        "learning_rate": FloatDistribution(1e-3, 2e-2, log=True),
        "weight_decay": FloatDistribution(0.01, 1.0, log=True),
    }


def signals_space(site: Site, max_size: int) -> Space:
    most = between(1, max(weights_within(max_size) / 400, 4), windows.signal_count(site))
    return {"signals": IntDistribution(1, most)}


class Encoder(nn.Module):
    """From [batch, steps, signals] to [batch, width]."""

    width: int


class SequenceFamily(Family):
    """An encoder of the last `window` steps of the best `signals`, beside a linear map."""

    @abstractmethod
    def encoder(self, params: Params, signals: int) -> Encoder: ...

    def space(self, site: Site, max_size: int) -> Space:
        longest = between(4, weights_within(max_size) / 1200, MAX_WINDOW)
        window = IntDistribution(MIN_WINDOW, longest, log=True)
        return {"window": window, **signals_space(site, max_size), **recipe_space()}

    def usual(self, site: Site) -> Params:
        """The part of a starting candidate that is the same for all encoders."""
        return {"window": USUAL_WINDOW, "signals": windows.signal_count(site), **RECIPE}

    def features(self, site: Site, params: Params) -> Spec:
        return windows.sequence(site, params["window"], params["signals"])

    def network(self, params: Params, shape: Shape) -> nn.Module:
        signals = shape.features.blocks[-1].width // params["window"]
        return _Network(self.encoder(params, 2 * signals), shape, params["window"], signals)

    def lag(self, params: Params, shape: Shape) -> int:
        return params["window"]


class Readout(nn.Module):
    """One dense layer, in which what an encoder made of the steps meets the context."""

    def __init__(self, inputs: int, units: int, outputs: int) -> None:
        super().__init__()
        self.dense = nn.Linear(inputs, units)
        self.output = output_layer(units, outputs)

    def forward(self, encoded: Tensor, context: Tensor) -> Tensor:
        return self.output(F.relu(self.dense(torch.cat([encoded, context], dim=1))))


class _Network(nn.Module):
    def __init__(self, encoder: Encoder, shape: Shape, steps: int, signals: int) -> None:
        super().__init__()
        self._steps = (-1, steps, signals)
        self._widths = [shape.inputs - 2 * steps * signals, steps * signals, steps * signals]
        self.encoder = encoder
        units = between(MIN_DENSE, encoder.width, MAX_DENSE)
        self.readout = Readout(encoder.width + self._widths[0], units, shape.outputs)
        self.direct = output_layer(shape.inputs, shape.horizon, bias=False)

    def forward(self, features: Tensor) -> Tensor:
        context, levels, changes = features.split(self._widths, dim=1)
        steps = torch.cat([levels.reshape(self._steps), changes.reshape(self._steps)], dim=2)
        return add_to_changes(self.readout(self.encoder(steps), context), self.direct(features))
