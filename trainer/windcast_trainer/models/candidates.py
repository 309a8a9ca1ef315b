"""A candidate model before any training: its networks, and whether it fits the size bound."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace

import torch
from torch import Tensor, nn

from windcast.forecast.features import Features
from windcast_converters.export import export, round_weights
from windcast_trainer.examples import Site, Spec
from windcast_trainer.models import FAMILIES
from windcast_trainer.models.base import Params, Shape
from windcast_trainer.models.parts.head import Head
from windcast_trainer.models.parts.input_options import with_options

Weights = dict[str, Tensor]
"""One trained member."""

MAX_FEATURES = 1200
"""Their scaling and self-test must fit in the 64 kB that a bundle has beside its model."""
INPUTS, FIXED = "inputs", "pinned"
"""Params of any family, as names with commas: the input options, and those fixed by `--set`.
Bundles and journals store both keys."""


@dataclass(frozen=True)
class Candidate:
    family: str
    params: Params

    def __str__(self) -> str:
        shown = (
            f"{name} {value:.2g}" if isinstance(value, float) else f"{name} {value}"
            for name, value in self.params.items()
        )
        return f"{self.family} ({', '.join(shown)})"

    @property
    def members(self) -> int:
        return self.params.get("members", 1)

    @property
    def key(self) -> str:
        return json.dumps([self.family, self.params], sort_keys=True)

    def with_members(self, members: int) -> "Candidate":
        if members == self.members:
            return self
        return replace(self, params={**self.params, "members": members})

    def shrunk(self) -> "Candidate | None":
        fixed = {name: self.params[name] for name in self._names(FIXED)}
        params = FAMILIES[self.family].shrink(self.params)
        while params is not None and params | fixed == self.params:
            params = FAMILIES[self.family].shrink(params)
        return None if params is None else replace(self, params=params | fixed)

    def features(self, site: Site) -> Spec:
        spec = FAMILIES[self.family].features(site, self.params)
        return with_options(spec, site, self._names(INPUTS))

    def _names(self, param: str) -> list[str]:
        return self.params[param].split(",") if param in self.params else []


class ModelBuilder:
    """Builds a candidate's networks for a site, whose channels and horizon set their shape."""

    def __init__(self, candidate: Candidate, site: Site, spec: Spec | None = None) -> None:
        self.candidate = candidate
        self.family = FAMILIES[candidate.family]
        self.spec = spec or candidate.features(site)
        self.shape = Shape(Features(self.spec), 5 if site.has_direction else 3, site.horizon)

    def member(self, weights: Weights | None = None) -> nn.Module:
        network = self.family.network(self.candidate.params, self.shape)
        if weights is not None:
            network.load_state_dict(weights)
        return network.eval()

    def model(self, members: Sequence[nn.Module], scales: Tensor) -> Head:
        """`scales` is in m/s, shaped [1 or 3, horizon], as `head.target_scales` gives it."""
        model = Head(members, scales).eval()
        round_weights(model)
        return model

    def parameter_count(self) -> int:
        count = sum(parameter.numel() for parameter in self.member().parameters())
        return count * self.candidate.members

    def could_fit(self, max_size: int) -> bool:
        """A quick test, on two bytes a weight. What passes may still be too large."""
        return self.shape.inputs <= MAX_FEATURES and 2 * self.parameter_count() <= max_size

    def untrained(self) -> bytes:
        """An export with random weights: as large and as fast as the trained one will be."""
        with torch.random.fork_rng():
            torch.manual_seed(0)
            members = [self.member() for _ in range(self.candidate.members)]
            for member in members:
                for parameter in member.parameters():
                    # The exporter would store equal tensors, such as zero biases, only once.
                    parameter.data += 0.01 * torch.randn_like(parameter)
            scales = 1 + torch.rand(self.shape.rows - 2, self.shape.horizon)
        return export(self.model(members, scales), self.shape.inputs)


def shrink_to_fit(candidate: Candidate, site: Site, max_size: int) -> tuple[Candidate, int]:
    """The candidate or a smaller one that fits, with its size; failing that, the smallest."""
    overhead = 0
    while True:
        builder, smaller = ModelBuilder(candidate, site), candidate.shrunk()
        if smaller is None or builder.could_fit(max_size - overhead * candidate.members):
            size = len(builder.untrained())
            if smaller is None or size <= max_size:
                return candidate, size
            overhead = (size - 2 * builder.parameter_count()) // candidate.members
        candidate = smaller
