"""Training the winner again on all the data, since the latest wind is the most like tomorrow's."""

import logging
import statistics

from windcast_trainer.examples import Site
from windcast_trainer.parallel import jobs
from windcast_trainer.parallel.ensembles import TrainingTask, affordable, train_members
from windcast_trainer.parallel.workers import Deadline, Workers
from windcast_trainer.pipeline.schedule import seconds_for
from windcast_trainer.pipeline.train_finalists import Winner, within_bound
from windcast_trainer.settings import Settings

log = logging.getLogger(__name__)

FULLY_TRAINED = 0.9
"""The share of its recipe below which a member counts as cut short."""


def refit(
    whole: Site, winner: Winner, settings: Settings, workers: Workers, deadline: Deadline
) -> jobs.ExportedModel:
    """The winner's recipe on all the data: afresh, or onwards if there is no time for that."""
    best, deadline = winner.model, deadline.less(winner.export_seconds)
    pace = statistics.fmean(member.full_seconds for member in best.members)
    was_cut_short = statistics.fmean(member.completed for member in best.members) < FULLY_TRAINED
    if was_cut_short and deadline.left < seconds_for(best.candidate, pace, workers):
        task = TrainingTask(best.candidate, [member.weights for member in best.members], best.spec)
    else:
        seconds = deadline.left * workers.count
        task = TrainingTask(
            affordable(winner.finalist, pace, seconds, workers.count), spec=best.spec
        )
    log.debug("learning from all the data: %s", task.candidate)
    [members] = train_members(whole, [task], settings.seed + 100, workers, deadline)
    job = workers.submit(jobs.export_members, whole, task.candidate, members, best.spec)
    return within_bound(job.result(), settings)
