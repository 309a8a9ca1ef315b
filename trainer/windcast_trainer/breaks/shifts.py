"""The periods in which a daily record's level differs from that both before and after them."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

FLANK_DAYS = 90
"""A period is held against so many days on each side, or as many as it has itself."""
EDGE_DAYS, EDGE_SHARE = 28, 0.9
"""Within so many days of each of its ends, a period must show this share of the least shift."""
MAX_SHIFTS = 5
MAX_WIDENING_DAYS = 3
YEAR_DAYS, SEASON_DAYS = 365, 20
"""A day's season is the days within so many of its date, in the other years."""
WEEK = 7
MIN_NOISE = 0.03
_MAD_TO_DEVIATION = 1.4826


class Rule(NamedTuple):
    min_days: int
    """With a value: in the period, and in a flank for it to count."""
    low: float
    high: float
    """The factors beyond which a level counts as shifted."""
    min_score: float
    """In standard errors."""


class Shift(NamedTuple):
    first: int
    end: int
    """These two count days, and `end` is the first that is not in the period."""
    size: float
    """The difference of logarithms, from the flank that is the more like the period."""


def shifts(days: np.ndarray, rule: Rule) -> Iterator[Shift]:
    """The clearest first. `days` are logarithms, and NaN is unknown."""
    days = days.copy()
    for _ in range(MAX_SHIFTS):
        shift = _clearest(days, rule)
        if shift is None:
            return
        yield _widened(shift, days)
        days[shift.first : shift.end] = np.nan


def _widened(shift: Shift, days: np.ndarray) -> Shift:
    """By the unknown days at its ends, such as those too calm for power: they are in doubt too."""
    before, after = (
        int(np.isnan(side[:MAX_WIDENING_DAYS]).cumprod().sum())
        for side in (days[: shift.first][::-1], days[shift.end :])
    )
    return Shift(shift.first - before, shift.end + after, shift.size)


def _clearest(days: np.ndarray, rule: Rule) -> Shift | None:
    known = np.flatnonzero(np.isfinite(days))
    if len(known) < 2 * rule.min_days:
        return None
    first, end = _periods(known, rule.min_days)
    size, weight = _contrast(days, first, end, rule.min_days)
    # What happens every year is no break. Nor is a usual month, though last year's was broken.
    size = _lesser(size, _contrast(days - _seasons(days), first, end, rule.min_days)[0])
    score = np.abs(size) * weight / _noise(days[known])
    # A season comes gradually, and a break at once.
    least = _lesser(size, _at_edges(days, first, end, rule.min_days) / EDGE_SHARE)
    is_slight = (math.log(rule.low) < least) & (least < math.log(rule.high))
    score[is_slight | (score < rule.min_score)] = 0
    # A change of level fits the days before it as well as those after. Sensors begin sound.
    score[first < known[0] + rule.min_days] /= 2
    best = int(np.argmax(score))
    return Shift(int(first[best]), int(end[best]), float(size[best])) if score[best] else None


def _periods(known: np.ndarray, min_days: int) -> tuple[np.ndarray, np.ndarray]:
    """From every known day: each short length, ever fewer of the long ones, and all the rest."""
    lengths = np.unique(np.geomspace(min_days, len(known), 80).round().astype(int))
    starts = np.arange(len(known) - min_days + 1)[:, None]
    last = np.minimum(starts + lengths, len(known)) - 1
    return known[np.broadcast_to(starts, last.shape)].ravel(), known[last].ravel() + 1


def _contrast(
    days: np.ndarray, first: np.ndarray, end: np.ndarray, min_days: int
) -> tuple[np.ndarray, np.ndarray]:
    """For each period: its shift, and one over the standard error if a day's noise were 1."""
    mean, count = _means(days, first, end)
    sizes, around = [], np.zeros(len(first))
    reach = np.maximum(end - first, FLANK_DAYS)
    for flank in (first - reach, first), (end, end + reach):
        level, flank_count = _means(days, *flank)
        sizes.append(np.where(flank_count >= min_days, mean - level, np.nan))
        around += np.where(flank_count >= min_days, flank_count, 0)
    return _on_both_sides(*sizes), np.sqrt(count * around / (count + around))


def _at_edges(days: np.ndarray, first: np.ndarray, end: np.ndarray, min_days: int) -> np.ndarray:
    """For each period: its shift, by the known days nearest to its ends."""
    values, places = days[np.isfinite(days)], np.append(0, np.cumsum(np.isfinite(days)))
    first, end = places[first], places[end]
    sizes = []
    for inside, outside in [
        ((first, np.minimum(first + EDGE_DAYS, end)), (first - EDGE_DAYS, first)),
        ((np.maximum(end - EDGE_DAYS, first), end), (end, end + EDGE_DAYS)),
    ]:
        level, count = _means(values, *outside)
        sizes.append(np.where(count >= min_days, _means(values, *inside)[0] - level, np.nan))
    return _on_both_sides(*sizes)


def _on_both_sides(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """A side that is NaN has no say."""
    before = np.where(np.isnan(before), after, before)
    return _lesser(before, np.where(np.isnan(after), before, after))


def _lesser(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """The one nearer to 0, or 0 unless they have the same sign."""
    return np.where(one * other > 0, np.where(np.abs(one) < np.abs(other), one, other), 0.0)


def _means(days: np.ndarray, first: np.ndarray, end: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of the known days in each period, and their count."""
    first, end = np.clip(first, 0, len(days)), np.clip(end, 0, len(days))
    sums, counts = (np.append(0, np.cumsum(x)) for x in (np.nan_to_num(days), np.isfinite(days)))
    count = counts[end] - counts[first]
    return (sums[end] - sums[first]) / np.maximum(count, 1), count


def _seasons(days: np.ndarray) -> np.ndarray:
    """[days]: the level at that time of the other years, or the usual one if there are none."""
    total, count, years = np.zeros(len(days)), np.zeros(len(days)), len(days) // YEAR_DAYS + 1
    for year in range(-years, years + 1):
        if year:
            middle = np.arange(len(days)) + year * YEAR_DAYS
            mean, more = _means(days, middle - SEASON_DAYS, middle + SEASON_DAYS + 1)
            total, count = total + mean * more, count + more
    return np.where(count >= SEASON_DAYS, total / np.maximum(count, 1), np.nanmean(days))


def _noise(values: np.ndarray) -> float:
    """A day's standard deviation as it counts in a long mean, since weather lasts for days.

    It comes from the median change between days and between weeks, which a break hardly moves.
    """
    weeks = np.convolve(values, np.ones(WEEK) / math.sqrt(WEEK), "valid")
    changes = [np.diff(values), weeks[WEEK:] - weeks[:-WEEK]]
    typical = max(float(np.median(np.abs(change))) for change in changes if len(change))
    return max(typical * _MAD_TO_DEVIATION / math.sqrt(2), MIN_NOISE)
