"""The device's own features, for many origins of a series at once."""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from windcast.forecast.blocks.base import Recent
from windcast.forecast.features import MAX_WINDOW, Features
from windcast.forecast.signals import Signals

CHUNK = 512
"""Origins whose features are made at once: few enough to stay in the processor's cache."""


class Timeline:
    """One version of a series, as a device would have known it at each step.

    `values` is [steps, channels] in canonical units, the wind speed first, and `times` is [steps]
    in Unix seconds. `anchor` is [steps], the last known speed in m/s, and `age` its age in steps.
    `memory` is [steps, figures], from `memory.remembered`, for features that read it.
    """

    def __init__(
        self,
        signals: Signals,
        values: np.ndarray,
        times: np.ndarray,
        memory: np.ndarray | None = None,
    ) -> None:
        self.signals = signals.compute(values)
        self._times, self._memory = times, memory
        steps = np.arange(len(values))
        last = np.maximum.accumulate(np.where(np.isnan(values[:, 0]), -MAX_WINDOW, steps))
        self.age = (steps - last).astype(float)
        self.anchor = np.where(self.age < MAX_WINDOW, values[np.maximum(last, 0), 0], np.nan)

    def windows(self, length: int) -> np.ndarray:
        """A view of [steps, length, signals]."""
        padding = np.full((length - 1, self.signals.shape[1]), np.nan)
        padded = np.concatenate([padding, self.signals])
        return sliding_window_view(padded, length, axis=0).transpose(0, 2, 1)

    def memory_at(self, rows: np.ndarray | slice) -> np.ndarray | None:
        return None if self._memory is None else self._memory[rows].astype(float)

    def raw_features(self, features: Features, rows: np.ndarray) -> np.ndarray:
        """[rows, features], before they are standardised."""
        return np.concatenate([np.empty((0, features.width)), *self._chunks(features, rows)])

    def inputs(self, features: Features, rows: np.ndarray) -> np.ndarray:
        """float32 [rows, features], standardised."""
        inputs, done = np.empty((len(rows), features.width), np.float32), 0
        for raw in self._chunks(features, rows):
            inputs[done : done + len(raw)] = features.standardise(raw)
            done += len(raw)
        return inputs

    def _chunks(self, features: Features, rows: np.ndarray) -> Iterator[np.ndarray]:
        windows = self.windows(features.length)
        spacing = max(int(np.median(np.diff(rows))), 1) if len(rows) > 1 else 1
        for chunk in np.split(rows, np.flatnonzero(np.diff(rows // (spacing * CHUNK))) + 1):
            if not len(chunk):
                continue
            # Slices of the windows are views, so a long window costs only the blocks that read it.
            stride = int(np.gcd.reduce(np.diff(chunk))) or 1
            part = chunk if features.costly else slice(chunk[0], chunk[-1] + 1, stride)
            recent = Recent(
                windows[part],
                self.anchor[part],
                self.age[part],
                self._times[part],
                self.memory_at(part),
            )
            raw = features.raw(recent)
            yield raw if len(raw) == len(chunk) else raw[(chunk - chunk[0]) // stride]


def columns_of_kind(features: Features, kind: str) -> list[int]:
    """Where the features of all blocks of one kind are in the input."""
    kinds = [block["kind"] for block in features.spec["blocks"]]
    widths = [block.width for block in features.blocks]
    return np.flatnonzero(np.repeat(kinds, widths) == kind).tolist()
