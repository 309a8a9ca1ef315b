"""Particle swarm optimisation, with the constriction coefficients of Clerc and Kennedy.

NiaPy's and mealpy's swarms run their own loop, which can neither wait for a worker nor resume.
"""

import numpy as np

from windcast_trainer.search.methods.population import PopulationSampler, Visit

INERTIA = 0.7298
ATTRACTION = 1.4962
MAX_SPEED = 0.5
TURBULENCE = 0.03
"""Without any, the best particle would stand still and a small swarm would soon join it."""


class SwarmSampler(PopulationSampler):
    def propose(self, visits: list[Visit], slot: int) -> np.ndarray:
        path = [visit for visit in visits if visit.slot == slot]
        position = path[-1].point
        # The move that it really made, after rounding and after any shrinking to the size bound.
        velocity = INERTIA * (position - path[-2:][0].point)
        for known in (path, visits):
            best = min(known, key=lambda visit: visit.cost).point
            velocity += ATTRACTION * self.anywhere() * (best - position) * self.space.active(best)
        velocity += self.random.normal(0, TURBULENCE, len(position))
        return (position + velocity.clip(-MAX_SPEED, MAX_SPEED)).clip(0, 1)
