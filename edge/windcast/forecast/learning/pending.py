"""Forecasts that wait for their time, so that the device can learn from each by itself."""

from typing import Any, Dict, Tuple

import numpy as np

from windcast.common.validation import array, pack, unpack

OVERLAP = 6
"""How many forecasts of one distance wait at once. Of a longer distance only every nth is kept:
neighbouring ones make much the same error, and the saved state stays small."""


class Pending:
    def __init__(self, distances: np.ndarray, strides: np.ndarray, width: int) -> None:
        """`distances` and `strides` are in steps. A forecast is `width` numbers."""
        self._distances, self._strides = distances, strides
        self._records = np.zeros((len(distances), OVERLAP, width), np.float32)
        self._targets = np.full((len(distances), OVERLAP), np.nan)

    def add(self, step: int, records: np.ndarray, places: np.ndarray) -> None:
        """Of `records`, [distances, width], made at that number of step, keep those at `places`."""
        targets = step + self._distances
        turns, rest = np.divmod(targets, self._strides)
        kept = places[rest[places] == 0]
        where = kept, turns[kept] % OVERLAP
        self._records[where], self._targets[where] = records[kept], targets[kept]

    def due(self, step: int) -> Tuple[np.ndarray, np.ndarray]:
        """The places among the distances that have a forecast for that step, and those records."""
        places, slots = np.nonzero(self._targets == step)
        return places, self._records[places, slots]

    def clear(self) -> None:
        self._targets[:] = np.nan

    def state(self) -> Dict[str, Any]:
        waits = ~np.isnan(self._targets)
        return {
            "waits": waits.tolist(),
            "targets": self._targets[waits].tolist(),
            "records": pack(self._records[waits]),
        }

    def restore(self, state: Dict[str, Any]) -> None:
        waits = array(state["waits"], self._targets.shape).astype(bool)
        count = int(waits.sum())
        self._targets[waits] = array(state["targets"], (count,))
        self._records[waits] = unpack(state["records"], (count, self._records.shape[2]))
