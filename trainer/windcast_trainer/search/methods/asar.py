"""Adaptive simulated annealing with a memory of rejections (Aslam et al. 2025)."""

import math
import random
from collections.abc import Iterable

import numpy as np

from windcast_trainer.search.methods.population import PopulationSampler, ScoredPoint, SearchPlan

LAST_TEMPERATURE = 1e-3
"""From a first of 1, the paper's ratio. Costs are in units of the first population's range."""
VARIANCE_WEIGHT = 1.0
"""β. The paper uses 0.1, on the variance of raw costs; here it is that of the scaled ones."""
REJECTION_PENALTY = 0.2
REJECTION_RADIUS = 0.5
"""These two are λ and D_max, at the paper's values."""
CHANGED_SHARE = 0.4
WIDEST_STEP, NARROWEST_STEP = 0.35, 0.1


def chains(plan: SearchPlan) -> int:
    """The population. Its members learn nothing from each other, so few and long is best.

    The paper's 1,000 trials give its ten.
    """
    return min(max(round(plan.trials ** (1 / 3)), 2), 10)


class Annealing:
    """The population, temperature and memory that follow from the trials so far."""

    def __init__(self, plan: SearchPlan, history: Iterable[ScoredPoint] = ()) -> None:
        self.plan = plan
        self.current: dict[int, ScoredPoint] = {}
        self.rejected: list[np.ndarray] = []
        self.temperature = 1.0
        self._unit = 0.0
        self._moves = 0
        for scored in history:
            self.take(scored)

    def take(self, scored: ScoredPoint) -> None:
        if scored.slot not in self.current:
            self.current[scored.slot] = scored
            costs = self._costs()
            self._unit = float(np.ptp(costs)) or 0.01 * abs(scored.cost) or 1.0
            return
        # Seeded by the trial itself, so that every replay decides alike.
        luck = random.Random(f"{self._moves} {scored.cost}").random()
        if luck < self.acceptance(scored):
            self.current[scored.slot] = scored
        else:
            self.rejected.append(scored.point)
        self._moves += 1
        if self._moves % chains(self.plan) == 0:
            self.temperature = max(self.temperature * self._cooling(), LAST_TEMPERATURE)

    def acceptance(self, scored: ScoredPoint) -> float:
        rise = (scored.cost - self.current[scored.slot].cost) / self._unit
        if rise < 0:
            return 1.0
        distances = (self.plan.space.distance(scored.point, point) for point in self.rejected)
        near = sum(distance < REJECTION_RADIUS for distance in distances)
        return math.exp(-rise / self.temperature) * (1 - REJECTION_PENALTY) ** near

    def _cooling(self) -> float:
        """Slower while the population's costs differ, but never less than half the planned pace."""
        generations = max(self.plan.trials / chains(self.plan) - 1, 1)
        planned = LAST_TEMPERATURE ** (1 / generations)
        variance = float(np.var(self._costs() / self._unit))
        return min(planned * (1 + VARIANCE_WEIGHT * variance), planned**0.5)

    def _costs(self) -> np.ndarray:
        return np.array([scored.cost for scored in self.current.values()])


class AsarSampler(PopulationSampler):
    def __init__(self, plan: SearchPlan) -> None:
        super().__init__(plan)
        self.population = chains(plan)

    def propose(self, history: list[ScoredPoint], slot: int) -> np.ndarray:
        state = Annealing(self.plan, history)
        step = max(WIDEST_STEP * state.temperature**0.2, NARROWEST_STEP)
        return self.mutated(state.current[slot].point, CHANGED_SHARE, step).clip(0, 1)
