"""What a family of models must offer. The manual shows how to add one."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

from optuna.distributions import BaseDistribution
from torch import nn

from windcast.bundles.format import MAX_BUNDLE_BYTES
from windcast.forecast.features import Features
from windcast_trainer.examples import Dataset, Site, Spec
from windcast_trainer.examples.timeline import columns_of_kind
from windcast_trainer.models.fitting import descent
from windcast_trainer.models.fitting.budget import Budget

Params = dict[str, Any]
"""Hyperparameters, as JSON. If there is a `members`, so many networks are trained and averaged."""
Space = dict[str, BaseDistribution]


@dataclass(frozen=True)
class Shape:
    """A network's input and output."""

    features: Features
    rows: int
    """3 without direction, 5 with it: see windcast.forecast.model."""
    horizon: int

    @property
    def inputs(self) -> int:
        return self.features.width

    @property
    def outputs(self) -> int:
        return self.rows * self.horizon

    def span(self, kind: str) -> slice:
        """Where the blocks of one kind are in the input. They must lie side by side."""
        columns = columns_of_kind(self.features, kind)
        return slice(columns[0], columns[-1] + 1)


class Family(ABC):
    @abstractmethod
    def space(self, site: Site, max_size: int) -> Space:
        """What a search may choose. Every parameter is drawn for every candidate."""

    def limits(self, site: Site) -> Space:
        """What `--set` may choose."""
        return self.space(site, MAX_BUNDLE_BYTES)

    @abstractmethod
    def starts(self, site: Site) -> list[Params]:
        """Good candidates for such a site, the best guess first. They are shrunk until they fit."""

    @abstractmethod
    def shrink(self, params: Params) -> Params | None:
        """A somewhat smaller candidate, or None if this is the smallest.

        Params that take no room may be adjusted to suit the new size, as `mlp` does its dropout.
        Those that the user has fixed are put back afterwards.
        """

    @abstractmethod
    def features(self, site: Site, params: Params) -> Spec:
        """The model's inputs, chosen from the training part alone. See inputs.py."""

    @abstractmethod
    def network(self, params: Params, shape: Shape) -> nn.Module:
        """An untrained map from [batch, shape.inputs] to [batch, shape.outputs].

        Its outputs are in the units of `head.Head`. Whatever is stored must be a Parameter,
        trained or not, for its size to be counted and halved.
        """

    def fit(self, network: nn.Module, dataset: Dataset, params: Params, budget: Budget) -> None:
        descent.fit(network, dataset, descent.Recipe.of(params), budget)

    def lag(self, params: Params, shape: Shape) -> int:
        """How many steps the model looks at."""
        return shape.features.length
