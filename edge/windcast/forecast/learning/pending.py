"""Forecasts that wait for their time, so that the device can learn from each by itself."""

from typing import Any, Dict

import numpy as np

from windcast.common.validation import array, pack, unpack

OVERLAP = 6
"""How many forecasts of one distance wait at once. Of a longer distance only every nth is kept:
neighbouring ones make much the same error, and the saved state stays small."""


class Pending:
    def __init__(self, distances: np.ndarray, strides: np.ndarray, width: int) -> None:
        """`distances` and `strides` are in steps. A forecast is `width` numbers."""
        self._timing, self._width = list(zip(distances.tolist(), strides.tolist())), width
        self._waiting: Dict[int, Dict[int, np.ndarray]] = {}
        """The records, by the number of the step that they are for, and then by place."""

    def add(self, step: int, records: np.ndarray, places: np.ndarray) -> None:
        """Of `records`, [distances, width], made at that number of step, keep those at `places`.

        They are not copied, so the caller must not change them afterwards.
        """
        if len(self._waiting) > OVERLAP * len(self._timing):  # Some steps never had a reading.
            self._waiting = {target: due for target, due in self._waiting.items() if target > step}
        for place in places.tolist():
            distance, stride = self._timing[place]
            if (step + distance) % stride == 0:
                self._waiting.setdefault(step + distance, {})[place] = records[place]

    def due(self, step: int) -> Dict[int, np.ndarray]:
        """Hand over the records for that step, by their places among the distances."""
        return self._waiting.pop(step, {})

    def clear(self) -> None:
        self._waiting = {}

    def state(self) -> Dict[str, Any]:
        """Each distance has OVERLAP slots, which its forecasts take in turn."""
        targets = np.full((len(self._timing), OVERLAP), np.nan)
        records = np.zeros((*targets.shape, self._width), np.float32)
        for target in sorted(self._waiting):
            for place, record in self._waiting[target].items():
                slot = target // self._timing[place][1] % OVERLAP
                targets[place, slot], records[place, slot] = target, record
        waits = ~np.isnan(targets)
        return {
            "waits": waits.tolist(),
            "targets": targets[waits].tolist(),
            "records": pack(records[waits]),
        }

    def restore(self, state: Dict[str, Any]) -> None:
        places = array(state["waits"], (len(self._timing), OVERLAP)).nonzero()[0].tolist()
        targets = array(state["targets"], (len(places),)).tolist()
        records = unpack(state["records"], (len(places), self._width))
        self._waiting = {}
        for place, target, record in zip(places, targets, records):
            self._waiting.setdefault(int(target), {})[place] = record
