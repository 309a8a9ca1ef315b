"""Whether the wind that a device sees is no longer like that on which its model was trained."""

from typing import Any, Dict

import numpy as np

from windcast.forecast.learning.learned import Learned
from windcast.forecast.learning.scores import Scores, pooled

MIN_SCORED = 200
MAX_STRETCH = 1.6
MAX_LEVEL = 1.3
MIN_SKILL = -0.05


def model_health(scores: Scores, learned: Learned) -> Dict[str, Any]:
    """The recent scores, how much the device has had to change, and the verdict on both."""
    score, horizon = pooled(scores.steps_ahead), len(scores.steps_ahead)
    stretch = float(np.exp(learned.calibration.overall_stretch[:horizon]).mean())
    # A starter expects no level, so none has drifted.
    level = 1.0 if learned.climatology.is_prior else learned.climatology.level
    drift = score["scored"] >= MIN_SCORED and (
        stretch > MAX_STRETCH
        or not 1 / MAX_LEVEL < level < MAX_LEVEL
        or (score["skill"] or 0) < MIN_SKILL
    )
    return {
        **score,
        "drift": drift,
        "interval_stretch": round(stretch, 3),
        "wind_level": round(level, 3),
        "adaptation": round(float(learned.correction.trust[:horizon].mean()), 3),
    }
