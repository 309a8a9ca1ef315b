"""From a speed and its spreads to a calibrated distribution, at each distance.

Three things are learned from the residuals, each by the strength of the wind:

- the two ends of the interval, by adaptive conformal inference on the logarithm of each spread;
- the shape between and beyond them, as a histogram of residuals in units of those ends;
- the chance of a calm, which is counted apart, since no smooth shape gives exactly zero.

All three move slowly, and are learned in batches. The residuals' size is followed at every step.
"""

import math
from typing import Any, Dict, Iterable, NamedTuple, Optional, Sequence, Tuple

import numpy as np

from windcast.common.validation import array, pack, unpack
from windcast.forecast.distribution import Distribution, interval_places, levels_for

RATE = 0.01
"""How far one miss moves the logarithm of a spread. It forgets in some 600 forecasts."""
STRENGTH_RATE = 0.008
SEASON_RATE, SEASON_MEMORY = 0.006, 150
"""Misses are too rare to follow the seasons, so the residuals' size moves both ends too."""
USUAL_SIZE = 0.78
"""The mean size of a residual, in standard deviations."""
CUT_WEIGHT = 0.15
"""An interval that is cut off at 0 cannot be missed below, which says little about its spread."""
CUT_ALLOWANCE = 0.6
"""This share of the misses that such an interval saves is spent on each end of the others."""
LIMIT = math.log(8)
"""Spreads stay this close to the bundle's, so that no fault takes months to unlearn."""
MIN_SPREAD = 0.02
STRENGTHS = np.array([0.35, 0.7, 1.0, 1.35, 1.9])
"""From light to strong wind, in units of the site's mean."""
_MIDDLING = 2
_FIRST_SLOPES = [[0.02, 0.0, -0.02, 0.02, 0.08], [0.0] * len(STRENGTHS)]
"""Models are too sure that a strong wind will last."""
SURPRISE_MEMORY = 20.0
SURPRISE_THRESHOLD = 2.0
SHAPE_MEMORY, SHAPE_PRIOR = 500, 60.0
CALM_MARGINS = np.array([0.0, 0.5, 0.8, 1.0, 1.25, 1.6, 2.2, 4.0])
"""The speed in units of its spread below: the distances from a calm at which calms are counted."""
CALM_MEMORY, CALM_PRIOR = 600, 3.0
MAX_CALM = 0.95
_TAIL = [1.15, 1.3, 1.5, 1.75, 2.0, 2.5, 3.0, 4.0]
_EDGES = np.array([*(-edge for edge in _TAIL[::-1]), *np.linspace(-1, 1, 21), *_TAIL])
_CELLS = np.repeat(np.eye(3), [len(_TAIL), 20, len(_TAIL)], axis=0)
"""[bins, 3]: whether a bin lies below, within or above the interval."""
_BINS = np.eye(len(_EDGES) - 1)
_STRENGTH_PLACES = np.arange(len(STRENGTHS), dtype=float)
_MARGIN_PLACES = np.arange(len(CALM_MARGINS), dtype=float)


class Issued(NamedTuple):
    """What is needed to learn from some forecasts later. Each is [forecasts]."""

    speed: np.ndarray
    below: np.ndarray
    above: np.ndarray
    """In m/s, as issued."""
    widening: np.ndarray
    strength: np.ndarray
    """A place among STRENGTHS, with a fraction. `margin` is one among CALM_MARGINS."""
    margin: np.ndarray
    calm: np.ndarray


class Calibration:
    def __init__(self, coverage: float, overlaps: np.ndarray, sharing: np.ndarray) -> None:
        """`overlaps` is [distances]: how many forecasts make one independent error. `sharing` is
        [distances, distances]: how far each learns from the others' residuals."""
        count, self._tail = len(sharing), (1 - coverage) / 2
        self.levels = levels_for(coverage)
        self.ends = interval_places(coverage)
        """The places of the interval's ends among the levels."""
        self._sharing, self._calm_prior = sharing, CALM_PRIOR * overlaps[:, None]
        self._masses = np.array([self._tail, coverage, self._tail])
        # Tukey's approximation of the normal quantile: how many deviations an interval spans.
        self.deviations = 2 * 4.91 * ((1 - self._tail) ** 0.14 - self._tail**0.14)
        # Until residuals come, the shape is logistic: a little heavier in the tails than normal.
        logistic = 1 / (1 + np.exp(-_EDGES * math.log((1 - self._tail) / self._tail)))
        self._prior = SHAPE_PRIOR * np.diff(logistic)
        self._stretch = np.zeros((count, 2))
        """The logarithms of the factors on the spreads below and above."""
        self._slopes = np.tile(_FIRST_SLOPES, (count, 1, 1))
        self._surprise = [1.0] * count
        self.widening = np.ones(count)
        """[distances]: 1, unless the latest residuals are far beyond the interval, as when the
        weather or the sensor does something that the model has never seen."""
        self._season = np.zeros(count)
        self._counts = np.zeros((count, len(STRENGTHS), len(_EDGES) - 1), np.float32)
        self._calms = np.zeros((2, count, len(CALM_MARGINS)), np.float32)
        # One interpolation serves all histograms, laid end to end with room between them.
        self._apart = 2.0 * np.arange(count * len(STRENGTHS))[:, None]
        self._wanted = np.clip(self.levels, 1e-5, 1 - 1e-5) + self._apart
        self._edges = np.tile(_EDGES, len(self._apart))
        self._calm_places = np.arange(count * len(CALM_MARGINS), dtype=float)
        self._derive()

    @property
    def overall_stretch(self) -> np.ndarray:
        """[distances]: the logarithm of an interval in middling wind, over the bundle's."""
        return (self._stretch + self._slopes[:, :, _MIDDLING]).mean(axis=1) + self._season

    def distribution(
        self,
        places: np.ndarray,
        spreads: np.ndarray,
        site_mean: float,
        doubted: Optional[np.ndarray] = None,
    ) -> Tuple[Distribution, Issued]:
        """`spreads` is [3, forecasts] in m/s: the speed, and its spreads below and above.

        `places` are the forecasts' among the distances. Where `doubted`, the interval is widened
        by all that the latest residuals ask for, with no allowance for bad luck.
        """
        speed, sides = spreads[0], np.maximum(spreads[1:], MIN_SPREAD)
        widening = self.widening.take(places)
        if doubted is not None and np.count_nonzero(doubted):
            widening = np.where(doubted, np.sqrt(np.maximum(self._surprise, 1))[places], widening)
        margin = np.interp(speed / sides[0], CALM_MARGINS, _MARGIN_PLACES)
        calm = np.interp(places * len(CALM_MARGINS) + margin, self._calm_places, self._calm)
        strength = np.interp(speed / site_mean, STRENGTHS, _STRENGTH_PLACES)
        weaker = strength.astype(int)
        rows = places * len(STRENGTHS) + weaker
        learned = self._table.take(rows, 0)
        learned += self._rises.take(rows, 0) * (strength - weaker)[:, None]
        sides *= np.exp(learned[:, :2].T + self._season.take(places)) * widening
        below, above, shape = sides[0], sides[1], learned[:, 2:]
        knots = speed[:, None] + shape * np.where(shape < 0.0, below[:, None], above[:, None])
        issued = Issued(speed, below, above, widening, strength, margin, calm)
        return Distribution(speed, calm, knots, self.levels), issued

    def track(
        self, places: Iterable[int], forecasts: Iterable[Sequence[float]], observed: float
    ) -> None:
        """Follow the surprise and the season, after one forecast at each of some distances.

        Each of the `forecasts` is the first four fields of its Issued.
        """
        excess = [0.0] * len(self._surprise)
        for place, (speed, below, above, widening) in zip(places, forecasts):
            size = abs(observed - speed) / (below + above) * self.deviations * widening
            excess[place] = SEASON_RATE * ((size if size < 3 else 3) - USUAL_SIZE)
            before = self._surprise[place]
            # One outlier must not widen the next twenty forecasts; a run of them should.
            square = min(size * size, 9 * before if before > 1 else 9)
            after = self._surprise[place] = before + (square - before) / SURPRISE_MEMORY
            if after > SURPRISE_THRESHOLD or before > SURPRISE_THRESHOLD:
                self.widening[place] = _widening(after)
        self._season += self._sharing.dot(excess)

    def count(self, issued: Issued, observed: np.ndarray, known: np.ndarray) -> None:
        """Learn from a batch. All are [distances, batch], and `known` marks the places in use."""
        error, windy = observed - issued.speed, known & (observed > 0)  # Calms are counted apart.
        strengths = _shares(issued.strength, _STRENGTH_PLACES) * windy[:, None]
        self._season *= np.exp(self._sharing.dot(known.sum(axis=1)) / -SEASON_MEMORY)
        self._move_ends(issued, error, strengths)
        scaled = error / np.maximum(np.where(error < 0, issued.below, issued.above), 1e-6)
        bins = _BINS.take(_EDGES[1:-1].searchsorted(scaled), 0)
        self._counts *= 1 - strengths.sum(axis=2)[..., None] / SHAPE_MEMORY
        self._counts += np.matmul(strengths, bins)
        margins = _shares(issued.margin, _MARGIN_PLACES)
        calms = (margins * np.array([known & ~windy, known])[:, :, None]).sum(axis=3)
        self._calms *= 1 - calms[1] / CALM_MEMORY
        self._calms += calms
        for table in (self._counts, self._calms):
            table[table < 1e-20] = 0  # Denormals are slow.
        self._derive()

    def _move_ends(self, issued: Issued, error: np.ndarray, strengths: np.ndarray) -> None:
        """`strengths` is [distances, strengths, batch]: how far each residual counts for each."""
        misses = np.array([-error > issued.below, error > issued.above]) - self._tail
        cut = issued.below >= issued.speed
        misses[0] *= np.where(cut, CUT_WEIGHT, 1)
        misses -= CUT_ALLOWANCE * self._tail * (cut | (issued.calm >= self._tail))
        moves = np.matmul(misses.swapaxes(0, 1), strengths.swapaxes(1, 2))
        shared = self._sharing.dot(moves.reshape(len(moves), -1)).reshape(moves.shape)
        self._stretch = (self._stretch + RATE * moves.sum(axis=2)).clip(-LIMIT, LIMIT)
        self._slopes = (self._slopes + STRENGTH_RATE * shared).clip(-LIMIT / 2, LIMIT / 2)

    def recentre(self, count: int) -> None:
        """Make the first `count` distances as wide as the bundle says, and keep their shapes."""
        self._season[:count] = 0
        self.set_stretch(-self._slopes[:count, :, _MIDDLING])

    def set_stretch(self, stretch: np.ndarray) -> None:
        """Of the first few distances: [few, 2], as logarithms."""
        self._stretch[: len(stretch)] = stretch
        self._derive()

    def _derive(self) -> None:
        """Make the tables that `distribution` reads, with the distances laid end to end."""
        counts = (self._counts + self._prior).reshape(-1, len(self._prior))
        # The ends are tracked, so the histogram says only how the mass lies on each side of them.
        masses = counts * (self._masses / counts.dot(_CELLS)).dot(_CELLS.T)
        below = np.zeros((len(masses), len(_EDGES)))
        masses.cumsum(axis=1, out=below[:, 1:])
        shapes = np.interp(self._wanted, (below + self._apart).ravel(), self._edges)
        logs = self._slopes + self._stretch[..., None]
        # For each strength: the logarithms of the factors on both spreads, and then the shape.
        self._table = np.concatenate([logs.swapaxes(1, 2).reshape(-1, 2), shapes], axis=1)
        self._rises = np.concatenate([self._table[1:], self._table[-1:]]) - self._table
        calm = self._calms[0] / (self._calms[1] + self._calm_prior)
        self._calm = np.minimum(calm, MAX_CALM).ravel()

    def state(self) -> Dict[str, Any]:
        return {
            "stretch": self._stretch.tolist(),
            "slopes": self._slopes.tolist(),
            "season": self._season.tolist(),
            "surprise": list(self._surprise),
            "counts": pack(self._counts),
            "calms": pack(self._calms),
        }

    def restore(self, state: Dict[str, Any]) -> None:
        self._stretch = np.clip(array(state["stretch"], self._stretch.shape), -LIMIT, LIMIT)
        self._slopes = np.clip(array(state["slopes"], self._slopes.shape), -LIMIT, LIMIT)
        self._season = np.clip(array(state["season"], self._season.shape), -LIMIT, LIMIT)
        self._surprise = np.abs(array(state["surprise"], self.widening.shape)).tolist()
        self.widening = np.array([_widening(surprise) for surprise in self._surprise])
        self._counts = np.abs(unpack(state["counts"], self._counts.shape))
        self._calms = np.abs(unpack(state["calms"], self._calms.shape))
        self._derive()


def _widening(surprise: float) -> float:
    return math.sqrt(max(min(1 + 2 * (surprise - SURPRISE_THRESHOLD), surprise), 1))


def _shares(places: np.ndarray, whole: np.ndarray) -> np.ndarray:
    """[distances, whole, batch]: each place shared between the two `whole` places beside it."""
    return np.maximum(1 - np.abs(places[:, None] - whole[:, None]), 0)
