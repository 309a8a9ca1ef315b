"""The wind's distribution at each step ahead, from which all of a message's figures are read."""

from functools import lru_cache
from typing import NamedTuple, Sequence, Tuple

import numpy as np

_TAILS = [0.0, 0.001, 0.003, 0.01, 0.02, 0.035]
_MIDDLE = [number / 20 for number in range(1, 20)]


def levels_for(coverage: float) -> np.ndarray:
    """The levels at which a distribution is kept: from 0 to 1, with both ends of the interval."""
    tail = (1 - coverage) / 2
    levels = [*_TAILS, *_MIDDLE, *(1 - level for level in _TAILS), tail, 1 - tail]
    return np.array(sorted(set(np.round(levels, 9))))  # np.unique would import numpy.ma: 1 MiB.


def interval_places(coverage: float) -> np.ndarray:
    """[2]: where the interval's ends are among those levels."""
    tail = (1 - coverage) / 2
    return np.searchsorted(levels_for(coverage), [tail - 1e-6, 1 - tail - 1e-6])


@lru_cache(maxsize=8)
def _places(rows: int, columns: int) -> Tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Of a table that is laid end to end: those in a row, each row's first, and all."""
    places = np.arange(rows * columns, dtype=float)
    return places[:columns], places[::columns, None].copy(), places


class Distribution(NamedTuple):
    """For each of some steps: a chance of exactly no wind, and else quantiles joined by lines."""

    speed: np.ndarray
    """[steps]: the expected speed, in m/s."""
    calm: np.ndarray
    """[steps]: the chance of exactly 0 m/s."""
    knots: np.ndarray
    """[steps, levels]: the speed's quantiles if it is not calm, in m/s. Below 0 counts as 0."""
    levels: np.ndarray

    def quantiles(self, levels: np.ndarray) -> np.ndarray:
        """[steps, levels], in m/s."""
        calm = self.calm[:, None]
        among_winds = (levels - calm) / (1.0 - calm)
        # One interpolation serves all steps, with their rows laid end to end.
        in_row, row_starts, in_all = _places(*self.knots.shape)
        places = np.interp(among_winds, self.levels, in_row) + row_starts
        speeds = np.interp(places, in_all, self.knots.ravel())
        speeds[np.minimum(among_winds, speeds) <= 0.0] = 0.0
        return np.asarray(speeds)

    def chances_above(self, thresholds: "Sequence[float] | np.ndarray") -> np.ndarray:
        """[steps, thresholds]: the chance of more wind than each threshold of 0 m/s or more."""
        below = np.array([np.interp(thresholds, row, self.levels) for row in self.knots])
        return (1 - below) * (1 - self.calm[:, None])

    def take(self, steps: "slice | np.ndarray") -> "Distribution":
        return Distribution(self.speed[steps], self.calm[steps], self.knots[steps], self.levels)

    def shifted(self, change: np.ndarray) -> "Distribution":
        """With each step's wind stronger by `change`, in m/s."""
        speed = np.maximum(self.speed + change, 0)
        return self._replace(speed=speed, knots=self.knots + (speed - self.speed)[:, None])

    def towards(self, other: "Distribution", shares: np.ndarray) -> "Distribution":
        """Each step moved that share of the way to `other`, quantile by quantile."""
        return Distribution(
            self.speed + shares * (other.speed - self.speed),
            self.calm + shares * (other.calm - self.calm),
            self.knots + shares[:, None] * (other.knots - self.knots),
            self.levels,
        )

    def or_else(self, other: "Distribution", chance: float) -> "Distribution":
        """The mixture in which `other` is true with that chance. The expected speed stays."""
        calm = (1 - chance) * self.calm + chance * other.calm
        shares = chance * (1 - other.calm) / (1 - calm)
        knots = np.empty_like(self.knots)
        for step, (own, others) in enumerate(zip(self.knots, other.knots)):
            speeds = np.array(sorted({*own, *others}))
            below = (1 - shares[step]) * np.interp(speeds, own, self.levels)
            below += shares[step] * np.interp(speeds, others, self.levels)
            knots[step] = np.interp(self.levels, below, speeds)
        return Distribution(self.speed, calm, knots, self.levels)
