"""Checks of a whole column of speeds or gusts, once it is in m/s."""

import numpy as np

from windcast.common.times import DAY_SECONDS
from windcast_trainer.data.columns.scales import HIGHEST_MEAN_SPEED
from windcast_trainer.data.columns.units import BORROWED, Settled
from windcast_trainer.data.columns.written import Written
from windcast_trainer.data.formats import CANONICAL
from windcast_trainer.data.options import ReadOptions
from windcast_trainer.data.table.read import Cells, Table

_HIGHEST_STORM = 25.0
"""m/s: a median that even a file of one storm seldom has."""
_WEEK_SECONDS = 7 * DAY_SECONDS
_HIGHEST_GUST_FACTOR = 2.6
"""Gusts of 1.4 times the mean pass this if they are in knots, mph or km/h and the mean in m/s."""
_ROUNDING = 0.3
"""m/s. A gust in whole knots may fall this far below a mean that has decimals."""


def check_speed(
    table: Table, written: Written, speeds: np.ndarray, options: ReadOptions, step_seconds: float
) -> None:
    """Too much wind for the unit. Too little is no evidence: sheltered stations are common."""
    real = speeds[speeds > 0]
    if len(real) < 12 or written.channel in options.units:
        return
    median = float(np.median(real))
    if median <= HIGHEST_MEAN_SPEED:
        return
    sentence = (
        f"{written.label} has a median of {median:.3g} m/s, which is high; to correct or "
        f"confirm its unit give {options.flag('unit', written.channel, 'UNIT')}"
    )
    is_long = len(real) * step_seconds >= _WEEK_SECONDS
    is_defined = table.layout.format is CANONICAL  # Its speeds are m/s by definition.
    if (is_long or median > _HIGHEST_STORM) and not is_defined:
        table.findings.doubt(sentence)
    else:
        table.findings.warnings.append(sentence)


def check_gust(
    table: Table,
    cells: Cells,
    written: Written,
    gusts: np.ndarray,
    speed: Settled,
    speeds: np.ndarray,
    options: ReadOptions,
) -> bool:
    """Whether to keep the column. Single gusts below their mean are blanked in place."""
    findings, label, mean = table.findings, written.label, speed.written
    named = {*options.columns, *options.units}
    # Some loggers write 0 for "no gust", which says nothing of the column's unit.
    below, real = gusts < speeds - _ROUNDING, (gusts > 0) & (speeds > 0)
    if written.channel not in named and 2 * (below & real).sum() > max(real.sum(), 4):
        report = findings.warnings.append if mean.channel in named else findings.doubt
        report(
            f"{label} is mostly below the mean speed, {mean.label}, and is left out; if the two "
            f"are swapped, give {options.flag('column', mean.channel, 'NAME')}, and if either is "
            f"in another unit, {options.flag('unit', mean.channel, 'UNIT')} "
            f"or {options.flag('unit', written.channel, 'UNIT')}"
        )
        return False
    factor = float(np.median(gusts[real] / speeds[real])) if real.sum() > 4 else 1.0
    if speed.basis == BORROWED and written.unit and factor > _HIGHEST_GUST_FACTOR:
        findings.doubt(
            f"{mean.label} names no unit, and in {speed.spelling} its gusts are {factor:.1f} times "
            f"as high; give {options.flag('unit', mean.channel, 'UNIT')}"
        )
    # Canonical CSV holds what a device had, and `replay` gives a model just that.
    if not written.choice.is_canonical:
        gusts[below] = np.nan
        findings.left_empty(f"{label}: a gust below its mean", cells.lines[below])
    return True
