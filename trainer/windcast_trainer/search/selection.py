"""Which candidates are trained in full, and which of those wins."""

from collections.abc import Callable, Sequence
from itertools import accumulate

import numpy as np

from windcast_trainer.examples import Site
from windcast_trainer.models.candidates import Candidate, ModelBuilder
from windcast_trainer.parallel.jobs import ExportedModel
from windcast_trainer.search import SEARCHES
from windcast_trainer.search.costs import cost_for
from windcast_trainer.search.latency import quick_enough
from windcast_trainer.search.objectives import ALL, NINE, Objective
from windcast_trainer.search.ranking import ahp_scores, aic, pareto_front
from windcast_trainer.search.trial import Metrics, Trial
from windcast_trainer.settings import Settings

ACCURACY = "accuracy"
PER_OBJECTIVE = 3
PER_CRITERION = 5
"""How many finalists an objective names, and how many `ahp` or `aic` does without one."""
WELL_TRAINED = 0.6
"""A finalist that cannot get this share of its recipe would only take time from the others."""
OVERHEAD_SECONDS = 2.0
"""Of each finalist: making its examples, and exporting it."""

Criterion = Callable[[Sequence[Metrics], Site], list[float]]
CRITERIA: dict[str, Criterion] = {
    "ahp": lambda models, site: ahp_scores([m.mape for m in models], [m.size for m in models]),
    "aic": lambda models, site: [aic(m.rmse, m.parameters, len(site.train_rows)) for m in models],
}
SELECTIONS = [ACCURACY, *CRITERIA]


def finalists(
    trials: Sequence[Trial],
    start: Candidate,
    site: Site,
    settings: Settings,
    seconds: float,
    workers: int,
) -> list[Candidate]:
    """As many as the search asks for and `workers` can train well in `seconds`; one at least."""
    candidates, wanted = ranked(trials, start, site, settings)
    paces = {trial.candidate.key: trial.full_seconds for trial in trials}
    # A worker that would otherwise stand idle trains a finalist for nothing.
    networks = [min(candidate.members, workers) for candidate in candidates[:wanted]]
    needs = [
        count * WELL_TRAINED * paces.get(candidate.key, 0) + OVERHEAD_SECONDS
        for count, candidate in zip(networks, candidates, strict=False)
    ]
    count = sum(
        busy <= workers or need <= seconds * workers
        for busy, need in zip(accumulate(networks), accumulate(needs), strict=True)
    )
    return quick_enough(candidates, count, site, settings)


def ranked(
    trials: Sequence[Trial], start: Candidate, site: Site, settings: Settings
) -> tuple[list[Candidate], int]:
    """The candidates for full training, most deserving first, and how many of them to train."""
    search = SEARCHES[settings.search]
    finished = [trial for trial in trials if not trial.pruned]
    if not finished:
        return [start], 1
    if cost_for(site, settings).count > 1:
        finished = pareto_front(finished, lambda trial: trial.metrics.error_parameters_lag())
    by_cost = sorted(finished, key=lambda trial: trial.cost)
    if settings.objective is not None:
        names = list(NINE) if settings.objective == ALL else [settings.objective]
        orders = [_by_objective(finished, NINE[name]) for name in names]
        # Every objective's first choice, then every second choice, and so on.
        choices = [trial.candidate for rank in zip(*orders, strict=True) for trial in rank]
        return _each_once(choices), len(_each_once(choices[: PER_OBJECTIVE * len(names)]))
    if settings.select != ACCURACY:
        order = _by_criterion([trial.metrics for trial in finished], site, settings)
        return _each_once([finished[index].candidate for index in order]), PER_CRITERION
    candidates = [trial.candidate for trial in by_cost]
    if search.minimises != "error":
        return _each_once(candidates), search.finalists
    # A short trial flatters what learns fast, so the site's starting candidate always goes through,
    # and others only if they beat it.
    better = candidates[: candidates.index(start)] if start in candidates else candidates
    return _each_once([start, *better]), search.finalists


def winner(finalists: Sequence[ExportedModel], site: Site, settings: Settings) -> ExportedModel:
    if settings.select == ACCURACY:
        return _most_accurate(finalists)
    models = []
    for one in finalists:
        assert one.errors
        builder = ModelBuilder(one.candidate, site, one.spec)
        models.append(Metrics.of(builder, len(one.model), one.errors))
    return finalists[_by_criterion(models, site, settings)[0]]


def worth_keeping(trials: Sequence[Trial], count: int) -> list[Trial]:
    """For a bundle, which has little room: the fronts first, then the lowest costs; by number."""
    finished = [trial for trial in trials if not trial.pruned]
    fronts = pareto_front(finished, lambda trial: (trial.metrics.rmse, trial.metrics.size))
    fronts += pareto_front(finished, lambda trial: trial.metrics.error_parameters_lag())
    kept = sorted(trials, key=lambda trial: (trial not in fronts, trial.pruned, trial.cost))
    return sorted(kept[:count], key=lambda trial: trial.number)


def _most_accurate(finalists: Sequence[ExportedModel]) -> ExportedModel:
    """The first, unless another is more accurate by more than the luck of the validation part."""
    best = finalists[0]
    for finalist in finalists[1:]:
        assert best.errors and finalist.errors
        gains = np.subtract(best.errors.by_block, finalist.errors.by_block)
        if gains.mean() > gains.std(ddof=1) / np.sqrt(len(gains)):
            best = finalist
    return best


def _by_objective(trials: Sequence[Trial], objective: Objective) -> list[Trial]:
    return sorted(trials, key=lambda trial: objective(trial.metrics.mape, trial.metrics.size))


def _by_criterion(models: Sequence[Metrics], site: Site, settings: Settings) -> list[int]:
    """Their indices, best first. Between two models AHP often ties: then accuracy decides."""
    scores = CRITERIA[settings.select](models, site)
    return sorted(range(len(models)), key=lambda n: (round(scores[n], 9), models[n].rmse))


def _each_once(candidates: Sequence[Candidate]) -> list[Candidate]:
    return list({candidate.key: candidate for candidate in candidates}.values())
