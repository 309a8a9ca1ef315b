"""What the samplers with a population share.

They hold no state but their random numbers: each proposal is worked out from the study's trials,
so a search goes on from its journal as it left off.
"""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
from optuna import Study, Trial
from optuna.distributions import BaseDistribution
from optuna.samplers import BaseSampler
from optuna.trial import FrozenTrial, TrialState

from windcast_trainer.search.space import SearchSpace

USUAL_TRIALS = 20
"""What to plan for when a time limit ends the search."""
_SLOT = "windcast:slot"


@dataclass(frozen=True)
class SearchPlan:
    space: SearchSpace
    seed: int
    trials: int = USUAL_TRIALS

    @property
    def population(self) -> int:
        """About as many individuals as generations, up to the papers' ten."""
        return min(max(round(self.trials**0.5), 3), 10)


@dataclass(frozen=True, eq=False)
class ScoredPoint:
    """A finished trial."""

    slot: int
    """Which of the population made it."""
    point: np.ndarray
    cost: float


class PopulationSampler(BaseSampler):
    def __init__(self, plan: SearchPlan) -> None:
        self.plan = plan
        self.space = plan.space
        self.population = plan.population
        self.random = np.random.default_rng(plan.seed)

    @abstractmethod
    def propose(self, history: list[ScoredPoint], slot: int) -> np.ndarray:
        """The next point in the unit cube for a slot that has a finished trial."""

    def history(self, study: Study) -> list[ScoredPoint]:
        return [
            ScoredPoint(self._slot(trial), self.space.encode(trial.params), trial.values[0])
            for trial in study.get_trials(deepcopy=False, states=[TrialState.COMPLETE])
        ]

    def anywhere(self) -> np.ndarray:
        return self.random.random(len(self.space.genes))

    def mutated(self, point: np.ndarray, rate: float, spread: float) -> np.ndarray:
        """With one gene or more changed, and perhaps outside the cube."""
        active = self.space.active(point)
        chosen = active & (self.random.random(len(point)) < rate)
        if active.any() and not chosen.any():
            chosen[self.random.choice(np.flatnonzero(active))] = True
        nearby = point + self.random.normal(0, spread, len(point))
        return np.where(chosen, np.where(self.space.unordered, self.anywhere(), nearby), point)

    def assign_slot(self, study: Study, trial: Trial) -> None:
        """The slots take turns. One whose candidate was refused has its turn again."""
        others = study.get_trials(deepcopy=False, states=[TrialState.COMPLETE, TrialState.RUNNING])
        slots = [self._slot(other) for other in others if other.number != trial.number]
        slot = min(range(self.population), key=slots.count)
        trial.set_user_attr(_SLOT, slot)

    def infer_relative_search_space(
        self, study: Study, trial: FrozenTrial
    ) -> dict[str, BaseDistribution]:
        return self.space.genes

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        history, slot = (
            self.history(study),
            self._slot(study.get_trials(deepcopy=False)[trial.number]),
        )
        is_new = all(scored.slot != slot for scored in history)
        return self.space.decode(self.anywhere() if is_new else self.propose(history, slot))

    def sample_independent(
        self,
        study: Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        return self.space.decode(self.anywhere())[param_name]

    def _slot(self, trial: FrozenTrial) -> int:
        # The journals of windcast 0.1.0 have it among the system attributes.
        attributes = trial.system_attrs | trial.user_attrs
        return attributes.get(_SLOT, trial.number) % self.population
