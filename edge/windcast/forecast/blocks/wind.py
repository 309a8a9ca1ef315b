"""Features of the site's own wind speed, which hold up through gaps."""

from typing import List

import numpy as np

from windcast.forecast.blocks.base import Block, Recent, Spec


class Anchor(Block):
    """The last good speed."""

    width = 1

    def __init__(self, spec: Spec, signals: List[str]) -> None:
        pass

    def compute(self, recent: Recent) -> np.ndarray:
        return recent.anchor[:, None]


class Staleness(Block):
    """How old the last good speed is, and whether the speed is missing at each of some `lags`."""

    bounded = True

    def __init__(self, spec: Spec, signals: List[str]) -> None:
        self._rows = -1 - np.array(spec["lags"], dtype=int)
        self.length = max(spec["lags"]) + 1
        self.width = 1 + len(self._rows)

    def compute(self, recent: Recent) -> np.ndarray:
        missing = np.isnan(recent.windows[:, self._rows, 0])
        return np.concatenate([np.log1p(recent.age)[:, None], missing], axis=1)


class _Spans(Block):
    """Averages over `spans`, each a pair of lags with both ends included, of what is present."""

    def __init__(self, spec: Spec, signals: List[str]) -> None:
        first, last = np.array(spec["spans"], dtype=int).T
        lags = np.arange(last.max(), -1, -1)[:, None]
        self._members = ((first <= lags) & (lags <= last)).astype(float)
        self.length, self.width = self._members.shape

    def _average(self, values: np.ndarray) -> np.ndarray:
        present = values == values
        counts = present.dot(self._members)
        counts[counts == 0] = np.nan
        return np.where(present, values, 0.0).dot(self._members) / counts


class WindMeans(_Spans):
    """The mean speed in each span, less the last good one."""

    def compute(self, recent: Recent) -> np.ndarray:
        return self._average(recent.windows[:, -self.length :, 0]) - recent.anchor[:, None]


class Roughness(_Spans):
    """The root of the mean absolute change from step to step in each span."""

    def __init__(self, spec: Spec, signals: List[str]) -> None:
        super().__init__(spec, signals)
        self.length += 1

    def compute(self, recent: Recent) -> np.ndarray:
        speeds = recent.windows[:, -self.length :, 0]
        return np.sqrt(self._average(np.abs(speeds[:, 1:] - speeds[:, :-1])))
