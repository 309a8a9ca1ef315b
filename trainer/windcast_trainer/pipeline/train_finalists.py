"""Training the most promising candidates in full, and choosing the winner among them."""

import logging
import time
from dataclasses import dataclass

from windcast.common.quantities import format_size
from windcast.errors import WindcastError
from windcast_trainer.examples import Site
from windcast_trainer.models.candidates import Candidate
from windcast_trainer.parallel import jobs
from windcast_trainer.parallel.ensembles import TrainingTask, affordable, train_members
from windcast_trainer.parallel.workers import Deadline, Workers
from windcast_trainer.pipeline.schedule import finalists_share
from windcast_trainer.search import selection
from windcast_trainer.search.trial import Trial
from windcast_trainer.settings import Settings

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Winner:
    model: jobs.ExportedModel
    finalist: Candidate
    """With all the members that fit the size bound. The model has fewer if time was short."""
    export_seconds: float
    """How long the exports took, which the refit must leave time for."""


def train_finalists(
    site: Site,
    start: Candidate,
    trials: list[Trial],
    settings: Settings,
    workers: Workers,
    deadline: Deadline,
) -> Winner:
    """The best on the validation part, within this stage's share of the time left."""
    share = finalists_share(settings)
    finalists = selection.finalists(
        trials, start, site, settings, deadline.left * share, workers.count
    )
    deadline = deadline.share(share)
    paces = {trial.candidate.key: trial.full_seconds for trial in trials}
    seconds = deadline.left * workers.count / len(finalists)
    tasks = [
        TrainingTask(affordable(one, paces.get(one.key, 0), seconds, workers.count))
        for one in finalists
    ]
    log.debug("training in full: %s", "; ".join(str(task.candidate) for task in tasks))
    trained = train_members(site, tasks, settings.seed, workers, deadline)
    began = time.monotonic()
    futures = [
        workers.submit(jobs.export_members, site, task.candidate, members)
        for task, members in zip(tasks, trained, strict=True)
    ]
    exported = [within_bound(future.result(), settings) for future in futures]
    for one in exported:
        assert one.errors
        size = format_size(len(one.model))
        log.debug("finalist: %s, %s, RMSE %.3f", one.candidate.family, size, one.errors.rmse)
    best = selection.winner(exported, site, settings)
    members = best.candidate.members
    finalist = next(one for one in finalists if one.with_members(members) == best.candidate)
    return Winner(best, finalist, time.monotonic() - began)


def within_bound(exported: jobs.ExportedModel, settings: Settings) -> jobs.ExportedModel:
    if len(exported.model) > settings.max_size:
        raise WindcastError(
            f"the trained model takes {len(exported.model)} bytes, more than it did untrained and "
            "more than --max-size; train again with another --seed or a larger bound"
        )
    return exported
