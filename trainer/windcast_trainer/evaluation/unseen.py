"""Which steps `evaluate` and `report` judge a bundle on: those that it was not trained on."""

import numpy as np

from windcast.bundles.format import Bundle
from windcast.common.times import format_time, parse_time
from windcast.starter.bundle import is_starter
from windcast_trainer.evaluation.verdict import origins_needed
from windcast_trainer.pipeline.quality import clean
from windcast_trainer.series import Series


def seen_steps(bundle: Bundle, series: Series) -> np.ndarray:
    """bool [steps]: those in the training period. The starter was trained on other sites."""
    if is_starter(bundle):
        return np.zeros(len(series), bool)
    began = parse_time(bundle.training.get("data_from", format_time(0)))
    return (series.times >= began) & (series.times <= bundle.calibration["seen_until"])


def unseen_rows(bundle: Bundle, series: Series) -> range | None:
    """Those after the training period, or those before it if only they give a verdict.

    None if neither part has enough good speeds to score more than one horizon of forecasts.
    """
    seen = np.flatnonzero(seen_steps(bundle, series))
    if not len(seen):
        return range(len(series))
    good, horizon = np.isfinite(clean(series)[0].speed), bundle.horizon

    def origins(rows: range) -> int:
        """At the step ahead that has the fewest."""
        part = good[rows.start : rows.stop]
        return min(int(np.sum(part[:-ahead] & part[ahead:])) for ahead in range(1, horizon + 1))

    parts = range(seen[-1] + 1, len(series)), range(seen[0])
    for least in (origins_needed(horizon), horizon + 1):
        for rows in parts:
            if origins(rows) >= least:
                return rows
    return None
