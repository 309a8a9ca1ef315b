"""Getting new candidates that fit the size bound out of any sampler."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple, Protocol

import numpy as np
import optuna
from optuna.trial import TrialState

from windcast_trainer.models.candidates import Candidate
from windcast_trainer.search import Search
from windcast_trainer.search.methods.population import PopulationSampler, SearchPlan

DRAWS = 5
"""From the sampler, for one trial. Then its last is shrunk, since little of the space may fit."""
RANDOM_DRAWS = 30
"""If that has been tried too. After so many, nothing new is left that fits."""


class Bound(Protocol):
    def fits(self, candidate: Candidate) -> bool: ...

    def shrunk(self, candidate: Candidate) -> Candidate | None: ...


class Proposal(NamedTuple):
    asked: optuna.Trial
    candidate: Candidate


class Proposer:
    """A refused candidate is a failed trial to Optuna, which every sampler ignores."""

    def __init__(
        self,
        study: optuna.Study,
        search: Search,
        plan: SearchPlan,
        bound: Bound,
        starts: Sequence[Candidate] = (),
        tried: Iterable[Candidate] = (),
    ) -> None:
        study.sampler = search.sampler(plan)
        self._study, self._space, self._bound = study, plan.space, bound
        self._all_genes = search.breeds
        self._random = np.random.default_rng([plan.seed, 1])
        self._tried = {candidate.key for candidate in tried}
        self._starts = [start for start in starts if start.key not in self._tried]

    def propose(self) -> Proposal | None:
        proposal = self._imposed(self._starts.pop(0)) if self._starts else self._drawn()
        if proposal:
            self._tried.add(proposal.candidate.key)
        return proposal

    def _drawn(self) -> Proposal | None:
        for _ in range(DRAWS):
            asked, candidate = self._ask()
            if candidate.key not in self._tried and self._bound.fits(candidate):
                return Proposal(asked, candidate)
            self._study.tell(asked, state=TrialState.FAIL)
        for _ in range(RANDOM_DRAWS):
            smaller = self._bound.shrunk(candidate)
            if smaller and smaller.key not in self._tried:
                return self._imposed(smaller)
            values = self._space.decode(self._random.random(len(self._space.genes)))
            candidate = Candidate(*self._space.params(values))
        return None

    def _imposed(self, candidate: Candidate) -> Proposal:
        self._study.enqueue_trial(self._space.nearest(candidate.family, candidate.params))
        return Proposal(self._ask().asked, candidate)

    def _ask(self) -> Proposal:
        asked = self._study.ask()
        if isinstance(self._study.sampler, PopulationSampler):
            self._study.sampler.assign_slot(self._study, asked)
        values = self._space.suggest(asked, self._all_genes)
        return Proposal(asked, Candidate(*self._space.params(values)))
