"""How the stages of training share a time limit. Each takes a share of what is left by then.

What cannot stop at a deadline is sized beforehand, by the estimates here. They are for one core of
a modest machine, and `scripts/bench/training.py` shows whether they hold.
"""

import logging
import math
import time
from dataclasses import replace

import numpy as np

from windcast.common.times import DAY_SECONDS
from windcast.forecast.features import MAX_WINDOW
from windcast_trainer.evaluation.running import MIN_SCORED
from windcast_trainer.examples.dataset import MAX_ORIGINS, Site
from windcast_trainer.models.candidates import Candidate
from windcast_trainer.parallel import jobs
from windcast_trainer.parallel.workers import Deadline, Workers
from windcast_trainer.series import Series
from windcast_trainer.settings import Settings

log = logging.getLogger(__name__)

CLOSING_SECONDS = 1.0
"""What is kept for packing the bundle and writing it. That usually takes half as long."""
TABLES_ROW_SECONDS = 1e-6
"""And for each row, to fit the climatology and the power curve."""
SIGNAL_SECONDS, FEATURE_SECONDS = 3e-7, 2.5e-6
"""Making the examples: for each channel of each row, and for each channel of each origin."""
SIZING_SECONDS, EXPORT_SECONDS, CALIBRATION_SECONDS = 0.5, 0.3, 0.3
REPLAY_STEP_SECONDS, REMEMBERED_ROW_SECONDS = 0.0015, 1e-5

EXAMPLES_SHARE = 0.2
LEAST_STEPS, LEAST_DAYS = 10_000, 30
"""However short the time, a series keeps both. Steps of under a minute count as minutes."""
SCREENING_SHARE = 0.2
LEAST_SCREENING_SECONDS = 1.0
FINALISTS_SHARE = 0.4
"""The refit gets the rest."""
SHARE_WITHOUT_REFIT = 0.85
REPLAY_SHARE, LATE_REPLAY_SHARE = 0.05, 0.2
"""For each replay that compares the winner with the starter: of the limit, and of what is left."""
LEAST_COMPARED_ROWS, ENOUGH_COMPARED_ROWS, MOST_COMPARED_ROWS = 300, 750, 4500
MEMORY_SHARE = 0.05
LEAST_REMEMBERED_ROWS, MAX_REMEMBERED_ROWS = 5000, 20_000
"""Before a replay. Only the test may have more."""
WEATHER_LIMIT_SHARE, WEATHER_SHARE = 0.25, 0.5
"""The most for learning what a weather model is worth: of the limit, and of the test's time."""
LEAST_WEATHER_ROWS, MOST_WEATHER_ROWS = 100, 18_000
WEATHER_SECONDS = 0.5
"""What a weather model adds to the shortest test."""


def deadline_for(series: Series, settings: Settings, started: float) -> Deadline:
    """Of all stages but the packing. `started` is on `time.monotonic`."""
    deadline = Deadline(started + settings.seconds).less(CLOSING_SECONDS)
    if settings.time_limit is None and deadline.left < own_model_seconds(series, settings, True):
        log.warning("reading took up the default time limit, which therefore counts from now")
        return Deadline(time.monotonic() + settings.seconds).less(CLOSING_SECONDS)
    return deadline


def starter_seconds(settings: Settings) -> float:
    """The least time in which the starter can be tested and written."""
    return _test_seconds(settings) + CLOSING_SECONDS / 2


def own_model_seconds(series: Series, settings: Settings, is_compared: bool) -> float:
    """The least time in which a model of the site's own can be trained, tested and written."""
    examples = _examples_seconds(_latest(series, _least_steps(series)), settings)
    return SIZING_SECONDS + examples + judging_seconds(settings, is_compared) + CLOSING_SECONDS / 2


def judging_seconds(settings: Settings, is_compared: bool) -> float:
    """The least that must be left when the finalists have been trained."""
    comparing = is_compared * 2 * LEAST_COMPARED_ROWS * _replay_step_seconds(settings)
    return EXPORT_SECONDS + CALIBRATION_SECONDS + comparing + _test_seconds(settings)


def affordable_series(series: Series, settings: Settings, deadline: Deadline) -> Series:
    """All of it, or the latest part that there is time to make examples of.

    It is halved, so that a second run is likely to take the same part, and to resume the journal.
    """
    kept, least = series, _least_steps(series)
    steps = whole = int(np.isfinite(series.speed).sum())
    while steps > least and _examples_seconds(kept, settings) > EXAMPLES_SHARE * deadline.left:
        steps = max(steps // 2, least)
        kept = _latest(series, steps)
    if steps < whole:
        log.warning(
            "there is time for only the last %s of %s steps; a longer --time-limit takes more",
            f"{len(kept):,}",
            f"{len(series):,}",
        )
    return kept


def refit_if_in_time(series: Series, settings: Settings, seconds: float) -> Settings:
    """The settings, but with no refit if those `seconds` are too few for one."""
    needed = 1.5 * _examples_seconds(series, settings) + EXPORT_SECONDS + _test_seconds(settings)
    if not settings.refit or seconds >= needed:
        return settings
    log.warning("there is no time to train again on all the data")
    return replace(settings, refit=False)


def screening_deadline(
    site: Site, start: Candidate, settings: Settings, workers: Workers, deadline: Deadline
) -> Deadline:
    """Unless a search was asked for, it gets only the time that the starting candidate can spare:
    brief trials seldom beat that candidate, and training it too briefly always costs."""
    if settings.asks_for_search or not deadline.left:
        return deadline.share(SCREENING_SHARE)
    # One for each worker, since they keep the examples that they make for it.
    probes = [
        workers.submit(jobs.train_member, site, start, settings.seed, 0.0, deadline.left)
        for _ in range(min(workers.count, start.members))
    ]
    pace = min(probe.result().full_seconds for probe in probes)
    needed = seconds_for(start, pace, workers) / finalists_share(settings)
    spare = max(deadline.left - needed, LEAST_SCREENING_SECONDS)
    return Deadline(min(deadline.share(SCREENING_SHARE).at, time.monotonic() + spare))


def comparison_rows(settings: Settings, deadline: Deadline) -> int:
    """By the limit, so that the choice does not hang on the machine; or fewer if late."""
    step = _replay_step_seconds(settings)
    by_limit = max(settings.seconds * REPLAY_SHARE / step, ENOUGH_COMPARED_ROWS)
    by_clock = max(deadline.left * LATE_REPLAY_SHARE / step, LEAST_COMPARED_ROWS)
    return round(min(by_limit, by_clock, MOST_COMPARED_ROWS))


def remembered_rows(deadline: Deadline, most: int = MAX_REMEMBERED_ROWS) -> int:
    """How many of the rows before a replay the site's memory learns from."""
    affordable = deadline.left * MEMORY_SHARE / REMEMBERED_ROW_SECONDS
    return round(min(max(affordable, LEAST_REMEMBERED_ROWS), most))


def weather_rows(settings: Settings, deadline: Deadline) -> int:
    """How many steps a weather model's worth is learned from: by the limit, or fewer if late."""
    seconds = min(settings.seconds * WEATHER_LIMIT_SHARE, deadline.left)
    affordable = seconds / _replay_step_seconds(settings)
    return round(min(max(affordable, LEAST_WEATHER_ROWS), MOST_WEATHER_ROWS))


def weather_deadline(settings: Settings, deadline: Deadline) -> Deadline:
    """Before the test, which scores some steps however late it is."""
    return deadline.less(_test_seconds(settings)).share(WEATHER_SHARE)


def finalists_share(settings: Settings) -> float:
    return FINALISTS_SHARE if settings.refit else SHARE_WITHOUT_REFIT


def seconds_for(candidate: Candidate, member_seconds: float, workers: Workers) -> float:
    return member_seconds * math.ceil(candidate.members / workers.count)


def _replay_step_seconds(settings: Settings) -> float:
    """A step with the longest horizon takes a good twice as long as a usual one."""
    return REPLAY_STEP_SECONDS * (1 + max(settings.horizon - Settings.horizon, 0) / 30)


def _test_seconds(settings: Settings) -> float:
    """Of the shortest, with its warm-up."""
    return (MAX_WINDOW + MIN_SCORED) * _replay_step_seconds(settings)


def _examples_seconds(series: Series, settings: Settings) -> float:
    """For one choice of features, with and without faults."""
    rows, origins = len(series), min(int(np.isfinite(series.speed).sum()), MAX_ORIGINS)
    channel = rows * SIGNAL_SECONDS + origins * FEATURE_SECONDS
    memory = 4 * rows * REMEMBERED_ROW_SECONDS if "memory" in settings.inputs else 0
    return len(settings.channels or series.channels) * channel + memory


def _least_steps(series: Series) -> int:
    return max(LEAST_STEPS, LEAST_DAYS * DAY_SECONDS // max(series.step_seconds, 60))


def _latest(series: Series, steps: int) -> Series:
    """With that many steps that have a wind speed, or all of it."""
    seen = np.flatnonzero(np.isfinite(series.speed))
    return series.rows(int(seen[-steps]), len(series)) if steps < len(seen) else series
