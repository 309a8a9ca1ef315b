"""Means of the signals, flags for those that are missing, and the time."""

import math
from typing import List, Tuple

import numpy as np

from windcast.common.times import DAY_SECONDS, YEAR_SECONDS
from windcast.forecast.blocks.base import Block, Recent, Spec, checked_count, columns_of


class Spans(Block):
    """Averages over `spans`, each a pair of lags with both ends included, of what is present."""

    keys: Tuple[str, ...] = ("spans",)

    def __init__(self, spec: Spec, signals: List[str]) -> None:
        first, last = np.array(spec["spans"], dtype=int).T
        lags = np.arange(checked_count(last.max(), low=0), -1, -1)[:, None]
        members = (first <= lags) & (lags <= last)
        self._shares = members / np.maximum(members.sum(axis=0), 1)
        self.length, self.width = members.shape

    def _average(self, values: np.ndarray) -> np.ndarray:
        means = values.dot(self._shares)
        if len(means) == 1 and not math.isnan(sum(means[0].tolist())):
            return means  # The device's usual case: one origin, and no gap.
        present = values == values
        shares = present.dot(self._shares)
        shares[shares == 0] = np.nan
        return np.where(present, values, 0.0).dot(self._shares) / shares


class Means(Spans):
    """The mean of each of some `signals` in each span."""

    keys = ("signals", "spans")

    def __init__(self, spec: Spec, signals: List[str]) -> None:
        super().__init__(spec, signals)
        self._columns = columns_of(spec["signals"], signals)
        self.width *= len(self._columns)

    def compute(self, recent: Recent) -> np.ndarray:
        steps = recent.windows[:, -self.length :].take(self._columns, 2).transpose(0, 2, 1)
        return self._average(steps.reshape(-1, self.length)).reshape(len(steps), self.width)


class Absence(Block):
    """1 for each of some signals that is missing at the origin, and 0 otherwise."""

    keys = ("signals",)
    bounded = True

    def __init__(self, spec: Spec, signals: List[str]) -> None:
        self._columns = columns_of(spec["signals"], signals)
        self.width = len(self._columns)

    def compute(self, recent: Recent) -> np.ndarray:
        return np.isnan(recent.windows[:, -1].take(self._columns, 1))


class Seasons(Block):
    """The four products of the day's and the year's sine and cosine: the daily cycle of the wind
    comes with the sun, so it moves and grows with the season."""

    keys = ()
    bounded = True
    width = 4
    _RATES = np.repeat([2 * np.pi / DAY_SECONDS, 2 * np.pi / YEAR_SECONDS], 4)
    _PHASES = np.array([0, 0, 1, 1, 0, 1, 0, 1]) * np.pi / 2

    def __init__(self, spec: Spec, signals: List[str]) -> None:
        pass

    def compute(self, recent: Recent) -> np.ndarray:
        waves = np.sin(recent.times[:, None] * self._RATES + self._PHASES)
        return 2 * waves[:, :4] * waves[:, 4:]


class Clock(Block):
    """Sine and cosine of some harmonics of the `day` and of the `year`, in UTC."""

    keys = ("day", "year")
    bounded = True

    def __init__(self, spec: Spec, signals: List[str]) -> None:
        cycles = [n / DAY_SECONDS for n in spec["day"]] + [n / YEAR_SECONDS for n in spec["year"]]
        self._rates = np.repeat(2 * np.pi * np.array(cycles, dtype=float), 2)
        self._phases = np.tile([0, np.pi / 2], len(cycles))
        self.width = len(self._rates)

    def compute(self, recent: Recent) -> np.ndarray:
        return np.sin(recent.times[:, None] * self._rates + self._phases)
