"""Stacked LSTM and GRU layers."""

import math
from collections.abc import Sequence
from itertools import pairwise

from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution
from torch import Tensor, nn

from windcast_trainer.examples import Site
from windcast_trainer.models.base import Params, Space
from windcast_trainer.models.families.sequence import (
    ACTIVATIONS,
    MIN_WINDOW,
    Encoder,
    SequenceFamily,
)
from windcast_trainer.models.layers import Dropout
from windcast_trainer.models.shrinking import between, step_down, weights_within

CELLS: dict[str, type[nn.LSTM] | type[nn.GRU]] = {"lstm": nn.LSTM, "gru": nn.GRU}
MIN_UNITS, MAX_UNITS = 2, 384
UNITS = ("units_1", "units_2", "units_3")
USUAL_LAYERS: Params = {
    "layers": 1,
    **dict.fromkeys(UNITS, 48),
    "dropout": 0.05,
    "activation": "tanh",
}


def units_space(weights: float) -> IntDistribution:
    """Up to the layer whose own state takes about so many weights."""
    return IntDistribution(MIN_UNITS, between(8, math.sqrt(weights / 4), MAX_UNITS), log=True)


class Recurrent(SequenceFamily):
    def __init__(self, cell: str) -> None:
        self._cell = cell

    def space(self, site: Site, max_size: int) -> Space:
        return {
            "layers": IntDistribution(1, len(UNITS)),
            **dict.fromkeys(UNITS, units_space(weights_within(max_size) / 2)),
            "dropout": FloatDistribution(0.0, 0.3),
            "activation": CategoricalDistribution(list(ACTIVATIONS)),
            **super().space(site, max_size),
        }

    def starts(self, site: Site) -> list[Params]:
        return [{**USUAL_LAYERS, **self.usual(site)}]

    def shrink(self, params: Params) -> Params | None:
        def units(floor: int) -> list[tuple[str, int]]:
            return [(name, floor) for name in UNITS[: params["layers"]]]

        floors = [*units(64), ("window", 8), *units(24), ("layers", 1), ("window", 3)]
        floors += [("signals", 16), *units(12), ("signals", 8), ("window", MIN_WINDOW), *units(6)]
        return step_down(params, [*floors, ("signals", 1), *units(MIN_UNITS)])

    def encoder(self, params: Params, signals: int) -> Encoder:
        units = [params[name] for name in UNITS[: params["layers"]]]
        return Layers(self._cell, signals, units, params["dropout"], params["activation"])


class Layers(Encoder):
    """The last layer's last state."""

    def __init__(
        self,
        cell: str,
        signals: int,
        units: Sequence[int],
        dropout: float = 0.0,
        activation: str = "tanh",
    ) -> None:
        super().__init__()
        self.width = units[-1]
        self.layers = nn.ModuleList(CELLS[cell](*sizes) for sizes in pairwise([signals, *units]))
        self.dropout = Dropout(dropout)
        # A cell's output has been through tanh already.
        self._activation = nn.Identity() if activation == "tanh" else ACTIVATIONS[activation]

    def forward(self, steps: Tensor) -> Tensor:
        states = steps.transpose(0, 1)  # TensorRT takes the steps first, and no other layout.
        *earlier, last = self.layers
        for layer in earlier:
            states = self.dropout(self._activation(layer(states)[0]))
        return self.dropout(self._activation(last(states)[0][-1]))
