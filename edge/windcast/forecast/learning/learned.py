"""What a device learns about one model at its site, starting from the bundle's calibration."""

from typing import Any, Dict, NamedTuple, Optional

import numpy as np

from windcast.bundles.format import Bundle
from windcast.common.validation import numbers, require_known
from windcast.forecast.distribution import Distribution
from windcast.forecast.history import History
from windcast.forecast.learning import feedback
from windcast.forecast.learning.climatology import Climatology
from windcast.forecast.learning.decay import LastForecast, carried_on, distances_for
from windcast.forecast.learning.feedback import Feedback
from windcast.forecast.learning.inputs import Inputs
from windcast.forecast.memory import SiteMemory
from windcast.forecast.model import Prediction

CALIBRATION_KEYS = ("below", "above", "max_age", "adaptation_inputs", "seen_until")
BATCH = 16
DOUBTED_WEIGHT = 0.03


class Choices(NamedTuple):
    """The two forecasts for the steps ahead, between which the fallback chooses."""

    model: Optional[Distribution]
    """From the last fresh reading, however old. None if there has been none."""
    climate: Distribution


class Learned:
    def __init__(self, bundle: Bundle, memory: SiteMemory, adapt: bool) -> None:
        calibration, horizon, own = bundle.calibration, bundle.horizon, bundle.model_horizon
        require_known(calibration, CALIBRATION_KEYS, "calibration")
        self._horizon, self._step_seconds = horizon, bundle.step_seconds
        self._memory, self._adapt = memory, adapt
        sides = [numbers(calibration[side], own, low=1e-6) for side in ("below", "above")]
        self.factors = np.array([[1] * own, *sides])
        self.climatology = Climatology(bundle.climatology, memory if adapt else None)
        self._distances = distances = distances_for(horizon)
        self.inputs = Inputs(calibration["adaptation_inputs"], bundle.step_seconds)
        self._feedback = Feedback(
            distances, self.inputs.groups, bundle.step_seconds, bundle.coverage, BATCH, adapt
        )
        self.correction, self.calibration = self._feedback.correction, self._feedback.calibration
        self.last = LastForecast(distances, self.calibration.levels, bundle.step_seconds)
        self._places = np.array([*range(len(distances)), *[len(distances)] * horizon])

    def observe(self, time: int, speed: float) -> None:
        """Learn from every forecast that was made for this step."""
        self._feedback.observe(time // self._step_seconds, speed)

    def forecast(
        self, prediction: Optional[Prediction], history: History, doubted: bool
    ) -> Choices:
        """`prediction` is the model's from a fresh reading, if there is one. `doubted` is
        whether climatology has lately beaten the model one step ahead."""
        time, horizon, count = history.steps[-1].time, self._horizon, len(self._distances)
        times = time + self._distances * self._step_seconds
        usual = self.climatology.at(times)
        records = self._feedback.blank_records()
        first, spreads = count, usual[:, :horizon]
        if prediction is not None:
            corrected = self._corrected(prediction, usual, times, history, records[:count])
            # Little is to be learned from a stretch in which the wind makes no sense.
            records[:count, feedback.WEIGHT] = (
                DOUBTED_WEIGHT if doubted else self.calibration.widening[0] ** -2
            )
            first, spreads = 0, np.concatenate([corrected, spreads], axis=1)
        places = self._places[first:]
        both, issued = self.calibration.distribution(
            places, spreads, self.climatology.mean, doubted & (places < count)
        )
        records[first:, : feedback.ISSUED] = np.array(issued).T[: count + 1 - first]
        self._feedback.pending.add(time // self._step_seconds, records, places[: count + 1 - first])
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
        spreads = carried_on(model[:, : self._horizon], usual, self._distances, self._step_seconds)
        if self._adapt:
            speeds, widths = spreads[0], np.maximum(spreads[1] + spreads[2], 0.1)
            inputs = self.inputs.compute(prediction, speeds, usual, times, history, self._memory)
            proposals = self.correction.propose(inputs)
            records[:, feedback.UNCORRECTED], records[:, feedback.PROPOSAL] = speeds, proposals
            records[:, feedback.INPUTS :] = inputs
            spreads[0] += np.clip(self.correction.trust * proposals, -widths, widths)
        np.maximum(spreads[0], 0, out=spreads[0])
        return spreads

    def recalibrate(self) -> None:
        """Forget what holds only for the steps that the model was trained on."""
        self.correction.forget()
        self.calibration.recentre(self._horizon)
        self._feedback.empty_batch()

    def restart(self) -> None:
        """Forget the forecasts that wait, but keep what has been learned."""
        self._feedback.pending.clear()
        self.last.forget()

    def state(self) -> Dict[str, Any]:
        return {**self._feedback.state(), "last": self.last.state()}

    def restore(self, state: Dict[str, Any]) -> None:
        self._feedback.restore(state)
        self.last.restore(state["last"])
