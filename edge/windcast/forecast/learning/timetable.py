"""What depends on the time alone is worked out for many steps at once, which costs little more."""

from typing import Callable, Dict, Sequence

import numpy as np

ORIGINS = 48


class Timetable:
    def __init__(
        self,
        distances: np.ndarray,
        step_seconds: int,
        tables_for: Callable[[np.ndarray], Sequence[np.ndarray]],
    ) -> None:
        """`distances` are in steps. `tables_for` takes times in Unix seconds, [origins, distances],
        and gives some tables, each [origins, ...]."""
        self._leads, self._step_seconds = distances * step_seconds, step_seconds
        self._tables_for = tables_for
        self._rows: Dict[int, Sequence[np.ndarray]] = {}

    def at(self, origin: int) -> Sequence[np.ndarray]:
        """That origin's row of each table."""
        if origin not in self._rows:
            origins = origin + self._step_seconds * np.arange(ORIGINS, dtype=np.int64)
            tables = self._tables_for(origins[:, None] + self._leads)
            self._rows = dict(zip(origins.tolist(), zip(*tables)))
        return self._rows[origin]
