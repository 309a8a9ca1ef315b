"""Scoring forecasts against a site's rows. It shares no code with what it scores.

An origin counts if it lies in the last tenth of the rows, and the wind was observed at it and at
each of the six steps after it. Figures are in m/s, pooled over those steps.
"""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from scripts.bench.peers.common import HORIZON, LEVELS, Forecasts, sampled
from scripts.bench.stretches import Stretch

COVERAGE = 0.9
QUANTILES = ["--quantiles", ",".join(map(str, LEVELS))]
"""The flags with which `windcast replay` gives what is scored."""


@dataclass(frozen=True, eq=False)
class Score:
    """Each is [origins, HORIZON]."""

    error: np.ndarray
    crps: np.ndarray
    """Twice the mean pinball loss of the quantiles."""
    interval_score: np.ndarray
    """The width, plus 20 times the distance by which the wind fell outside."""
    held: np.ndarray

    @property
    def squared_error(self) -> np.ndarray:
        return np.square(self.error)

    @property
    def rmse(self) -> float:
        return float(np.sqrt(self.squared_error.mean()))


class Observed:
    """The wind at the origins of a site's test part, or at a `sample` of so many of them."""

    def __init__(self, path: Path, sample: int | None = None) -> None:
        site = Stretch.read(path)
        windows, first = sliding_window_view(site.speed, 1 + HORIZON), int(len(site) * 0.9)
        rows = first + np.flatnonzero(np.isfinite(windows[first:]).all(axis=1))
        self.rows = rows if sample is None else sampled(rows, sample)
        self.times = site.times[self.rows]
        self._now, self._ahead = windows[self.rows, :1], windows[self.rows, 1:]

    @property
    def persistence(self) -> Score:
        """It is sure of itself, so its CRPS is its absolute error."""
        speed = self._now.repeat(HORIZON, axis=1)
        return self.score(Forecasts(speed, speed[..., None].repeat(len(LEVELS), axis=2)))

    def score(self, forecasts: Forecasts) -> Score:
        truth, (speed, quantiles) = self._ahead, forecasts
        if not (np.isfinite(speed).all() and np.isfinite(quantiles).all()):
            raise SystemExit("a forecast is missing, and no model may gain by skipping hard ones")
        lower, upper, above = quantiles[..., 0], quantiles[..., -1], truth[..., None] - quantiles
        outside = np.abs(truth - truth.clip(lower, upper))
        return Score(
            error=speed - truth,
            crps=2 * np.maximum(LEVELS * above, (LEVELS - 1) * above).mean(axis=2),
            interval_score=upper - lower + 2 / (1 - COVERAGE) * outside,
            held=outside == 0,
        )

    def score_messages(self, lines: Iterable[str]) -> Score:
        """Of a replay with the flags QUANTILES."""
        messages = {
            datetime.fromisoformat(message["origin"]).timestamp(): message["forecast"][:HORIZON]
            for message in map(json.loads, lines)
        }
        if missing := [time for time in self.times if time not in messages]:
            raise SystemExit(f"{len(missing)} origins have no forecast")
        speed, quantiles = (
            np.array([[step[name] for step in messages[time]] for time in self.times])
            for name in ("speed", "quantiles")
        )
        return self.score(Forecasts(speed, quantiles))
