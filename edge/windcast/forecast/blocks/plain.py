"""Features that are the signals themselves, their changes, and the time."""

import math
from typing import List, Optional, Sequence

import numpy as np

from windcast.forecast.blocks.base import Block, Recent, Spec, columns_of, rows_of

DAY_SECONDS = 86400
YEAR_SECONDS = 31_556_952


class Cells(Block):
    """Features that are each one cell of the window, or one less another.

    Such blocks are most of a model's inputs, and those that lie side by side are read as one.
    """

    def __init__(self, firsts: np.ndarray, seconds: np.ndarray, signals: int) -> None:
        """Cells count back from the end of the flattened window; one given twice stands alone."""
        self._cells, self._signals = np.array([firsts.ravel(), seconds.ravel()]), signals
        self._shares = (self._cells[0] != self._cells[1]).astype(float)
        self.length = -(int(self._cells.min(initial=-1)) // signals)
        self.width = firsts.size

    def compute(self, recent: Recent) -> np.ndarray:
        flat = recent.windows[:, -self.length :].reshape(-1, self.length * self._signals)
        return flat.take(self._cells[0], 1) - self._shares * flat.take(self._cells[1], 1)

    def joined(self, following: Block) -> Optional[Block]:
        if not isinstance(following, Cells):
            return None
        firsts, seconds = np.concatenate([self._cells, following._cells], axis=1)
        return Cells(firsts, seconds, self._signals)


def _cells(lags: Sequence[int], names: Sequence[str], signals: List[str]) -> np.ndarray:
    """[lags, names]"""
    return rows_of(lags)[:, None] * len(signals) + columns_of(names, signals)


class Window(Cells):
    """The last `length` steps of some signals, step by step, oldest first."""

    def __init__(self, spec: Spec, signals: List[str]) -> None:
        cells = _cells(range(spec["length"])[::-1], spec["signals"], signals)
        super().__init__(cells, cells, len(signals))


class Changes(Cells):
    """How some signals moved between each lag and the next: with [0, 1, 3], two features each."""

    def __init__(self, spec: Spec, signals: List[str]) -> None:
        cells = _cells(spec["lags"], spec["signals"], signals)
        super().__init__(cells[:-1], cells[1:], len(signals))


class Spans(Block):
    """Averages over `spans`, each a pair of lags with both ends included, of what is present."""

    def __init__(self, spec: Spec, signals: List[str]) -> None:
        first, last = np.array(spec["spans"], dtype=int).T
        lags = np.arange(last.max(), -1, -1)[:, None]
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

    def __init__(self, spec: Spec, signals: List[str]) -> None:
        super().__init__(spec, signals)
        self._columns = columns_of(spec["signals"], signals)
        self.width *= len(self._columns)

    def compute(self, recent: Recent) -> np.ndarray:
        steps = recent.windows[:, -self.length :].take(self._columns, 2).transpose(0, 2, 1)
        return self._average(steps.reshape(-1, self.length)).reshape(len(steps), self.width)


class Absence(Block):
    """1 for each of some signals that is missing at the origin, and 0 otherwise."""

    bounded = True

    def __init__(self, spec: Spec, signals: List[str]) -> None:
        self._columns = columns_of(spec["signals"], signals)
        self.width = len(self._columns)

    def compute(self, recent: Recent) -> np.ndarray:
        return np.isnan(recent.windows[:, -1].take(self._columns, 1))


class Seasons(Block):
    """The four products of the day's and the year's sine and cosine: the daily cycle of the wind
    comes with the sun, so it moves and grows with the season."""

    bounded = True
    width = 4
    _DAY_PHASES = np.array([0, 0, 1, 1]) * np.pi / 2
    _YEAR_PHASES = np.array([0, 1, 0, 1]) * np.pi / 2

    def __init__(self, spec: Spec, signals: List[str]) -> None:
        pass

    def compute(self, recent: Recent) -> np.ndarray:
        turns = 2 * np.pi * recent.times[:, None]
        day = np.sin(turns / DAY_SECONDS + self._DAY_PHASES)
        return 2 * day * np.sin(turns / YEAR_SECONDS + self._YEAR_PHASES)


class Clock(Block):
    """Sine and cosine of some harmonics of the `day` and of the `year`, in UTC."""

    bounded = True

    def __init__(self, spec: Spec, signals: List[str]) -> None:
        cycles = [n / DAY_SECONDS for n in spec["day"]] + [n / YEAR_SECONDS for n in spec["year"]]
        self._rates = np.repeat(2 * np.pi * np.array(cycles, dtype=float), 2)
        self._phases = np.tile([0, np.pi / 2], len(cycles))
        self.width = len(self._rates)

    def compute(self, recent: Recent) -> np.ndarray:
        return np.sin(recent.times[:, None] * self._rates + self._phases)
