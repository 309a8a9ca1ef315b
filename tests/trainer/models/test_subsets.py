"""The subset objective, its optimisers, and the groups that come of it."""

import sys
from itertools import product

import numpy as np
import pytest

from windcast.errors import WindcastError
from windcast_trainer.models.parts.subsets import OPTIMISERS, Objective, oaimf, subsets_of


@pytest.fixture(scope="module")
def components():
    """The wind's first component is its own. The weather shares the others, in another order."""
    parts = np.random.default_rng(0).normal(size=(500, 3, 3))
    parts[:, 1, :2] = parts[:, 0, 1:]
    parts[:, 2, 1:] = -parts[:, 0, 1:]
    return parts


def test_the_exact_minimum_is_that_of_trying_every_combination(components):
    def cost(wind, *weather):
        sums = [components[:, n, list(one)].sum(axis=1) for n, one in enumerate([wind, *weather])]
        return (1 / np.abs(np.corrcoef(sums)[0, 1:])).sum() + 1.5 / len(wind)

    subsets = subsets_of(range(3))
    best = min(product(subsets, repeat=3), key=lambda choice: cost(*choice))
    group = Objective(components).minimum(subsets, 1.5)
    assert (group.wind, *group.weather) == best
    assert group.cost == pytest.approx(cost(*best))


def test_the_groups_share_out_the_winds_components(components):
    first, second = oaimf(components)
    assert (first.wind, first.weather, second.wind) == ((1, 2), ((0, 1), (1, 2)), (0,))


@pytest.mark.parametrize("weather", [np.zeros((500, 0, 3)), np.full((500, 1, 3), np.nan)])
def test_without_weather_there_are_still_groups(components, weather):
    groups = oaimf(np.concatenate([components[:, :1], weather], axis=1))
    assert sorted(n for group in groups for n in group.wind) == [0, 1, 2]


@pytest.mark.parametrize("name", OPTIMISERS)
def test_an_optimiser_comes_near_the_exact_minimum(components, name):
    pytest.importorskip("mealpy")
    objective = Objective(components)
    exact, found = (objective.minimum(objective.subsets, 1.5, one) for one in ("exact", name))
    assert exact.cost <= found.cost < 1.2 * exact.cost


def test_a_missing_library_is_named_with_its_extra(components, monkeypatch):
    monkeypatch.setitem(sys.modules, "mealpy", None)
    with pytest.raises(WindcastError, match=r"needs mealpy.*\[research\]"):
        oaimf(components, "whale")
