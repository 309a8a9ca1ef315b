"""Scoring forecast messages against a site's rows. It shares no code with what it scores.

An origin counts if it lies in the last tenth of the rows, and the wind was observed at it and at
each of the six steps after it. Errors are in m/s, pooled over those steps.
"""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

HORIZON, COVERAGE = 6, 0.9
BLOCK_ORIGINS, RESAMPLES = 72, 2000


@dataclass(frozen=True, eq=False)
class Score:
    squared_errors: np.ndarray
    """In m²/s², the mean over the steps ahead at each origin."""
    coverage: float
    interval_score: float
    """The width in m/s, plus 20 times the distance by which the wind fell outside."""

    @property
    def rmse(self) -> float:
        return float(np.sqrt(self.squared_errors.mean()))


class Observed:
    """The wind of a site's test part."""

    def __init__(self, path: Path) -> None:
        table = pd.read_csv(path, usecols=["time", "wind_speed"])
        table = table[int(len(table) * 0.9) :]
        windows = sliding_window_view(table["wind_speed"].to_numpy(), 1 + HORIZON)
        whole = np.isfinite(windows).all(axis=1)
        self._origins = pd.to_datetime(table["time"], utc=True)[:-HORIZON][whole]
        self._now, self._ahead = windows[whole, :1], windows[whole, 1:]

    @property
    def persistence_rmse(self) -> float:
        return float(np.sqrt(np.mean((self._ahead - self._now) ** 2)))

    def score(self, lines: Iterable[str]) -> Score:
        """Every origin must have a message, so that no model gains by skipping hard ones."""
        forecasts = {pd.Timestamp(m["origin"]): m["forecast"] for m in map(json.loads, lines)}
        if missing := [origin for origin in self._origins if origin not in forecasts]:
            raise SystemExit(f"{len(missing)} origins have no forecast, the first at {missing[0]}")
        speed, lower, upper = (
            np.array([[step[name] for step in forecasts[at][:HORIZON]] for at in self._origins])
            for name in ("speed", "lower", "upper")
        )
        outside = np.abs(self._ahead - self._ahead.clip(lower, upper))
        return Score(
            squared_errors=((speed - self._ahead) ** 2).mean(axis=1),
            coverage=float((outside == 0).mean()),
            interval_score=float((upper - lower + 2 / (1 - COVERAGE) * outside).mean()),
        )


def resampled_ratios(one: Score, other: Score, seed: int = 0) -> np.ndarray:
    """One RMSE over the other, on `RESAMPLES` test parts drawn by a circular block bootstrap.

    Origins are drawn in blocks, because the errors of neighbouring ones go together.
    """
    count = len(one.squared_errors)
    starts = np.random.default_rng(seed).integers(count, size=(RESAMPLES, count // BLOCK_ORIGINS))
    blocks = (np.arange(count)[:, None] + np.arange(BLOCK_ORIGINS)) % count
    above, below = (s.squared_errors[blocks].sum(axis=1)[starts].sum(axis=1) for s in (one, other))
    return np.sqrt(above / below)
