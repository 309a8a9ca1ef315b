"""The choice between the model's forecast and climatology, for each step ahead."""

import math
from typing import Any, Dict, List, Optional, Sequence, Tuple

import numpy as np

from windcast.common.validation import numbers
from windcast.forecast.distribution import Distribution, interval_places
from windcast.forecast.learning.learned import Choices
from windcast.forecast.learning.scores import Waiting
from windcast.forecast.message import MODEL_ERROR, NO_DATA, WIDE_INTERVAL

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


class Fallback:
    """Once a step falls back, all later ones do, so a forecast never zigzags between the two."""

    def __init__(
        self, max_ages: Sequence[float], max_width: Optional[float], coverage: float
    ) -> None:
        """`max_ages` is [horizon], in steps: how old a reading may be for the model to serve."""
        self.max_ages = np.minimum.accumulate(max_ages).tolist()
        self.switches = [Switch(max_width) for _ in max_ages]
        self._ends = np.array([1 - coverage, 1 + coverage]) / 2
        self._places = interval_places(coverage)
        self._waiting = Waiting(len(max_ages), 2)

    @property
    def doubted(self) -> bool:
        """Whether climatology has lately beaten the model one step ahead."""
        return self.switches[0].climate_wins

    def learn(self, step: int, observed: float) -> None:
        """Both sources are scored at each number of step, whichever served."""
        for ahead, (model, climate) in self._waiting.due(step):
            self.switches[ahead].learn(observed - model, observed - climate)

    def choose(
        self, step: int, choices: Choices, age: float, model_failed: bool
    ) -> Tuple[Distribution, List[Optional[str]]]:
        """What to publish, and for each step ahead why it is not the model's, or None.

        `age` is that of the last wind speed, in steps.
        """
        model, climate = choices
        otherwise = MODEL_ERROR if model_failed else None
        reasons = [NO_DATA if age > limit else otherwise for limit in self.max_ages]
        if model is None:
            return climate, [reason or NO_DATA for reason in reasons]
        if not any(reasons):
            self._waiting.add(step, list(zip(model.speed.tolist(), climate.speed.tolist())))
        first = self._first_too_wide(model, climate)
        if first is None:
            # With age, the model's last forecast has already decayed toward climatology.
            return model, reasons
        reasons[first:] = [reason or WIDE_INTERVAL for reason in reasons[first:]]
        if first == 0:
            return climate, reasons
        # After steps of the model's, half of what is left of its forecast goes with each step.
        left = 0.5 ** np.maximum(np.arange(1, len(reasons) + 1) - first, 0)
        return model.towards(climate, 1 - left), reasons

    def _first_too_wide(self, model: Distribution, climate: Distribution) -> Optional[int]:
        doubted = self.doubted
        if not any(switch.is_watching(doubted) for switch in self.switches):
            return None
        ends = model.quantiles(self._ends), climate.quantiles(self._ends)
        widths, usual = (np.diff(one)[:, 0].tolist() for one in ends)
        # Near a calm the interval is cut off at 0, and would hide how unsure the model is.
        lower, upper = self._places
        uncut = (model.knots[:, upper] - model.knots[:, lower]).tolist()
        wide = [
            switch.too_wide(widths[ahead], uncut[ahead], usual[ahead], doubted)
            for ahead, switch in enumerate(self.switches)
        ]
        return wide.index(True) if any(wide) else None

    def restart(self) -> None:
        self._waiting.clear()

    def state(self) -> Dict[str, Any]:
        switches = [switch.state() for switch in self.switches]
        return {"switches": switches, "waiting": self._waiting.state()}

    def restore(self, state: Dict[str, Any]) -> None:
        for ahead, switch in enumerate(self.switches):
            switch.restore(state["switches"][ahead])
        self._waiting.restore(state["waiting"])


class Switch:
    """Whether one step ahead is too wide to be worth publishing. It does not flap."""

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

    def is_watching(self, doubted: bool) -> bool:
        """Whether `too_wide` could say yes. Mostly it cannot, and the widths are not needed."""
        return self._max_width is not None or self._steps_outdone > 0 or self._is_outdone(doubted)

    def too_wide(self, width: float, uncut: float, usual: float, doubted: bool) -> bool:
        """Call it once per step while it is watching: it counts how long the fallback has lasted.

        The widths are in m/s: the model's, the same before it is cut off at 0, and climatology's.
        """
        if self._is_outdone(doubted):
            self._steps_outdone = _count(self._steps_outdone, uncut, usual)
        elif self._steps_outdone:
            self._steps_outdone = _count(self._steps_outdone, uncut, math.inf)
        if self._max_width is not None:
            self._steps_over_limit = _count(self._steps_over_limit, width, self._max_width)
        return self._steps_outdone > 0 or self._steps_over_limit > 0

    def state(self) -> List[float]:
        return [self._model_error, self._climate_error, self._steps_outdone, self._steps_over_limit]

    def restore(self, state: List[float]) -> None:
        self._model_error, self._climate_error, outdone, over_limit = numbers(state, 4, low=0)
        self._steps_outdone = int(outdone)
        self._steps_over_limit = 0 if self._max_width is None else int(over_limit)

    def _is_outdone(self, doubted: bool) -> bool:
        return self._climate_wins_by(1.0 if doubted else CLEAR_MARGIN)

    def _climate_wins_by(self, margin: float) -> bool:
        """The margin is asked only to begin a fallback, and not to keep it."""
        return self._climate_error < (1.0 if self._steps_outdone else margin) * self._model_error


def _count(steps: int, width: float, limit: float) -> int:
    """How long a fallback has lasted after one more step; 0 if there is none."""
    holds = width > (MARGIN * limit if steps else limit)
    return min(steps + 1, MIN_STEPS) if holds or 0 < steps < MIN_STEPS else 0
