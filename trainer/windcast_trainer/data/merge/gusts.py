"""Gusts from quick readings, made by the device's own code."""

import numpy as np

from windcast.channels import WIND_SPEED, quantity_of
from windcast.common.units import gust_of
from windcast.forecast.gusts import GUST_SECONDS, GustMeter
from windcast.forecast.quality import ReadingCheck
from windcast.forecast.steps import Grid
from windcast_trainer.data.merge.station import Station

_QUICK_SHARE = 0.1
"""With fewer quick readings, they are slips of a slow logger's clock."""


def with_gusts(station: Station, grid: Grid) -> dict[str, np.ndarray]:
    """The station's values, with a gust for each speed that was read quickly.

    A step that is shorter than a gust gets none: it could lie below the step's own mean.
    """
    values = dict(station.values)
    for speed in station.values:
        if quantity_of(speed) != WIND_SPEED or grid.step_seconds < GUST_SECONDS:
            continue
        is_quick = np.diff(station.times[np.isfinite(values[speed])]) < GUST_SECONDS
        if is_quick.sum() > _QUICK_SHARE * len(is_quick):
            own = values.get(gust_of(speed), np.full(len(station.times), np.nan))
            if np.isnan(own).any():
                values[gust_of(speed)] = _metered(speed, station.times, values[speed], own)
    return values


def _metered(speed: str, times: np.ndarray, speeds: np.ndarray, own: np.ndarray) -> np.ndarray:
    """All are [readings]: Unix seconds, and m/s. `own` holds the gusts that the file has."""
    gust, check, meter = gust_of(speed), ReadingCheck(), GustMeter()
    gusts = np.empty(len(times))
    for row in range(len(times)):
        time = times.item(row)
        reading = check.clean({speed: speeds.item(row), gust: own.item(row)}, time)
        gusts[row] = meter.with_gusts(reading, time).get(gust, np.nan)
    return gusts
