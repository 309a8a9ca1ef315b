"""When a step's interval is too wide for the model's forecast to be worth publishing."""

import math
from typing import List, Optional

from windcast.common.validation import numbers
from windcast.forecast.learning.intervals import Band

MEMORY = 36.0
"""Steps over which "lately" is judged."""
MARGIN = 0.85
"""The hysteresis: an interval must be narrower by this much before the model returns."""
ERROR_MARGIN = 0.95
CLEAR_MARGIN = 0.5
"""Far ahead, climatology wins for a day or two by luck. So it counts as the more accurate only if
it also wins one step ahead, where luck does not suffice, or else by this much."""
MIN_STEPS = 3
"""A fallback lasts at least this long."""


class Switch:
    """Chooses between model and climatology for one step ahead, and does not flap."""

    def __init__(self, max_width: Optional[float]) -> None:
        self._max_width = max_width
        self._model_error = 0.0
        self._climate_error = 0.0
        self._steps_outdone = 0
        self._steps_over_limit = 0

    def learn(self, model_error: float, climate_error: float) -> None:
        self._model_error += (model_error * model_error - self._model_error) / MEMORY
        self._climate_error += (climate_error * climate_error - self._climate_error) / MEMORY

    @property
    def climate_wins(self) -> bool:
        return self._climate_wins_by(ERROR_MARGIN)

    def too_wide(self, model: Band, climate: Band, doubted: bool) -> bool:
        """Call it once per step: it counts how long the fallback has lasted.

        `doubted` is whether climatology wins one step ahead.
        """
        _, lower, upper = model
        if self._climate_wins_by(1.0 if doubted else CLEAR_MARGIN):
            _, climate_lower, climate_upper = climate
            limit = climate_upper - max(climate_lower, 0.0)
            self._steps_outdone = _count(self._steps_outdone, upper - lower, limit)
        elif self._steps_outdone:
            self._steps_outdone = _count(self._steps_outdone, upper - lower, math.inf)
        if self._max_width is not None:
            width = upper - max(lower, 0.0)
            self._steps_over_limit = _count(self._steps_over_limit, width, self._max_width)
        return self._steps_outdone > 0 or self._steps_over_limit > 0

    def state(self) -> List[float]:
        return [self._model_error, self._climate_error, self._steps_outdone, self._steps_over_limit]

    def restore(self, state: List[float]) -> None:
        self._model_error, self._climate_error, outdone, over_limit = numbers(state, 4, low=0)
        self._steps_outdone = int(outdone)
        self._steps_over_limit = 0 if self._max_width is None else int(over_limit)

    def _climate_wins_by(self, margin: float) -> bool:
        """The margin is asked only to begin a fallback, and not to keep it."""
        return self._climate_error < (1.0 if self._steps_outdone else margin) * self._model_error


def _count(steps: int, width: float, limit: float) -> int:
    """How long a fallback has lasted after one more step; 0 if there is none."""
    holds = width > (MARGIN * limit if steps else limit)
    return min(steps + 1, MIN_STEPS) if holds or 0 < steps < MIN_STEPS else 0
