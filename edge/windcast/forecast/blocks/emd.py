"""Empirical mode decomposition of a trailing window, for many windows at once."""

from typing import List

import numpy as np

from windcast.forecast.blocks.base import Block, Recent, Spec, checked_count, columns_of
from windcast.forecast.blocks.gaps import held

MAX_PASSES = 16
"""Of modes, and of sifts for each. A window of 150 steps has seven modes at most."""


class Modes(Block):
    """The last `steps` steps of some sums of components, step by step, oldest first.

    The last `length` steps of each of `signals` are split into `modes` oscillations, fastest first,
    and a remainder. Each of `sums` is a signal's name and the numbers of some of its components.
    """

    keys = ("signals", "length", "steps", "modes", "sifts", "sums")
    costly = True

    def __init__(self, spec: Spec, signals: List[str]) -> None:
        self._columns = columns_of(spec["signals"], signals)
        self.length, self._steps = checked_count(spec["length"]), checked_count(spec["steps"])
        self._modes = checked_count(spec["modes"], high=MAX_PASSES)
        self._sifts = checked_count(spec["sifts"], high=MAX_PASSES)
        if not 0 < self._steps <= self.length or self.length < 3:
            raise ValueError("the decomposed window is too short")
        self._sources = columns_of([name for name, _ in spec["sums"]], spec["signals"])
        self._members = np.zeros((len(spec["sums"]), self._modes + 1, 1))
        for row, (_, components) in enumerate(spec["sums"]):
            self._members[row, components] = 1
        self.width = self._steps * len(self._members)

    def compute(self, recent: Recent) -> np.ndarray:
        windows = recent.windows[:, -self.length :].take(self._columns, 2)
        latest = components_of(windows, self._modes, self._sifts)[..., -self._steps :]
        sums = (latest[:, self._sources] * self._members).sum(axis=2)
        return sums.transpose(0, 2, 1).reshape(len(windows), self.width)


def components_of(windows: np.ndarray, modes: int, sifts: int) -> np.ndarray:
    """From [origins, steps, signals] with gaps to [origins, signals, modes + 1, steps]."""
    origins, steps, signals = windows.shape
    rows = held(windows.transpose(0, 2, 1).reshape(-1, steps))
    known = ~np.isnan(rows[:, 0])
    components = np.full((len(rows), modes + 1, steps), np.nan)
    if known.any():
        components[known] = decompose(rows[known], modes, sifts)
    return components.reshape(origins, signals, modes + 1, steps)


def decompose(rows: np.ndarray, modes: int, sifts: int) -> np.ndarray:
    """From [rows, steps] to [rows, modes + 1, steps], which add up to the rows again.

    A fixed number of sifts takes a fixed time, and keeps the modes of one origin like the next's.
    What no longer has both a peak and a trough gives modes of zeros.
    """
    count, rest, components = len(rows), rows, []
    for _ in range(modes):
        mode = rest
        for sift in range(sifts):
            both = np.concatenate([mode, -mode])  # The troughs are the peaks of the negative.
            peaks = _peaks(both)
            if sift == 0:
                oscillates = peaks.any(axis=1).reshape(2, count, 1).all(axis=0)
            envelopes = _upper_envelopes(both, peaks)
            mode = mode - 0.5 * (envelopes[:count] - envelopes[count:])
        components.append(mode * oscillates)
        rest = rest - components[-1]
    return np.stack([*components, rest], axis=1)


def _peaks(rows: np.ndarray) -> np.ndarray:
    """A flat top, which rounded readings often have, counts once: at its end."""
    changes = rows[:, 1:] - rows[:, :-1]
    rising = changes > 0
    if not changes.all():
        # The lowest bit carries the direction of the last change that was not zero.
        latest = np.where(changes == 0, 0, 2 * np.arange(changes.shape[1]) + rising)
        rising = np.maximum.accumulate(latest, axis=1) & 1 == 1
    peaks = np.zeros(rows.shape, dtype=bool)
    peaks[:, 1:-1] = rising[:, :-1] & (changes[:, 1:] < 0)
    return peaks


def _upper_envelopes(rows: np.ndarray, peaks: np.ndarray) -> np.ndarray:
    """Shape-preserving cubics (PCHIP) through the peaks, with all rows laid end to end.

    A cubic spline would swing out beyond the last peak, just where a forecast starts from. Here a
    row's end is a knot of no slope, as high as the nearest peak or as the row itself.
    """
    steps = rows.shape[1]
    knots = peaks.copy()
    knots[:, :: steps - 1] = True
    at = np.flatnonzero(knots)
    heights = rows.take(at)
    firsts = np.flatnonzero(at % steps == 0)
    lasts = np.append(firsts[1:], len(at)) - 1
    heights[firsts] = np.maximum(heights[firsts], heights[firsts + 1])
    heights[lasts] = np.maximum(heights[lasts], heights[lasts - 1])

    widths = at[1:] - at[:-1]
    secants = (heights[1:] - heights[:-1]) / widths
    before, after = secants[:-1], secants[1:]
    early, late = 2 * widths[1:] + widths[:-1], widths[1:] + 2 * widths[:-1]
    product = before * after
    slopes = np.zeros(len(at))
    np.divide(
        (early + late) * product, early * after + late * before, slopes[1:-1], where=product > 0
    )
    slopes[firsts] = slopes[lasts] = 0

    cubic = (slopes[:-1] + slopes[1:] - 2 * secants) / widths
    square = (secants - slopes[:-1]) / widths - cubic
    piece = np.repeat(np.arange(len(widths)), widths)
    offset = np.arange(len(piece), dtype=float) - at.take(piece)
    values = (cubic / widths).take(piece)
    for coefficient in (square, slopes, heights):
        values *= offset
        values += coefficient.take(piece)
    return np.append(values, heights[-1]).reshape(rows.shape)
