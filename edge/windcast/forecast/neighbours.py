"""While the anemometer is silent, the model can still see a neighbour's wind change."""

import numpy as np

from windcast.forecast.distribution import Distribution
from windcast.forecast.model import Prediction

SHARE = 0.7
FADE_STEPS = 6
"""The share fades over the last steps in which a silent anemometer's reading may serve."""


def share_at(age: float, max_age: float) -> float:
    """How far a forecast from a reading of that `age`, in steps, moves to the model's new one."""
    return SHARE * min((max_age + 1 - age) / FADE_STEPS, 1)


def moved(last: Distribution, prediction: Prediction, share: float) -> Distribution:
    """Beyond the network's own horizon, the change fades out."""
    count = min(len(last.speed), len(prediction.speeds))
    change = share * (prediction.speeds[:count] - last.speed[:count])
    return last.shifted(np.pad(change, (0, len(last.speed) - count), "linear_ramp"))
