"""When a step's interval is too wide for the model's forecast to be worth publishing."""

from typing import List, Optional

from windcast.forecast.intervals import Band
from windcast.forecast.stored import numbers

MEMORY = 36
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
        margin = 1 if self._steps_outdone else ERROR_MARGIN
        return self._climate_error < margin * self._model_error

    def too_wide(self, model: Band, climate: Band, doubted: bool) -> bool:
        """Call it once per step: it counts how long the fallback has lasted.

        `doubted` is whether climatology wins one step ahead.
        """
        width = model.upper - model.lower
        climate_width = climate.upper - max(climate.lower, 0.0)
        width_margin, error_margin = (MARGIN, 1) if self._steps_outdone else (1, CLEAR_MARGIN)
        wins = self._climate_error < (1 if doubted else error_margin) * self._model_error
        outdone = wins and width > width_margin * climate_width
        self._steps_outdone = _count(self._steps_outdone, outdone)
        if self._max_width is not None:
            limit = self._max_width * (MARGIN if self._steps_over_limit else 1.0)
            over_limit = model.upper - max(model.lower, 0.0) > limit
            self._steps_over_limit = _count(self._steps_over_limit, over_limit)
        return bool(self._steps_outdone or self._steps_over_limit)

    def state(self) -> List[float]:
        return [self._model_error, self._climate_error, self._steps_outdone, self._steps_over_limit]

    def restore(self, state: List[float]) -> None:
        self._model_error, self._climate_error, outdone, over_limit = numbers(state, 4, low=0)
        self._steps_outdone = int(outdone)
        self._steps_over_limit = 0 if self._max_width is None else int(over_limit)


def _count(steps: int, holds: bool) -> int:
    return min(steps + 1, MIN_STEPS) if holds or 0 < steps < MIN_STEPS else 0
