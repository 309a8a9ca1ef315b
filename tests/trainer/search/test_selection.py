import math
from dataclasses import replace

import numpy as np
import pytest

from tests.trainer.sites import windy_series
from windcast_trainer.models import FAMILIES
from windcast_trainer.models.candidates import Candidate, ModelBuilder
from windcast_trainer.parallel.jobs import Errors, ExportedModel
from windcast_trainer.pipeline.split import split
from windcast_trainer.search import selection
from windcast_trainer.search.costs import cost_for, error_and_size, persistence_rmse
from windcast_trainer.search.objectives import OBJECTIVES
from windcast_trainer.search.ranking import AHP_FLOOR, ahp_scores, aic, pareto_front
from windcast_trainer.search.trial import Metrics, Trial
from windcast_trainer.settings import Settings

SITE = split(windy_series(), Settings("roof")).site


@pytest.mark.parametrize("name", OBJECTIVES)
def test_an_objective_rises_with_error_and_with_size(name):
    sizes = [200, 999, 1000, 8000, 256_000, 999_999, 1_000_001, 30_000_000]
    mapes = [0.01, 0.5, 1, 15, 16, 400]
    costs = np.array([[OBJECTIVES[name](mape, size) for size in sizes] for mape in mapes])
    assert (np.diff(costs, axis=0) > 0).all()
    assert (np.diff(costs, axis=1) > 0).all()


def test_ahp_on_a_worked_example():
    # Scaled, the errors are 0, 1/4, 1 and the sizes 1, 1/4, 0: priorities 0, 0.2, 0.8 and back.
    assert ahp_scores([10, 12, 18], [500, 200, 100]) == pytest.approx([0.4, 0.2, 0.4], abs=1e-5)
    assert ahp_scores([10], [500]) == [1]


def test_ahp_priorities_are_the_principal_eigenvector():
    figures = np.array([3.0, 1.0, 7.0, 4.0])
    scaled = (figures - 1) / 6 + AHP_FLOOR
    values, vectors = np.linalg.eig(scaled[:, None] / scaled)
    principal = vectors[:, values.real.argmax()].real
    assert ahp_scores(figures, figures) == pytest.approx(principal / principal.sum())


def test_aic_and_the_front():
    assert aic(math.e, parameters=30, examples=100) == pytest.approx(260)
    points = [(1, 5), (2, 5), (3, 1), (3, 1), (2, 2), (4, 4)]
    assert pareto_front(points, tuple) == [(1, 5), (3, 1), (3, 1), (2, 2)]
    assert pareto_front([], tuple) == []


def test_the_genetic_cost_weighs_error_and_size_and_punishes_a_negative_r2():
    figures = Metrics(size=500, parameters=1, lag=1, rmse=1.0, mape=1.0, r2=0.5)
    cost = error_and_size(persistence=2.0, max_size=1000)
    assert cost.of(figures) == pytest.approx([0.9 * 0.25 + 0.1 * 0.5])
    assert cost.of(replace(figures, r2=-0.1))[0] == pytest.approx(cost.of(figures)[0] + 1)


def test_persistence_on_a_ramp():
    ramp = replace(SITE.series, values=np.arange(len(SITE.series))[:, None] * np.ones(4))
    assert persistence_rmse(replace(SITE, series=ramp)) == pytest.approx((91 / 6) ** 0.5, rel=0.03)


def chosen(seconds=math.inf, workers=1, **choices):
    """The finalists' names. The first trial is the starting candidate's."""
    settings = Settings("roof", **{"search": "random", **choices})
    trials = []
    for name, size, rmse in [
        ("start", 200_000, 1.00),
        ("best", 250_000, 0.97),
        ("lean", 20_000, 1.01),
        ("tiny", 4_000, 1.30),
        ("poor", 220_000, 1.60),
        ("cut", 4_000, 0.50),
    ]:
        figures = Metrics(size, size // 2, 12, rmse, 20 * rmse, 0.5)
        cost = cost_for(SITE, settings).of(figures)[0]
        trials.append(Trial(len(trials), Candidate(name, {}), figures, cost, 10, name == "cut"))
    found = selection.finalists(trials, trials[0].candidate, SITE, settings, seconds, workers)
    return " ".join(candidate.family for candidate in found)


@pytest.mark.parametrize(
    "choices, expected",
    [
        ({}, "start best"),
        ({"search": "asar"}, "start best"),
        ({"objective": "lwc"}, "best lean start"),
        ({"objective": "pi"}, "tiny lean start"),
        ({"objective": "all"}, "best lean tiny start"),
        ({"search": "genetic", "objective": "pi"}, "tiny lean start"),
        ({"search": "genetic"}, "lean start best tiny poor"),
        ({"search": "nsga2"}, "best start lean tiny"),
        ({"search": "nsga2", "select": "aic"}, "tiny lean start best"),
        ({"select": "ahp"}, "lean start tiny best poor"),
    ],
)
def test_each_rule_names_its_finalists(choices, expected):
    assert chosen(**choices) == expected


def test_with_little_time_fewer_are_trained_but_no_worker_is_idle():
    assert chosen(seconds=25, search="genetic") == "lean start best"
    assert chosen(seconds=0, search="genetic") == "lean"
    assert chosen(seconds=0, workers=2, search="genetic") == "lean start"


def test_without_any_trial_the_start_is_trained():
    start, settings = Candidate("start", {}), Settings("roof", search="nsga2", objective="all")
    assert selection.finalists([], start, SITE, settings, 0, 2) == [start]


@pytest.mark.parametrize("select, units", [("accuracy", 200), ("ahp", 32), ("aic", 4)])
def test_each_selection_has_its_winner(select, units):
    def finalist(units, rmse):
        candidate = Candidate("mlp", {**FAMILIES["mlp"].starts(SITE)[0], "units": units})
        errors = Errors(rmse, 20 * rmse, 0.5, 100, (rmse**2,) * 12)
        return ExportedModel(
            candidate, [], ModelBuilder(candidate, SITE).spec, bytes(units), None, errors
        )

    finalists = [finalist(32, 1.05), finalist(200, 1.0), finalist(4, 1.3)]
    best = selection.winner(finalists, SITE, Settings("roof", select=select))
    assert best.candidate.params["units"] == units
