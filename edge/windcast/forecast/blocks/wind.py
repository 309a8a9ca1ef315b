"""Features of the site's own wind speed, which hold up through gaps."""

from typing import List

import numpy as np

from windcast.forecast.blocks.base import (
    Block,
    Recent,
    Spec,
    checked_count,
    columns_of,
    origins_first,
    origins_last,
    rows_of,
)
from windcast.forecast.blocks.plain import Spans
from windcast.forecast.signals import WIND_U, WIND_V


class Anchor(Block):
    """The last good speed."""

    keys = ()
    width = 1

    def __init__(self, spec: Spec, signals: List[str]) -> None:
        pass

    def compute(self, recent: Recent) -> np.ndarray:
        return recent.anchor[:, None]


class Staleness(Block):
    """How old the last good speed is, and whether the speed is missing at each of some `lags`."""

    keys = ("lags",)
    bounded = True

    def __init__(self, spec: Spec, signals: List[str]) -> None:
        self._rows = rows_of([0, *spec["lags"]])  # The first holds the place of the age.
        self.length = max(spec["lags"]) + 1
        self.width = len(self._rows)

    def compute(self, recent: Recent) -> np.ndarray:
        features = np.isnan(recent.windows[:, -self.length :, 0].take(self._rows, 1)).astype(float)
        features[:, 0] = np.log1p(recent.age)
        return features


class WindMeans(Spans):
    """The mean speed in each span, less the last good one."""

    def compute(self, recent: Recent) -> np.ndarray:
        return self._average(recent.windows[:, -self.length :, 0]) - recent.anchor[:, None]


class Roughness(Spans):
    """The root of the mean absolute change from step to step in each span."""

    def __init__(self, spec: Spec, signals: List[str]) -> None:
        super().__init__(spec, signals)
        self.length += 1

    def compute(self, recent: Recent) -> np.ndarray:
        speeds = recent.windows[:, -self.length :, 0]
        return np.sqrt(self._average(np.abs(speeds[:, 1:] - speeds[:, :-1])))


class Heading(Block):
    """The direction's first two harmonics, for what lies upwind of the site, and how far across it
    the wind blew at each of some `lags`, which tells veering from backing."""

    keys = ("lags",)

    def __init__(self, spec: Spec, signals: List[str]) -> None:
        self._u, self._v = columns_of([WIND_U, WIND_V], signals)
        self._rows = rows_of([0, *spec["lags"]])
        self.length = max(spec["lags"]) + 1
        self.width = 4 + len(spec["lags"])

    def compute(self, recent: Recent) -> np.ndarray:
        steps = origins_last(recent.windows[:, self._rows])
        u, v = steps[self._u], steps[self._v]
        length = np.hypot(u[0], v[0]) + 1e-9
        east, north = u[0] / length, v[0] / length
        harmonics = [east, east * east - north * north, north, 2 * east * north]
        return origins_first(np.concatenate([harmonics, v[1:] * east - u[1:] * north]))


class Echo(Block):
    """How the speed changed from this time of day over each of some `leads`, on average over the
    last `days` of `period` steps: the daily cycle of the present weather."""

    keys = ("period", "days", "leads")

    def __init__(self, spec: Spec, signals: List[str]) -> None:
        starts = checked_count(spec["period"]) * np.arange(1, checked_count(spec["days"]) + 1)
        leads = [0, *(checked_count(lead, low=0) for lead in spec["leads"])]
        self._rows = np.array([rows_of(list(starts - lead)) for lead in leads])
        self.length, self.width = int(starts[-1]) + 1, len(spec["leads"])

    def compute(self, recent: Recent) -> np.ndarray:
        speeds = recent.windows[:, self._rows, 0]
        changes = speeds[:, 1:] - speeds[:, :1]
        changes[changes != changes] = 0
        return changes.sum(axis=2) / changes.shape[2]
