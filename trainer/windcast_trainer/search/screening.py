"""The first stage of a search: many candidates, each trained briefly. Optuna keeps the trials."""

import hashlib
import logging
from collections import deque
from concurrent.futures import Future

import optuna
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution
from optuna.storages import JournalStorage
from optuna.storages.journal import JournalFileBackend
from optuna.trial import TrialState

from windcast.quantities import format_size
from windcast_trainer import jobs
from windcast_trainer.candidates import Blueprint, Candidate
from windcast_trainer.examples import Site
from windcast_trainer.models import FAMILIES
from windcast_trainer.search import SEARCHES
from windcast_trainer.search.trial import Trial
from windcast_trainer.settings import Settings
from windcast_trainer.workers import Deadline, Workers

log = logging.getLogger(__name__)

SHARE = 0.25
"""Of its recipe's updates, what a trial gets."""
MIN_ROUNDS = 3
"""No trial may take longer than lets each worker run this many."""
MIN_SECONDS = 1.5
MAX_REFUSALS = 300
"""In a row. By then the space has next to nothing that fits."""

Running = tuple[optuna.Trial, Candidate, Future[tuple[int, jobs.Member | None]]]


def screen(
    site: Site, settings: Settings, starts: list[Candidate], workers: Workers, deadline: Deadline
) -> list[Trial]:
    """Try `starts`, then what the sampler proposes from their families, until the end."""
    study = _open_study(site, settings)
    trials = [_trial_of(past) for past in study.get_trials(states=[TrialState.COMPLETE])]
    if trials:
        log.info("resuming after %d trials in %s", len(trials), settings.journal)
    for start in starts:
        if start.key not in {trial.candidate.key for trial in trials}:
            params = {f"{start.family}.{name}": value for name, value in start.params.items()}
            study.enqueue_trial({"family": start.family, **params})
    families = list(dict.fromkeys(start.family for start in starts))
    seconds = deadline.left / MIN_ROUNDS
    running: deque[Running] = deque()
    refusals = 0

    def wants_more() -> bool:
        has_room = settings.trials is None or len(trials) + len(running) < settings.trials
        return (
            has_room and refusals < MAX_REFUSALS and deadline.left >= max(seconds / 2, MIN_SECONDS)
        )

    while running or wants_more():
        if len(running) < workers.count and wants_more():
            asked = study.ask()
            candidate = _suggest(asked, families, site, settings.max_size)
            if Blueprint(candidate, site).could_fit(settings.max_size):
                limits = SHARE, min(seconds, deadline.left), settings.max_size
                future = workers.submit(jobs.screen, site, candidate, settings.seed, *limits)
                running.append((asked, candidate, future))
            else:
                study.tell(asked, state=TrialState.PRUNED)
                refusals += 1
        elif running:
            # The oldest first, and not the quickest, so that a seed always gives the same search.
            trial = _finish(study, *running.popleft())
            refusals = 0 if trial else refusals + 1
            trials += [trial] if trial else []
    return trials


def _open_study(site: Site, settings: Settings) -> optuna.Study:
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    chosen = settings.family, settings.search, settings.objective, settings.max_size, settings.seed
    name = hashlib.sha256(repr((site.fingerprint, chosen)).encode()).hexdigest()[:16]
    storage = settings.journal and JournalStorage(JournalFileBackend(str(settings.journal)))
    study = optuna.create_study(storage=storage, study_name=name, load_if_exists=True)
    # A resumed search must not draw the same numbers again.
    study.sampler = SEARCHES[settings.search].sampler(settings.seed + len(study.trials))
    return study


def _suggest(asked: optuna.Trial, families: list[str], site: Site, max_size: int) -> Candidate:
    family = asked.suggest_categorical("family", families)
    params = {}
    for name, choice in FAMILIES[family].space(site, max_size).items():
        label = f"{family}.{name}"
        if isinstance(choice, CategoricalDistribution):
            params[name] = asked.suggest_categorical(label, choice.choices)
        elif isinstance(choice, IntDistribution):
            params[name] = asked.suggest_int(label, choice.low, choice.high, log=choice.log)
        elif isinstance(choice, FloatDistribution):
            params[name] = asked.suggest_float(label, choice.low, choice.high, log=choice.log)
    return Candidate(family, params)


def _finish(
    study: optuna.Study,
    asked: optuna.Trial,
    candidate: Candidate,
    future: Future[tuple[int, jobs.Member | None]],
) -> Trial | None:
    size, member = future.result()
    if member is None or member.errors is None:
        study.tell(asked, state=TrialState.PRUNED)
        return None
    errors = member.errors
    figures = {"size": size, "rmse": errors.rmse, "mape": errors.mape}
    asked.set_user_attr("figures", {**figures, "full_seconds": member.full_seconds})
    asked.set_user_attr("candidate", [candidate.family, candidate.params])
    log.info(
        "trial %d: %s, %s, RMSE %.3f",
        asked.number,
        candidate.family,
        format_size(size),
        errors.rmse,
    )
    return _trial_of(study.tell(asked, errors.rmse))


def _trial_of(kept: optuna.trial.FrozenTrial) -> Trial:
    candidate = Candidate(*kept.user_attrs["candidate"])
    return Trial(kept.number, candidate, cost=kept.values[0], **kept.user_attrs["figures"])
