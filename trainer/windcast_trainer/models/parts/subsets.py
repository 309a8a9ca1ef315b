"""Grouping the components of the wind, each group with the weather that goes best with it."""

from collections.abc import Callable, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from windcast.errors import WindcastError

EXACT = "exact"
OPTIMISERS = {
    "bee-colony": ("ABC", "OriginalABC"),
    "bird-swarm": ("BSA", "OriginalBSA"),
    "cuckoo": ("CSA", "OriginalCSA"),
    "dragonfly": ("DO", "OriginalDO"),
    "firefly": ("FFA", "OriginalFFA"),
    "genetic": ("GA", "BaseGA"),
    "harmony": ("HS", "OriginalHS"),
    "particle-swarm": ("PSO", "OriginalPSO"),
    "whale": ("WOA", "OriginalWOA"),
}
"""Their modules and classes in mealpy."""
GENERATIONS, POPULATION = 12, 20
SIZE_WEIGHTS = (1.5, *range(2, 16))
"""The paper's lambda: how much it matters that a group has many components."""
MIN_CORRELATION = 0.01
ENTROPY_BINS = 32

Subset = tuple[int, ...]


class Group(NamedTuple):
    wind: Subset
    weather: tuple[Subset, ...]
    """One for each of the other signals."""
    cost: float


def subsets_of(numbers: Sequence[int]) -> list[Subset]:
    return [one for size in range(len(numbers)) for one in combinations(numbers, size + 1)]


class Objective:
    """The sum of 1/|R| over the other signals, plus a weight over the count of wind components.

    `components` is [origins, signals, components], the wind first. R is Pearson's.
    """

    def __init__(self, components: np.ndarray) -> None:
        self.subsets = subsets_of(range(components.shape[2]))
        members = [[n in one for one in self.subsets] for n in range(components.shape[2])]
        sums = np.ma.masked_invalid(components @ np.array(members, dtype=float))
        sums = (sums - sums.mean(axis=0)).filled(0)
        self._wind = sums[:, 0]
        units = sums / np.maximum(np.linalg.norm(sums, axis=0), 1e-12)
        correlations = np.tensordot(units[:, 0], units[:, 1:], axes=(0, 0))
        self.terms = 1 / np.maximum(np.abs(correlations), MIN_CORRELATION)
        """[the wind's subsets, other signals, their subsets]"""

    def cost(self, wind: int, weather: np.ndarray, weight: float) -> float:
        """Of subsets given by their numbers."""
        terms = self.terms[wind, np.arange(len(weather)), weather]
        return float(terms.sum() + weight / len(self.subsets[wind]))

    def entropy(self, wind: Subset) -> float:
        counts = np.histogram(self._wind[:, self.subsets.index(wind)], ENTROPY_BINS)[0]
        shares = counts[counts > 0] / counts.sum()
        return float(-(shares * np.log(shares)).sum())

    def minimum(self, allowed: Sequence[Subset], weight: float, optimiser: str = EXACT) -> Group:
        """The best group whose wind is one of `allowed`."""
        winds = [self.subsets.index(one) for one in allowed]
        if optimiser == EXACT or not self.terms.size:
            # Once the wind's subset is given, each other signal's is a choice of its own.
            best = [(wind, self.terms[wind].argmin(axis=1)) for wind in winds]
            wind, weather = min(best, key=lambda choice: self.cost(choice[0], choice[1], weight))
        else:
            counts = [len(winds)] + [len(self.subsets)] * self.terms.shape[1]
            found = _optimised(
                lambda at: self.cost(winds[at[0]], at[1:], weight), counts, optimiser
            )
            wind, weather = winds[found[0]], found[1:]
        chosen = tuple(self.subsets[number] for number in weather)
        return Group(self.subsets[wind], chosen, self.cost(wind, weather, weight))


def oaimf(components: np.ndarray, optimiser: str = EXACT) -> list[Group]:
    """Groups that between them have each of the wind's components once, as few as will do.

    Of the minima at all weights, the first group is the largest, and each later one the cheapest.
    """
    objective = Objective(components)

    def minima(allowed: Sequence[Subset]) -> list[Group]:
        return [objective.minimum(allowed, weight, optimiser) for weight in SIZE_WEIGHTS]

    def merit(group: Group) -> tuple[float, ...]:
        return len(group.wind), -group.cost, objective.entropy(group.wind)

    # Not the last subset, which is all components: that would be no decomposition.
    groups = [max(minima(objective.subsets[:-1]), key=merit)]
    while left := sorted(set(objective.subsets[-1]).difference(*(one.wind for one in groups))):
        groups.append(min(minima(subsets_of(left)), key=lambda group: group.cost))
    return groups


def _optimised(cost: Callable[[np.ndarray], float], counts: list[int], name: str) -> np.ndarray:
    """Whole numbers, each below its count, of as low a cost as the optimiser finds."""
    try:
        import mealpy
    except ModuleNotFoundError as error:
        raise WindcastError(
            f"the {name} optimiser needs {error.name}, from windcast[research]; in a checkout of "
            'windcast, run: pip install ".[research]"'
        ) from error

    def whole(point: np.ndarray) -> np.ndarray:
        return np.clip((np.nan_to_num(point) * counts).astype(int), 0, np.subtract(counts, 1))

    module, kind = OPTIMISERS[name]
    optimiser = getattr(getattr(mealpy, module), kind)(epoch=GENERATIONS, pop_size=POPULATION)
    problem = {
        "obj_func": lambda point: cost(whole(point)),
        "bounds": mealpy.FloatVar(lb=[0.0] * len(counts), ub=[1.0] * len(counts)),
        "log_to": None,
    }
    # Once a population has converged, mealpy's own statistics divide by zero.
    with np.errstate(all="ignore"):
        return whole(optimiser.solve(problem, seed=0).solution)
