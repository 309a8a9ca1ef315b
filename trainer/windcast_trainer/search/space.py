"""The hyperparameters of several families as one space, and its map onto the unit cube."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import optuna
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)

FAMILY = "family"
Values = dict[str, Any]
"""By label: `family`, and such as `mlp.units`."""


class SearchSpace:
    def __init__(self, families: Mapping[str, Mapping[str, BaseDistribution]]) -> None:
        self.families = families
        self.genes: dict[str, BaseDistribution] = {FAMILY: CategoricalDistribution(list(families))}
        for family, choices in families.items():
            self.genes |= {f"{family}.{name}": choice for name, choice in choices.items()}
        self.unordered = np.array(
            [isinstance(gene, CategoricalDistribution) for gene in self.genes.values()]
        )

    def suggest(self, trial: optuna.Trial, all_genes: bool) -> Values:
        family = _suggest(trial, FAMILY, self.genes[FAMILY])
        return {
            label: _suggest(trial, label, gene)
            for label, gene in self.genes.items()
            if all_genes or _belongs(label, family)
        }

    def params(self, values: Values) -> tuple[str, dict[str, Any]]:
        family = values[FAMILY]
        return family, {name: values[f"{family}.{name}"] for name in self.families[family]}

    def nearest(self, family: str, params: Mapping[str, Any]) -> Values:
        """A family's starting or shrunk candidate need not lie within its space."""
        values: Values = {FAMILY: family}
        for name, gene in self.families[family].items():
            if name not in params:
                continue
            if isinstance(gene, IntDistribution | FloatDistribution):
                values[f"{family}.{name}"] = _within(gene, params[name])
            elif isinstance(gene, CategoricalDistribution) and params[name] in gene.choices:
                values[f"{family}.{name}"] = params[name]
        return values

    def encode(self, values: Values) -> np.ndarray:
        """[genes]: a point in the unit cube."""
        return np.array([_to_unit(gene, values[label]) for label, gene in self.genes.items()])

    def decode(self, point: np.ndarray) -> Values:
        pairs = zip(self.genes.items(), point.tolist(), strict=True)
        return {label: _from_unit(gene, unit) for (label, gene), unit in pairs}

    def family(self, point: np.ndarray) -> str:
        return _from_unit(self.genes[FAMILY], point[0])

    def active(self, point: np.ndarray) -> np.ndarray:
        """Which genes make a difference to this point's candidate."""
        family = self.family(point)
        return np.array(
            [_belongs(label, family) and not gene.single() for label, gene in self.genes.items()]
        )

    def distance(self, one: np.ndarray, other: np.ndarray) -> float:
        if self.family(one) != self.family(other):
            return math.inf
        steps = np.where(self.unordered, one != other, one - other)
        return float(np.linalg.norm(steps[self.active(one)]))


def _belongs(label: str, family: str) -> bool:
    return label == FAMILY or label.startswith(family + ".")


def _suggest(trial: optuna.Trial, label: str, gene: BaseDistribution) -> Any:
    if isinstance(gene, IntDistribution):
        return trial.suggest_int(label, gene.low, gene.high, step=gene.step, log=gene.log)
    if isinstance(gene, FloatDistribution):
        return trial.suggest_float(label, gene.low, gene.high, step=gene.step, log=gene.log)
    assert isinstance(gene, CategoricalDistribution)
    return trial.suggest_categorical(label, gene.choices)


def _to_unit(gene: BaseDistribution, value: Any) -> float:
    if isinstance(gene, CategoricalDistribution):
        return (gene.to_internal_repr(value) + 0.5) / len(gene.choices)
    assert isinstance(gene, IntDistribution | FloatDistribution)
    low, high = _ends(gene)
    return ((math.log(value) if gene.log else value) - low) / (high - low or 1)


def _from_unit(gene: BaseDistribution, unit: float) -> Any:
    if isinstance(gene, CategoricalDistribution):
        return gene.choices[min(int(unit * len(gene.choices)), len(gene.choices) - 1)]
    assert isinstance(gene, IntDistribution | FloatDistribution)
    low, high = _ends(gene)
    value = low + unit * (high - low)
    return _within(gene, math.exp(value) if gene.log else value)


def _ends(gene: IntDistribution | FloatDistribution) -> tuple[float, float]:
    """Half a step beyond the first and last values, which are then as likely as the others."""
    margin = (gene.step or 0) / 2
    low, high = gene.low - margin, gene.high + margin
    return (math.log(low), math.log(high)) if gene.log else (low, high)


def _within(gene: IntDistribution | FloatDistribution, value: float) -> float:
    if gene.step:
        value = gene.low + round((value - gene.low) / gene.step) * gene.step
    return min(max(value, gene.low), gene.high)
