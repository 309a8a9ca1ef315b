"""What a device learns about one model at its site, starting from the bundle's calibration."""

from operator import mul
from typing import Any, Dict, NamedTuple, Optional

import numpy as np

from windcast.bundles.format import Bundle
from windcast.common.validation import numbers, require_known
from windcast.forecast.distribution import Distribution
from windcast.forecast.history import History
from windcast.forecast.learning import feedback
from windcast.forecast.learning.climatology import Climatology
from windcast.forecast.learning.decay import Decay, LastForecast, distances_for
from windcast.forecast.learning.feedback import Feedback
from windcast.forecast.learning.inputs import Inputs
from windcast.forecast.learning.timetable import Timetable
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
        self.factors = [numbers(calibration[side], own, low=1e-6) for side in ("below", "above")]
        """The bundle's, on the model's spreads below and above."""
        self.climatology = Climatology(bundle.climatology, memory if adapt else None)
        self._distances = distances = distances_for(horizon)
        self._calendar = Timetable(distances, bundle.step_seconds, self.climatology.calendar)
        self._decay = Decay(distances, min(own, horizon), bundle.step_seconds)
        self.inputs = Inputs(calibration["adaptation_inputs"], distances, bundle.step_seconds)
        self._feedback = Feedback(
            distances,
            self.inputs.groups,
            bundle.step_seconds,
            bundle.coverage,
            BATCH,
            adapt,
            horizon,
        )
        self.correction, self.calibration = self._feedback.correction, self._feedback.calibration
        self.last = LastForecast(distances, self.calibration.levels, bundle.step_seconds)
        self._places = np.array([*range(len(distances)), *[len(distances)] * horizon])
        """Of the model's forecast at each distance, and then of climatology's steps ahead."""

    def observe(self, time: int, speed: float) -> None:
        """Learn from every forecast that was made for this step."""
        self._feedback.observe(time // self._step_seconds, speed)

    def forecast(
        self, prediction: Optional[Prediction], history: History, doubted: bool
    ) -> Choices:
        """`prediction` is the model's from a fresh reading, if there is one. `doubted` is
        whether climatology has lately beaten the model one step ahead."""
        time, horizon, count = history.steps[-1].time, self._horizon, len(self._distances)
        usual, site_mean = self.climatology.on(self._calendar.at(time))
        records = self._feedback.blank_records()
        if prediction is None:
            first, spreads = count, usual[:, :horizon]
        else:
            first, spreads = 0, self._spreads(prediction, usual)
            if self._adapt:
                self._correct(spreads[:, :count], prediction, usual, history, records[:count])
            np.maximum(spreads[0], 0.0, out=spreads[0])
            # Little is to be learned from a stretch in which the wind makes no sense.
            records[:count, feedback.WEIGHT] = (
                DOUBTED_WEIGHT if doubted else self.calibration.widening.item(0) ** -2
            )
        places, waiting = self._places[first:], count + 1 - first
        both, issued = self.calibration.distribution(
            places, spreads, site_mean, places < count if doubted else None
        )
        records[first:, : feedback.ISSUED] = np.array(issued).T[:waiting]
        self._feedback.pending.add(time // self._step_seconds, records, places[:waiting])
        climate = both.take(slice(-horizon, None))
        if prediction is None:
            return Choices(self.last.seen_from(time, climate), climate)
        self.last.keep(time, both.take(slice(count)), usual[0])
        return Choices(both.take(slice(horizon)), climate)

    def _spreads(self, prediction: Prediction, usual: np.ndarray) -> np.ndarray:
        """[3, places] in m/s: the speed, and its spreads below and above."""
        (speeds, below, above), decay, horizon = usual.tolist(), self._decay, self._horizon
        model_below = list(map(mul, prediction.below, self.factors[0]))
        model_above = list(map(mul, prediction.above, self.factors[1]))
        return np.array(
            [
                decay.speeds(prediction.speeds, speeds) + speeds[:horizon],
                decay.spreads(model_below, below) + below[:horizon],
                decay.spreads(model_above, above) + above[:horizon],
            ]
        )

    def _correct(
        self,
        spreads: np.ndarray,
        prediction: Prediction,
        usual: np.ndarray,
        history: History,
        records: np.ndarray,
    ) -> None:
        """Change the speeds in `spreads`, [3, distances], and note the working in `records`."""
        speeds, widths = spreads[0], np.maximum(spreads[1] + spreads[2], 0.1)
        inputs = self.inputs.compute(prediction, speeds, usual, history, self._memory)
        proposals = self.correction.propose(inputs)
        records[:, feedback.UNCORRECTED], records[:, feedback.PROPOSAL] = speeds, proposals
        records[:, feedback.INPUTS :] = inputs
        speeds += np.minimum(np.maximum(self.correction.trust * proposals, -widths), widths)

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
