"""The decay toward climatology, by distance from the last reading.

A forecast k steps ahead from a reading n steps old is really k + n ahead. So the device carries
each fresh forecast on to some distances beyond the model's horizon, and corrects and calibrates
those like any other. A silent anemometer is then served from them, though it was never seen.
"""

import math
from typing import Any, Dict, List, Optional, Sequence

import numpy as np

from windcast.common.times import HOUR_SECONDS
from windcast.common.validation import array, number
from windcast.forecast.distribution import Distribution

FURTHER_STEPS = (3, 7, 13, 24, 54, 144)
"""Beyond the horizon. Distances between them are interpolated."""
DECAY_SECONDS = 12 * HOUR_SECONDS
"""In this time a departure from climatology falls to 1/e, until the correction knows better."""


def distances_for(horizon: int) -> np.ndarray:
    """[distances], in steps: each step ahead, and then the further ones."""
    return np.array([*range(1, horizon + 1), *(horizon + steps for steps in FURTHER_STEPS)])


class Decay:
    def __init__(self, distances: np.ndarray, own: int, step_seconds: int) -> None:
        """The model forecasts the first `own` of the `distances` itself."""
        self._own = own
        left = np.exp((distances[own:] - own) * (-step_seconds / DECAY_SECONDS))
        self._left, self._gone = left.tolist(), np.sqrt(1 - left * left).tolist()

    def speeds(self, model: Sequence[float], usual: Sequence[float]) -> List[float]:
        """The `model`'s, carried on to all distances. `usual` are climatology's at those."""
        own = self._own
        departure = model[own - 1] - usual[own - 1]
        further = [speed + left * departure for speed, left in zip(usual[own:], self._left)]
        return [*model[:own], *further]

    def spreads(self, model: Sequence[float], usual: Sequence[float]) -> List[float]:
        """The same of the spreads on one side. It is their squares that decay."""
        own = self._own
        last, shares = model[own - 1], zip(usual[own:], self._left, self._gone)
        further = [math.hypot(left * last, gone * spread) for spread, left, gone in shares]
        return [*model[:own], *further]


class LastForecast:
    """The forecast from the last fresh reading, at all distances."""

    def __init__(self, distances: np.ndarray, levels: np.ndarray, step_seconds: int) -> None:
        self.origin: Optional[int] = None
        self._distances, self._levels, self._step_seconds = distances, levels, step_seconds
        self._forecast: Optional[Distribution] = None
        self._usual = np.zeros(len(distances))

    def keep(self, origin: int, forecast: Distribution, usual: np.ndarray) -> None:
        """`usual` is climatology's speed at each distance, in m/s."""
        self.origin, self._forecast, self._usual = origin, forecast, usual

    def forget(self) -> None:
        self.origin = self._forecast = None

    def seen_from(self, origin: int, climate: Distribution) -> Optional[Distribution]:
        """The steps ahead of a later `origin`, whose climatology is `climate`."""
        if self.origin is None or self._forecast is None:
            return None
        horizon, last = len(climate.speed), len(self._distances) - 1
        wanted = (origin - self.origin) // self._step_seconds + 1 + np.arange(horizon)
        places = np.interp(np.sqrt(wanted), np.sqrt(self._distances), np.arange(last + 1))
        nearer = np.minimum(places.astype(int), last - 1)
        shares = places - nearer
        forecast = self._forecast.take(nearer).towards(self._forecast.take(nearer + 1), shares)
        # The departure from climatology is what is interpolated, so the daily cycle stays.
        shift = climate.speed - np.interp(places, np.arange(last + 1), self._usual)
        beyond = np.maximum(wanted - self._distances[-1], 0) * self._step_seconds
        return forecast.shifted(shift).towards(climate, 1 - np.exp(-beyond / DECAY_SECONDS))

    def state(self) -> Optional[Dict[str, Any]]:
        if self._forecast is None:
            return None
        forecast = state_of_forecast(self._forecast)
        return {"origin": self.origin, **forecast, "usual": self._usual.tolist()}

    def restore(self, state: Optional[Dict[str, Any]]) -> None:
        if state is not None:
            count = len(self._distances)
            forecast = restored_forecast(state, count, self._levels)
            self.keep(int(number(state["origin"])), forecast, array(state["usual"], (count,)))


def state_of_forecast(forecast: Distribution) -> Dict[str, Any]:
    return {name: getattr(forecast, name).tolist() for name in ("speed", "calm", "knots")}


def restored_forecast(state: Dict[str, Any], count: int, levels: np.ndarray) -> Distribution:
    speed, calm = (array(state[key], (count,)) for key in ("speed", "calm"))
    knots = array(state["knots"], (count, len(levels)))
    return Distribution(speed, np.clip(calm, 0, 0.99), np.sort(knots), levels)
