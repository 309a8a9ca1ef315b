"""What a weather model is worth at the site, learned as a device would learn it, to be shipped."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from windcast.bundles.format import Bundle
from windcast.common.times import format_time
from windcast.forecast.forecaster import Forecaster
from windcast.forecast.weather.runs import Run
from windcast_trainer.evaluation.running import rehearse
from windcast_trainer.parallel.workers import Deadline
from windcast_trainer.pipeline.schedule import remembered_rows
from windcast_trainer.series import Series

NEARLY_AS_FULL = 0.9
"""A later stretch is preferred if it has this share of the covered rows that the fullest has."""


@dataclass(frozen=True)
class Learned:
    prior: dict[str, Any] | None = None
    """For `Bundle.weather`."""
    steps: int = 0
    """How many steps with a wind speed and a run it comes from."""
    until: int = 0
    """The last of them, in Unix seconds."""

    def followed_by(self, forecaster: Forecaster, times: np.ndarray) -> "Learned":
        """After a forecaster that began with this prior has had the covered steps at `times`."""
        prior = forecaster.weather_prior() if len(times) else None
        return self if prior is None else Learned(prior, self.steps + len(times), int(times[-1]))

    def shipped_in(self, bundle: Bundle) -> Bundle:
        if self.prior is None:
            return bundle
        record = {"steps": self.steps, "seen_until": format_time(self.until)}
        return replace(bundle, weather=self.prior, training={**bundle.training, "weather": record})


def covered_rows(series: Series, runs: Sequence[Run]) -> np.ndarray:
    """bool [steps]: those with a wind speed, at whose end a run had come that reaches further."""
    received = np.array([-math.inf, *(run.received for run in runs)])
    reach = np.maximum.accumulate([-math.inf, *(run.rows[-1].time for run in runs)])
    times = series.times
    covered: np.ndarray = reach[np.searchsorted(received, times, "right") - 1] > times
    return covered & np.isfinite(series.speed)


def best_stretch(covered: np.ndarray, rows: int) -> tuple[int, int]:
    """The first row and the end of the latest `rows` or fewer that the runs cover well.

    The latest are those that the network has not been fitted to, if the runs reach them.
    """
    ends = np.flatnonzero(covered) + 1
    counts = np.arange(len(ends)) + 1 - np.searchsorted(ends, ends - rows, "right")
    last = np.flatnonzero(counts >= NEARLY_AS_FULL * counts.max())[-1]
    return int(ends[last + 1 - counts[last]]) - 1, int(ends[last])


def learn_weather(
    bundle: Bundle,
    series: Series,
    runs: Sequence[Run],
    covered: np.ndarray,
    rows: int,
    deadline: Deadline,
) -> Learned:
    """From at most `rows` steps in a row, chosen by `covered`, which may end before the series."""
    if not covered.any():
        return Learned()
    first, end = best_stretch(covered, rows)
    # A forecaster learns nothing from the steps that its bundle says it has seen.
    unseen = {**bundle.calibration, "seen_until": 0}
    forecaster = Forecaster(replace(bundle, calibration=unseen, weather=None))
    start = max(first - remembered_rows(deadline), 0)
    part = series.rows(start, end)
    end = first + rehearse(forecaster, part, first - start, runs, 2 * rows, deadline.at)
    return Learned().followed_by(forecaster, series.times[first:end][covered[first:end]])
