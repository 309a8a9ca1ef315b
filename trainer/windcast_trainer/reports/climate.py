"""The wind of the site: where it comes from, how strong it is, and when."""

import calendar
import itertools
from typing import Any

import matplotlib.ticker
import numpy as np
import pandas as pd
from scipy import stats

from windcast.channels import WIND_DIRECTION
from windcast.common.times import DAY_SECONDS
from windcast_trainer.data.cells.vocabulary import COMPASS
from windcast_trainer.reports import charts
from windcast_trainer.reports.page import Block, Chart, Section, Text, percent
from windcast_trainer.reports.record import MIN_MONTHS, Record, in_full_months, months_of
from windcast_trainer.series import Series

POINTS = COMPASS.upper().split()
_ROSE_SPEEDS = [0, 3, 6, 9, 12, np.inf]
_MAX_FITTED = 50_000
_MIN_FITTED = 30
_MIN_DAYS = 5
"""An hour of the daily pattern needs so many days."""


def section(series: Series) -> Section:
    blocks: list[Block] = []
    speed, record = series.speed, Record.of(series)
    if not record.is_whole_year:
        text = (
            f"These charts show {record.amount} of data, which leave out a part of the year or "
            "of the day. They are not the site's climate."
        )
        blocks.append(Text(text, "caution"))
    direction = np.full(len(series), np.nan)
    if WIND_DIRECTION in series.channels:
        direction = series.column(WIND_DIRECTION)
    blowing = (speed > 0) & np.isfinite(direction)
    if blowing.any():
        blocks += [_rose(speed[blowing], direction[blowing])]
        blocks += [_frequency_map(speed[blowing], direction[blowing])]
    else:
        blocks.append(Text("The data has no direction, so there is no wind rose or frequency map."))
    blocks.append(_distribution(speed[np.isfinite(speed)]))
    if series.step_seconds < DAY_SECONDS:
        blocks.append(_daily(series))
    return Section("Wind climate", [*blocks, _seasonal(series)])


def frequencies(speed: np.ndarray, direction: np.ndarray, edges: Any) -> np.ndarray:
    """Per cent of the steps, [speed classes, 16 sectors]. The first sector is centred on north."""
    turned = (direction + 180 / len(POINTS)) % 360
    counts = np.histogram2d(speed, turned, [edges, np.linspace(0, 360, len(POINTS) + 1)])[0]
    return 100 * counts / len(speed)


def fit_weibull(speed: np.ndarray) -> tuple[float, float] | None:
    """Shape and scale by maximum likelihood. Calms are left out: the law gives them no weight."""
    blowing = np.sort(speed[speed > 0])
    if len(blowing) < _MIN_FITTED or blowing.std() < 0.02 * blowing.mean():
        return None
    shape, _, scale = stats.weibull_min.fit(blowing[:: 1 + len(blowing) // _MAX_FITTED], floc=0)
    return float(shape), float(scale)


def _rose(speed: np.ndarray, direction: np.ndarray) -> Chart:
    shares = frequencies(speed, direction, _ROSE_SPEEDS)
    axes = charts.new_axes(height=3.4, projection="polar")
    axes.set(theta_zero_location="N", theta_direction=-1, axisbelow=False)
    angles = np.linspace(0, 2 * np.pi, len(POINTS), endpoint=False)
    colours = matplotlib.colormaps["YlGnBu"](np.linspace(0.25, 0.95, len(shares)))
    for index, (low, high) in enumerate(itertools.pairwise(_ROSE_SPEEDS)):
        label = f"{low} to {high}" if np.isfinite(high) else f"over {low}"
        below = shares[:index].sum(axis=0)
        axes.bar(angles, shares[index], 0.36, below, color=colours[index], label=label)
    axes.set_xticks(angles[::2], POINTS[::2])
    totals = shares.sum(axis=0)
    # No direction is sure to be free of bars, so the caption gives the rings' scale.
    rings = matplotlib.ticker.MaxNLocator(4, steps=[1, 2, 5, 10]).tick_values(0, totals.max())
    axes.set_yticks(rings[1:], [])
    axes.figure.legend(title="m/s", loc="outside right center")
    caption = f"Where the wind comes from: most often {POINTS[totals.argmax()]}, "
    caption += f"{totals.max():.0f}\xa0% of the time. The rings are {rings[1]:g}\xa0% apart."
    return charts.chart(axes, "Wind rose", caption)


def _frequency_map(speed: np.ndarray, direction: np.ndarray) -> Chart:
    edges = np.arange(np.ceil(speed.max()) + 1)
    shares = np.ma.masked_equal(frequencies(speed, direction, edges), 0)
    axes = charts.new_axes("direction", "wind speed (m/s)", height=3.4)
    mesh = axes.pcolormesh(np.arange(len(POINTS) + 1) - 0.5, edges, shares, cmap="YlGnBu", vmin=0)
    axes.set_xticks(range(0, len(POINTS), 2), POINTS[::2])
    axes.figure.colorbar(mesh, label="% of the time")
    return charts.chart(axes, "Frequency map", "How often each speed comes from each direction.")


def _distribution(speed: np.ndarray) -> Chart:
    axes = charts.new_axes("wind speed (m/s)", "% of the time, per m/s")
    edges = np.arange(np.floor(speed.max()) + 2)
    shares = 100 * np.histogram(speed, edges)[0] / len(speed)
    axes.stairs(shares, edges, fill=True, color=charts.BLUE, alpha=0.45, label="observed")
    caption = "There are too few different speeds for a fit."
    if fit := fit_weibull(speed):
        calm, line = np.mean(speed == 0), np.linspace(0.1, edges[-1], 200)
        density = 100 * (1 - calm) * stats.weibull_min.pdf(line, fit[0], scale=fit[1])
        axes.plot(line, density, color=charts.ORANGE, label="Weibull")
        caption = (
            f"Shape k = {fit[0]:.2f}, scale A = {fit[1]:.2f} m/s. "
            f"Dead calms, {percent(calm, 1)} of the time, are not part of the fit."
        )
    charts.legend_above(axes)
    return charts.chart(axes, "Weibull fit", caption)


def _daily(series: Series) -> Block:
    good, hours = np.isfinite(series.speed), series.times % DAY_SECONDS // 3600
    days = np.bincount(np.unique(series.times[good] // 3600) % 24, minlength=24)
    if np.sum(days >= _MIN_DAYS) < 2:
        return Text(f"Daily patterns need {_MIN_DAYS} days of data, so none is drawn.")
    speed = np.where(days[hours] >= _MIN_DAYS, series.speed, np.nan)
    axes = _pattern(speed, hours, "hour of the day (UTC)", range(24))
    axes.set_xticks(range(0, 24, 3))
    return charts.chart(axes, "Daily pattern", "Mean speed, and the middle 80 % of steps.")


def _seasonal(series: Series) -> Block:
    speed, months = in_full_months(series, series.speed), months_of(series)
    count = len(np.unique(months[np.isfinite(speed)]))
    if count < MIN_MONTHS:
        return Text(
            f"Seasonal patterns need a week of data in each of {MIN_MONTHS} months, so none is "
            "drawn."
        )
    axes = _pattern(speed, months, "", range(12))
    axes.set_xticks(range(12), [name[0] for name in calendar.month_abbr[1:]])
    caption = "Mean speed by month, and the middle 80 % of steps."
    if count < 12:
        caption += " Months with less than a week of data are left out."
    return charts.chart(axes, "Seasonal pattern", caption)


def _pattern(speed: np.ndarray, groups: np.ndarray, label: str, every: range) -> Any:
    grouped = pd.Series(speed).groupby(groups)
    mean, low, high = grouped.mean(), grouped.quantile(0.1), grouped.quantile(0.9)
    axes = charts.new_axes(label, "wind speed (m/s)")
    axes.bar(mean.index, high - low, 0.7, low, color=charts.BLUE, alpha=0.2)
    axes.plot(every, mean.reindex(every), "o-", color=charts.BLUE, markersize=4)
    axes.set(xlim=(-0.7, every[-1] + 0.7), ylim=(0, None))
    return axes
