"""The search methods. A new one is an Optuna sampler, and one line here."""

from collections.abc import Callable
from dataclasses import dataclass

from optuna.samplers import BaseSampler, RandomSampler, TPESampler


@dataclass(frozen=True)
class Search:
    sampler: Callable[[int], BaseSampler]
    """From a seed."""
    finalists: int = 2
    """How many of the best trials are trained in full."""


SEARCHES: dict[str, Search] = {
    "tpe": Search(lambda seed: TPESampler(seed=seed, n_startup_trials=6)),
    "random": Search(lambda seed: RandomSampler(seed=seed)),
}
