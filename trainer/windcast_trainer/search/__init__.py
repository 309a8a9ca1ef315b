"""The search for a good candidate. A new method is an Optuna sampler, and one line here.

space          the hyperparameters of several families, as one space
fixed_params   those that the user has taken out of it
methods        samplers: the trials so far -> the next point in the space
proposals      points -> new candidates that fit the size bound, as `sizing` estimates it
screening      the loop: candidates -> trials
trial          what is kept of each
costs          what the search minimises; `objectives` has those that weigh error against size
journal        trials -> the file from which a search resumes
selection      trials -> finalists -> the winner, by the comparisons in `ranking`
latency        leaves out finalists that are too slow, as `device` measures them
listing        trials -> a table and a chart
"""

from collections.abc import Callable
from dataclasses import dataclass

from optuna.samplers import BaseSampler, RandomSampler, TPESampler

from windcast_trainer.search.methods.asar import AsarSampler
from windcast_trainer.search.methods.genetic import GeneticSampler
from windcast_trainer.search.methods.nsga2 import Nsga2Sampler
from windcast_trainer.search.methods.population import SearchPlan
from windcast_trainer.search.methods.swarm import SwarmSampler


@dataclass(frozen=True)
class Search:
    sampler: Callable[[SearchPlan], BaseSampler]
    minimises: str = "error"
    """Unless there is an `--objective`. A key of `costs.COSTS`."""
    finalists: int = 2
    """How many of the best trials are trained in full, at most."""
    breeds: bool = False
    """Whether a trial carries the genes of every family, and not only those of its own."""
    prunes: bool = False
    """Whether Hyperband may stop a trial early."""


SEARCHES: dict[str, Search] = {
    "tpe": Search(lambda plan: TPESampler(seed=plan.seed, n_startup_trials=6), prunes=True),
    "random": Search(lambda plan: RandomSampler(seed=plan.seed)),
    "asar": Search(AsarSampler, breeds=True),
    "genetic": Search(GeneticSampler, "error and size", finalists=5, breeds=True),
    "pso": Search(SwarmSampler, breeds=True),
    "nsga2": Search(Nsga2Sampler, "error, parameters, lag", finalists=5, breeds=True),
}
