"""The starter's network, and its loss."""

from collections.abc import Sequence
from itertools import pairwise

import torch
from torch import Tensor, nn
from torch.nn import functional

from windcast.forecast.blocks.scale_free import EAST, HORIZON, NORTH, SEEN, UNIT
from windcast.forecast.model import ABOVE, BELOW, CHANGE, CHANGE_U, CHANGE_V

WIDTHS = (320, 160)
COVERAGE = 0.9
SPREAD_WEIGHT, DIRECTION_WEIGHT = 1.0, 0.4
OUTLIER = 4.0
"""Errors beyond this many of persistence's count by their size, and not by their square."""


class Network(nn.Module):
    """float32 [examples, features] to [examples, 5, horizon] in m/s, in a model's usual rows."""

    def __init__(self, widths: Sequence[int] = WIDTHS) -> None:
        super().__init__()
        sizes = [len(SEEN), *widths]
        self.hidden = nn.ModuleList(nn.Linear(*pair) for pair in pairwise(sizes))
        self.output = nn.Linear(sizes[-1], 5 * HORIZON)

    def forward(self, inputs: Tensor) -> Tensor:
        unit, east, north = (inputs[:, column : column + 1] for column in (UNIT, EAST, NORTH))
        values = inputs[:, NORTH + 1 : NORTH + 1 + len(SEEN)]
        for layer in self.hidden:
            values = functional.silu(layer(values))
        values = self.output(values)
        change, below, above, along, across = (
            values[:, row * HORIZON : (row + 1) * HORIZON] for row in range(5)
        )
        spreads = functional.softplus(below), functional.softplus(above)
        rows = [change, *spreads, along * east - across * north, along * north + across * east]
        return (torch.cat(rows, 1) * unit).reshape(-1, 5, HORIZON)


def loss(outputs: Tensor, targets: Tensor, persistence: Tensor) -> Tensor:
    """Errors count as shares of persistence's, so that windy and calm sites weigh alike."""
    outputs, targets = (one / persistence[:, None, None] for one in (outputs, targets))
    speed = functional.huber_loss(outputs[:, CHANGE], targets[:, 0], delta=OUTLIER)
    error, tail = targets[:, 0] - outputs[:, CHANGE].detach(), (1 - COVERAGE) / 2
    beyond = torch.stack([-error, error], 1) - outputs[:, BELOW : ABOVE + 1]
    spreads = (beyond.relu() - tail * beyond).mean()
    vector = outputs[:, CHANGE_U : CHANGE_V + 1]
    known = torch.where(targets[:, 1:].isnan(), vector.detach(), targets[:, 1:])
    direction = functional.huber_loss(vector, known)
    return speed + SPREAD_WEIGHT * spreads + DIRECTION_WEIGHT * direction
