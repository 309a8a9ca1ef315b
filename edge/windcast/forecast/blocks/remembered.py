"""Features from the site's memory. Nothing in them is fitted to one site."""

from typing import List

import numpy as np

from windcast.forecast.blocks.base import (
    Block,
    Recent,
    Spec,
    checked_count,
    hours_of,
    look_up,
    origins_first,
    origins_last,
)
from windcast.forecast.memory import sectors_of, split_summary
from windcast.forecast.signals import WIND_U, WIND_V


class Memory(Block):
    """In m/s: the level, less the last good speed; the effect of the present direction; and the
    daily cycle's change from the origin to each of some `seconds` later."""

    keys = ("seconds",)
    reads_memory = True

    def __init__(self, spec: Spec, signals: List[str]) -> None:
        later = [checked_count(seconds, high=10**7) for seconds in spec["seconds"]]
        self._seconds = np.array([0, *later])
        self._vector = [signals.index(name) for name in (WIND_U, WIND_V) if name in signals]
        self.width = 2 + len(later)

    def compute(self, recent: Recent) -> np.ndarray:
        assert recent.memory is not None
        level, daily, sectors, _ = split_summary(origins_last(recent.memory))
        cycle = look_up(daily, hours_of(np.add.outer(self._seconds, origins_last(recent.times))))
        features = np.full((self.width, *level.shape), np.nan)
        features[0], features[2:] = level - origins_last(recent.anchor), cycle[1:] - cycle[0]
        if self._vector:
            u, v = origins_last(recent.windows[:, -1]).take(self._vector, 0)
            effect = look_up(sectors, sectors_of(u, v)[None])
            features[1:2] = np.where(u * u + v * v > 0, effect, np.nan)
        return origins_first(features)
