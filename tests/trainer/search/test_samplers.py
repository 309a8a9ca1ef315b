"""Every search on functions whose optimum is known."""

import math
import statistics

import numpy as np
import pytest
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution
from optuna.trial import create_trial

from windcast_trainer.models.candidates import Candidate
from windcast_trainer.search import SEARCHES
from windcast_trainer.search.journal import open_study
from windcast_trainer.search.methods.asar import LAST_TEMPERATURE, Annealing, AsarSampler
from windcast_trainer.search.methods.genetic import GeneticSampler
from windcast_trainer.search.methods.population import ScoredPoint, SearchPlan
from windcast_trainer.search.proposals import Proposer
from windcast_trainer.search.space import SearchSpace

BOWL = {name: FloatDistribution(-1, 1) for name in "xyz"}
MIXED = {
    "units": IntDistribution(4, 400, log=True),
    "even": IntDistribution(2, 10, step=2),
    "rate": FloatDistribution(1e-3, 1e-1, log=True),
    "kind": CategoricalDistribution(["a", None, True]),
    "only": IntDistribution(3, 3),
}
ONE, TWO = SearchSpace({"bowl": BOWL}), SearchSpace({"bowl": BOWL, "mixed": MIXED})


class Units:
    def __init__(self, most=math.inf):
        self.most = most

    def fits(self, candidate):
        return candidate.params.get("units", 0) <= self.most

    def shrunk(self, candidate):
        smaller = Candidate(candidate.family, {**candidate.params, "units": self.most})
        return candidate if self.fits(candidate) else smaller


def bowl(candidate):
    if candidate.family != "bowl":
        return 2 + candidate.params["rate"]
    return math.dist([candidate.params[name] for name in "xyz"], [0.5, -0.3, 0.2])


def run(search, space, trials, seed=0, cost=bowl, values=1, bound=None, starts=(), path=None):
    """The candidates in order, and the study."""
    tried = []
    with open_study(path, "test", values) as study:
        plan = SearchPlan(space, seed, trials)
        proposer = Proposer(study, SEARCHES[search], plan, bound or Units(), starts)
        while len(tried) < trials and (proposal := proposer.propose()):
            study.tell(proposal.asked, cost(proposal.candidate))
            tried.append(proposal.candidate)
    return tried, study


@pytest.mark.parametrize("search", [name for name in SEARCHES if name != "random"])
def test_it_closes_in_on_the_optimum_as_chance_does_not(search):
    # A random point lies about 1.1 from the optimum, and within 0.6 once in nine.
    runs = [run(search, ONE, 50, seed) for seed in range(3)]
    assert statistics.median(study.best_value for _, study in runs) < 0.35
    assert statistics.median(bowl(one) for tried, _ in runs for one in tried[-15:]) < 0.7


def test_nsga2_finds_the_front():
    def two_aims(candidate):
        x, y = candidate.params["x"], candidate.params["y"]
        return [x + 3 * abs(y), -x + 3 * abs(y)]  # The front is the line y = 0.

    tried, study = run("nsga2", ONE, 60, cost=two_aims, values=2)
    assert len(study.best_trials) >= 3
    assert statistics.median(abs(one.params["y"]) for one in tried[-15:]) < 0.25


@pytest.mark.parametrize("search", SEARCHES)
def test_among_families_that_mostly_do_not_fit_it_repeats_itself_only_with_its_seed(search):
    start = Candidate("mixed", {"units": 2, "rate": 0.01, "kind": "unlisted", "extra": 1})
    first, again, other = (
        run(search, TWO, 10, seed, bound=Units(5), starts=[start])[0] for seed in (1, 1, 2)
    )
    assert first == again != other
    assert first[0] == start
    assert len({one.key for one in first}) == 10
    for one in first[1:]:
        assert Units(5).fits(one)
        assert set(one.params) == set(TWO.families[one.family])


@pytest.mark.parametrize("search", SEARCHES)
def test_it_tries_all_of_the_little_that_fits_and_then_ends(search):
    space = SearchSpace({"wide": {"units": IntDistribution(1, 6)}})
    tried, _ = run(search, space, 50, cost=lambda one: one.params["units"], bound=Units(3))
    assert sorted(one.params["units"] for one in tried) == [1, 2, 3]


def test_values_survive_the_unit_cube_and_stay_in_range():
    rng = np.random.default_rng(0)
    for point in [np.zeros(9), np.ones(9), *rng.random((40, 9))]:
        values = TWO.decode(point)
        assert TWO.decode(TWO.encode(values)) == pytest.approx(values)
        for label, gene in TWO.genes.items():
            value = values[label]
            assert (
                value in gene.choices
                if hasattr(gene, "choices")
                else gene.low <= value <= gene.high
            )


@pytest.mark.parametrize("scale", [1e-3, 1e3])
def test_annealing_cools_in_thirty_trials_and_is_replayed_from_the_journal(tmp_path, scale):
    _, study = run("asar", ONE, 30, cost=lambda one: scale * bowl(one), path=tmp_path / "journal")
    plan = SearchPlan(ONE, 0, 30)
    before = Annealing(plan, AsarSampler(plan).history(study))
    with open_study(tmp_path / "journal", "test") as resumed:
        after = Annealing(plan, AsarSampler(SearchPlan(ONE, 99, 30)).history(resumed))
    assert LAST_TEMPERATURE <= before.temperature == after.temperature < 0.01
    assert len(before.current) == 3
    assert len(before.rejected) > 0
    assert np.array_equal(before.rejected, after.rejected)


def test_the_slots_of_an_older_journal_are_kept():
    _, study = run("pso", ONE, 2)
    first = study.trials[0]
    older = {"params": first.params, "distributions": first.distributions, "value": 1.0}
    study.add_trial(create_trial(**older, system_attrs={"windcast:slot": 1}))
    assert [point.slot for point in study.sampler.history(study)] == [0, 1, 1]


def scored(slot, x, cost):
    return ScoredPoint(slot, np.array([0.5, x, 0.5, 0.5]), cost)


def test_a_worse_move_is_less_likely_when_cold_and_near_a_rejected_one():
    state = Annealing(SearchPlan(ONE, 0, 9), [scored(0, 0.5, 1), scored(1, 0.5, 3)])
    assert state.acceptance(scored(0, 0.9, 2)) == pytest.approx(math.exp(-0.5))
    state.rejected.append(scored(0, 1.0, 0).point)
    assert state.acceptance(scored(0, 0.9, 2)) == pytest.approx(0.8 * math.exp(-0.5))
    assert state.acceptance(scored(0, 0.9, 0.5)) == 1
    state.temperature = 0.1
    assert state.acceptance(scored(0, 0.1, 2)) == pytest.approx(math.exp(-5))


def test_a_varied_population_cools_more_slowly_but_never_heats():
    def temperature(costs):
        history = [scored(n % 3, 0.5, cost) for n, cost in enumerate([1, 2, 3, *costs])]
        return Annealing(SearchPlan(ONE, 0, 27), history).temperature

    assert temperature([0, 0, 0]) < temperature([0, 1, 2]) < temperature([-1e6, 1, 2]) < 1


def test_the_second_parent_is_random_after_three_idle_generations():
    sampler = GeneticSampler(SearchPlan(ONE, 0, 9))
    history = [scored(0, 0.1, 1), scored(1, 0.2, 2), *(scored(2, 0.9, 5) for _ in range(7))]
    assert [parent[1] for parent in sampler.parents(history)] == [0.1, 0.2]
    first, second = sampler.parents([*history, scored(2, 0.9, 5)])
    assert first[1] == 0.1
    assert second[1] not in (0.1, 0.2, 0.9)


def test_a_gene_out_of_range_is_drawn_again_and_not_clipped():
    sampler = GeneticSampler(SearchPlan(ONE, 0))
    genes = [sampler.propose([scored(0, 0.999, 1), scored(1, 0.999, 2)], 0)[1] for _ in range(100)]
    assert min(genes) < 0.2
    assert max(genes) < 1
