"""What a search minimises."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from windcast_trainer.examples import Site
from windcast_trainer.search import SEARCHES
from windcast_trainer.search.objectives import OBJECTIVES
from windcast_trainer.search.trial import Metrics
from windcast_trainer.settings import Settings

ERROR_WEIGHT = 0.9
NEGATIVE_R2_PENALTY = 10.0


@dataclass(frozen=True)
class Cost:
    of: Callable[[Metrics], list[float]]
    count: int = 1
    """Of the values that it gives. With more than one, the search is for their Pareto front."""


def error_and_size(persistence: float, max_size: int) -> Cost:
    """The genetic search's: MSE as a share of persistence's, and size as a share of the bound."""

    def of(metrics: Metrics) -> list[float]:
        error, size = (metrics.rmse / persistence) ** 2, metrics.size / max_size
        penalty = NEGATIVE_R2_PENALTY * max(-metrics.r2, 0)
        return [ERROR_WEIGHT * error + (1 - ERROR_WEIGHT) * size + penalty]

    return Cost(of)


COSTS: dict[str, Callable[[Site, int], Cost]] = {
    "error": lambda site, max_size: Cost(lambda metrics: [metrics.rmse]),
    "error and size": lambda site, max_size: error_and_size(persistence_rmse(site), max_size),
    "error, parameters, lag": lambda site, max_size: Cost(Metrics.error_parameters_lag, 3),
}


def cost_for(site: Site, settings: Settings) -> Cost:
    own = COSTS[SEARCHES[settings.search].minimises](site, settings.max_size)
    if settings.objective is None or own.count > 1:
        return own
    objective = OBJECTIVES[settings.objective]
    return Cost(lambda metrics: [objective(metrics.mape, metrics.size)])


def persistence_rmse(site: Site) -> float:
    """On the validation part. Never zero, so that it can divide."""
    speed, rows = site.series.speed, site.validation_rows[:, None]
    changes = speed[rows + 1 + np.arange(site.horizon)] - speed[rows]
    known = changes[np.isfinite(changes)]
    return max(float(np.sqrt(np.square(known).sum() / max(len(known), 1))), 1e-3)
