"""The inputs of the correction, in groups. To add some, add a group here."""

import math
from typing import List, NamedTuple, Sequence

import numpy as np

from windcast.channels import PRESSURE, WIND_DIRECTION, WIND_SPEED
from windcast.common.times import DAY_SECONDS, HOUR_SECONDS, YEAR_SECONDS
from windcast.forecast.history import History
from windcast.forecast.learning.timetable import Timetable
from windcast.forecast.memory import SiteMemory, sector_of
from windcast.forecast.model import Prediction

MAX_MODEL_INPUTS = 128
"""The correction's memory, and the saved state, grow with their square."""
PRESSURE_SECONDS = 3 * HOUR_SECONDS
_HOUR_RATES = np.array([1, 1, 2, 2]) * 2 * np.pi / DAY_SECONDS
_HOUR_PHASES = np.array([0, 1, 0, 1]) * np.pi / 2
_ONE, _CHANGE, _DEPARTURE, _CYCLE, *_WAVES = range(8)
"""The terms that differ by distance: none, the speed less the last one, the speed less the usual,
the change in the site's daily cycle, and the sine and cosine of the day's first two harmonics."""


class Group(NamedTuple):
    name: str
    width: int
    prior: float
    """What each input, being of order one, is expected to explain, in standard errors."""


class Inputs:
    """Each input is a factor that holds for the origin, times a term of the distance."""

    def __init__(self, columns: List[int], distances: np.ndarray, step_seconds: int) -> None:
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
        self._terms = np.array(
            [
                *[_ONE] * (len(columns) + 1),
                *(_ONE, _ONE, _CHANGE),
                *(_DEPARTURE, _CYCLE, _ONE),
                *[_ONE] * 10,
                *(*_WAVES, *_WAVES, *[_WAVES[0]] * 4, *[_WAVES[1]] * 4),
            ]
        )
        """Each input's term. `_factors` has the same lines."""
        self._timetable = Timetable(distances, step_seconds, _terms_of_time)

    def compute(
        self,
        prediction: Prediction,
        speeds: np.ndarray,
        usual: np.ndarray,
        history: History,
        memory: SiteMemory,
    ) -> np.ndarray:
        """[distances, inputs], each of order one, and 0 where it is not known.

        `speeds` are the uncorrected ones, and `usual` is climatology's [3, distances], in m/s.
        """
        time, values = history.steps[-1]
        (terms, hours), daily = self._timetable.at(time), memory.daily.shrunk
        terms[_CHANGE], terms[_DEPARTURE] = speeds - values[WIND_SPEED], speeds - usual[0]
        terms[_CYCLE] = daily.take(hours) - daily.item(time % DAY_SECONDS // HOUR_SECONDS)
        own = self._factors(prediction, usual[:, 0].tolist(), history, memory)
        factors = np.concatenate([prediction.features.take(self._columns), own])
        return np.minimum(np.maximum(terms.T.take(self._terms, 1) * factors, -8.0), 8.0)

    def _factors(
        self, prediction: Prediction, usual: List[float], history: History, memory: SiteMemory
    ) -> List[float]:
        """Of all groups but the first. `usual` is climatology's for the next step."""
        time, values = history.steps[-1]
        now, scale = values[WIND_SPEED], max((usual[1] + usual[2]) / 3.3, 0.2)
        strength, falling = (now - usual[0]) / scale, self._pressure_change(history)
        east = north = east_twice = north_twice = effect = 0.0
        if now > 0 and WIND_DIRECTION in values:
            angle = math.radians(values[WIND_DIRECTION])
            east, north = 1.4 * math.sin(angle), 1.4 * math.cos(angle)
            east_twice, north_twice = 1.4 * math.sin(2 * angle), 1.4 * math.cos(2 * angle)
            effect = memory.sectors.shrunk.item(sector_of(values[WIND_DIRECTION]))
        compass, year = (east, north, east_twice, north_twice), 2 * math.pi * time / YEAR_SECONDS
        crossed = 1.4 * math.sin(year), 1.4 * math.cos(year), east, north
        first, last = [
            4 * (prediction.speeds[n] - now) / max(prediction.below[n] + prediction.above[n], 0.1)
            for n in (0, -1)
        ]
        return [
            1.0,
            *(first, last, 2 / scale),
            *(1 / scale, 3 / scale, 2 * effect / scale),
            *(*compass, *[part * strength for part in compass], east * falling, north * falling),
            *(*[1.0] * 4, *[strength] * 4, *crossed, *crossed),
        ]

    def _pressure_change(self, history: History) -> float:
        """In hPa, over about three hours."""
        steps = history.steps
        now = steps[-1].values.get(PRESSURE)
        before = steps[max(-1 - self._pressure_lag, -len(steps))].values.get(PRESSURE)
        return 0.0 if now is None or before is None else now - before


def _terms_of_time(times: np.ndarray) -> Sequence[np.ndarray]:
    """[origins, terms, distances], with room for the terms that need more; and each time's hour."""
    seconds = times % DAY_SECONDS
    terms = np.ones((len(times), _WAVES[-1] + 1, times.shape[1]))
    terms[:, _WAVES] = 1.4 * np.sin(seconds[:, None] * _HOUR_RATES[:, None] + _HOUR_PHASES[:, None])
    return terms, seconds // HOUR_SECONDS


def daily_waves(times: np.ndarray, count: int) -> np.ndarray:
    """[times, 2 * count]: the cosine and sine of each of the day's first harmonics."""
    return harmonics(np.exp(times % DAY_SECONDS * (2j * np.pi / DAY_SECONDS)), count)


def harmonics(turns: np.ndarray, count: int) -> np.ndarray:
    """The same of angles that are given as complex numbers of size 1, or as 0 if unknown."""
    # The view of a complex number is its cosine and sine.
    return np.asarray(turns[:, None] ** np.arange(1, count + 1)).view(float)
