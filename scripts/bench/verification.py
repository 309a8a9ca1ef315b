"""The figures by which one site's forecasts are judged, each with the bounds that it must keep.

It shares no code with what it scores. A forecast counts if the wind was observed at its target
and, except in the figures on gaps, at its origin. Figures are over all steps ahead unless they
say otherwise.
"""

import calendar
from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import partial

import numpy as np

from scripts.bench.bootstrap import Bounds, Figure, figure

COVERAGE = 0.9
LEVELS = [number / 20 for number in range(1, 20)]
THRESHOLDS = [3, 7, 12]
AGES = [1, 3, 6, 12, 24]
MONTH_SECONDS = 30 * 86400

RMSE_RATIO, INTERVAL_SCORE_RATIO = (0, 1.002), (0, 1.0)
HELD, HELD_IN_GAPS, END_PASSED = (0.88, 0.92), (0.87, 0.94), (0.03, 0.07)
QUANTILE_MISS, CHANCE_MISS, BRIER_RATIO = (-0.02, 0.02), (-0.04, 0.04), (0, 1 - 1e-9)

Figures = dict[str, Figure]


@dataclass(frozen=True, eq=False)
class Run:
    """Forecasts beside what happened. Arrays are [origins, horizon], and speeds in m/s."""

    times: np.ndarray
    """[origins], in Unix seconds."""
    speed: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    fell_back: np.ndarray
    quantiles: np.ndarray
    """[origins, horizon, LEVELS]"""
    p_above: np.ndarray
    """[origins, horizon, THRESHOLDS]"""
    truth: np.ndarray
    persistence: np.ndarray
    """The last speed that the replay was given."""
    age: np.ndarray
    """Of that speed, in steps."""

    @property
    def fresh(self) -> np.ndarray:
        return self.aged(0)

    @property
    def held(self) -> np.ndarray:
        return (self.lower <= self.truth) & (self.truth <= self.upper)

    @property
    def squared_error(self) -> np.ndarray:
        return np.square(self.speed - self.truth)

    @property
    def interval_score(self) -> np.ndarray:
        outside = np.abs(self.truth - self.truth.clip(self.lower, self.upper))
        return np.asarray(self.upper - self.lower + 2 / (1 - COVERAGE) * outside)

    def aged(self, *ages: int) -> np.ndarray:
        return np.asarray(np.isin(self.age, ages) & np.isfinite(self.truth + self.persistence))


def beside_truth(
    forecasts: dict[str, np.ndarray], times: np.ndarray, given: np.ndarray, truth: np.ndarray
) -> Run:
    """`given` is the speed that the replay got at each of the `times`, and `truth` the real one."""
    count, horizon = forecasts["speed"].shape
    if not np.array_equal(forecasts["times"], times[-count:]):
        raise SystemExit("the replay did not give one forecast for each step")
    rows = np.arange(len(times))
    last = np.maximum.accumulate(np.where(np.isnan(given), 0, rows))[-count:, None]
    origins, ahead = rows[-count:, None], np.arange(1, horizon + 1)
    return Run(
        **forecasts,
        truth=np.append(truth, np.full(horizon, np.nan))[origins + ahead],
        persistence=given[last].repeat(horizon, axis=1),
        age=(origins - last).repeat(horizon, axis=1),
    )


def joined(runs: Sequence[Run]) -> Run:
    return Run(*(np.concatenate([getattr(run, one.name) for run in runs]) for one in fields(Run)))


def accuracy(run: Run, released: Run) -> Figures:
    of = partial(figure, run.times, run.fresh, geometric=True)
    scores = [run.interval_score, released.interval_score]
    return {
        **_errors(run, released, run.fresh, "", RMSE_RATIO),
        "Interval score": of(scores[:1]),
        "Interval score of 0.1.0": of(scores[1:]),
        "Interval score over 0.1.0's": of(scores, INTERVAL_SCORE_RATIO, np.divide),
        "Coverage": figure(run.times, run.fresh, [run.held]),
        "Coverage of 0.1.0": figure(run.times, run.fresh, [released.held]),
        "Share that fell back": figure(run.times, run.fresh, [run.fell_back]),
    }


def _errors(run: Run, released: Run, chosen: np.ndarray, of: str, bounds: Bounds | None) -> Figures:
    mean = partial(figure, run.times, chosen, statistic=np.sqrt, geometric=True)
    errors = [run.squared_error, released.squared_error]
    return {
        f"RMSE{of}": mean(errors[:1]),
        f"RMSE of 0.1.0{of}": mean(errors[1:]),
        f"RMSE of persistence{of}": mean([np.square(run.persistence - run.truth)]),
        f"RMSE over 0.1.0's{of}": mean(errors, bounds, statistic=lambda a, b: np.sqrt(a / b)),
    }


def coverage_in_gaps(kinds: dict[str, Run]) -> Figures:
    """By the number of silent steps, over all kinds of gap; then each kind, at all those ages."""
    run = joined(list(kinds.values()))
    groups = [(f"{age} silent", run, run.aged(age)) for age in AGES]
    groups += [(kind, one, one.aged(*AGES)) for kind, one in kinds.items()]
    is_next = np.arange(run.speed.shape[1]) == 0
    return {
        f"{name}, {ahead}": figure(one.times, chosen & steps, [one.held], HELD_IN_GAPS)
        for name, one, chosen in groups
        for ahead, steps in [("next step", is_next), ("all steps", np.ones_like(is_next))]
    }


def errors_in_gaps(run: Run, released: Run) -> Figures:
    figures: Figures = {}
    for age in AGES:
        figures |= _errors(run, released, run.aged(age), f", {age} silent", None)
    return figures


def months(run: Run) -> Figures:
    """Coverage after the first 30 days: by month of the year, and by 30 days since the start."""
    served = ((run.times - run.times[0]) // MONTH_SECONDS)[:, None]
    of_year = (run.times.astype("datetime64[s]").astype("datetime64[M]").astype(int) % 12)[:, None]
    groups = {calendar.month_name[n + 1]: (of_year == n) & (served > 0) for n in range(12)}
    groups |= {f"Month {n + 1} in service": served == n for n in range(1, served.max() + 1)}
    fresh, held = run.fresh, run.held
    return {name: figure(run.times, fresh & rows, [held], HELD) for name, rows in groups.items()}


def ends(run: Run) -> Figures:
    """How often each end is passed, by the forecast speed. A lower end of 0 does not count."""
    fresh = run.fresh
    light, strong = np.quantile(run.speed[fresh], [1 / 3, 0.9]) if fresh.any() else (0, 0)
    groups = {"Strongest tenth": run.speed >= strong, "Lightest third": run.speed <= light}
    figures = {"Coverage of all": figure(run.times, fresh, [run.held], HELD)}
    for name, group in groups.items():
        for end, chosen, passed in [
            ("below the lower end", group & (run.lower > 0), run.truth < run.lower),
            ("above the upper end", group, run.truth > run.upper),
        ]:
            figures[f"{name}, {end}"] = figure(run.times, fresh & chosen, [passed], END_PASSED)
    return figures


def quantiles(run: Run) -> Figures:
    """How far the range from P(wind < q) to P(wind <= q) lies above the level; 0 if it holds it."""

    def miss(level: float, below: np.ndarray, at_most: np.ndarray) -> np.ndarray:
        return np.clip(level, below, at_most) - level

    fresh = run.fresh
    return {
        f"Level {level:.2f}": figure(
            run.times, fresh, [run.truth < q, run.truth <= q], QUANTILE_MISS, partial(miss, level)
        )
        for level, q in zip(LEVELS, np.moveaxis(run.quantiles, -1, 0), strict=True)
    }


def chances(run: Run) -> Figures:
    """How often the wind passed a threshold, less the stated chance, in each fifth of chances."""
    figures, fresh = {}, run.fresh
    for threshold, chance in zip(THRESHOLDS, np.moveaxis(run.p_above, -1, 0), strict=True):
        miss, fifths = (run.truth > threshold) - chance, np.digitize(chance, np.arange(1, 5) / 5)
        for n in range(5):
            name = f"Above {threshold} m/s, chance {n / 5:.1f} to {(n + 1) / 5:.1f}"
            figures[name] = figure(run.times, fresh & (fifths == n), [miss], CHANCE_MISS)
    return figures


def brier(run: Run, past_times: np.ndarray, past_speeds: np.ndarray) -> Figures:
    """Persistence is sure that the wind stays on its side of the threshold. Climatology states
    how often the past speeds were above it at the target's hour of the day."""
    seen, step = np.isfinite(past_speeds), past_times[1] - past_times[0]
    hours = past_times[seen] // 3600 % 24
    targets = (run.times[:, None] + step * np.arange(1, run.speed.shape[1] + 1)) // 3600 % 24
    figures, of = {}, partial(figure, run.times, run.fresh)
    for threshold, chance in zip(THRESHOLDS, np.moveaxis(run.p_above, -1, 0), strict=True):
        above = np.bincount(hours, past_speeds[seen] > threshold, 24)
        usual = above / np.maximum(np.bincount(hours, minlength=24), 1)
        happened = (run.truth > threshold).astype(float)
        own, name = np.square(chance - happened), f"Above {threshold} m/s"
        figures[name] = of([own])
        baselines = {"persistence": run.persistence > threshold, "climatology": usual[targets]}
        for baseline, stated in baselines.items():
            scores = [own, np.square(stated - happened)]
            figures[f"{name}, over {baseline}'s"] = of(scores, BRIER_RATIO, np.divide)
    return figures
