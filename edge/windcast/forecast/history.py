"""The last steps, as the device remembers them."""

from collections import deque
from typing import Any, Deque, Dict, Optional

import numpy as np

from windcast.channels import WIND_SPEED
from windcast.common.validation import number
from windcast.forecast.blocks.base import Recent
from windcast.forecast.features import MAX_WINDOW, Features
from windcast.forecast.steps import Step


class History:
    """Takes every step of the grid in turn, the empty ones too, so that lags never shift."""

    def __init__(self, features: Features) -> None:
        self.steps: Deque[Step] = deque(maxlen=MAX_WINDOW)
        self.anchor: Optional[float] = None
        """The last good wind speed among those steps."""
        self.age = MAX_WINDOW
        self._signals = features.signals
        self.window = np.full((features.length, len(self._signals.names)), np.nan)
        """[steps, signals], oldest first, in canonical units. NaN is missing."""

    def add(self, step: Step) -> None:
        self.steps.append(step)
        self.age += 1
        if WIND_SPEED in step.values:
            self.anchor, self.age = step.values[WIND_SPEED], 0
        elif self.age >= MAX_WINDOW:
            self.anchor, self.age = None, MAX_WINDOW
        self.window[:-1] = self.window[1:]
        self.window[-1] = self._signals.of_step(step.values)

    def recent(self) -> Recent:
        """Holds until the next step is added."""
        now = np.array([self.anchor, self.age, self.steps[-1].time], float)
        return Recent(self.window[None], now[:1], now[1:2], now[2:])

    def state(self) -> Dict[str, Any]:
        channels = sorted({channel for step in self.steps for channel in step.values})
        rows = [[step.time, *map(step.values.get, channels)] for step in self.steps]
        return {"channels": channels, "rows": rows}

    def restore(self, state: Dict[str, Any]) -> None:
        for time, *row in state["rows"]:
            cells = zip(state["channels"], row)
            values = {name: number(cell) for name, cell in cells if cell is not None}
            self.add(Step(int(number(time)), values))
