"""What a weather model adds to one model's forecast, with a calibration of its own.

The forecast without it is made and learned from as ever, so that is ready when the feed stops.
"""

from typing import Any, Dict, Optional

import numpy as np

from windcast.bundles.format import Bundle
from windcast.common.times import HOUR_SECONDS
from windcast.common.validation import array
from windcast.forecast.distribution import Distribution
from windcast.forecast.learning import feedback
from windcast.forecast.learning.calibration import MIN_SPREAD
from windcast.forecast.learning.decay import restored_forecast, state_of_forecast
from windcast.forecast.learning.feedback import Feedback
from windcast.forecast.learning.inputs import Group
from windcast.forecast.learning.learned import DOUBTED_WEIGHT, Choices
from windcast.forecast.weather import mos
from windcast.forecast.weather.site import Outlook, SiteWeather

BATCH = 8
GROUPS = [
    Group("weather", 2, 0.15),
    Group("errors", 3, 0.08),
    Group("strength", 3, 0.1),
    Group("model", 3, 0.06),
    Group("hour", 4, 0.03),
    *(group._replace(prior=0.02) for group in mos.GROUPS[1:]),
]
FIRST_TRUST = 4.0
"""In m²/s²: corrections whose squares sum to this are taken to have been right."""
MAX_CORRECTION = 2.0
"""In widths of the interval."""
LASTING_SECONDS = 2 * HOUR_SECONDS
"""After this time, 1/e of the weather model's error is left. Less of the rest goes in each hour."""
SCORE_MEMORY, FIRST_SCORES = 1000, 12
LEAD_ALLOWANCE = 1.3
"""Until errors have been seen: how much worse a run may be far ahead than for the present."""
STEADINESS, STEADY_SCORES = 0.4, 100
"""The weather model foresees much of what widens the model's interval. So the spreads go this
share of the way to their usual size, once some such number of errors has shown it."""
FULL_CORRELATION = 0.7
"""With no reading, a weather model that follows the mast so well is followed in full."""


class WithWeather:
    def __init__(self, bundle: Bundle, prior: Optional[Dict[str, Any]]) -> None:
        horizon, self._step_seconds = bundle.horizon, bundle.step_seconds
        self._distances = np.arange(1, horizon + 1)
        self._feedback = Feedback(
            self._distances, GROUPS, bundle.step_seconds, bundle.coverage, BATCH
        )
        self._places = np.array([*range(horizon), *[horizon] * horizon])
        self._scores = np.zeros((3, horizon))
        """For each step ahead: a count, and the mean squared errors with and without it."""
        self._first_narrowing = np.ones(horizon)
        self._last: Optional[Distribution] = None
        """The forecast from the last fresh reading, as departures from the weather model."""
        correction = self._feedback.correction
        if prior is None:
            means = np.zeros((horizon, correction.size))
            share = 0.85 - 0.35 * self._lasting(self._distances)
            means[:, 0], means[:, 1] = share, share * self._lasting(self._distances)
            correction.start_from(means, loose=len(GROUPS), trust=FIRST_TRUST)
        else:
            means = array(prior["coefficients"], (horizon, correction.size))
            correction.start_from(means, loose=0, trust=FIRST_TRUST)
            self._first_narrowing = np.clip(array(prior["narrowing"], (horizon,)), 0.1, 1.1)

    def observe(self, time: int, speed: float) -> None:
        places, records = self._feedback.observe(time // self._step_seconds, speed)
        ahead = places < len(self._distances)
        places, squares = places[ahead], (records[ahead][:, [0, feedback.UNCORRECTED]] - speed) ** 2
        counts = self._scores[0, places] = self._scores[0, places] + 1
        change = squares.T - self._scores[1:, places]
        self._scores[1:, places] += change / np.minimum(counts, SCORE_MEMORY)

    def forecast(
        self, time: int, plain: Choices, now: Optional[float], weather: SiteWeather, doubted: bool
    ) -> Choices:
        """From a fresh reading, whose speed is `now`, or else from none at all."""
        outlook, horizon = weather.outlook, len(self._distances)
        if outlook is None:
            if now is not None:
                self._last = None
            return plain
        records, calibration = self._feedback.blank_records(), self._feedback.calibration
        spread = np.full(horizon, weather.mos.error * calibration.deviations / 2)
        first, spreads = horizon, np.array([outlook.speeds, spread, spread])
        if now is not None:
            corrected = self._corrected(plain, now, outlook, weather.certainty, records[:horizon])
            # A reading can only add to what the weather model knows alone.
            new = FIRST_SCORES / (self._scores[0] + FIRST_SCORES)
            excess = np.maximum(corrected[1:].mean(axis=0) / (LEAD_ALLOWANCE * spread), 1)
            corrected[1:] /= excess**new
            records[:horizon, feedback.WEIGHT] = DOUBTED_WEIGHT if doubted else 1
            first, spreads = 0, np.hstack([corrected, spreads])
        places = self._places[first:]
        site_mean = max(float(plain.climate.speed.mean()), 0.1)
        both, issued = calibration.distribution(places, spreads, site_mean, np.zeros_like(places))
        records[first:, : feedback.ISSUED] = np.array(issued).T[: horizon + 1 - first]
        # What is learned holds for fresh runs. An old one gets a share of it.
        fresh = np.flatnonzero(np.append(outlook.worth, outlook.worth[0])[first:] == 1) + first
        self._feedback.pending.add(time // self._step_seconds, records, fresh)
        if now is None:
            return Choices(None, both)
        assert plain.model is not None
        model = self._blend(plain.model, both.take(slice(horizon)), outlook.worth)
        self._last = _moved(model, -outlook.speeds)
        return Choices(model, plain.climate)

    def without_reading(
        self, time: int, plain: Choices, age: float, weather: SiteWeather
    ) -> Choices:
        """The last forecast follows each new run, and decays toward the weather model."""
        alone = self.forecast(time, plain, None, weather, False).climate
        if weather.outlook is None:
            return plain
        following = np.clip(weather.match.correlation / FULL_CORRELATION, 0, 1) ** 2
        worth = weather.outlook.worth * following
        climate = self._blend(plain.climate, alone, worth)
        if plain.model is None:
            return Choices(None, climate)
        distances, start = self._distances + age, plain.model
        left = self._lasting(distances)
        if self._last is not None:
            reached = np.minimum(distances, len(distances)).astype(int)
            start = _moved(self._last.take(reached - 1), weather.outlook.speeds)
            left = left / self._lasting(reached)
        # The spread grows as in an autoregression: quickly at first.
        model = start.towards(alone, np.sqrt(1 - left * left))
        model = model.shifted(alone.speed + left * (start.speed - alone.speed) - model.speed)
        return Choices(self._blend(plain.model, model, worth), climate)

    def _corrected(
        self, plain: Choices, now: float, outlook: Outlook, certainty: float, records: np.ndarray
    ) -> np.ndarray:
        """[3, horizon] in m/s: the speed and its spreads. It notes its working in `records`."""
        assert plain.model is not None
        speeds, correction = plain.model.speed, self._feedback.correction
        inputs = records[:, feedback.INPUTS :] = _inputs(plain, now, outlook, certainty)
        proposals = correction.propose(inputs)
        records[:, feedback.UNCORRECTED], records[:, feedback.PROPOSAL] = speeds, proposals
        lower, upper = plain.model.knots[:, self._feedback.calibration.ends].T
        limit = MAX_CORRECTION * (upper - lower)
        corrected = np.maximum(speeds + np.clip(correction.trust * proposals, -limit, limit), 0)
        sides = np.maximum([speeds - lower, upper - speeds], MIN_SPREAD) * self._narrowing
        counts, squares, _ = self._scores
        usual = np.sqrt(squares) * self._feedback.calibration.deviations / 2 + MIN_SPREAD
        sides *= (usual / sides) ** (STEADINESS * counts / (counts + STEADY_SCORES))
        return np.vstack([corrected, sides])

    @property
    def _narrowing(self) -> np.ndarray:
        """[horizon]: the error with the weather model, over that without."""
        counts, with_it, without = self._scores
        measured = np.clip(np.sqrt((with_it + 1e-6) / (without + 1e-6)), 0.1, 2)
        return (counts * measured + FIRST_SCORES * self._first_narrowing) / (counts + FIRST_SCORES)

    def _blend(
        self, plain: Distribution, informed: Distribution, worth: np.ndarray
    ) -> Distribution:
        """Each step ahead takes the share of the weather model's change that its run is worth."""
        if worth.min() == 1:
            return informed
        change = worth * (informed.speed - plain.speed)
        # Where the run ends, its last change fades, so that the forecast does not jump.
        last = np.maximum.accumulate(np.where(worth > 0, np.arange(len(worth)), 0))
        change = change[last] * np.exp((last + 1 - self._distances) * self._fading)
        # A share of the change takes away only its square's share of the variance.
        blend = plain.towards(informed, worth * worth)
        return blend.shifted(plain.speed + change - blend.speed)

    @property
    def _fading(self) -> float:
        return self._step_seconds / (2 * LASTING_SECONDS)

    def _lasting(self, distances: np.ndarray) -> np.ndarray:
        """The share of the weather model's error that is left after so many steps."""
        return np.exp(-np.sqrt(distances * self._step_seconds / LASTING_SECONDS))

    def health(self) -> Dict[str, Any]:
        counts, with_it, without = self._scores
        if not counts.any():
            return {"scored": 0, **dict.fromkeys(["rmse", "rmse_without", "gain"])}
        rmse, plain = (float(np.sqrt(squares[counts > 0].mean())) for squares in (with_it, without))
        return {
            "scored": int(counts.max()),
            "rmse": round(rmse, 3),
            "rmse_without": round(plain, 3),
            "gain": round(1 - rmse / plain, 3) if plain > 1e-6 else None,
        }

    def to_prior(self) -> Dict[str, Any]:
        correction = self._feedback.correction
        coefficients = correction.trust[:, None] * correction.coefficients
        return {
            "coefficients": coefficients.round(3).tolist(),
            "narrowing": self._narrowing.round(3).tolist(),
        }

    def restart(self) -> None:
        self._feedback.pending.clear()
        self._last = None

    def state(self) -> Dict[str, Any]:
        return {
            **self._feedback.state(),
            "scores": self._scores.tolist(),
            "last": self._last and state_of_forecast(self._last),
        }

    def restore(self, state: Dict[str, Any]) -> None:
        self._feedback.restore(state)
        self._scores = np.abs(array(state["scores"], self._scores.shape))
        levels = self._feedback.calibration.levels
        self._last = state["last"] and restored_forecast(
            state["last"], len(self._distances), levels
        )


def _inputs(plain: Choices, now: float, outlook: Outlook, certainty: float) -> np.ndarray:
    """[horizon, inputs] in the order of GROUPS, most of them in m/s.

    None is constant. The bias is the first stage's, and a bundle would otherwise ship it twice.
    """
    assert plain.model is not None
    speeds, usual = plain.model.speed, plain.climate.speed
    difference, errors = certainty * (outlook.speeds - speeds), certainty * outlook.errors
    # The weather model's errors grow and shrink with its wind.
    level = max(float(usual.mean()), 1.0)
    strength, growth = outlook.speeds / level - 1, (outlook.speeds - now + errors[0]) / level
    hours = outlook.terms.inputs[:, mos.HOUR_COLUMNS]
    inputs = np.empty((len(speeds), sum(group.width for group in GROUPS)))
    inputs[:, 0], inputs[:, 1:5] = difference, errors
    inputs[:, 5], inputs[:, 6:8] = growth * errors[0], strength[:, None] * errors[2:]
    inputs[:, 8], inputs[:, 9] = speeds - now, (speeds - usual) / 2
    inputs[:, 10] = 2 * (speeds[0] - now)
    inputs[:, 11:13], inputs[:, 13:15] = hours * difference[:, None], hours * errors[0]
    inputs[:, 15:] = outlook.terms.inputs[:, mos.GROUPS[0].width :]
    return inputs


def _moved(forecast: Distribution, change: np.ndarray) -> Distribution:
    """As `shifted`, but the speed may be negative, as a departure can."""
    return forecast._replace(speed=forecast.speed + change, knots=forecast.knots + change[:, None])
