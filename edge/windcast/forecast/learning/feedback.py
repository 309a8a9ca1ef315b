"""From forecasts that have come true or not, to a correction and a calibration that learn."""

from typing import Any, Dict, Optional, Sequence, Tuple

import numpy as np

from windcast.common.times import HOUR_SECONDS
from windcast.common.validation import number, pack, unpack
from windcast.forecast.learning.calibration import Calibration, Issued
from windcast.forecast.learning.correction import Correction
from windcast.forecast.learning.inputs import Group
from windcast.forecast.learning.pending import OVERLAP, Pending

CLIMATE_OVERLAP = 16
MAX_ERROR = 3.0
"""Errors are cut off at this many widths of the interval, so a wild one teaches little."""

# The columns of a record, which is a forecast that waits: Issued, these three, and the inputs.
ISSUED = len(Issued._fields)
UNCORRECTED, PROPOSAL, WEIGHT, INPUTS = range(ISSUED, ISSUED + 4)


class Feedback:
    """Each distance has its own correction and calibration. The forecast that rests on no reading
    is calibrated as one more distance, the last."""

    def __init__(
        self,
        distances: np.ndarray,
        groups: Sequence[Group],
        step_seconds: int,
        coverage: float,
        batch: int,
        corrects: bool = True,
        urgent: Optional[int] = None,
    ) -> None:
        """`distances` are in steps. The errors of `batch` steps are learned from in one go.
        `urgent` is the Correction's."""
        count, strides = len(distances), -(-distances // OVERLAP)
        sharing, overlaps = _sharing(distances), np.sqrt(distances / strides)
        self.correction = Correction(groups, overlaps, sharing, urgent)
        apart = np.eye(count + 1)
        apart[:count, :count] = sharing
        self.calibration = Calibration(coverage, np.append(overlaps, CLIMATE_OVERLAP), apart)
        # Climatology's errors last for hours, so more than one an hour would say nothing new.
        hourly = max(HOUR_SECONDS // step_seconds, 1)
        width = INPUTS + self.correction.size
        self.pending = Pending(np.append(distances, 1), np.append(strides, hourly), width)
        self._corrects = corrects
        self._batch = np.zeros((count + 1, batch, width), np.float32)
        self._observed = np.zeros((count + 1, batch), np.float32)
        self._filled = 0
        self._blank = np.zeros((count + 1, width), np.float32)
        self._blank[:, WEIGHT] = 1

    def blank_records(self) -> np.ndarray:
        """[distances + 1, columns], to fill in and give to `pending`."""
        return self._blank.copy()

    def observe(self, step: int, speed: float) -> Tuple[np.ndarray, np.ndarray]:
        """Learn from every forecast for that number of step. Returns their places and records."""
        due = self.pending.due(step)
        places = np.array(list(due), int)
        records = np.array(list(due.values())) if due else self._blank[:0]
        if due:
            self.calibration.track(due, records[:, :4].tolist(), speed)
            self._batch[places, self._filled] = records
            self._observed[:, self._filled] = speed
            self._filled += 1
            if self._filled == self._batch.shape[1]:
                self._learn_batch()
        return places, records

    def empty_batch(self) -> None:
        self._batch[:], self._observed[:], self._filled = 0, 0, 0

    def _learn_batch(self) -> None:
        columns = self._batch[..., :INPUTS].transpose(2, 0, 1).astype(float, order="C")
        issued, observed = Issued(*columns[:ISSUED]), self._observed.astype(float)
        self.calibration.count(issued, observed, columns[WEIGHT] > 0)
        if self._corrects:
            limit = MAX_ERROR * (issued.below + issued.above)
            errors = np.minimum(np.maximum(observed - columns[UNCORRECTED], -limit), limit)
            inputs, (proposals, weights) = self._batch[:-1, :, INPUTS:], columns[PROPOSAL:, :-1]
            self.correction.learn(inputs, errors[:-1], proposals, weights)
        self.empty_batch()

    def state(self) -> Dict[str, Any]:
        return {
            "correction": self.correction.state(),
            "calibration": self.calibration.state(),
            "pending": self.pending.state(),
            "filled": self._filled,
            "batch": pack(self._batch[:, : self._filled]),
            "observed": pack(self._observed[:, : self._filled]),
        }

    def restore(self, state: Dict[str, Any]) -> None:
        self.correction.restore(state["correction"])
        self.calibration.restore(state["calibration"])
        self.pending.restore(state["pending"])
        filled = self._filled = int(number(state["filled"], 0, self._batch.shape[1] - 1))
        for name, table in (("batch", self._batch), ("observed", self._observed)):
            table[:, :filled] = unpack(state[name], table[:, :filled].shape)


def _sharing(distances: np.ndarray) -> np.ndarray:
    """[distances, distances], each row summing to 1: near distances learn from each other."""
    logs = np.log(distances)
    nearness = np.exp(-0.5 * ((logs[:, None] - logs) / 0.6) ** 2)
    return nearness / nearness.sum(axis=1, keepdims=True)
