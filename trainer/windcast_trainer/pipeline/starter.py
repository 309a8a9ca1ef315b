"""The starter as a result of training: when it is a choice, and its bundle for this site."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from windcast.bundles.format import Bundle
from windcast.channels import WIND_SPEED
from windcast.common.quantities import format_size
from windcast.common.times import DAY_SECONDS
from windcast.errors import DataError
from windcast.forecast.weather.runs import Run
from windcast.starter.bundle import starter_bundle
from windcast_trainer.evaluation import Scores
from windcast_trainer.parallel.workers import Deadline
from windcast_trainer.pipeline.pack import record_of, within_table_limit
from windcast_trainer.pipeline.power_curve import fit_power_curve
from windcast_trainer.pipeline.quality import clean
from windcast_trainer.pipeline.split import TEST_SHARE, Split
from windcast_trainer.pipeline.test import test
from windcast_trainer.search.trial import Trial
from windcast_trainer.series import MIN_STEPS, Series
from windcast_trainer.settings import Settings

log = logging.getLogger(__name__)

TOO_LITTLE_DATA, TOO_LITTLE_TIME = "too_little_data", "too_little_time"
MIN_DAYS = 28
MIN_VALIDATION_ORIGINS = 120
"""With less than either, a site's own model could beat the starter only by luck."""
SHORTEST_STEP_SECONDS = 60
"""The starter is not made for shorter steps, so below this even a day of data may beat it."""
MIN_TEST_ORIGINS = 12

_RESEARCH_FLAGS = {
    "family": "--family",
    "fixed_params": "--set",
    "inputs": "--inputs",
    "search": "--search",
    "objective": "--objective",
    "select": "--select",
    "refit": "--no-refit",
    "measure_with": "--measure-with",
}


def starter_for(series: Series, settings: Settings) -> Bundle:
    return starter_bundle(settings.site, *series.grid, settings.coverage, horizon=settings.horizon)


def flags_against(starter: Bundle, series: Series, settings: Settings) -> list[str]:
    """The flags that ask for something which the starter is not. With any, it is no choice."""
    read = set(starter.features["channels"]) & set(series.channels)
    asked = {
        "--no-starter": not settings.starter,
        "--format": settings.format < starter.format,
        f"--max-size (it takes {format_size(len(starter.model))})": (
            settings.max_size < len(starter.model)
        ),
        "--channels": bool(settings.channels) and {WIND_SPEED, *(settings.channels or ())} != read,
    }
    for name, flag in _RESEARCH_FLAGS.items():
        asked[flag] = getattr(settings, name) != getattr(Settings, name)
    return [flag for flag, given in asked.items() if given]


def is_worth_a_search(parts: Split, settings: Settings) -> bool:
    """A neighbour can tell what the starter cannot know, and trials are run if asked for."""
    if parts.site.has_neighbours or settings.trials is not None:
        return True
    return len(parts.site.validation_rows) >= MIN_VALIDATION_ORIGINS and (
        history_days(parts.raw) >= MIN_DAYS or parts.raw.step_seconds < SHORTEST_STEP_SECONDS
    )


def history_days(series: Series) -> float:
    """Of the steps that have a wind speed, so that a gap counts for nothing."""
    return int(np.isfinite(series.speed).sum()) * series.step_seconds / DAY_SECONDS


def choice_record(series: Series, reason: str, comparison: Scores | None = None) -> dict[str, Any]:
    """The `choice` of a bundle's `training`: why it is the starter, or why it is not."""
    days = round(history_days(series), 6)
    return {"reason": reason, "history_days": days, "validation": comparison}


def pack_starter(
    starter: Bundle,
    series: Series,
    runs: Sequence[Run],
    settings: Settings,
    deadline: Deadline,
    trials: list[Trial],
    choice: dict[str, Any],
) -> Bundle:
    """With the site's power curve, and a record that has every key of a site's own model.

    Its `test` is None if the last tenth of the series is too short to score.
    """
    seen = np.flatnonzero(np.isfinite(series.speed))
    if not len(seen):
        raise DataError("no step has a wind speed; give data from a working anemometer")
    test_start = int(seen[int(len(seen) * (1 - TEST_SHARE))])
    tested = test(starter, series, test_start, runs, settings, deadline)
    scores = tested.backtest.scores() if tested.backtest.is_scorable else None
    if scores and scores["origins"] < MIN_TEST_ORIGINS:
        scores = None
    curve = settings.power_curve or fit_power_curve(clean(series)[0])
    if curve and not settings.power_curve and len(seen) < MIN_STEPS:
        log.warning(
            "the power curve is fitted to few steps, and stays level above %g m/s; give the "
            "maker's with --power-curve",
            curve.speeds[-2],
        )
    # Its network has learned from none of this data, and its calibration says the same.
    record = record_of(series, test_start, 0, trials, scores, choice, settings)
    bundle = replace(
        starter,
        power_curve=curve.to_json() if curve else None,
        training={**starter.training, "params": {}, **record},
    )
    return within_table_limit(tested.weather.shipped_in(bundle), trials)
