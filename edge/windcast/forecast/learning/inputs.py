"""The inputs of the correction, in groups. To add some, add a group here."""

import math
from typing import List, NamedTuple

import numpy as np

from windcast.channels import PRESSURE, WIND_DIRECTION, WIND_SPEED
from windcast.common.times import DAY_SECONDS, HOUR_SECONDS, YEAR_SECONDS
from windcast.forecast.history import History
from windcast.forecast.memory import SiteMemory, sector_of
from windcast.forecast.model import Prediction

MAX_MODEL_INPUTS = 128
"""The correction's memory, and the saved state, grow with their square."""
PRESSURE_SECONDS = 3 * HOUR_SECONDS
_HOUR_RATES = np.array([1, 1, 2, 2]) * 2 * np.pi / DAY_SECONDS
_HOUR_PHASES = np.array([0, 1, 0, 1]) * np.pi / 2


class Group(NamedTuple):
    name: str
    width: int
    prior: float
    """What each input, being of order one, is expected to explain, in standard errors."""


class Inputs:
    def __init__(self, columns: List[int], step_seconds: int) -> None:
        """`columns` are those of the model's own features that the bundle offers."""
        if len(columns) > MAX_MODEL_INPUTS:
            raise ValueError(f"the correction has more than {MAX_MODEL_INPUTS} inputs")
        self._columns = np.array(columns, dtype=int)
        self._pressure_lag = min(max(PRESSURE_SECONDS // step_seconds, 1), 36)
        self.groups = [
            Group("features", len(columns), 0.015),
            Group("bias", 1, 0.04),
            Group("output", 3, 0.03),
            Group("memory", 3, 0.05),
            Group("direction", 10, 0.02),
            Group("hour", 16, 0.02),
        ]

    def compute(
        self,
        prediction: Prediction,
        speeds: np.ndarray,
        usual: np.ndarray,
        times: np.ndarray,
        history: History,
        memory: SiteMemory,
    ) -> np.ndarray:
        """[distances, inputs], each of order one, and 0 where it is not known.

        `speeds` are the uncorrected ones for those `times`, and `usual` is climatology's
        [3, distances], all in m/s.
        """
        step = history.steps[-1]
        now, scale = step.values[WIND_SPEED], max(float(usual[1:, 0].sum()) / 3.3, 0.2)
        strength = (now - usual.item(0)) / scale
        direction = step.values.get(WIND_DIRECTION) if now > 0 else None
        angle, known = math.radians(direction or 0), direction is not None
        compass = [known * 1.4 * f(n * angle) for n in (1, 2) for f in (math.sin, math.cos)]
        falling = self._pressure_change(history)
        hours = 1.4 * np.sin(times[:, None] * _HOUR_RATES + _HOUR_PHASES)
        year = 2 * math.pi * step.time / YEAR_SECONDS
        crossed = [1.4 * math.sin(year), 1.4 * math.cos(year), *compass[:2]]
        daily = memory.daily.shrunk
        effect = memory.sectors.shrunk.item(sector_of(direction)) if direction is not None else 0
        first, last = (
            4 * (prediction.speeds[n] - now) / max(prediction.below[n] + prediction.above[n], 0.1)
            for n in (0, -1)
        )

        table = np.empty((len(times), sum(group.width for group in self.groups)))
        at = len(self._columns)
        table[:, :at] = prediction.features.take(self._columns)
        table[:, at : at + 3] = 1, first, last
        table[:, at + 3] = (speeds - now) * (2 / scale)
        table[:, at + 4] = (speeds - usual[0]) / scale
        table[:, at + 5] = daily.take(times % DAY_SECONDS // HOUR_SECONDS)
        table[:, at + 5] -= daily.item(step.time % DAY_SECONDS // HOUR_SECONDS)
        table[:, at + 5] *= 3 / scale
        table[:, at + 6] = 2 * effect / scale
        table[:, at + 7 : at + 17] = [
            *compass,
            *(part * strength for part in compass),
            *(part * falling for part in compass[:2]),
        ]
        table[:, at + 17 : at + 21] = hours
        table[:, at + 21 : at + 25] = hours * strength
        table[:, at + 25 :] = (hours[:, :2, None] * crossed).reshape(len(times), -1)
        return np.clip(table, -8, 8, out=table)

    def _pressure_change(self, history: History) -> float:
        """In hPa, over about three hours."""
        steps = history.steps
        now = steps[-1].values.get(PRESSURE)
        before = steps[max(-1 - self._pressure_lag, -len(steps))].values.get(PRESSURE)
        return 0.0 if now is None or before is None else now - before


def daily_waves(times: np.ndarray, count: int) -> np.ndarray:
    """[times, 2 * count]: the cosine and sine of each of the day's first harmonics."""
    return harmonics(np.exp(times % DAY_SECONDS * (2j * np.pi / DAY_SECONDS)), count)


def harmonics(turns: np.ndarray, count: int) -> np.ndarray:
    """The same of angles that are given as complex numbers of size 1, or as 0 if unknown."""
    # The view of a complex number is its cosine and sine.
    return np.asarray(turns[:, None] ** np.arange(1, count + 1)).view(float)
