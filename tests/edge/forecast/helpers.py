import math
import random
from datetime import datetime, timezone

import numpy as np

from tests.support.bundles import make_bundle
from windcast import Forecaster
from windcast.backends.base import Backend
from windcast.canonical_csv import read_readings
from windcast.forecast.steps import Step
from windcast_trainer.sample import SAMPLE

HOUR = 3600


def moment(seconds):
    return datetime.fromtimestamp(seconds, timezone.utc)


def real_steps(count, skip=6000):
    """La Haute Borne, from where the fixture's training ended."""
    readings = list(read_readings(SAMPLE))[skip : skip + count]
    return [Step(int(time), values) for values, time in readings]


def run(steps, forecaster=None):
    forecaster = forecaster or Forecaster(make_bundle())
    return [forecaster.update(moment(time), values) for time, values in steps]


def scored(steps, forecasts, first=0, end=None):
    """Each entry of the forecasts from `first` to `end`, with the wind that came."""
    observed = {time: values.get("wind_speed") for time, values in steps}
    entries = [entry for forecast in forecasts[first:end] for entry in forecast.steps]
    pairs = [(entry, observed.get(entry.timestamp)) for entry in entries]
    return [(entry, truth) for entry, truth in pairs if truth is not None]


def rmse(pairs):
    return math.sqrt(np.mean([(entry.speed - truth) ** 2 for entry, truth in pairs]))


def coverage(pairs):
    return np.mean([entry.lower <= truth <= entry.upper for entry, truth in pairs])


def reasons(forecast):
    return {entry.reason for entry in forecast.steps}


class Scripted(Backend):
    """Gives the same change and spreads at every step ahead, or raises `error`."""

    name = "scripted"

    def __init__(self, change=0.0, spread=1.0, error=None):
        self.change, self.spread, self.error = change, spread, error

    def run(self, features):
        if self.error:
            raise self.error
        return np.array([[[self.change] * 6, [self.spread] * 6, [self.spread] * 6]], np.float32)

    def close(self):
        pass


def rough_steps():
    """Real wind, with lost fields, an outage, and a spell in which the speed is noise."""
    rng, steps = random.Random(0), real_steps(400)
    for _, values in steps[150:200]:
        values.pop(rng.choice(["wind_speed", "wind_direction", "temperature"]), None)
    for _, values in steps[260:340]:
        values["wind_speed"] = round(12 * rng.random(), 1)
    return steps[:210] + steps[230:]
