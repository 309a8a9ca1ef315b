"""What a device learns about one model at its site, starting from the bundle's calibration."""

from typing import Any, Dict, NamedTuple, Optional

import numpy as np

from windcast.bundles.format import Bundle
from windcast.common.times import HOUR_SECONDS
from windcast.common.validation import number, numbers, pack, require_known, unpack
from windcast.forecast.distribution import Distribution
from windcast.forecast.history import History
from windcast.forecast.learning.calibration import Calibration, Issued
from windcast.forecast.learning.climatology import Climatology
from windcast.forecast.learning.correction import Correction
from windcast.forecast.learning.decay import LastForecast, carried_on, distances_for
from windcast.forecast.learning.inputs import Inputs
from windcast.forecast.learning.pending import OVERLAP, Pending
from windcast.forecast.memory import SiteMemory
from windcast.forecast.model import Prediction

CALIBRATION_KEYS = ("below", "above", "max_age", "adaptation_inputs", "seen_until")
BATCH = 16
"""Steps whose errors are learned from in one go."""
CLIMATE_OVERLAP = 16
DOUBTED_WEIGHT = 0.03
MAX_ERROR = 3.0
"""Errors are cut off at this many widths of the interval, so a wild one teaches little."""

# The columns of a forecast that waits: Issued, these three, and the correction's inputs.
_ISSUED = len(Issued._fields)
_UNCORRECTED, _PROPOSAL, _WEIGHT, _INPUTS = range(_ISSUED, _ISSUED + 4)


class Choices(NamedTuple):
    """The two forecasts for the steps ahead, between which the fallback chooses."""

    model: Optional[Distribution]
    """From the last fresh reading, however old. None if there has been none."""
    climate: Distribution


class Learned:
    """Each distance has its own correction and calibration. Climatology is calibrated as one
    more distance, the last."""

    def __init__(self, bundle: Bundle, memory: SiteMemory, adapt: bool) -> None:
        calibration, horizon = bundle.calibration, bundle.horizon
        require_known(calibration, CALIBRATION_KEYS, "calibration")
        self._horizon, self._step_seconds = horizon, bundle.step_seconds
        self._memory, self._adapt = memory, adapt
        sides = [numbers(calibration[side], horizon, low=1e-6) for side in ("below", "above")]
        self.factors = np.array([[1] * horizon, *sides])
        self.climatology = Climatology(bundle.climatology, memory if adapt else None)
        distances = distances_for(horizon)
        count, strides = len(distances), -(-distances // OVERLAP)
        self._ahead = distances * bundle.step_seconds
        self.inputs = Inputs(calibration["adaptation_inputs"], bundle.step_seconds)
        sharing, overlaps = _sharing(distances), np.sqrt(distances / strides)
        self.correction = Correction(self.inputs.groups, overlaps, sharing)
        apart = np.eye(count + 1)
        apart[:count, :count] = sharing
        self.calibration = Calibration(bundle.coverage, np.append(overlaps, CLIMATE_OVERLAP), apart)
        self.last = LastForecast(distances, self.calibration.levels, bundle.step_seconds)
        # Climatology's errors last for hours, so more than one an hour would say nothing new.
        hourly = max(HOUR_SECONDS // bundle.step_seconds, 1)
        width = _INPUTS + self.correction.size
        self._pending = Pending(np.append(distances, 1), np.append(strides, hourly), width)
        self._places = np.array([*range(count), *[count] * horizon])
        self._batch = np.zeros((count + 1, BATCH, width), np.float32)
        self._observed = np.zeros((count + 1, BATCH), np.float32)
        self._filled = 0

    def observe(self, time: int, speed: float) -> None:
        """Learn from every forecast that was made for this step."""
        places, records = self._pending.due(time // self._step_seconds)
        if not len(places):
            return
        self.calibration.track(places, Issued(*records[:, :_ISSUED].T), speed)
        self._batch[places, self._filled] = records
        self._observed[places, self._filled] = speed
        self._filled += 1
        if self._filled == BATCH:
            self._learn_batch()

    def forecast(
        self, prediction: Optional[Prediction], history: History, doubted: bool
    ) -> Choices:
        """`prediction` is the model's from a fresh reading, if there is one. `doubted` is
        whether climatology has lately beaten the model one step ahead."""
        time, horizon, count = history.steps[-1].time, self._horizon, len(self._ahead)
        times = time + self._ahead
        usual = self.climatology.at(times)
        records = np.zeros((count + 1, self._batch.shape[2]), np.float32)
        records[:, _WEIGHT] = 1
        first, spreads = count, usual[:, :horizon]
        if prediction is not None:
            corrected = self._corrected(prediction, usual, times, history, records[:count])
            # Little is to be learned from a stretch in which the wind makes no sense.
            records[:count, _WEIGHT] = (
                DOUBTED_WEIGHT if doubted else self.calibration.widening[0] ** -2
            )
            first, spreads = 0, np.concatenate([corrected, spreads], axis=1)
        places = self._places[first:]
        both, issued = self.calibration.distribution(
            places, spreads, self.climatology.mean, doubted & (places < count)
        )
        records[first:, :_ISSUED] = np.array(issued).T[: count + 1 - first]
        self._pending.add(time // self._step_seconds, records[first:], first)
        climate = both.take(slice(-horizon, None))
        if prediction is None:
            return Choices(self.last.seen_from(time, climate), climate)
        self.last.keep(time, both.take(slice(count)), usual[0])
        return Choices(both.take(slice(horizon)), climate)

    def _corrected(
        self,
        prediction: Prediction,
        usual: np.ndarray,
        times: np.ndarray,
        history: History,
        records: np.ndarray,
    ) -> np.ndarray:
        """[3, distances] in m/s: the speed and its spreads. It notes its working in `records`."""
        model = np.array([prediction.speeds, prediction.below, prediction.above]) * self.factors
        spreads = carried_on(model, usual, self._step_seconds)
        if self._adapt:
            speeds, widths = spreads[0], np.maximum(spreads[1] + spreads[2], 0.1)
            inputs = self.inputs.compute(prediction, speeds, usual, times, history, self._memory)
            proposals = self.correction.propose(inputs)
            records[:, _UNCORRECTED], records[:, _PROPOSAL] = speeds, proposals
            records[:, _INPUTS:] = inputs
            spreads[0] += np.clip(self.correction.trust * proposals, -widths, widths)
        np.maximum(spreads[0], 0, out=spreads[0])
        return spreads

    def _learn_batch(self) -> None:
        batch, observed = self._batch.astype(float), self._observed.astype(float)
        issued, weights = Issued(*batch[..., :_ISSUED].transpose(2, 0, 1)), batch[..., _WEIGHT]
        self.calibration.count(issued, observed, weights > 0)
        if self._adapt:
            limit = MAX_ERROR * (issued.below + issued.above)
            errors = np.clip(observed - batch[..., _UNCORRECTED], -limit, limit)
            inputs, proposals = batch[:-1, :, _INPUTS:], batch[:-1, :, _PROPOSAL]
            self.correction.learn(inputs, errors[:-1], proposals, weights[:-1])
        self._empty_batch()

    def _empty_batch(self) -> None:
        self._batch[:], self._observed[:], self._filled = 0, 0, 0

    def recalibrate(self) -> None:
        """Forget what holds only for the steps that the model was trained on."""
        self.correction.forget()
        self.calibration.recentre(self._horizon)
        self._empty_batch()

    def restart(self) -> None:
        """Forget the forecasts that wait, but keep what has been learned."""
        self._pending.clear()
        self.last.forget()

    def state(self) -> Dict[str, Any]:
        return {
            "correction": self.correction.state(),
            "calibration": self.calibration.state(),
            "pending": self._pending.state(),
            "last": self.last.state(),
            "filled": self._filled,
            "batch": pack(self._batch[:, : self._filled]),
            "observed": pack(self._observed[:, : self._filled]),
        }

    def restore(self, state: Dict[str, Any]) -> None:
        self.correction.restore(state["correction"])
        self.calibration.restore(state["calibration"])
        self._pending.restore(state["pending"])
        self.last.restore(state["last"])
        filled = self._filled = int(number(state["filled"], 0, BATCH - 1))
        for name, table in (("batch", self._batch), ("observed", self._observed)):
            table[:, :filled] = unpack(state[name], table[:, :filled].shape)


def _sharing(distances: np.ndarray) -> np.ndarray:
    """[distances, distances], each row summing to 1: near distances learn from each other."""
    logs = np.log(distances)
    nearness = np.exp(-0.5 * ((logs[:, None] - logs) / 0.6) ** 2)
    return nearness / nearness.sum(axis=1, keepdims=True)
