"""The device's quality control, run over a whole series before it is learned from or scored."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from windcast.forecast.quality import ReadingCheck, StuckCheck
from windcast_trainer.series import Series


def clean(series: Series, boundaries: Sequence[int] = ()) -> tuple[Series, dict[str, int]]:
    """The series without its bad values, and their counts by channel and cause.

    A device knows that a sensor is stuck only after some hours. Here the run is blanked from its
    start, but never back across one of the `boundaries`: no later part may shape an earlier one.
    """
    readings, stuck = ReadingCheck(), StuckCheck(series.step_seconds)
    values = series.values.copy()
    columns = {channel: column for column, channel in enumerate(series.channels)}
    blanked: set[str] = set()
    for row, step in enumerate(series.steps()):
        good = stuck.clean(readings.clean(step.values, step.time))
        if len(good) == len(step.values):
            blanked.difference_update(good)
            continue
        for channel in step.values.keys() - good.keys():
            values[row, columns[channel]] = np.nan
        for channel in set(stuck.stuck) - blanked:
            part = max((boundary for boundary in boundaries if boundary <= row), default=0)
            _blank_run(values[part:row, columns[channel]], stuck.runs[channel][0])
        blanked = (blanked - good.keys()) | set(stuck.stuck)
    return replace(series, values=values), dict(
        Counter(readings.rejected) + Counter(stuck.rejected)
    )


def _blank_run(column: np.ndarray, value: float) -> None:
    others = np.flatnonzero((column != value) & ~np.isnan(column))
    column[others[-1] + 1 if len(others) else 0 :] = np.nan
