"""Stations that round their speeds, as to whole knots.

Such a station reads 2.57 or 3.09 m/s and nothing between, so it is above 3 m/s whenever the wind
is above 2.83. A smooth distribution would misstate that chance by up to a tenth.
"""

from typing import Iterable, Optional

import numpy as np

from windcast.channels import WIND_SPEED
from windcast.forecast.steps import Step

MIN_SPEEDS = 5
MIN_REPEATS = 6
"""A station rounds if it has given each of its speeds this often, on average."""
MAX_GAP = 1.5
"""In usual gaps between two speeds. A wider one may hide a speed that has not come lately."""


class Resolution:
    def __init__(self, speeds: np.ndarray) -> None:
        """`speeds` are those that the station gives, in m/s and in rising order."""
        gaps = np.diff(speeds)
        self._speeds, self._adjacent = speeds, gaps <= MAX_GAP * np.median(gaps)

    def rounded(self, winds: np.ndarray) -> np.ndarray:
        """What the station reads in those winds, where that is known. Both are in m/s."""
        below, above = self._around(winds)
        return np.asarray(np.where(winds <= (below + above) / 2, below, above))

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


def resolution_of(steps: Iterable[Step], channel: str = WIND_SPEED) -> Optional[Resolution]:
    """None unless those steps show that the station rounds that channel."""
    # With a step's own digits: a quantile of 2.06 would lie above every reading of 2.058.
    seen = np.round([step.values.get(channel, 0.0) for step in steps], 6)
    speeds, counts = np.unique(seen[seen > 0], return_counts=True)
    if counts.sum() < MIN_REPEATS * len(speeds):
        return None
    speeds = speeds[counts > 1]  # A lone one may be a stray.
    return Resolution(speeds) if len(speeds) >= MIN_SPEEDS else None
