"""How the published forecasts have done lately, for health."""

import math
from collections import deque
from typing import Any, Deque, Dict, List, Sequence, Tuple

from windcast.common.validation import array, number, numbers

MEMORY = 1000


class Waiting:
    """The last forecasts, by their origin's number of step, until their steps ahead have come."""

    def __init__(self, horizon: int, width: int) -> None:
        self._shape = horizon, width
        self._forecasts: Deque[Tuple[int, Sequence[Sequence[float]]]] = deque(maxlen=horizon)

    def add(self, step: int, figures: Sequence[Sequence[float]]) -> None:
        """`figures` is [horizon][width]. They replace any that are from the same step."""
        if self._forecasts and self._forecasts[-1][0] == step:
            self._forecasts.pop()
        self._forecasts.append((step, figures))

    def due(self, step: int) -> List[Tuple[int, Sequence[float]]]:
        """For each forecast of that step: its place among the steps ahead, and its figures."""
        last, horizon = step - 1, self._shape[0]
        return [
            (last - origin, figures[last - origin])
            for origin, figures in self._forecasts
            if 0 <= last - origin < horizon
        ]

    def clear(self) -> None:
        self._forecasts.clear()

    def state(self) -> List[Any]:
        return [[step, [list(one) for one in figures]] for step, figures in self._forecasts]

    def restore(self, state: List[Any]) -> None:
        self.clear()
        for step, figures in state:
            self.add(int(number(step)), array(figures, self._shape).tolist())


class RunningScore:
    """Means over all forecasts so far, and later over about the last `MEMORY`."""

    def __init__(self) -> None:
        self.count = 0
        self.squared_error = self.persistence_error = self.covered = 0.0

    def add(self, figures: Sequence[float], observed: float) -> None:
        speed, lower, upper, persistence = figures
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


class Scores:
    """Of the forecasts that were published from a fresh reading."""

    def __init__(self, horizon: int) -> None:
        self.steps_ahead = [RunningScore() for _ in range(horizon)]
        self.waiting = Waiting(horizon, 4)
        """Speed, lower, upper and persistence, in m/s."""

    def learn(self, step: int, observed: float) -> None:
        for ahead, figures in self.waiting.due(step):
            self.steps_ahead[ahead].add(figures, observed)

    def state(self) -> Dict[str, Any]:
        scores = [score.state() for score in self.steps_ahead]
        return {"steps_ahead": scores, "waiting": self.waiting.state()}

    def restore(self, state: Dict[str, Any]) -> None:
        for ahead, score in enumerate(self.steps_ahead):
            score.restore(state["steps_ahead"][ahead])
        self.waiting.restore(state["waiting"])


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
