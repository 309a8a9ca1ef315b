"""Penalised least squares from the normal equations: `gram` is H'H/n and `cross` is H'Y/n."""

from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn import functional as F

ADMM_ROUNDS = 100
ADMM_TOLERANCE = 1e-5


def ridge(gram: Tensor, cross: Tensor, penalty: float) -> Tensor:
    """Minimises half the mean squared error plus `penalty` times half the squared weights."""
    return torch.cholesky_solve(cross, _factor(gram, penalty))


def admm(gram: Tensor, cross: Tensor, penalty: float, sparsity: float) -> Tensor:
    """As `ridge`, plus `sparsity` times the weights' absolute values: the elastic net."""
    step = 0.1 * float(gram.diagonal().mean()) + 1e-9
    inverse = torch.cholesky_inverse(_factor(gram, penalty + step))
    sparse, excess = torch.zeros_like(cross), torch.zeros_like(cross)
    for _ in range(ADMM_ROUNDS):
        dense = inverse @ (cross + step * (sparse - excess))
        earlier, sparse = sparse, F.softshrink(dense + excess, sparsity / step)
        excess += dense - sparse
        if max((dense - sparse).abs().max(), (sparse - earlier).abs().max()) < ADMM_TOLERANCE:
            break
    return sparse


def _factor(gram: Tensor, penalty: float) -> Tensor:
    return torch.linalg.cholesky(gram + penalty * torch.eye(len(gram), dtype=gram.dtype))


class Linear(NamedTuple):
    weight: Tensor
    """[outputs, features]"""
    bias: Tensor

    def __call__(self, features: Tensor) -> Tensor:
        return F.linear(features, self.weight, self.bias)


class Sums:
    """All that a linear fit needs to know of any number of examples."""

    def __init__(self, width: int, outputs: int) -> None:
        self._count = 0
        self._features = torch.zeros(width, dtype=torch.float64)
        self._gram = torch.zeros(width, width, dtype=torch.float64)
        self._clear_targets(outputs)

    def add(self, features: Tensor, targets: Tensor) -> None:
        """A target that is NaN is left out, and the example's other targets still count."""
        self._count += len(features)
        self._features += features.sum(dim=0)
        self._gram += features.T @ features
        self._add_targets(features, targets)

    def retarget(self, features: Tensor, targets: Tensor) -> None:
        """Other targets, for the features of all the examples so far."""
        self._clear_targets(targets.shape[1])
        self._add_targets(features, targets)

    def variances(self) -> Tensor:
        return self._gram.diagonal() / self._count - (self._features / self._count).square()

    def solve(self, gains: Tensor, penalty: float, sparsity: float | None = None) -> Linear:
        """The penalties apply as if the features were multiplied by `gains`; the bias is free."""
        mean, known = self._features / self._count, self._known.clamp(min=1)
        level = self._targets / known
        gram = (self._gram / self._count - mean.outer(mean)) * gains.outer(gains)
        cross = (self._cross - self._known_features * level) / known * gains[:, None]
        # Rounding in the sums must not make the matrix indefinite.
        penalty += 1e-5 * float((self._gram.diagonal() * gains.square()).max()) / self._count
        if sparsity is None:
            weights = ridge(gram, cross, penalty) * gains[:, None]
        else:
            weights = admm(gram, cross, penalty, sparsity) * gains[:, None]
        return Linear(weights.T.float(), (level - mean @ weights).float())

    def _clear_targets(self, outputs: int) -> None:
        self._known, self._targets = torch.zeros(2, outputs, dtype=torch.float64)
        shape = 2, len(self._features), outputs
        self._known_features, self._cross = torch.zeros(shape, dtype=torch.float64)

    def _add_targets(self, features: Tensor, targets: Tensor) -> None:
        known, targets = (targets == targets).float(), targets.nan_to_num()
        self._known += known.sum(dim=0)
        self._targets += targets.sum(dim=0)
        self._known_features += features.T @ known
        self._cross += features.T @ targets
