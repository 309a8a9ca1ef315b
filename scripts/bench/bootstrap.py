"""A figure of some forecasts, its range by a block bootstrap, and whether it is within bounds."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

BLOCK_SECONDS = 3 * 86400
"""Origins are drawn in blocks, because the errors of neighbouring ones go together."""
RESAMPLES = 1000
MIN_ORIGINS = 1000

Bounds = tuple[float, float]
Statistic = Callable[..., np.ndarray]


@dataclass(frozen=True, eq=False)
class Figure:
    """A statistic of the means of some terms, over one site's chosen forecasts."""

    sums: np.ndarray
    """[blocks, 1 + terms]: the count of forecasts, then the sum of each term."""
    origins: int
    statistic: Statistic
    bounds: Bounds | None
    geometric: bool
    """Sites are pooled by the geometric mean of their figures, and not forecast by forecast."""


@dataclass(frozen=True)
class Estimate:
    value: float
    low: float
    high: float
    """`low` and `high` hold the middle 95 % of the bootstrap's values."""
    origins: int
    passed: bool | None
    """None if it is not judged."""


def figure(
    times: np.ndarray,
    chosen: np.ndarray,
    terms: Sequence[np.ndarray],
    bounds: Bounds | None = None,
    statistic: Statistic = np.asarray,
    geometric: bool = False,
) -> Figure:
    """`times` is [origins], in Unix seconds. `chosen` and each term are [origins, horizon]."""
    used = chosen.any(axis=1)
    blocks = np.unique(times[used] // BLOCK_SECONDS, return_inverse=True)[1]
    sums = [
        np.bincount(blocks, np.where(chosen[used], term[used], 0).sum(axis=1))
        for term in (chosen, *terms)
    ]
    return Figure(np.array(sums).T, int(used.sum()), statistic, bounds, geometric)


def estimate(sites: Sequence[Figure]) -> Estimate | None:
    """One figure of these sites together, or None if they have no such forecast."""
    sites = [site for site in sites if site.origins]
    if not sites:
        return None
    first, random = sites[0], np.random.default_rng(0)
    totals = np.array([_totals(site.sums, random) for site in sites])
    if not first.geometric:
        totals = totals.sum(axis=0, keepdims=True)
    with np.errstate(divide="ignore", invalid="ignore"):
        values = first.statistic(*np.moveaxis(totals[..., 1:] / totals[..., :1], -1, 0))
        value, *drawn = np.exp(np.log(values).mean(axis=0)) if first.geometric else values[0]
        low, high = np.quantile(drawn, [0.025, 0.975])
    origins, passed = sum(site.origins for site in sites), None
    if first.bounds and origins >= MIN_ORIGINS and not math.isnan(value):
        passed = bool(first.bounds[0] <= value <= first.bounds[1])
    return Estimate(float(value), float(low), float(high), origins, passed)


def _totals(sums: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """[1 + RESAMPLES, 1 + terms]: over the blocks as they are, then over each draw of them."""
    count = len(sums)
    draws = random.multinomial(count, np.full(count, 1 / count), RESAMPLES)
    return np.vstack([np.ones(count), draws]) @ sums
