"""The device's quality control, run over a whole series before it is learned from or scored.

Its checks take a step at a time, which is slow. So they are shown only the stretches in which
they could find anything.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from windcast.channels import WIND_GUST, WIND_SPEED, quantity_of, split_channel
from windcast.common.times import HOUR_SECONDS
from windcast.common.units import gust_of
from windcast.forecast.quality import LIMITS, ReadingCheck, StuckCheck, soonest_stuck_hours
from windcast_trainer.series import Series


def clean(series: Series, boundaries: Sequence[int] = ()) -> tuple[Series, dict[str, int]]:
    """The series without its bad values, and their counts by channel and cause.

    A device knows that a sensor is stuck only after some hours. Here the run is blanked from its
    start, but never back across one of the `boundaries`: no later part may shape an earlier one.
    """
    counts: Counter[str] = Counter()
    read = replace(series, values=series.values.copy())
    for channel in series.channels:
        counts += _blank_bad_readings(read, channel)
    cleaned = replace(read, values=read.values.copy())
    for channel in series.channels:
        for run, stuck in _stuck_runs(read, channel):
            counts[channel + " stuck"] += len(stuck)
            parts = np.searchsorted(boundaries, run, side="right")
            for part in np.unique(parts[stuck]):
                last = stuck[parts[stuck] == part][-1]
                blanked = run[(parts == part) & (run <= run[last])]
                cleaned.column(channel)[blanked] = np.nan
                if quantity_of(channel) == WIND_SPEED and gust_of(channel) in series.channels:
                    cleaned.column(gust_of(channel))[blanked] = np.nan  # It is of the same cups.
    return cleaned, dict(counts)


def _blank_bad_readings(series: Series, channel: str) -> Counter[str]:
    column, limits = series.column(channel), LIMITS[quantity_of(channel)]
    rows = np.flatnonzero(~np.isnan(column))
    values = column[rows]
    doubtful = (values < limits.low) | (values > limits.high)
    with np.errstate(invalid="ignore"):
        doubtful[1:] |= np.abs(np.diff(values)) > limits.jump
    # A value is judged by the one before it, and a bad one casts doubt on the next two.
    near = np.unique(np.flatnonzero(doubtful)[:, None] + np.arange(-1, 3))
    near = near[(near >= 0) & (near < len(rows))]
    counts: Counter[str] = Counter()
    for stretch in np.split(near, np.flatnonzero(np.diff(near) > 1) + 1):
        check = ReadingCheck()
        for row in rows[stretch].tolist():
            time = series.start + row * series.step_seconds
            if not check.clean({channel: column.item(row)}, time):
                column[row] = np.nan
            if check.spike is not None and WIND_GUST in series.channels:
                series.column(WIND_GUST)[row] = np.nan
        counts.update(check.rejected)
    return counts


def _stuck_runs(series: Series, channel: str) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The rows of each run of equal values, and the places in it at which a device blanks it."""
    column = series.column(channel)
    rows = np.flatnonzero(~np.isnan(column))
    edges = np.flatnonzero(np.diff(column[rows], prepend=np.nan, append=np.nan) != 0)
    lengths = np.diff(edges)
    hours = lengths * series.step_seconds / HOUR_SECONDS
    is_long = (lengths > 1) & (hours >= soonest_stuck_hours(channel))
    station = split_channel(channel)[0]
    columns = [n for n, name in enumerate(series.channels) if split_channel(name)[0] == station]
    names = [series.channels[n] for n in columns]
    for first, end in zip(edges[:-1][is_long], edges[1:][is_long], strict=True):
        check, stuck = StuckCheck(series.step_seconds), []
        if first:
            check.clean({channel: column.item(rows[first - 1])})
        for place, cells in enumerate(series.values[rows[first:end]][:, columns].tolist()):
            values = {name: cell for name, cell in zip(names, cells, strict=True) if cell == cell}
            if channel not in check.clean(values):
                stuck.append(place)
        if stuck:
            yield rows[first:end], np.array(stuck)
