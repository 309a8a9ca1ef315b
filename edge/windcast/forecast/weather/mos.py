"""Model output statistics: a regression from the weather model's wind to the mast's.

It learns the bias, the height, the timing, and the effects of direction and of the time of day.
"""

from typing import Any, Dict, Optional

import numpy as np

from windcast.common.times import HOUR_SECONDS
from windcast.common.validation import array, number
from windcast.forecast.learning.correction import Correction
from windcast.forecast.learning.inputs import Group, daily_waves, harmonics
from windcast.forecast.weather.stitched import Stitched

UNIT = 5.0
"""In m/s. It makes speeds of order one."""
GROUPS = (
    Group("level", 2, 1.0),
    Group("curve", 2, 0.2),
    Group("timing", 7, 0.08),
    Group("hour", 8, 0.1),
    Group("direction", 10, 0.12),
)
WIDTH = sum(group.width for group in GROUPS)
RAW, SMOOTH, INPUTS = range(3)
"""The columns of terms: the speed and its mean over some hours, in m/s, and the WIDTH inputs."""
HOUR_COLUMNS = slice(INPUTS + 11, INPUTS + 13)
"""Among them, the cosine and sine of the time of day."""
OVERLAP_HOURS = 4.0
"""A weather model's errors last, so this many hours make one independent error."""
FIRST_ERROR, FIRST_ERROR_HOURS, ERROR_HOURS = 2.0, 6, 500
"""The error that is expected at first, in m/s, what that counts as, and the memory of it."""
_OFFSETS = HOUR_SECONDS * np.arange(-3, 4)
_SMOOTHING = np.array([0, 0.1, 0.25, 0.3, 0.25, 0.1, 0])
"""A weather model seldom has the hour of a change right, so a mean of some hours does better."""


def terms_at(stitched: Stitched, times: np.ndarray) -> np.ndarray:
    """[steps, terms]. `times` is [steps, moments]: those over which each step is averaged."""
    flat = times.ravel()
    raw, earlier, heading = stitched.sample(flat)
    around = stitched.speeds(flat[:, None] + _OFFSETS)
    # A dot product's last bit would depend on the row, and so on when the device had started.
    smooth = (around * _SMOOTHING).sum(axis=1, keepdims=True)
    strength = smooth / UNIT
    hours, compass = daily_waves(flat, 2), harmonics(heading, 3)
    around[:, 3] = earlier
    columns = [
        *(raw[:, None], smooth),
        *(np.ones_like(strength), strength),
        np.maximum((strength - [0.6, 1.6]) * [-1, 1], 0),
        around - smooth,
        *(hours, hours * strength),
        *(compass[:, :4], compass * strength),
    ]
    return np.concatenate(columns, axis=1).reshape(*times.shape, -1).sum(axis=1) / times.shape[1]


class Mos:
    def __init__(self, prior: Optional[Dict[str, Any]] = None) -> None:
        """`prior` is what `to_prior` gave. Without one, it takes the model at its word."""
        self.hours = 0.0
        """How many it has learned from."""
        self.is_warm = prior is not None
        self._square = number(prior["error"] if prior else FIRST_ERROR, 0.01, 100) ** 2
        self._regression = Correction(GROUPS, np.array([OVERLAP_HOURS]), np.ones((1, 1)))
        if prior is not None:
            self._regression.start_from(array([prior["coefficients"]], (1, WIDTH)), loose=1)

    @property
    def error(self) -> float:
        """In m/s: its RMSE lately, on hours that it had not yet learned from."""
        return float(self._square**0.5)

    def speeds(self, terms: np.ndarray) -> np.ndarray:
        """From [..., terms] to the wind at the mast, in m/s."""
        bias = terms[..., INPUTS:].dot(self._regression.coefficients[0])
        return np.maximum(terms[..., SMOOTH] + bias, 0)

    def learn(self, terms: np.ndarray, observed: float) -> None:
        """From the means over one hour, or over one step that is longer."""
        self.hours += 1
        error = observed - float(self.speeds(terms))
        counted = min(self.hours + FIRST_ERROR_HOURS, ERROR_HOURS)
        self._square = max(self._square + (error * error - self._square) / counted, 1e-4)
        errors, proposals, weights = np.array([[[observed - terms.item(SMOOTH)]], [[0]], [[1]]])
        self._regression.learn(terms[None, None, INPUTS:], errors, proposals, weights)

    def to_prior(self) -> Dict[str, Any]:
        coefficients = self._regression.coefficients[0].astype(float)
        return {"error": round(self.error, 3), "coefficients": coefficients.round(3).tolist()}

    def state(self) -> Dict[str, Any]:
        figures = {"hours": self.hours, "warm": self.is_warm, "square": self._square}
        return {**figures, "regression": self._regression.state()}

    def restore(self, state: Dict[str, Any]) -> None:
        self.hours, self._square = number(state["hours"], low=0), number(state["square"], low=1e-4)
        self.is_warm = bool(state["warm"])
        self._regression.restore(state["regression"])
