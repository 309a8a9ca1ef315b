"""CRPS and Brier scores of a forecast's distribution, and of two baselines. Lower is better.

Persistence is sure of the speed at the origin. So its CRPS is its mean absolute error, and its
chances are 0 or 1.

Climatology is the Weibull distribution that has the mean and the interval's width of the bundle's
climatology, as it was trained, for the season and the hour of the step ahead.
"""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from windcast.bundles.format import Bundle
from windcast.forecast.learning.climatology import Climatology
from windcast_trainer.evaluation.scoring import Backtest, Scores

LEVELS = tuple((number + 0.5) / 20 for number in range(20))
"""The middles of equal shares of a distribution."""
THRESHOLDS = (3, 7, 12)
"""In m/s: about where a turbine cuts in, a middling wind, and where it reaches its rated power."""
_SHAPES = np.geomspace(100, 1, 400)
"""Those that a Weibull may have here, from the narrowest to the widest."""


class Weibull(NamedTuple):
    shape: np.ndarray
    scale: np.ndarray
    """In m/s."""

    @classmethod
    def matching(cls, mean: np.ndarray, width: np.ndarray, coverage: float) -> "Weibull":
        """With that mean, and that width of its central interval, both in m/s."""
        mean, means = np.maximum(mean, 0.01), np.array([math.gamma(1 + 1 / k) for k in _SHAPES])
        unit = cls(_SHAPES, 1 / means)
        widths = unit.quantile((1 + coverage) / 2) - unit.quantile((1 - coverage) / 2)
        shape, scale = (np.interp(width / mean, widths, table) for table in unit)
        return cls(shape, mean * scale)

    def quantile(self, level: float) -> np.ndarray:
        return self.scale * (-math.log(1 - level)) ** (1 / self.shape)

    def chance_above(self, speed: float) -> np.ndarray:
        with np.errstate(over="ignore"):
            return np.exp(-((speed / self.scale) ** self.shape))


def crps(quantiles: Iterable[np.ndarray], truth: np.ndarray) -> np.ndarray:
    """In m/s, from one array like `truth` for each of LEVELS: twice the mean pinball loss."""
    total = np.zeros(truth.shape)
    for level, quantile in zip(LEVELS, quantiles, strict=True):
        total += (level - (truth < quantile)) * (truth - quantile)
    return 2 * total / len(LEVELS)


def probabilistic_scores(
    result: Backtest, bundle: Bundle, thresholds: Sequence[float]
) -> list[Scores]:
    """For each step ahead and then for all, on the forecasts that `Backtest.scores` takes.

    The forecaster must have had LEVELS and these thresholds. Brier scores are lists in their order.
    """
    truth, scored, horizon = result.truth, result.scored, bundle.horizon
    ends = result.times[0] + result.step_seconds * np.arange(1, len(truth) + horizon)
    ahead = np.arange(len(truth))[:, None] + np.arange(horizon)
    mean, below, above = Climatology(bundle.climatology).at(ends)
    usual = Weibull.matching(mean, below + above, bundle.coverage)

    def means(losses: np.ndarray) -> np.ndarray:
        return np.append(losses.mean(axis=0, where=scored), losses.mean(where=scored))

    def brier(chances: Iterable[np.ndarray]) -> np.ndarray:
        pairs = zip(chances, thresholds, strict=True)
        return np.array([means((chance - 1.0 * (truth > at)) ** 2) for chance, at in pairs]).T

    figures = {
        "crps": means(crps(np.moveaxis(result.quantiles, -1, 0), truth)),
        "persistence_crps": means(np.abs(result.persistence - truth)),
        "climatology_crps": means(crps((usual.quantile(one)[ahead] for one in LEVELS), truth)),
        "brier": brier(np.moveaxis(result.p_above, -1, 0)),
        "persistence_brier": brier(result.persistence > at for at in thresholds),
        "climatology_brier": brier(usual.chance_above(at)[ahead] for at in thresholds),
    }
    return [
        {name: values[place].round(5).tolist() for name, values in figures.items()}
        for place in range(horizon + 1)
    ]
