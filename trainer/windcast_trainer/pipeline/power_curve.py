"""Power curves: read from a maker's table, or fitted to a turbine's own `power` column."""

import logging
from pathlib import Path

import numpy as np
import pandas as pd

from windcast.channels import POWER
from windcast.errors import DataError
from windcast.forecast.power import PowerCurve
from windcast.forecast.quality import LIMITS
from windcast_trainer.data.power_curves import read_points
from windcast_trainer.series import Series

log = logging.getLogger(__name__)

BIN_WIDTH = 0.5
"""m/s, as in the method of bins of IEC 61400-12-1."""
MIN_STEPS_PER_BIN = 3
MIN_BINS = 6
USUAL_CUT_OUT = 25.0
"""m/s. Few records hold a storm, so a fitted curve stays level up to here unless they show one."""
HIGHEST_CUT_OUT = 65.0


def read_power_curve(path: Path) -> PowerCurve:
    """From a table of speed and power. Its last point that gives power is the cut-out."""
    speeds, powers = read_points(Path(path))
    order = np.argsort(speeds, kind="stable")
    speeds, powers = speeds[order], powers[order].clip(min=0)  # An idle turbine draws a little.
    # A table may mark the cut-out by giving its speed twice, the second time with no power.
    repeats = (np.diff(speeds, prepend=np.nan) == 0) & (np.cumsum(powers[::-1])[::-1] == 0)
    try:
        curve = PowerCurve(speeds[~repeats].tolist(), powers[~repeats].tolist())
    except ValueError as error:
        raise DataError(f"{path}: {error}; give each speed once, with its power") from error
    if curve.rated_kw > LIMITS[POWER].high or curve.cut_out > HIGHEST_CUT_OUT:
        raise DataError(
            f"{path}: no turbine gives {curve.rated_kw:g} kW up to {curve.cut_out:g} m/s; "
            "name the units in the header, as in `wind speed (mph)` and `power (W)`"
        )
    log.info("power curve: up to %g kW, and none above %g m/s", curve.rated_kw, curve.cut_out)
    if curve.cut_out < 0.75 * USUAL_CUT_OUT and curve.powers_kw[-1] > 0:
        log.warning("if the turbine runs in stronger wind, add a row for its cut-out speed")
    return curve


def fit_power_curve(series: Series) -> PowerCurve | None:
    """The median power in each bin of speed, or None if the series has too little power data.

    Medians, because stops and curtailment would drag a mean below what a running turbine gives.
    """
    if POWER not in series.channels:
        return None
    steps = pd.DataFrame({"speed": series.speed, "power": series.column(POWER)}).dropna()
    steps = steps[steps["speed"] >= 0]
    bins = steps.groupby((steps["speed"] / BIN_WIDTH).round())
    points = bins.median()[bins.size() >= MIN_STEPS_PER_BIN]
    speeds, powers = points["speed"].to_numpy(), points["power"].to_numpy().clip(min=0)
    if len(points) < MIN_BINS or powers.max() < 0.001:
        return None
    last_running = np.flatnonzero(powers > 0.1 * powers.max())[-1]
    has_cut_out = last_running < len(powers) - 1 and speeds[last_running] >= USUAL_CUT_OUT / 2
    cut_out = speeds[last_running] + BIN_WIDTH / 2
    if not has_cut_out:
        cut_out = max(cut_out, USUAL_CUT_OUT)
    speeds = np.append(speeds[: last_running + 1], cut_out)
    powers = np.append(powers[: last_running + 1], powers[last_running])
    speeds, distinct = np.unique(speeds.round(2), return_index=True)
    return PowerCurve(speeds.tolist(), powers[distinct].round(3).tolist())
