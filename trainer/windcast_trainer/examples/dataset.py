"""Training examples: the device's own features at many origins, and what the wind then did."""

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from windcast.channels import WIND_DIRECTION
from windcast.forecast.features import Features
from windcast.forecast.signals import WIND_U, WIND_V
from windcast_trainer.examples import faults
from windcast_trainer.examples.memory import remembered
from windcast_trainer.examples.timeline import CHUNK, Timeline
from windcast_trainer.series import Series

MAX_ORIGINS = 150_000
"""Beyond this many, origins are thinned: neighbouring ones say much the same."""
MAX_COSTLY_ORIGINS = 8000
SCALING_ORIGINS = 20_000

Spec = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Examples:
    rows: np.ndarray
    """[n]: each origin's row in the series."""
    inputs: np.ndarray
    """float32 [n, features], standardised."""
    targets: np.ndarray
    """float32 [n, 1 or 3, horizon]: the change in speed, u and v, in m/s. NaN if unobserved."""
    anchor: np.ndarray
    """[n]: the speed in m/s that the change starts from."""

    def __len__(self) -> int:
        return len(self.rows)

    def take(self, chosen: np.ndarray | slice) -> "Examples":
        return Examples(*(array[chosen] for array in vars(self).values()))


@dataclass(frozen=True, eq=False)
class Site:
    """A cleaned series, and how it is split. The test part is not in it."""

    series: Series
    horizon: int
    coverage: float
    train_end: int
    """Rows before this one are learned from; the rest validate."""

    @cached_property
    def fingerprint(self) -> str:
        series = self.series
        shape = series.start, series.step_seconds, series.channels, self.horizon, self.train_end
        digest = hashlib.sha256(repr((*shape, self.coverage)).encode())
        digest.update(np.ascontiguousarray(series.values).data)
        return digest.hexdigest()

    @property
    def has_direction(self) -> bool:
        return WIND_DIRECTION in self.series.channels

    @property
    def has_neighbours(self) -> bool:
        return any("." in channel for channel in self.series.channels)

    @property
    def train_days(self) -> float:
        return self.train_end * self.series.step_seconds / 86400

    @cached_property
    def smoothness(self) -> float:
        """How one change of speed correlates with the next: about 0.5 in reanalysis, and about 0
        on a mast, where most of a change is turbulence."""
        changes = np.diff(self.series.speed[: self.train_end])
        return float(np.nansum(changes[1:] * changes[:-1]) / max(np.nansum(changes**2), 1e-9))

    @cached_property
    def train_rows(self) -> np.ndarray:
        """[origins]: row numbers in the series, rising. So are `validation_rows`."""
        return self._origins(0, self.train_end)

    @cached_property
    def validation_rows(self) -> np.ndarray:
        return self._origins(self.train_end, len(self.series))

    def _origins(self, first: int, end: int) -> np.ndarray:
        """Rows with a wind speed, whose steps ahead lie before `end` and are not all missing."""
        seen = ~np.isnan(self.series.speed[first:end])
        if len(seen) <= self.horizon:
            return np.zeros(0, dtype=int)
        ahead = sliding_window_view(seen[1:], self.horizon).sum(axis=1) > 0
        rows = first + np.flatnonzero(seen[: len(ahead)] & ahead)
        return _strided(rows, MAX_ORIGINS)


def _strided(rows: np.ndarray, limit: int) -> np.ndarray:
    """Every nth of the rows, to leave about `limit` at most, so that their windows are views.

    The phase moves on after each chunk, or else some hours of the day would never be origins.
    """
    stride = -(-len(rows) // limit)
    return rows[rows % stride == rows // (stride * CHUNK) % stride] if stride > 1 else rows


def evenly(rows: np.ndarray, limit: int) -> np.ndarray:
    """At most `limit` of the row numbers, evenly spread from the first to the last."""
    return rows[np.linspace(0, len(rows) - 1, min(len(rows), limit)).round().astype(int)]


class Dataset:
    """A site's examples under one choice of features, scaled by the training part alone."""

    def __init__(self, site: Site, spec: Spec) -> None:
        self.site = site
        self._series = site.series.select(spec["channels"])
        self.features = Features(spec)
        self._whole = self.timeline(self._series.values)
        if "mean" not in spec:
            rows = self._affordable(site.train_rows)
            rows = rows[np.arange(len(rows)) // CHUNK % max(len(rows) // SCALING_ORIGINS, 1) == 0]
            scaling = _scaling(self.features, self._whole.raw_features(self.features, rows))
            self.features = Features({**spec, **scaling})
        self.train = self.examples(self._whole, site.train_rows)

    @property
    def signals(self) -> np.ndarray:
        """[rows, signals]"""
        return self._whole.signals

    @cached_property
    def validation(self) -> Examples:
        return self.examples(self._whole, self.site.validation_rows)

    @cached_property
    def faulty(self) -> Examples:
        """The training examples again, with faults in their inputs."""
        values = faults.with_faults(self._series, seed=0)
        return self.examples(self.timeline(values), self.site.train_rows)

    @cached_property
    def alone(self) -> Examples | None:
        """The training examples again, with all neighbours silent."""
        if not any("." in channel for channel in self._series.channels):
            return None
        values = faults.without_neighbours(self._series)
        return self.examples(self.timeline(values), self.site.train_rows)

    def timeline(self, values: np.ndarray) -> Timeline:
        """`values` is [steps, channels] in canonical units: the series, or a copy with faults."""
        series = replace(self._series, values=values)
        memory = remembered(series) if self.features.reads_memory else None
        return Timeline(self.features.signals, values, series.times, memory)

    def examples(self, timeline: Timeline, rows: np.ndarray) -> Examples:
        rows = self._affordable(rows[~np.isnan(timeline.anchor[rows])])
        names = self.features.signals.names
        columns = [0, *(names.index(name) for name in (WIND_U, WIND_V) if name in names)]
        now = timeline.signals[rows][:, columns]
        now[:, 0] = timeline.anchor[rows]
        ahead = self._whole.signals[:, columns][rows[:, None] + 1 + np.arange(self.site.horizon)]
        targets = (ahead.transpose(0, 2, 1) - now[:, :, None]).astype(np.float32, order="C")
        return Examples(rows, timeline.inputs(self.features, rows), targets, timeline.anchor[rows])

    def _affordable(self, rows: np.ndarray) -> np.ndarray:
        return evenly(rows, MAX_COSTLY_ORIGINS) if self.features.costly else rows


def _scaling(features: Features, raw: np.ndarray) -> Spec:
    """Overwrites `raw`, which is large."""
    unknown = ~np.isfinite(raw)
    counts = np.maximum(len(raw) - unknown.sum(axis=0), 1)
    raw[unknown] = 0
    mean = raw.sum(axis=0) / counts
    raw -= mean
    raw[unknown] = 0
    spread = np.sqrt(np.einsum("ij,ij->j", raw, raw) / counts)
    bounded = np.repeat(
        [block.bounded for block in features.blocks], [block.width for block in features.blocks]
    )
    mean = np.where(bounded, 0, mean)
    scale = np.where(bounded | (spread < 1e-6), 1, spread)
    return {
        "mean": [float(f"{value:.5g}") for value in mean],
        "scale": [float(f"{value:.3g}") for value in scale],
    }
