"""What a weather model adds to one model's forecast, with a calibration of its own.

The forecast without it is made and learned from as ever, so that is ready when the feed stops.
"""

import math
from typing import Any, Dict, List, Optional, Sequence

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


class _Errors:
    """What one step ahead has shown: the mean squared errors with the weather model and without."""

    def __init__(self, first_narrowing: float) -> None:
        self.count = self.with_it = self.without = 0.0
        self._first_narrowing = first_narrowing

    def add(self, with_it: float, without: float) -> None:
        self.count += 1
        memory = min(self.count, SCORE_MEMORY)
        self.with_it += (with_it * with_it - self.with_it) / memory
        self.without += (without * without - self.without) / memory

    def narrowing(self) -> float:
        """The error with the weather model, over that without."""
        measured = min(max(math.sqrt((self.with_it + 1e-6) / (self.without + 1e-6)), 0.1), 2)
        return measured + (self._first_narrowing - measured) * self._newness()

    def spreads(self, below: float, above: float, alone: float, deviations: float) -> List[float]:
        """In m/s, from those without the weather model and that of the weather model `alone`. An
        interval spans so many `deviations`."""
        narrowing, usual = self.narrowing(), math.sqrt(self.with_it) * deviations / 2 + MIN_SPREAD
        steadiness = STEADINESS * self.count / (self.count + STEADY_SCORES)
        below, above = max(below, MIN_SPREAD) * narrowing, max(above, MIN_SPREAD) * narrowing
        below *= (usual / below) ** steadiness
        above *= (usual / above) ** steadiness
        # A reading can only add to what the weather model knows alone.
        excess = max((below + above) / (2 * LEAD_ALLOWANCE * alone), 1) ** self._newness()
        return [below / excess, above / excess]

    def _newness(self) -> float:
        return FIRST_SCORES / (self.count + FIRST_SCORES)


class WithWeather:
    def __init__(self, bundle: Bundle, prior: Optional[Dict[str, Any]]) -> None:
        horizon, self._step_seconds = bundle.horizon, bundle.step_seconds
        self._distances = np.arange(1, horizon + 1)
        self._feedback = Feedback(
            self._distances, GROUPS, bundle.step_seconds, bundle.coverage, BATCH
        )
        self._last: Optional[Distribution] = None
        """The forecast from the last fresh reading, as departures from the weather model."""
        correction = self._feedback.correction
        if prior is None:
            means = np.zeros((horizon, correction.size))
            share = 0.85 - 0.35 * self._lasting(self._distances)
            means[:, 0], means[:, 1] = share, share * self._lasting(self._distances)
            correction.start_from(means, loose=len(GROUPS), trust=FIRST_TRUST)
            narrowing = np.ones(horizon)
        else:
            means = array(prior["coefficients"], (horizon, correction.size))
            correction.start_from(means, loose=0, trust=FIRST_TRUST)
            narrowing = np.clip(array(prior["narrowing"], (horizon,)), 0.1, 1.1)
        self._errors = [_Errors(first) for first in narrowing.tolist()]

    def observe(self, time: int, speed: float) -> None:
        places, records = self._feedback.observe(time // self._step_seconds, speed)
        for place, record in zip(places.tolist(), records[:, : feedback.INPUTS].tolist()):
            if place < len(self._errors):
                self._errors[place].add(record[0] - speed, record[feedback.UNCORRECTED] - speed)

    def with_reading(
        self, time: int, plain: Choices, now: float, weather: SiteWeather, doubted: bool
    ) -> Choices:
        """From a fresh reading, whose speed is `now`."""
        outlook, self._last = weather.outlook, None
        if outlook is None:
            return plain
        assert plain.model is not None
        correction, calibration = self._feedback.correction, self._feedback.calibration
        records, horizon = self._feedback.blank_records(), len(self._distances)
        inputs = _inputs(plain, now, outlook, weather.certainty)
        proposals = correction.propose(inputs)
        records[:-1, feedback.INPUTS :], records[:-1, feedback.PROPOSAL] = inputs, proposals
        records[:-1, feedback.UNCORRECTED] = plain.model.speed
        records[:-1, feedback.WEIGHT] = DOUBTED_WEIGHT if doubted else 1
        alone = self._spread_alone(weather)
        rows = self._corrected(plain.model, correction.trust * proposals, alone)
        # The weather model alone is not published, but is learned from for when the mast is silent.
        rows.append([outlook.speeds.item(0), alone, alone])
        places = np.arange(horizon + 1)
        both, issued = calibration.distribution(places, np.array(rows).T, _site_mean(plain))
        records[:, : feedback.ISSUED] = np.array(issued).T
        self._expect(time, records, places, [*outlook.worth, outlook.worth[0]])
        model = self._blend(plain.model, both.take(slice(horizon)), outlook.worth)
        self._last = _moved(model, -outlook.speeds)
        return Choices(model, plain.climate)

    def without_reading(
        self, time: int, plain: Choices, age: float, weather: SiteWeather
    ) -> Choices:
        """The last forecast follows each new run, and decays toward the weather model."""
        outlook, horizon = weather.outlook, len(self._distances)
        if outlook is None:
            return plain
        spread, places = np.full(horizon, self._spread_alone(weather)), np.full(horizon, horizon)
        alone, issued = self._feedback.calibration.distribution(
            places, np.array([outlook.speeds, spread, spread]), _site_mean(plain)
        )
        records = self._feedback.blank_records()
        records[-1, : feedback.ISSUED] = np.array(issued)[:, 0]
        self._expect(time, records, places[:1], outlook.worth[:1])
        following = min(max(weather.match.correlation() / FULL_CORRELATION, 0), 1) ** 2
        worth = [following * one for one in outlook.worth]
        climate = self._blend(plain.climate, alone, worth)
        if plain.model is None:
            return Choices(None, climate)
        distances, start = self._distances + age, plain.model
        left = self._lasting(distances)
        if self._last is not None:
            reached = np.minimum(distances, len(distances)).astype(int)
            start = _moved(self._last.take(reached - 1), outlook.speeds)
            left = left / self._lasting(reached)
        # The spread grows as in an autoregression: quickly at first.
        model = start.towards(alone, np.sqrt(1 - left * left))
        model = model.shifted(alone.speed + left * (start.speed - alone.speed) - model.speed)
        return Choices(self._blend(plain.model, model, worth), climate)

    def _spread_alone(self, weather: SiteWeather) -> float:
        """In m/s, on each side of the weather model's speed when there is no reading."""
        return weather.mos.error * self._feedback.calibration.deviations / 2

    def _corrected(
        self, plain: Distribution, changes: np.ndarray, alone: float
    ) -> List[List[float]]:
        """For each step ahead, in m/s: the speed and its spreads."""
        calibration, rows = self._feedback.calibration, []
        ends = plain.knots.take(calibration.ends, 1).tolist()
        for speed, (lower, upper), change, errors in zip(
            plain.speed.tolist(), ends, changes.tolist(), self._errors
        ):
            limit = MAX_CORRECTION * (upper - lower)
            spreads = errors.spreads(speed - lower, upper - speed, alone, calibration.deviations)
            rows.append([max(speed + min(max(change, -limit), limit), 0), *spreads])
        return rows

    def _expect(
        self, time: int, records: np.ndarray, places: np.ndarray, worth: List[float]
    ) -> None:
        """What is learned holds for fresh runs, so only their forecasts wait for their step."""
        fresh = places if min(worth) == 1 else places[np.equal(worth, 1)]
        self._feedback.pending.add(time // self._step_seconds, records, fresh)

    def _blend(
        self, plain: Distribution, informed: Distribution, shares: Sequence[float]
    ) -> Distribution:
        """Each step ahead takes the share of the weather model's change that its run is worth."""
        if min(shares) == 1:
            return informed
        worth = np.array(shares)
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
        scored = [errors for errors in self._errors if errors.count]
        if not scored:
            return {"scored": 0, **dict.fromkeys(["rmse", "rmse_without", "gain"])}
        rmse = math.sqrt(sum(errors.with_it for errors in scored) / len(scored))
        plain = math.sqrt(sum(errors.without for errors in scored) / len(scored))
        return {
            "scored": int(max(errors.count for errors in scored)),
            "rmse": round(rmse, 3),
            "rmse_without": round(plain, 3),
            "gain": round(1 - rmse / plain, 3) if plain > 1e-6 else None,
        }

    def to_prior(self) -> Dict[str, Any]:
        correction = self._feedback.correction
        coefficients = correction.trust[:, None] * correction.coefficients
        return {
            "coefficients": coefficients.round(3).tolist(),
            "narrowing": [round(errors.narrowing(), 3) for errors in self._errors],
        }

    def restart(self) -> None:
        self._feedback.pending.clear()
        self._last = None

    def state(self) -> Dict[str, Any]:
        scores = [(errors.count, errors.with_it, errors.without) for errors in self._errors]
        return {
            **self._feedback.state(),
            "scores": np.transpose(scores).tolist(),
            "last": self._last and state_of_forecast(self._last),
        }

    def restore(self, state: Dict[str, Any]) -> None:
        self._feedback.restore(state)
        scores = np.abs(array(state["scores"], (3, len(self._errors))))
        for errors, figures in zip(self._errors, scores.T.tolist()):
            errors.count, errors.with_it, errors.without = figures
        levels = self._feedback.calibration.levels
        self._last = state["last"] and restored_forecast(
            state["last"], len(self._distances), levels
        )


def _inputs(plain: Choices, now: float, outlook: Outlook, certainty: float) -> np.ndarray:
    """[horizon, inputs] in the order of GROUPS, most of them in m/s.

    None is constant. The bias is the first stage's, and a bundle would otherwise ship it twice.
    """
    assert plain.model is not None
    speeds, usuals = plain.model.speed.tolist(), plain.climate.speed.tolist()
    error, hours_error, day_error, days_error = (certainty * one for one in outlook.errors)
    level, first_change = max(_site_mean(plain), 1.0), 2 * (speeds[0] - now)
    hours, rows = outlook.terms[:, mos.HOUR_COLUMNS].tolist(), []
    for speed, usual, said, (cosine, sine) in zip(speeds, usuals, outlook.speeds.tolist(), hours):
        difference = certainty * (said - speed)
        # The weather model's errors grow and shrink with its wind.
        strength, growth = said / level - 1, (said - now + error) / level
        row = [difference, error, hours_error, day_error, days_error]
        row += growth * error, strength * day_error, strength * days_error
        row += speed - now, (speed - usual) / 2, first_change
        row += cosine * difference, sine * difference, cosine * error, sine * error
        rows.append(row)
    return np.concatenate([rows, outlook.terms[:, mos.INPUTS + mos.GROUPS[0].width :]], axis=1)


def _site_mean(plain: Choices) -> float:
    """In m/s: climatology's, over the steps ahead."""
    speeds: List[float] = plain.climate.speed.tolist()
    return max(sum(speeds) / len(speeds), 0.1)


def _moved(forecast: Distribution, change: np.ndarray) -> Distribution:
    """As `shifted`, but the speed may be negative, as a departure can."""
    return forecast._replace(speed=forecast.speed + change, knots=forecast.knots + change[:, None])
