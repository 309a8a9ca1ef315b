"""The rows of a site that are replayed: as they are, with gaps cut in, or with random wind."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

GAP_STEPS = (24, 28)
STEPS_BETWEEN_GAPS = (60, 200)
"""Both are drawn evenly from the least to the most, so a sixth of the rows are silent."""


@dataclass(frozen=True, eq=False)
class Stretch:
    """Rows of a canonical CSV, one for every step. Those before `first` only warm up."""

    cells: pd.DataFrame
    """As text, so that writing them changes no number."""
    times: np.ndarray
    """[rows], in Unix seconds."""
    first: int = 0

    @classmethod
    def read(cls, path: Path) -> "Stretch":
        cells = pd.read_csv(path, dtype=str, keep_default_na=False)
        stamps = pd.to_datetime(cells["time"], utc=True).dt.tz_localize(None)
        times = stamps.to_numpy().astype("datetime64[s]").astype(np.int64)
        if len(np.unique(np.diff(times))) != 1:
            raise SystemExit(f"{path} needs a row for every step; write it with `windcast data`")
        return cls(cells, times)

    def __len__(self) -> int:
        return len(self.times)

    @property
    def speed(self) -> np.ndarray:
        """[rows], in m/s. NaN is missing."""
        return np.array([float(cell or "nan") for cell in self.cells["wind_speed"].tolist()])

    def rows(self, start: int, end: int) -> "Stretch":
        return Stretch(self.cells.iloc[start:end], self.times[start:end], self.first - start)

    def to_csv(self) -> str:
        """A row without a time is left out."""
        return str(self.cells[self.cells["time"] != ""].to_csv(index=False))

    def with_gaps(self, whole_rows: bool, seed: int) -> "Stretch":
        """With gaps after the warm-up, in all channels or in the wind speed alone."""
        random, silent = np.random.default_rng([seed, whole_rows]), np.zeros(len(self), bool)
        end = self.first
        while end < len(self):
            start = end + int(random.integers(*STEPS_BETWEEN_GAPS, endpoint=True))
            end = start + int(random.integers(*GAP_STEPS, endpoint=True))
            silent[start:end] = end < len(self)  # A replay ends with the last row that it gets.
        cells = self.cells.copy()
        cells.loc[silent, list(cells.columns) if whole_rows else ["wind_speed"]] = ""
        return replace(self, cells=cells)

    def with_random_wind(self, rows: slice, speeds: np.ndarray) -> "Stretch":
        """With the wind speed of these rows drawn from `speeds`, each by itself."""
        cells, column = self.cells.copy(), self.cells["wind_speed"].to_numpy(object, copy=True)
        drawn = np.random.default_rng(0).choice(speeds[np.isfinite(speeds)], len(column[rows]))
        column[rows] = drawn.astype(str)
        cells["wind_speed"] = column
        return replace(self, cells=cells)
