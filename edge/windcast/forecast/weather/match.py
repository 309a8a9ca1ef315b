"""Whether the weather model fits the mast: in its ups and downs, their size, and their time."""

from typing import Any, Dict, Optional

import numpy as np

from windcast.common.times import HOURS
from windcast.common.validation import array

PLACE, UNIT, TIME = "place", "unit", "time"
MAX_LAG = 12
"""In hours."""
MEMORY = 30 * HOURS
MIN_HOURS, MIN_HOURS_FOR_UNIT = 6 * HOURS, 2 * HOURS
"""Weather lasts for days, so a shorter stretch can fit badly by luck."""
LUCK_HOURS = 36
"""With only so many hours, the two limits on ratios are twice as high. They fall as hours come."""
MIN_CORRELATION = 0.35
MAX_RATIO = 1.75
"""Knots are 1.94 times m/s."""
MIN_LAG, MIN_LAG_GAIN = 2, 1.2
"""A shift counts from so many hours, if this much more variance is unexplained without it."""
HYSTERESIS = 0.1
USUAL_CORRELATION, USUAL_HOURS = 0.8, 2 * HOURS
"""What is expected of a weather model at first, and what that counts as."""


class Match:
    def __init__(self) -> None:
        self.mismatch: Optional[str] = None
        self._last_hour = 0
        self._recent = np.zeros((3, MAX_LAG + 1))
        """Newest first: whether an hour is known, the mast's speed, and the weather model's."""
        self._sums = np.zeros((6, 2 * MAX_LAG + 1))
        """By lag: of 1, mast, model, mast², model², and mast times model."""
        self._correlations = np.zeros(2 * MAX_LAG + 1)

    @property
    def correlation(self) -> float:
        """Steadied by what is usual, while it rests on few hours."""
        hours = self._sums.item(0, MAX_LAG)
        measured = self._correlations.item(MAX_LAG)
        return float((hours * measured + USUAL_HOURS * USUAL_CORRELATION) / (hours + USUAL_HOURS))

    def learn(self, hour: int, mast: float, model: float) -> None:
        """`hour` is its number since the epoch. The speeds are its means, in m/s."""
        passed = hour - self._last_hour if 0 < hour - self._last_hour <= MAX_LAG else MAX_LAG + 1
        self._recent = np.hstack([np.zeros((3, passed)), self._recent])[:, : MAX_LAG + 1]
        self._recent[:, 0], self._last_hour = (1, mast, model), hour
        known, masts, models = self._recent
        # At a positive lag, the model's speed now is paired with the mast's of earlier.
        pairs = np.array([known, known * mast, models])[:, :0:-1], [known, masts, known * model]
        one, x, y = np.hstack(pairs)
        self._sums = self._sums * (1 - one / MEMORY) + [one, x, y, x * x, y * y, x * y]
        self._correlate()
        self.mismatch = self._judge()

    def figures(self) -> Dict[str, Any]:
        known = self._sums.item(0, MAX_LAG) >= HOURS
        return {
            "correlation": round(self._correlations.item(MAX_LAG), 2) if known else None,
            "ratio": round(self._ratio, 2) if known else None,
            "lag_hours": self._lag if known else None,
            "mismatch": self.mismatch,
        }

    @property
    def _ratio(self) -> float:
        """Of the model's mean speed to the mast's."""
        _, mast, model = self._sums[:3, MAX_LAG]
        return float((model + 0.1) / (mast + 0.1))

    @property
    def _lag(self) -> int:
        return int(self._correlations.argmax()) - MAX_LAG

    def _correlate(self) -> None:
        x, y, xx, yy, xy = self._sums[1:] / np.maximum(self._sums[0], 1)
        variances = np.maximum(xx - x * x, 1e-6) * np.maximum(yy - y * y, 1e-6)
        self._correlations = np.clip((xy - x * y) / np.sqrt(variances), -1, 1)

    def _judge(self) -> Optional[str]:
        hours = self._sums.item(0, MAX_LAG)
        if hours < MIN_HOURS_FOR_UNIT:
            return None
        luck = 1 + LUCK_HOURS / hours
        held = {cause: HYSTERESIS * (cause == self.mismatch) for cause in (PLACE, UNIT, TIME)}
        now, best = self._correlations.item(MAX_LAG), float(self._correlations.max())
        gain = (1 - now * abs(now)) / max(1 - best * best, 1e-6)
        is_shifted = abs(self._lag) >= MIN_LAG and gain > luck * MIN_LAG_GAIN - held[TIME]
        if hours >= MIN_HOURS and is_shifted and best > 2 * MIN_CORRELATION - held[TIME]:
            return TIME
        if hours >= MIN_HOURS and now < MIN_CORRELATION + held[PLACE]:
            return PLACE
        return UNIT if max(self._ratio, 1 / self._ratio) > luck * MAX_RATIO - held[UNIT] else None

    def state(self) -> Dict[str, Any]:
        tables = {"recent": self._recent.tolist(), "sums": self._sums.tolist()}
        return {**tables, "last_hour": self._last_hour, "mismatch": self.mismatch}

    def restore(self, state: Dict[str, Any]) -> None:
        self._recent = array(state["recent"], self._recent.shape)
        self._sums = np.abs(array(state["sums"], self._sums.shape))
        self._last_hour = int(state["last_hour"])
        self.mismatch = state["mismatch"] if state["mismatch"] in (PLACE, UNIT, TIME) else None
        self._correlate()
