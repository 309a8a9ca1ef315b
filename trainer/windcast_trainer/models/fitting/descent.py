"""Training a network by gradient descent, with faults in some of its inputs."""

import math
from dataclasses import dataclass, fields
from typing import Any, cast

from torch import nn

from windcast_trainer.examples import Dataset
from windcast_trainer.models.fitting.adamw import AdamW
from windcast_trainer.models.fitting.batches import mixed_batches
from windcast_trainer.models.fitting.budget import Budget
from windcast_trainer.models.fitting.side_task import SideTask
from windcast_trainer.models.parts.head import Loss, target_scales

WARM_UP = 0.03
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
    loss = Loss(target_scales(dataset), dataset.site.coverage, recipe.direction_weight)
    trained = [parameter for parameter in network.parameters() if parameter.requires_grad]
    side = None
    if recipe.side_weight:
        side = SideTask(cast(nn.Linear, network.output), dataset)
        trained += side.parameters()
    optimiser = AdamW(trained, recipe.weight_decay)
    batches = mixed_batches(dataset, recipe.batch)
    updates = math.ceil(recipe.epochs * min(len(dataset.train), MAX_EPOCH) / recipe.batch)
    penalty = getattr(network, "penalty", float)
    network.train()
    for progress in budget.progress(max(updates, MIN_UPDATES)):
        rate = min((progress + 1e-3) / WARM_UP, (1 - progress) / (1 - WARM_UP))
        inputs, targets, rows = next(batches)
        total = loss(network(inputs), targets) + penalty()
        if side:
            total = total + recipe.side_weight * side.loss(rows)
        optimiser.descend(total, recipe.learning_rate * rate)
    if side:
        side.hook.remove()
    network.eval()
