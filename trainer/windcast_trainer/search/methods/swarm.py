"""Particle swarm optimisation, with the constriction coefficients of Clerc and Kennedy.

NiaPy's and mealpy's swarms run their own loop, which can neither wait for a worker nor resume.
"""

import numpy as np

from windcast_trainer.search.methods.population import PopulationSampler, ScoredPoint

INERTIA = 0.7298
ATTRACTION = 1.4962
MAX_SPEED = 0.5
TURBULENCE = 0.03
"""Without any, the best particle would stand still and a small swarm would soon join it."""


class SwarmSampler(PopulationSampler):
    def propose(self, history: list[ScoredPoint], slot: int) -> np.ndarray:
        path = [scored for scored in history if scored.slot == slot]
        position = path[-1].point
        # The move that it really made, after rounding and after any shrinking to the size bound.
        velocity = INERTIA * (position - path[-2:][0].point)
        for known in (path, history):
            best = min(known, key=lambda scored: scored.cost).point
            velocity += ATTRACTION * self.anywhere() * (best - position) * self.space.active(best)
        velocity += self.random.normal(0, TURBULENCE, len(position))
        return (position + velocity.clip(-MAX_SPEED, MAX_SPEED)).clip(0, 1)
