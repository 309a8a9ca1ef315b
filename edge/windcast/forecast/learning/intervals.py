"""Intervals that keep their coverage: quantiles of normalised residuals, tracked online."""

import math
from typing import List, Tuple

from windcast.common.validation import numbers

RATE = 0.012
"""How far one miss moves a quantile, as a share of itself. It forgets in some 500 steps."""
FACTOR_LIMIT = 8.0
"""Quantiles stay this close to the bundle's, so that no fault takes months to unlearn."""
MIN_SPREAD = 0.02
SURPRISE_MEMORY = 20.0
SURPRISE_THRESHOLD = 2.0

Spread = Tuple[float, float, float]
"""A speed, and how far its interval reaches below and above it before calibration."""
Band = Tuple[float, float, float]
"""A speed, and its interval's lower and upper end, not yet cut off at zero. Plain tuples, since
making named ones took a tenth of a step."""


class Intervals:
    """The interval of one step ahead, from the spreads that come with each forecast.

    Two loops scale the spreads. A slow one tracks a quantile on each side (adaptive conformal
    inference, on the quantile itself), which holds the long-run coverage. A quick one widens the
    interval when the latest residuals are far beyond it, as when the weather or the sensor does
    something that the model has never seen.
    """

    def __init__(self, coverage: float, below: float, above: float) -> None:
        self._initial = numbers([below, above], 2, low=1e-6)
        self._below, self._above = self._initial
        self._lowest_below, self._lowest_above = below / FACTOR_LIMIT, above / FACTOR_LIMIT
        self._highest_below, self._highest_above = below * FACTOR_LIMIT, above * FACTOR_LIMIT
        self._surprise = 1.0
        self.widening = 1.0
        tail = (1 - coverage) / 2
        self._grow = math.exp(RATE * (1 - tail))
        self._shrink = math.exp(-RATE * tail)
        # Tukey's approximation of the normal quantile: how many deviations an interval spans.
        self._deviations = 2 * 4.91 * ((1 - tail) ** 0.14 - tail**0.14)

    @property
    def stretch(self) -> float:
        """The quantiles now, over those that training left."""
        return (self._below + self._above) / sum(self._initial)

    @property
    def full_widening(self) -> float:
        """All that the latest residuals ask for, with no allowance for bad luck."""
        return math.sqrt(max(self._surprise, 1.0))

    def band(self, spread: Spread, widening: float) -> Band:
        speed, below, above = spread
        return (
            speed,
            speed - (below if below > MIN_SPREAD else MIN_SPREAD) * self._below * widening,
            speed + (above if above > MIN_SPREAD else MIN_SPREAD) * self._above * widening,
        )

    def learn(self, band: Band, widening: float, observed: float) -> None:
        """Score a band that was issued with that `widening`."""
        speed, lower, upper = band
        below = self._below * (self._grow if observed < lower else self._shrink)
        above = self._above * (self._grow if observed > upper else self._shrink)
        if self._lowest_below < below < self._highest_below:
            self._below = below
        if self._lowest_above < above < self._highest_above:
            self._above = above
        deviations = (observed - speed) / (upper - lower) * self._deviations * widening
        # One outlier must not widen the next twenty forecasts; a run of them should.
        surprise, squared = self._surprise, deviations * deviations
        if squared > 9.0:
            squared = min(squared, 9 * max(surprise, 1.0))
        self._surprise = surprise = surprise + (squared - surprise) / SURPRISE_MEMORY
        self.widening = _widening(surprise) if surprise > SURPRISE_THRESHOLD else 1.0

    def recalibrate(self) -> None:
        self._below, self._above = self._initial

    def state(self) -> List[float]:
        return [self._below, self._above, self._surprise]

    def restore(self, state: List[float]) -> None:
        self._below, self._above = numbers(state[:2], 2, low=1e-9)
        [self._surprise] = numbers(state[2:], 1, low=0)
        self.widening = _widening(max(self._surprise, SURPRISE_THRESHOLD))


def _widening(surprise: float) -> float:
    """A ramp from nothing at the threshold up to the residuals' own size."""
    return math.sqrt(min(1 + 2 * (surprise - SURPRISE_THRESHOLD), surprise))
