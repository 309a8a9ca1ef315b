"""How the stages of training share a time limit. Each takes a share of what is left by then."""

import math
import time

from windcast_trainer.evaluation.running import MIN_SCORED
from windcast_trainer.examples import Site
from windcast_trainer.models.candidates import Candidate
from windcast_trainer.parallel import jobs
from windcast_trainer.parallel.workers import Deadline, Workers
from windcast_trainer.settings import Settings

SCREENING_SHARE = 0.2
LEAST_SCREENING_SECONDS = 1.0
FINALISTS_SHARE = 0.4
"""The refit gets the rest."""
SHARE_WITHOUT_REFIT = 0.85
REPLAY_SHARE = 0.05
"""For each of the two replays that compare the winner with the starter."""
REPLAY_STEP_SECONDS = 0.0015
LEAST_COMPARED_ROWS, MOST_COMPARED_ROWS = 750, 4500
MAX_REMEMBERED_ROWS = 20_000
WEATHER_SHARE = 0.5
"""Of the time that the test has, the most for learning what a weather model is worth."""
LEAST_WEATHER_ROWS, MOST_WEATHER_ROWS = 500, 9000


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


def comparison_rows(settings: Settings) -> int:
    """From the limit and not from the clock, so that the choice does not hang on the machine."""
    affordable = settings.seconds * REPLAY_SHARE / _replay_step_seconds(settings)
    return round(min(max(affordable, LEAST_COMPARED_ROWS), MOST_COMPARED_ROWS))


def weather_rows(settings: Settings, deadline: Deadline) -> int:
    """How many steps a weather model's worth is learned from: by the limit, or fewer if late."""
    seconds = min(settings.seconds * 2 * REPLAY_SHARE, deadline.left)
    affordable = seconds / _replay_step_seconds(settings)
    return round(min(max(affordable, LEAST_WEATHER_ROWS), MOST_WEATHER_ROWS))


def weather_deadline(settings: Settings, deadline: Deadline) -> Deadline:
    """Before the test, which scores some steps however late it is."""
    return deadline.less(MIN_SCORED * _replay_step_seconds(settings)).share(WEATHER_SHARE)


def _replay_step_seconds(settings: Settings) -> float:
    """A step with the longest horizon takes a good twice as long as a usual one."""
    return REPLAY_STEP_SECONDS * (1 + max(settings.horizon - Settings.horizon, 0) / 30)


def finalists_share(settings: Settings) -> float:
    return FINALISTS_SHARE if settings.refit else SHARE_WITHOUT_REFIT


def seconds_for(candidate: Candidate, member_seconds: float, workers: Workers) -> float:
    return member_seconds * math.ceil(candidate.members / workers.count)
