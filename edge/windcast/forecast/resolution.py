"""Stations that round their speeds, as to whole knots.

Such a station reads 2.57 or 3.09 m/s and nothing between, so it is above 3 m/s whenever the wind
is above 2.83. A smooth distribution would misstate that chance by up to a tenth.
"""

from collections import deque
from typing import Deque, Dict, Optional, Sequence

import numpy as np

from windcast.forecast.steps import Step

DIGITS = 6
"""A step's own: a quantile of 2.06 would lie above every reading of 2.058."""
MIN_SPEEDS = 5
MIN_REPEATS = 6
"""A station rounds if it has given each of its speeds this often, on average."""
MAX_GAP = 1.5
"""In usual gaps between two speeds. A wider one may hide a speed that has not come lately."""


class Resolution:
    def __init__(self, speeds: np.ndarray) -> None:
        """`speeds` are those that the station gives, in m/s and in rising order."""
        gaps = np.diff(speeds)
        ordered = np.sort(gaps)  # np.median would import numpy.ma: 1 MiB.
        median = (ordered[len(gaps) // 2] + ordered[(len(gaps) - 1) // 2]) / 2
        self._speeds, self._adjacent = speeds, gaps <= MAX_GAP * median

    def rounded(self, winds: np.ndarray) -> np.ndarray:
        """What the station reads in those winds, where that is known. Both are in m/s."""
        below, above = self._around(winds)
        return np.round(np.where(winds <= (below + above) / 2, below, above), DIGITS)

    def boundaries(self, thresholds: np.ndarray) -> np.ndarray:
        """The winds beyond which the station reads more than each threshold, in m/s."""
        below, above = self._around(thresholds)
        return (below + above) / 2

    def _around(self, winds: np.ndarray) -> np.ndarray:
        """[2, ...]: the station's speeds on either side of each wind, or else that wind twice."""
        places = np.searchsorted(self._speeds[1:-1], winds, side="right")
        below, above = self._speeds[places], self._speeds[places + 1]
        known = self._adjacent[places] & (below <= winds) & (winds < above)
        return np.where(known, [below, above], winds)


class SpeedCounts:
    """How often one channel has given each speed in the history, which it follows step by step."""

    def __init__(self, channel: str) -> None:
        self._channel = channel
        self._last: Optional[Step] = None
        self._speeds: Deque[float] = deque()
        """One for each step. Calms and gaps are 0."""
        self._counts: Dict[float, int] = {}
        self._resolution: Optional[Resolution] = None
        """Kept until a speed joins or leaves those that it was made of."""

    def resolution(self, history: Sequence[Step]) -> Optional[Resolution]:
        """None unless those steps show that the station rounds the channel."""
        self._follow(history)
        calms = self._counts.get(0.0, 0)
        if len(self._speeds) - calms < MIN_REPEATS * (len(self._counts) - bool(calms)):
            return None
        if self._resolution is None:
            # A lone one may be a stray.
            speeds = sorted(speed for speed, count in self._counts.items() if speed and count > 1)
            if len(speeds) >= MIN_SPEEDS:
                self._resolution = Resolution(np.array(speeds))
        return self._resolution

    def _follow(self, history: Sequence[Step]) -> None:
        if len(history) > 1 and history[-2] is self._last:
            self._add(history[-1])
        elif history[-1] is not self._last:
            self._speeds, self._counts, self._resolution = deque(), {}, None
            for step in history:
                self._add(step)
        self._last = history[-1]
        while len(self._speeds) > len(history):
            self._count(self._speeds.popleft(), -1)

    def _add(self, step: Step) -> None:
        speed = max(round(step.values.get(self._channel, 0.0), DIGITS), 0.0)
        self._speeds.append(speed)
        self._count(speed, 1)

    def _count(self, speed: float, change: int) -> None:
        before = self._counts.pop(speed, 0)
        if before + change:
            self._counts[speed] = before + change
        if (before > 1) != (before + change > 1):
            self._resolution = None
