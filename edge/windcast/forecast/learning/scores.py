"""How the published forecasts have done lately, for health."""

import math
from typing import Any, Dict, List, Sequence

from windcast.common.validation import numbers
from windcast.forecast.learning.intervals import Band

MEMORY = 1000


class RunningScore:
    """Means over all forecasts so far, and later over about the last `MEMORY`."""

    def __init__(self) -> None:
        self.count = 0
        self.squared_error = self.persistence_error = self.covered = 0.0

    def add(self, band: Band, persistence: float, observed: float) -> None:
        speed, lower, upper = band
        error, change = observed - speed, observed - persistence
        self.count += 1
        rate = 1 / (self.count if self.count < MEMORY else MEMORY)
        self.squared_error += rate * (error * error - self.squared_error)
        self.persistence_error += rate * (change * change - self.persistence_error)
        self.covered += rate * ((1.0 if lower <= observed <= upper else 0.0) - self.covered)

    def state(self) -> List[float]:
        return [self.count, self.squared_error, self.persistence_error, self.covered]

    def restore(self, state: List[float]) -> None:
        count, self.squared_error, self.persistence_error, self.covered = numbers(state, 4, low=0)
        self.count = int(count)


def pooled(scores: Sequence[RunningScore]) -> Dict[str, Any]:
    """Over the steps ahead. The figures are None until every one of them has been scored."""
    scored = min(score.count for score in scores)
    if not scored:
        return {"scored": 0, **dict.fromkeys(["rmse", "persistence_rmse", "skill", "coverage"])}
    rmse = math.sqrt(sum(score.squared_error for score in scores) / len(scores))
    persistence = math.sqrt(sum(score.persistence_error for score in scores) / len(scores))
    return {
        "scored": scored,
        "rmse": round(rmse, 3),
        "persistence_rmse": round(persistence, 3),
        "skill": round(1 - rmse / persistence, 3) if persistence > 1e-6 else None,
        "coverage": round(sum(score.covered for score in scores) / len(scores), 3),
    }
