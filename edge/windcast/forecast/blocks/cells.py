"""Features that are the signals themselves, and their changes."""

from typing import List, Optional, Sequence

import numpy as np

from windcast.forecast.blocks.base import Block, Recent, Spec, checked_count, columns_of, rows_of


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

    keys = ("signals", "length")

    def __init__(self, spec: Spec, signals: List[str]) -> None:
        cells = _cells(range(checked_count(spec["length"]))[::-1], spec["signals"], signals)
        super().__init__(cells, cells, len(signals))


class Changes(Cells):
    """How some signals moved between each lag and the next: with [0, 1, 3], two features each."""

    keys = ("signals", "lags")

    def __init__(self, spec: Spec, signals: List[str]) -> None:
        cells = _cells(spec["lags"], spec["signals"], signals)
        super().__init__(cells[:-1], cells[1:], len(signals))
