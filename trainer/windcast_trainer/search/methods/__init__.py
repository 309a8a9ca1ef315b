"""The search methods that Optuna lacks, or that need adjusting.

population   what the next three share
asar         adaptive simulated annealing with a memory of rejections
genetic      a genetic search
swarm        particle swarm optimisation
nsga2        Optuna's NSGA-II, with a population that suits the number of trials
"""
