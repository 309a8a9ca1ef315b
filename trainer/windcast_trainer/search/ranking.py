"""Ways to compare models on several figures at once. In each, less is better."""

import math
from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

T = TypeVar("T")
AHP_FLOOR = 1e-6
"""Added to the scaled figures, so that the best one can divide."""


def pareto_front(items: Sequence[T], figures: Callable[[T], Sequence[float]]) -> list[T]:
    """Those that no other matches in every figure and beats in one."""
    points = np.array([figures(item) for item in items])
    return [
        item
        for item, point in zip(items, points, strict=True)
        if not ((points <= point).all(axis=1) & (points < point).any(axis=1)).any()
    ]


def ahp_scores(mapes: Sequence[float], sizes: Sequence[float]) -> list[float]:
    """The analytic hierarchy process as Aslam et al. (2025) apply it, with equal weights."""
    return ((_priorities(mapes) + _priorities(sizes)) / 2).tolist()


def _priorities(figures: Sequence[float]) -> np.ndarray:
    """The principal eigenvector of the matrix of ratios v[i] / v[j], which is v itself."""
    values = np.asarray(figures, dtype=float)
    scaled = (values - values.min()) / (np.ptp(values) or 1) + AHP_FLOOR
    return scaled / scaled.sum()


def aic(rmse: float, parameters: int, examples: int) -> float:
    """Akaike's information criterion for errors that are normally distributed."""
    return examples * math.log(max(rmse**2, 1e-12)) + 2 * parameters
