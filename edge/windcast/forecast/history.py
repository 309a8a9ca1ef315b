"""The last steps: one buffer, for the features, the status page and the test of a new bundle."""

from collections import deque
from typing import Any, Collection, Deque, Dict, Iterable, List, Optional

import numpy as np

from windcast.channels import WIND_SPEED
from windcast.common.validation import number
from windcast.forecast.blocks.base import Recent
from windcast.forecast.features import MAX_WINDOW, Features
from windcast.forecast.memory import SiteMemory
from windcast.forecast.steps import Step

KEPT_STEPS = 480


class History:
    """Takes every step of the grid in turn, the empty ones too, so that lags never shift."""

    def __init__(self, features: Features, steps: Iterable[Step] = ()) -> None:
        self.steps: Deque[Step] = deque(maxlen=KEPT_STEPS)
        self.anchor: Optional[float] = None
        """The last good wind speed among the steps that features can see."""
        self.age = MAX_WINDOW
        self._features = features
        self.window = np.full((features.length, len(features.signals.names)), np.nan)
        """[steps, signals], oldest first, in canonical units. NaN is missing."""
        for step in steps:
            self.add(step)

    def add(self, step: Step) -> None:
        self.steps.append(step)
        self.age += 1
        if WIND_SPEED in step.values:
            self.anchor, self.age = step.values[WIND_SPEED], 0
        elif self.age >= MAX_WINDOW:
            self.anchor, self.age = None, MAX_WINDOW
        self.window[:-1] = self.window[1:]
        self.window[-1] = self._features.signals.of_step(step.values)

    def recent(self, memory: SiteMemory) -> Recent:
        """Holds until the next step is added."""
        now = np.array([self.anchor, self.age, self.steps[-1].time], float)
        remembered = memory.summary()[None] if self._features.reads_memory else None
        return Recent(self.window[None], now[:1], now[1:2], now[2:], remembered)


def steps_to_json(steps: Collection[Step]) -> Dict[str, Any]:
    channels = sorted({channel for step in steps for channel in step.values})
    rows = [[step.time, *map(step.values.get, channels)] for step in steps]
    return {"channels": channels, "rows": rows}


def steps_from_json(table: Dict[str, Any]) -> List[Step]:
    """Raises one of `validation.MALFORMED`."""
    names = table["channels"]
    return [
        Step(
            int(number(time)), {n: number(cell) for n, cell in zip(names, row) if cell is not None}
        )
        for time, *row in table["rows"]
    ]
