"""Features from the site's memory. Nothing in them is fitted to one site."""

from typing import List

import numpy as np

from windcast.forecast.blocks.base import Block, Recent, Spec, checked_count
from windcast.forecast.blocks.gaps import hours_of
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
        level, daily, sectors, _ = split_summary(recent.memory)
        cycle = np.take_along_axis(daily, hours_of(recent.times[:, None] + self._seconds), axis=1)
        effect = np.full_like(level, np.nan)
        if self._vector:
            u, v = recent.windows[:, -1].take(self._vector, 1).T
            blows = np.nan_to_num(np.hypot(u, v)) > 0
            effect[blows, 0] = sectors[blows, sectors_of(u[blows], v[blows])]
        changes = cycle[:, 1:] - cycle[:, :1]
        return np.concatenate([level - recent.anchor[:, None], effect, changes], axis=1)
