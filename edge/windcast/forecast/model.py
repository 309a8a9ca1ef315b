"""Running the model on the latest history, and reading its output."""

import math
from typing import List, NamedTuple, Optional, Sequence

import numpy as np

from windcast.backends.base import Backend
from windcast.errors import BackendError
from windcast.forecast.features import Features
from windcast.forecast.history import History
from windcast.forecast.memory import SiteMemory
from windcast.forecast.signals import WIND_U, WIND_V

CHANGE, BELOW, ABOVE, CHANGE_U, CHANGE_V = range(5)
"""The rows of a model's output, in m/s. The last two are there if it forecasts direction."""
MAX_OUTPUT = 80.0
MIN_SPEED = -10.0
"""A model may overshoot a calm a little. Far below zero, it is broken."""
_TENTHS_PER_RADIAN = 1800 / math.pi


class Prediction(NamedTuple):
    """One entry per step ahead in each list."""

    features: np.ndarray
    """float32 [features]: the model's input, standardised."""
    speeds: List[float]
    """In m/s, as are the spreads below and above them."""
    below: List[float]
    above: List[float]
    directions: Sequence[Optional[float]]
    """In degrees, from."""


class Model:
    def __init__(self, features: Features, backend: Backend, horizon: int) -> None:
        self.features = features
        self.backend = backend
        self._shapes = [(1, ABOVE + 1, horizon), (1, CHANGE_V + 1, horizon)]
        names = features.signals.names
        self._vector = [names.index(name) for name in (WIND_U, WIND_V) if name in names]

    def predict(self, history: History, memory: SiteMemory, anchor: float) -> Prediction:
        """Raises BackendError if the backend fails or its answer cannot be right."""
        features = self.features.compute(history.recent(memory))
        try:
            output = self.backend.run(features)
        except BackendError:
            raise
        except Exception as error:  # Whatever a driver throws, the forecast goes on.
            raise BackendError(f"the {self.backend.name} backend failed: {error!r}") from error
        plausible = np.count_nonzero(np.abs(output) < MAX_OUTPUT)
        if output.shape not in self._shapes or plausible < output.size:
            raise BackendError("the model's output is not finite or not plausible")
        rows = output[0].tolist()
        speeds = [anchor + change for change in rows[CHANGE]]
        if min(speeds) < MIN_SPEED or min(rows[BELOW] + rows[ABOVE]) < 0:
            raise BackendError("the model's output is not plausible")
        directions = self._directions(history, rows) or [None] * len(speeds)
        return Prediction(features[0], speeds, rows[BELOW], rows[ABOVE], directions)

    def _directions(self, history: History, rows: List[List[float]]) -> Sequence[Optional[float]]:
        if len(rows) <= CHANGE_V or not self._vector:
            return []
        u, v = history.window.item(-1, self._vector[0]), history.window.item(-1, self._vector[1])
        if u != u:
            return []
        return [
            round(math.atan2(-u - change_u, -v - change_v) * _TENTHS_PER_RADIAN) % 3600 / 10
            for change_u, change_v in zip(rows[CHANGE_U], rows[CHANGE_V])
        ]
