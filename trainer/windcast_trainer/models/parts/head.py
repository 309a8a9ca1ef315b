"""From networks' raw outputs to m/s: the last layer of every model, and the loss on it."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional as F

from windcast.forecast.model import ABOVE, BELOW
from windcast_trainer.examples import Dataset

SPREAD_WEIGHT = 2.0
TRUST_POWER = 1.5
"""An error's weight falls with this power of its spread. 2 would be maximum likelihood."""
MIN_SCALE = 0.05


def target_scales(dataset: Dataset) -> Tensor:
    """[1 or 3, horizon]: the size of each target, which is the unit of a raw output."""
    squares = np.ma.masked_invalid(np.square(dataset.train.targets[::3]))
    scales = np.sqrt(squares.mean(axis=0).filled(1.0))
    if len(scales) > 1:
        scales[1:] = scales[1:].mean(axis=0)  # One unit for u and v, so that angles are kept.
    return torch.tensor(scales, dtype=torch.float32).clamp(min=MIN_SCALE)


class Head(nn.Module):
    """The mean of some networks, as [batch, rows, horizon] in m/s.

    A raw change is in units of its target's scale, and a raw spread passes through softplus first.
    """

    linear: Tensor
    positive: Tensor

    def __init__(self, members: Sequence[nn.Module], scales: Tensor) -> None:
        super().__init__()
        self.members = nn.ModuleList(members)
        rows = torch.cat([scales[:1].expand(3, -1), scales[1:]])
        is_spread = torch.zeros(len(rows), 1)
        is_spread[[BELOW, ABOVE]] = 1
        self.register_buffer("linear", (rows * (1 - is_spread)).flatten())
        self.register_buffer("positive", (rows * is_spread).flatten())
        self._shape = (-1, *rows.shape)

    def forward(self, features: Tensor) -> Tensor:
        raw = self.members[0](features)
        for member in list(self.members)[1:]:
            raw = raw + member(features)
        if len(self.members) > 1:
            raw = raw * (1 / len(self.members))
        return (raw * self.linear + F.softplus(raw) * self.positive).reshape(self._shape)


class Loss:
    """Squared error for the speed, pinball for the interval, and distance for the wind vector.

    It works on [rows, horizon, batch]: torch is several times slower along a short last axis.
    """

    def __init__(self, scales: Tensor, coverage: float, direction_weight: float) -> None:
        self._scales = scales[:, :, None]
        self._direction_weight = direction_weight
        # Halfway to the error in m/s, which the far steps would rule: the near ones teach more.
        self._weights = self._scales[0] / scales[0].mean()
        self._tail = (1 - coverage) / 2
        self._sides = torch.tensor([-1.0, 1.0]).view(2, 1, 1)

    def __call__(self, raw: Tensor, targets: Tensor) -> Tensor:
        """For a network's [batch, outputs], and targets as `Examples` has them."""
        targets = targets.permute(1, 2, 0).contiguous() / self._scales
        known = (targets == targets).float()
        targets.nan_to_num_()
        rows = raw.t().contiguous().view(-1, *targets.shape[1:])
        changes, spreads, vectors = rows.split([1, 2, len(targets) - 1])
        errors = targets[:1] - changes
        spreads = F.softplus(spreads)
        # Detached: the interval goes around the mean, and must not pull it.
        pinball = F.relu(errors.detach() * self._sides - spreads).add(spreads, alpha=self._tail)
        # An error counts for less where a large one was foreseen, as in a storm or with a dead
        # sensor. Such cases are mostly noise, and would drown the others.
        trust = (spreads.detach().sum(dim=0) + 0.2) ** -TRUST_POWER
        weights = trust * known[0] * (self._weights / trust.mean(dim=1, keepdim=True))
        total = (errors * errors * weights).sum()
        total = total.add((pinball * known[0]).sum(), alpha=SPREAD_WEIGHT / 2)
        if len(vectors):
            misses = targets[1:] - vectors
            distances = ((misses * misses).sum(dim=0) + 0.05).sqrt()
            total = total.add((distances * known[1]).sum(), alpha=self._direction_weight)
        return total / errors.numel()
