"""Readings that may be a fault or may be real. The distribution then covers both."""

from typing import NamedTuple, Optional

import numpy as np

from windcast.forecast.distribution import Distribution
from windcast.forecast.learning.learned import Choices

CHANCE = 1 / 3
"""That the other view is the true one. Nobody knows it: it only has to reach into the interval."""
FIRST_DOUBT, FULL_DOUBT = 0.25, 0.6
"""Doubt of a calm grows between these shares of the time after which it is left out as stuck."""


class Doubt(NamedTuple):
    spike: Optional[float] = None
    """A speed that was left out as a spike, and that no later reading has settled. In m/s."""
    standstill: Optional[float] = None
    """What cups read that have stood still for hours, in m/s."""
    lasted: float = 0.0
    """The standstill's length, over the time after which it is left out as stuck."""

    @property
    def cause(self) -> Optional[str]:
        if self.spike is not None:
            return "spike"
        return "standstill" if self.standstill is not None and self.lasted > FIRST_DOUBT else None


def covering(doubt: Doubt, choices: Choices, coverage: float) -> Choices:
    """Both forecasts, widened to cover the other view too. Their speeds stay."""
    if doubt.cause is None:
        return choices
    model, climate = choices
    chance = max(CHANCE, 1.1 * (1 - coverage))
    if doubt.spike is not None:
        usual = model or climate
        others = [usual._replace(calm=0 * usual.calm).shifted(doubt.spike - usual.speed)]
    else:
        # The cups may have seized in the usual wind.
        others = [climate]
        chance *= min((doubt.lasted - FIRST_DOUBT) / (FULL_DOUBT - FIRST_DOUBT), 1)
        if doubt.standstill is not None and doubt.lasted >= 1:
            # They are left out by now, and the forecast drifts away from a calm that may last.
            knots = np.ones_like(climate.knots) * climate.levels * doubt.standstill
            others.append(Distribution(knots[:, -1], 0 * climate.calm, knots, climate.levels))
    for other in others:
        model, climate = model and model.or_else(other, chance), climate.or_else(other, chance)
    return Choices(model, climate)
