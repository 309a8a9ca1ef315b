"""The first stage of a search: many candidates, each trained briefly. Optuna keeps the trials."""

import hashlib
import logging
import math
import time
from collections import deque
from concurrent.futures import Future
from dataclasses import dataclass, replace

import optuna
from optuna.pruners import HyperbandPruner
from optuna.trial import FrozenTrial, TrialState

from windcast.common.quantities import format_size
from windcast_trainer.examples import Site
from windcast_trainer.models import FAMILIES
from windcast_trainer.models.candidates import Candidate, ModelBuilder, Weights
from windcast_trainer.parallel import jobs
from windcast_trainer.parallel.workers import Deadline, Workers
from windcast_trainer.search import SEARCHES, journal
from windcast_trainer.search.costs import Cost, cost_for
from windcast_trainer.search.fixed_params import fixed_space
from windcast_trainer.search.methods.population import USUAL_TRIALS, SearchPlan
from windcast_trainer.search.proposals import Proposal, Proposer
from windcast_trainer.search.sizing import SizeEstimator
from windcast_trainer.search.space import SearchSpace
from windcast_trainer.search.trial import Metrics, Trial
from windcast_trainer.settings import Settings

log = logging.getLogger(__name__)

SHARE = 0.25
"""Of its recipe's updates, what a trial gets."""
RUNGS = (1, 3)
"""The parts in which it gets them under Hyperband. A third rung would be too short to judge by."""
MIN_ROUNDS = 3
"""No trial may take longer than lets each worker run this many."""
MIN_SECONDS = 1.5
MAX_REFUSALS = 20
"""After export, in a row. By then the space has next to nothing that fits."""
_PACE = "full_seconds"


def run_trials(
    site: Site, settings: Settings, starts: list[Candidate], workers: Workers, deadline: Deadline
) -> list[Trial]:
    """Try `starts`, then what the sampler proposes from their families, until the end."""
    # In the table's order, whichever starts: the order is part of a journal's key.
    names = [name for name in FAMILIES if any(one.family == name for one in starts)]
    families = {name: fixed_space(name, site, settings) for name in names}
    space, cost = SearchSpace(families), cost_for(site, settings)
    chosen = settings.search, settings.objective, settings.max_size, settings.seed
    key = hashlib.sha256(repr((site.fingerprint, space.genes, chosen)).encode()).hexdigest()[:16]
    with journal.open_study(settings.journal, key, cost.count) as study:
        return _Screening(study, space, cost, site, settings, starts, workers, deadline).run()


@dataclass(frozen=True)
class _Running:
    proposal: Proposal
    deadline: Deadline
    job: Future[tuple[int, jobs.Member | None]]
    rung: int = 0


class _Screening:
    def __init__(
        self,
        study: optuna.Study,
        space: SearchSpace,
        cost: Cost,
        site: Site,
        settings: Settings,
        starts: list[Candidate],
        workers: Workers,
        deadline: Deadline,
    ) -> None:
        self.study, self.cost, self.site, self.settings = study, cost, site, settings
        self.starts, self.workers, self.deadline = starts, workers, deadline
        past = study.get_trials(deepcopy=False)
        self.trials = [_trial_of(kept) for kept in journal.recorded(past)]
        self.estimator = SizeEstimator(site, settings.max_size)
        for trial in self.trials:
            self.estimator.learn(
                trial.candidate.family, trial.metrics.parameters, trial.metrics.size
            )
        search = SEARCHES[settings.search]
        # A resumed search must not draw the same numbers again.
        plan = SearchPlan(space, settings.seed + len(past), settings.trials or USUAL_TRIALS)
        tried = [trial.candidate for trial in self.trials]
        self.proposer = Proposer(study, search, plan, self.estimator, starts, tried)
        self.rungs = RUNGS if search.prunes else (1,)
        # Not the study's own pruner: TPE would then learn from each bracket's few trials apart.
        self.pruner = HyperbandPruner(RUNGS[0], RUNGS[-1], reduction_factor=3)
        self.trial_seconds = deadline.left / MIN_ROUNDS
        self.running: deque[_Running] = deque()
        self.refusals = 0

    def run(self) -> list[Trial]:
        if self.trials:
            log.info("resuming after %d trials in %s", len(self.trials), self.settings.journal)
        while True:
            while len(self.running) < self.workers.count and self._wants_more():
                self._begin()
            if not self.running:
                return self.trials
            # The oldest first, and not the quickest, so that a seed always gives the same search.
            self._judge(self.running.popleft())

    def _wants_more(self) -> bool:
        begun = len(self.trials) + len(self.running)
        left = self.deadline.left
        # Any time will do for the first, so that a bundle has a trial to show.
        has_time = left >= max(self.trial_seconds / 2, MIN_SECONDS) if begun else left > 0
        is_wanted = begun < (self.settings.trials or math.inf) and self.refusals < MAX_REFUSALS
        return has_time and is_wanted

    def _begin(self) -> None:
        proposal = self.proposer.propose()
        if proposal is None:
            log.debug("no new candidate fits in %s", format_size(self.settings.max_size))
            self.refusals = MAX_REFUSALS
            return
        seconds = min(self.trial_seconds, self.deadline.left)
        deadline = Deadline(time.monotonic() + seconds)
        limits = self._share(0), seconds / len(self.rungs), self.settings.max_size
        arguments = self.site, proposal.candidate, self.settings.seed, *limits
        job = self.workers.submit(jobs.screen, *arguments)
        self.running.append(_Running(proposal, deadline, job))

    def _judge(self, running: _Running) -> None:
        asked, candidate = running.proposal
        size, member = running.job.result()
        builder = ModelBuilder(candidate, self.site)
        self.estimator.learn(candidate.family, builder.parameter_count(), size)
        if member is None or member.errors is None or not math.isfinite(member.errors.rmse):
            self.study.tell(asked, state=TrialState.FAIL)
            self.refusals += 1
            return
        self.refusals = 0
        metrics = Metrics.of(builder, size, member.errors)
        values = self.cost.of(metrics)
        is_partial = running.rung + 1 < len(self.rungs)
        if is_partial and self._goes_on(running, values[0]):
            rung = running.rung + 1
            limits = self._share(rung), running.deadline.left
            arguments = self.site, candidate, self.settings.seed + rung, *limits, member.weights
            job = self.workers.submit(_train_on, size, *arguments)
            self.running.append(replace(running, job=job, rung=rung))
        else:
            # Optuna's numbers count the refused candidates too.
            number, pace = len(self.trials), member.full_seconds
            trial = Trial(number, candidate, metrics, values[0], pace, pruned=is_partial)
            self._record(asked, trial, values)

    def _goes_on(self, running: _Running, cost: float) -> bool:
        asked, candidate = running.proposal
        asked.report(cost, self.rungs[running.rung])
        reported = self.study.get_trials(deepcopy=False)[asked.number]
        is_hopeless = self.pruner.prune(self.study, reported) and candidate not in self.starts
        return not is_hopeless and running.deadline.left > 0

    def _record(self, asked: optuna.Trial, trial: Trial, values: list[float]) -> None:
        asked.set_user_attr(journal.RECORD, trial.to_json())
        asked.set_user_attr(_PACE, trial.full_seconds)
        if trial.pruned:
            kept = self.study.tell(asked, state=TrialState.PRUNED)
        else:
            kept = self.study.tell(asked, values)
        self.trials.append(_trial_of(kept))
        log.debug(
            "trial %d: %s, %s, RMSE %.3f%s",
            trial.number,
            trial.candidate.family,
            format_size(trial.metrics.size),
            trial.metrics.rmse,
            ", stopped early" if trial.pruned else "",
        )

    def _share(self, rung: int) -> float:
        return SHARE * self.rungs[rung] / sum(self.rungs)


def _train_on(
    size: int,
    site: Site,
    candidate: Candidate,
    seed: int,
    share: float,
    seconds: float,
    start: Weights,
) -> tuple[int, jobs.Member | None]:
    """A later rung's job, with a result like that of `jobs.screen`."""
    return size, jobs.train_member(site, candidate, seed, share, seconds, start)


def _trial_of(kept: FrozenTrial) -> Trial:
    return Trial.from_json(kept.user_attrs[journal.RECORD], kept.user_attrs[_PACE])
