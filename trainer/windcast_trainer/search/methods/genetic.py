"""The genetic search of Aslam et al. (2025, on transformer-LSTM models)."""

import numpy as np

from windcast_trainer.search.methods.population import PopulationSampler, ScoredPoint

PATIENCE = 3
"""Generations without a better cost, after which the second parent is a random one."""
MUTATION_RATE = 0.25
MUTATION_SPREAD = 0.2


class GeneticSampler(PopulationSampler):
    def propose(self, history: list[ScoredPoint], slot: int) -> np.ndarray:
        first, second = self.parents(history)
        # A gene that only one parent's family has comes from that parent.
        in_first, in_second = self.space.active(first), self.space.active(second)
        from_second = np.where(in_first & in_second, self.anywhere() < 0.5, in_second)
        child = self.mutated(np.where(from_second, second, first), MUTATION_RATE, MUTATION_SPREAD)
        return np.where((child < 0) | (child > 1), self.anywhere(), child)

    def parents(self, history: list[ScoredPoint]) -> tuple[np.ndarray, np.ndarray]:
        best, *others = sorted(history, key=lambda scored: scored.cost)
        has_stagnated = best not in history[-PATIENCE * self.plan.population :]
        return best.point, self.anywhere() if has_stagnated or not others else others[0].point
