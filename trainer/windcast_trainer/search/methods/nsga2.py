"""Optuna's NSGA-II, with a population that suits the number of trials."""

from optuna import Study
from optuna.samplers import NSGAIISampler
from optuna.trial import FrozenTrial

from windcast_trainer.search.methods.population import SearchPlan


class Nsga2Sampler(NSGAIISampler):
    def __init__(self, plan: SearchPlan) -> None:
        super().__init__(population_size=plan.population, seed=plan.seed)

    def before_trial(self, study: Study, trial: FrozenTrial) -> None:
        # Otherwise a starting or shrunk candidate, not being sampled, would be in no generation.
        self.get_trial_generation(study, trial)
        super().before_trial(study, trial)
