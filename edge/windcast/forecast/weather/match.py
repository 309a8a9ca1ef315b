"""Whether the weather model fits the mast: in its ups and downs, their size, and their time."""

from typing import Any, Dict, List, Optional, Sequence

import numpy as np

from windcast.common.times import HOURS
from windcast.common.validation import array, number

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
BATCH = 12
"""Hours that are compared in one go."""
_UNKNOWN = (0.0, 0.0, 0.0)
_LAGS = np.arange(-MAX_LAG, MAX_LAG + 1)
_MAST_AGES, _MODEL_AGES = np.maximum(_LAGS, 0), np.maximum(-_LAGS, 0)
"""At a positive lag, the model's speed now is paired with the mast's of earlier."""


class Match:
    def __init__(self) -> None:
        self.mismatch: Optional[str] = None
        self._last_hour = 0
        self._recent: List[Sequence[float]] = [_UNKNOWN] * (MAX_LAG + 1)
        """For each hour: whether it is known, the mast's speed, and the weather model's. Those
        after the first MAX_LAG + 1 are not yet in the sums."""
        self._sums = np.zeros((6, 2 * MAX_LAG + 1))
        """By lag: of 1, mast, model, mast², model², and mast times model."""
        self._correlations = np.zeros(2 * MAX_LAG + 1)

    def correlation(self) -> float:
        """Up to the last hour, and steadied by what is usual while it rests on few."""
        self._compare()
        hours = self._sums.item(0, MAX_LAG)
        measured = self._correlations.item(MAX_LAG)
        return float((hours * measured + USUAL_HOURS * USUAL_CORRELATION) / (hours + USUAL_HOURS))

    def learn(self, hour: int, mast: float, model: float) -> None:
        """`hour` is its number since the epoch. The speeds are its means, in m/s."""
        passed = hour - self._last_hour if 0 < hour - self._last_hour <= MAX_LAG else MAX_LAG + 1
        self._recent += [*[_UNKNOWN] * (passed - 1), (1.0, mast, model)]
        self._last_hour = hour
        if len(self._recent) > MAX_LAG + BATCH:
            self._compare()

    def _compare(self) -> None:
        """Add the hours that wait to the sums, and judge those."""
        hours = np.arange(MAX_LAG + 1, len(self._recent))[:, None]
        if not len(hours):
            return
        recent, self._recent = np.array(self._recent).T, self._recent[-MAX_LAG - 1 :]
        # Each is [hours, lags].
        has_mast, x, _ = recent.take(hours - _MAST_AGES, 1)
        has_model, _, y = recent.take(hours - _MODEL_AGES, 1)
        one = has_mast * has_model
        # Each pair that is known makes all before it fade.
        pairs, kept = one.cumsum(axis=0), 1 - 1 / MEMORY
        moments = np.array([one, x, y, x * x, y * y, x * y]) * (one * kept ** (pairs[-1] - pairs))
        self._sums = self._sums * kept ** pairs[-1] + moments.sum(axis=1)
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
        newest_first = np.array(self._recent[::-1]).T
        tables = {"recent": newest_first.tolist(), "sums": self._sums.tolist()}
        return {**tables, "last_hour": self._last_hour, "mismatch": self.mismatch}

    def restore(self, state: Dict[str, Any]) -> None:
        hours = int(number(len(state["recent"][0]), MAX_LAG + 1, MAX_LAG + BATCH))
        self._recent = array(state["recent"], (len(_UNKNOWN), hours)).T[::-1].tolist()
        self._sums = np.abs(array(state["sums"], self._sums.shape))
        self._last_hour = int(state["last_hour"])
        self.mismatch = state["mismatch"] if state["mismatch"] in (PLACE, UNIT, TIME) else None
        self._correlate()
