"""From a speed and its spreads to a calibrated distribution, at each distance.

Three things are learned from the residuals, each by the strength of the wind:

- the two ends of the interval, by adaptive conformal inference on the logarithm of each spread;
- the shape between and beyond them, as a histogram of residuals in units of those ends;
- the chance of a calm, which is counted apart, since no smooth shape gives exactly zero.
"""

import math
from typing import Any, Dict, NamedTuple, Optional, Tuple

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
        self.stretch = np.zeros((count, 2))
        """The logarithms of the factors on the spreads below and above."""
        self._slopes = np.tile(_FIRST_SLOPES, (count, 1, 1))
        self._surprise = np.ones(count)
        self._season = np.zeros(count)
        self._counts = np.zeros((count, len(STRENGTHS), len(_EDGES) - 1), np.float32)
        self._calms = np.zeros((2, count, len(CALM_MARGINS)), np.float32)
        self._derive()

    @property
    def overall_stretch(self) -> np.ndarray:
        """[distances]: the logarithm of an interval in middling wind, over the bundle's."""
        return (self.stretch + self._slopes[:, :, _MIDDLING]).mean(axis=1) + self._season

    @property
    def widening(self) -> np.ndarray:
        """[distances]: 1, unless the latest residuals are far beyond the interval, as when the
        weather or the sensor does something that the model has never seen."""
        ramp = np.minimum(1 + 2 * (self._surprise - SURPRISE_THRESHOLD), self._surprise)
        return np.sqrt(np.maximum(ramp, 1))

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
        if doubted is not None:
            widening = np.where(doubted, np.sqrt(np.maximum(self._surprise, 1))[places], widening)
        strength = np.interp(speed / site_mean, STRENGTHS, np.arange(len(STRENGTHS)))
        margin = np.interp(speed / sides[0], CALM_MARGINS, np.arange(len(CALM_MARGINS)))
        shares = _shares(strength, len(STRENGTHS))
        logs = np.einsum("ijk,ik->ij", self._slopes[places], shares)
        logs += self.stretch[places] + self._season[places, None]
        below, above = sides * np.exp(logs.T) * widening
        shape = np.einsum("ij,ijk->ik", shares, self._shapes[places])
        knots = speed[:, None] + shape * np.where(shape < 0, below[:, None], above[:, None])
        calm = (_shares(margin, len(CALM_MARGINS)) * self._calm[places]).sum(axis=1)
        issued = Issued(speed, below, above, widening, strength, margin, calm)
        return Distribution(speed, calm, knots, self.levels), issued

    def track(self, places: np.ndarray, issued: Issued, observed: float) -> None:
        """Move the ends of the intervals, after one forecast at each of some distances."""
        error, sharing = observed - issued.speed, self._sharing[:, places]
        sizes = np.abs(error) / (issued.below + issued.above) * self.deviations * issued.widening
        # One outlier must not widen the next twenty forecasts; a run of them should.
        surprise = self._surprise[places]
        squares = np.minimum(sizes * sizes, 9 * np.maximum(surprise, 1))
        self._surprise[places] = surprise + (squares - surprise) / SURPRISE_MEMORY
        self._season *= 1 - sharing.sum(axis=1) / SEASON_MEMORY
        self._season += SEASON_RATE * sharing.dot(np.minimum(sizes, 3) - USUAL_SIZE)
        if observed == 0:  # Calms are counted apart.
            return
        misses = np.array([-error > issued.below, error > issued.above]).T - self._tail
        cut = issued.below >= issued.speed
        misses[cut, 0] *= CUT_WEIGHT
        misses[cut | (issued.calm >= self._tail)] -= CUT_ALLOWANCE * self._tail
        self.stretch[places] += RATE * misses
        moves = misses[:, :, None] * _shares(issued.strength, len(STRENGTHS))[:, None]
        moves = sharing.dot(moves.reshape(len(places), -1))
        self._slopes += STRENGTH_RATE * moves.reshape(self._slopes.shape)

    def count(self, issued: Issued, observed: np.ndarray, known: np.ndarray) -> None:
        """Count a batch of residuals and calms. All are [distances, batch]; `known` marks use."""
        error = observed - issued.speed
        scaled = error / np.maximum(np.where(error < 0, issued.below, issued.above), 1e-6)
        bins = np.searchsorted(_EDGES[1:-1], scaled)[..., None] == np.arange(len(_EDGES) - 1)
        shares = _shares(issued.strength, len(STRENGTHS)) * (known & (observed > 0))[..., None]
        self._counts *= 1 - shares.sum(axis=1)[..., None] / SHAPE_MEMORY
        self._counts += np.matmul(shares.transpose(0, 2, 1), bins)
        shares = _shares(issued.margin, len(CALM_MARGINS)) * known[..., None]
        self._calms *= 1 - shares.sum(axis=1) / CALM_MEMORY
        self._calms += [(shares * (observed == 0)[..., None]).sum(axis=1), shares.sum(axis=1)]
        for table in (self._counts, self._calms):
            table[table < 1e-20] = 0  # Denormals are slow.
        np.clip(self.stretch, -LIMIT, LIMIT, out=self.stretch)
        np.clip(self._slopes, -LIMIT / 2, LIMIT / 2, out=self._slopes)
        self._derive()

    def recentre(self, count: int) -> None:
        """Make the first `count` distances as wide as the bundle says, and keep their shapes."""
        self.stretch[:count] = -self._slopes[:count, :, _MIDDLING]
        self._season[:count] = 0

    def _derive(self) -> None:
        counts = self._counts + self._prior
        # The ends are tracked, so the histogram says only how the mass lies on each side of them.
        masses = counts * (self._masses / counts.dot(_CELLS)).dot(_CELLS.T)
        below = np.zeros((masses.size // masses.shape[2], len(_EDGES)))
        below[:, 1:] = masses.cumsum(axis=2).reshape(len(below), -1)
        # One interpolation serves all histograms, laid end to end with room between them.
        apart = 2 * np.arange(len(below))[:, None]
        levels = np.clip(self.levels, 1e-5, 1 - 1e-5) + apart
        shapes = np.interp(levels, (below + apart).ravel(), np.tile(_EDGES, len(below)))
        self._shapes = shapes.reshape(*masses.shape[:2], -1)
        self._calm = np.minimum(self._calms[0] / (self._calms[1] + self._calm_prior), MAX_CALM)

    def state(self) -> Dict[str, Any]:
        return {
            "stretch": self.stretch.tolist(),
            "slopes": self._slopes.tolist(),
            "season": self._season.tolist(),
            "surprise": self._surprise.tolist(),
            "counts": pack(self._counts),
            "calms": pack(self._calms),
        }

    def restore(self, state: Dict[str, Any]) -> None:
        self.stretch = np.clip(array(state["stretch"], self.stretch.shape), -LIMIT, LIMIT)
        self._slopes = np.clip(array(state["slopes"], self._slopes.shape), -LIMIT, LIMIT)
        self._season = np.clip(array(state["season"], self._season.shape), -LIMIT, LIMIT)
        self._surprise = np.abs(array(state["surprise"], self._surprise.shape))
        self._counts = np.abs(unpack(state["counts"], self._counts.shape))
        self._calms = np.abs(unpack(state["calms"], self._calms.shape))
        self._derive()


def _shares(places: np.ndarray, count: int) -> np.ndarray:
    """[..., count]: each place shared between the two whole places beside it."""
    return np.maximum(1 - np.abs(places[..., None] - np.arange(count)), 0)
