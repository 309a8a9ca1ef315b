"""Training a network by gradient descent, with faults in some of its inputs."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import Any, cast

import torch
from torch import Tensor, nn

from windcast_trainer.examples import Dataset, Examples
from windcast_trainer.models.budget import Budget
from windcast_trainer.models.head import Loss, target_scales
from windcast_trainer.models.side_task import SideTask

WARM_UP = 0.03
FAULTY_SHARE = 0.06
ALONE_SHARE = 0.1
MIN_UPDATES = 300
MAX_EPOCH = 50_000
"""Examples. Beyond this many, more data means fewer passes and not a longer training."""


@dataclass(frozen=True)
class Recipe:
    """The hyperparameters of training itself. A family's params may name any of them."""

    epochs: float = 20
    batch: int = 256
    learning_rate: float = 5e-3
    weight_decay: float = 0.1
    direction_weight: float = 0.5
    side_weight: float = 0.0
    """Of the SideTask, for a network whose last layer is named `output`."""

    @classmethod
    def of(cls, params: dict[str, Any]) -> "Recipe":
        return cls(
            **{field.name: params[field.name] for field in fields(cls) if field.name in params}
        )


def fit(network: nn.Module, dataset: Dataset, recipe: Recipe, budget: Budget) -> None:
    """AdamW at a rate that falls to zero, which does the work of early stopping and of weight
    averaging. It needs no validation part, so the same recipe can refit on all the data.

    A network may have a method `penalty`, whose value is added to the loss.
    """
    scales = target_scales(dataset)
    loss = Loss(scales, dataset.site.coverage, recipe.direction_weight)
    trained = [parameter for parameter in network.parameters() if parameter.requires_grad]
    side = None
    if recipe.side_weight:
        side = SideTask(cast(nn.Linear, network.output), dataset)
        trained += side.parameters()
    optimiser = torch.optim.AdamW(
        trained, betas=(0.9, 0.99), weight_decay=recipe.weight_decay, fused=True
    )
    batches = mixed_batches(dataset, recipe.batch)
    updates = math.ceil(recipe.epochs * min(len(dataset.train), MAX_EPOCH) / recipe.batch)
    penalty = getattr(network, "penalty", float)
    network.train()
    for progress in budget.progress(max(updates, MIN_UPDATES)):
        rate = min((progress + 1e-3) / WARM_UP, (1 - progress) / (1 - WARM_UP))
        optimiser.param_groups[0]["lr"] = recipe.learning_rate * rate
        inputs, targets, rows = next(batches)
        optimiser.zero_grad()
        known = (targets == targets).float()
        total = loss(network(inputs), (targets / scales).nan_to_num(), known) + penalty()
        if side:
            total = total + recipe.side_weight * side.loss(rows)
        total.backward()
        optimiser.step()
    if side:
        side.hook.remove()
    network.eval()


def mixed_batches(dataset: Dataset, size: int) -> Iterator[list[Tensor]]:
    """Endless batches of inputs, targets and rows: most are whole, some have faults."""
    damaged = [(dataset.faulty, FAULTY_SHARE), (dataset.alone, ALONE_SHARE)]
    parts = [(examples, round(share * size)) for examples, share in damaged if examples]
    parts.append((dataset.train, size - sum(count for _, count in parts)))
    for pieces in zip(*(_shuffled(examples, count) for examples, count in parts), strict=False):
        yield [torch.cat(same) for same in zip(*pieces, strict=True)]


def _shuffled(examples: Examples, count: int) -> Iterator[list[Tensor]]:
    arrays = [torch.from_numpy(one) for one in (examples.inputs, examples.targets, examples.rows)]
    count = max(min(count, len(examples)), 1)
    while True:
        order = torch.randperm(len(examples))
        for chosen in order[: len(order) // count * count].view(-1, count):
            yield [array.index_select(0, chosen) for array in arrays]
