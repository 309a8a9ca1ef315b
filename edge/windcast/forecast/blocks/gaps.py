"""Filling the gaps in a window, from that window alone."""

from typing import List

import numpy as np

from windcast.common.times import HOURS
from windcast.forecast.blocks.base import Block, Recent, Spec, checked_count, hours_of


def held(values: np.ndarray) -> np.ndarray:
    """[rows, steps] with each gap at the value before it, and a leading gap at the one after it.

    A row with no value at all stays NaN.
    """
    present = values == values
    if present.all():
        return values
    first = present.argmax(axis=1)[:, None]
    sources = np.maximum.accumulate(np.where(present, np.arange(values.shape[1]), first), axis=1)
    return np.take_along_axis(values, sources, axis=1)


class Imputation(Block):
    """No features of its own: it fills the gaps in the last `length` steps for the blocks after it.

    A gap gets its signal's entry in `means` for that hour of the day, in UTC, averaged over the
    last `blend` steps so that it starts near the last reading. Readings are never changed.
    """

    keys = ("length", "blend", "means", "step_seconds")
    width = 0

    def __init__(self, spec: Spec, signals: List[str]) -> None:
        self.length = checked_count(spec["length"])
        self._blend = checked_count(spec["blend"])
        self._means = np.array(spec["means"], dtype=float).reshape(HOURS, len(signals))
        self._ages = spec["step_seconds"] * np.arange(self.length - 1, -1, -1)
        self._counts = np.minimum(np.arange(1, self.length + 1), self._blend)[:, None]

    def compute(self, recent: Recent) -> np.ndarray:
        return np.empty((len(recent.times), 0))

    def passed_on(self, recent: Recent) -> Recent:
        windows = recent.windows[:, -self.length :]
        missing = np.isnan(windows)
        if not missing.any():
            return recent
        usual = self._means[hours_of(recent.times[:, None] - self._ages)]
        filled = np.where(missing, usual, windows)
        sums = filled.copy()
        for lag in range(1, min(self._blend, self.length)):
            sums[:, lag:] += filled[:, :-lag]
        return recent._replace(windows=np.where(missing, sums / self._counts, windows))
