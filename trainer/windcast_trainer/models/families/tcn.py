"""A temporal convolutional network: residual blocks of two dilated convolutions each."""

import math

import torch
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

MIN_FILTERS, MAX_FILTERS = 2, 128


class Tcn(SequenceFamily):
    """`dilations` is how many a stack has: 3 means 1, 2 and 4."""

    def space(self, site: Site, max_size: int) -> Space:
        weights = weights_within(max_size)
        most = between(6, math.sqrt(weights / 16), MAX_FILTERS)
        return {
            "filters": IntDistribution(MIN_FILTERS, most, log=True),
            "kernel": IntDistribution(2, between(3, weights / 3000, 8)),
            "stacks": IntDistribution(1, between(1, weights / 7000, 3)),
            "dilations": IntDistribution(1, between(2, weights / 3500, 6)),
            "padding": CategoricalDistribution(["causal", "same"]),
            "skips": CategoricalDistribution([True, False]),
            "dropout": FloatDistribution(0.0, 0.3),
            "activation": CategoricalDistribution(list(ACTIVATIONS)),
            **super().space(site, max_size),
        }

    def starts(self, site: Site) -> list[Params]:
        sizes = {"filters": 40, "kernel": 2, "stacks": 1, "dilations": 2}
        choices = {"padding": "causal", "skips": True, "dropout": 0.05, "activation": "relu"}
        return [{**sizes, **choices, **self.usual(site)}]

    def shrink(self, params: Params) -> Params | None:
        floors = [("stacks", 1), ("filters", 48), ("window", 8), ("dilations", 2), ("kernel", 2)]
        floors += [("filters", 24), ("window", 3), ("dilations", 1), ("signals", 16)]
        floors += [("filters", 12), ("signals", 8), ("window", MIN_WINDOW), ("filters", 6)]
        return step_down(params, [*floors, ("signals", 1), ("filters", MIN_FILTERS)])

    def encoder(self, params: Params, signals: int) -> Encoder:
        return _Blocks(params, signals)


class Convolution(nn.Module):
    """Along the steps of [batch, steps, filters], padded with zeros.

    Written as two matrix products, because TensorRT would need a Conv's weights in float32, at
    twice the size. Taps that only ever fall on the padding get no weights.
    """

    shifts: Tensor

    def __init__(self, filters: int, steps: int, kernel: int, dilation: int, padding: str) -> None:
        super().__init__()
        reach = (kernel - 1) * dilation
        first = -reach if padding == "causal" else -(kernel // 2) * dilation
        self.offsets = [n for n in range(first, first + reach + 1, dilation) if abs(n) < steps]
        sources = torch.arange(steps)[:, None] + torch.tensor(self.offsets)
        shifts = (sources.reshape(-1, 1) == torch.arange(steps)).float()
        self.register_buffer("shifts", shifts, persistent=False)
        self.taps = nn.Linear(len(self.offsets) * filters, filters)
        self._shape = (-1, steps, len(self.offsets) * filters)

    def forward(self, values: Tensor) -> Tensor:
        if self.offsets != [0]:
            values = (self.shifts @ values).reshape(self._shape)
        return self.taps(values)


class _Blocks(Encoder):
    def __init__(self, params: Params, signals: int) -> None:
        super().__init__()
        self.width = params["filters"]
        self.embedding = nn.Linear(signals, self.width)
        dilations = [2**n for n in range(params["dilations"])] * params["stacks"]
        self.blocks = nn.ModuleList(_Block(params, dilation) for dilation in dilations)
        self._skips = params["skips"]

    def forward(self, steps: Tensor) -> Tensor:
        values = self.embedding(steps)
        skipped = values
        for block in self.blocks:
            values, added = block(values)
            skipped = skipped + added
        return (skipped if self._skips else values)[:, -1]


class _Block(nn.Module):
    def __init__(self, params: Params, dilation: int) -> None:
        super().__init__()
        sizes = params["filters"], params["window"], params["kernel"], dilation
        self.first = Convolution(*sizes, params["padding"])
        self.second = Convolution(*sizes, params["padding"])
        self.dropout = Dropout(params["dropout"])
        self._activation = ACTIVATIONS[params["activation"]]

    def forward(self, values: Tensor) -> tuple[Tensor, Tensor]:
        """The block's output, and what it sends along its skip connection."""
        hidden = self.dropout(self._activation(self.first(values)))
        added = self.dropout(self._activation(self.second(hidden)))
        return self._activation(values + added), added
