"""What kind of series this is: stationarity, nonlinearity, memory and daily cycle.

Each test takes a bounded number of recent steps, so a long record costs no more than a short one.
"""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from statsmodels.tsa.ar_model import AutoReg
from statsmodels.tsa.seasonal import STL
from statsmodels.tsa.stattools import adfuller, bds

from windcast.channels import WIND_DIRECTION, WIND_SPEED
from windcast.common.times import DAY_SECONDS
from windcast.forecast.steps import Grid
from windcast_trainer.data.merge.grid import average, step_numbers
from windcast_trainer.reports import charts
from windcast_trainer.reports.page import Block, Section, Table, Text, percent
from windcast_trainer.series import Series

MAX_STEPS = 8_000
MAX_BDS_STEPS = 1_500
"""BDS compares every step with every other."""
MIN_STEPS = 200
MAX_BRIDGED_STEPS = 6
STL_DAYS = 90
_LAGS = 24
_SIGNIFICANCE = 0.05
_SHOWN_DAYS = 14


class Diagnosis(NamedTuple):
    figure: str
    reading: str


def section(series: Series) -> Section:
    signals = {"speed": series.speed}
    if WIND_DIRECTION in series.channels:  # An angle wraps round, so its two parts are tested.
        angles = np.radians(series.column(WIND_DIRECTION))
        signals |= {"direction, east part": np.sin(angles), "direction, north part": np.cos(angles)}
    tests: dict[str, Callable[[np.ndarray], Diagnosis]] = {
        "ADF": stationarity,
        "BDS": nonlinearity,
        "Hurst": memory,
    }
    rows = []
    for name, signal in signals.items():
        values = unbroken(signal, MAX_STEPS)[1]
        if len(values) >= MIN_STEPS and values.std() > 1e-6:
            rows += [[f"{test} on {name}", *_tried(run, values)] for test, run in tests.items()]
    blocks: list[Block] = [
        Text(f"ADF, BDS and Hurst need {MIN_STEPS} steps of changing wind with no long gap.")
    ]
    if rows:
        introduction = (
            f"On the longest unbroken stretch, up to its last {MAX_STEPS:,} steps. BDS takes what "
            f"a linear model leaves unexplained in the last {MAX_BDS_STEPS:,}."
        )
        blocks = [Text(introduction), Table(["Test", "Result", "Reading"], rows)]
    return Section("Diagnostics", [*blocks, _daily_cycle(series)])


def unbroken(values: np.ndarray, most: int) -> tuple[int, np.ndarray]:
    """The end of the longest stretch with only short gaps, which are bridged; and its first row."""
    known = np.flatnonzero(np.isfinite(values))
    if not len(known):
        return 0, values[:0]
    breaks = np.flatnonzero(np.diff(known) > MAX_BRIDGED_STEPS + 1)
    firsts, lasts = known[np.append(0, breaks + 1)], known[np.append(breaks, -1)]
    longest = (lasts - firsts).argmax()
    rows = np.arange(max(firsts[longest], lasts[longest] + 1 - most), lasts[longest] + 1)
    return int(rows[0]), np.interp(rows, known, values[known])


def stationarity(values: np.ndarray) -> Diagnosis:
    result = adfuller(values, maxlag=_LAGS, result_object=True)
    statistic, p_value = result.statistic, result.pvalue
    if p_value < _SIGNIFICANCE:
        return Diagnosis(_tested(statistic, p_value), "Stationary: it returns to its mean.")
    return Diagnosis(_tested(statistic, p_value), "Not shown to be stationary: it may wander.")


def nonlinearity(values: np.ndarray) -> Diagnosis:
    # On the series itself BDS would only find that one step is like the next.
    residuals = AutoReg(values, lags=_LAGS).fit().resid[-MAX_BDS_STEPS:]
    statistic, p_value = map(float, bds(residuals, max_dim=2))
    if p_value < _SIGNIFICANCE:
        reading = "Nonlinear, or of changing spread: a linear model misses something."
        return Diagnosis(_tested(statistic, p_value), reading)
    return Diagnosis(_tested(statistic, p_value), "No sign of more than a linear model explains.")


def memory(values: np.ndarray) -> Diagnosis:
    exponent = hurst(values)
    reading = "Little memory: close to independent steps."
    if exponent > 0.65:
        reading = "Persistent: spells above or below the mean last."
    elif exponent < 0.45:
        reading = "Anti-persistent: a rise tends to be followed by a fall."
    return Diagnosis(f"H = {exponent:.2f}", reading)


def hurst(values: np.ndarray) -> float:
    """By rescaled range. Independent noise gives a little over 0.5 at these lengths."""
    points = []
    for size in np.unique(np.geomspace(16, len(values) // 2, 12).astype(int)):
        windows = values[: len(values) // size * size].reshape(-1, size)
        windows = windows[windows.std(axis=1) > 1e-9]
        if len(windows):
            walks = np.cumsum(windows - windows.mean(axis=1, keepdims=True), axis=1)
            points.append((size, np.mean(np.ptp(walks, axis=1) / windows.std(axis=1))))
    if len(points) < 2:
        raise ValueError("too few windows vary")
    sizes, ranges = np.log(points).T
    return float(np.polyfit(sizes, ranges, 1)[0])


def _tried(test: Callable[[np.ndarray], Diagnosis], values: np.ndarray) -> Diagnosis:
    with warnings.catch_warnings(action="ignore"):
        try:
            return test(values)
        except ValueError:  # numpy's LinAlgError is one.
            return Diagnosis("none", "The series is too regular for this test.")


def _tested(statistic: float, p_value: float) -> str:
    if not np.isfinite(statistic + p_value):
        raise ValueError("the test is undefined")
    return f"{statistic:.1f}, " + (
        "p\xa0<\xa00.001" if p_value < 0.001 else f"p\xa0=\xa0{p_value:.3f}"
    )


def _daily_cycle(series: Series) -> Block:
    step = max(series.step_seconds, 3600)
    period, leftover = divmod(DAY_SECONDS, step)
    rows = step_numbers(series.times - series.start, Grid(step))
    means = average(WIND_SPEED, series.speed, rows, rows[-1] + 1)
    first, values = unbroken(means, STL_DAYS * period)
    if leftover or period < 4 or len(values) < 4 * period or values.std() < 1e-6:
        return Text("STL needs four unbroken days of changing wind, with four or more steps a day.")
    # A long seasonal window, or the daily part would follow each day's weather.
    parts = STL(values, period=period, seasonal=31).fit()
    shown = slice(-_SHOWN_DAYS * period, None)
    panels = charts.stacked_axes(4)
    times = charts.as_dates(panels[-1], (series.start + step * (first + np.arange(len(values)))))
    named = {"observed": values, "trend": parts.trend, "daily": parts.seasonal, "rest": parts.resid}
    for axes, (label, part) in zip(panels, named.items(), strict=True):
        axes.plot(times[shown], part[shown], linewidth=1)
        axes.set_ylabel(label)
    panels[0].figure.align_ylabels()
    caption = (
        f"In m/s. Over {len(values) // period} days, the daily cycle has "
        f"{percent(parts.seasonal.var() / values.var())} of the variance and the trend "
        f"{percent(parts.trend.var() / values.var())}; the last days are shown."
    )
    return charts.chart(panels[0], "STL decomposition", caption)
