"""Compare aSAR, TPE and random search at equal trials, over many seeds.

    python -m scripts.experiments.compare_searches [--data FOLDER] [--trials N] [--seeds N]

It runs on the shipped sample, and on FOLDER/chile.csv too. Every candidate of a coarse grid is
screened once, and the searches then look their trials up, so that a seed costs next to nothing.
"""

import argparse
import itertools
import math
import statistics
from pathlib import Path
from typing import Any

import torch
from optuna.distributions import IntDistribution

from scripts.bench.sites import SAMPLE_NAME, find_site
from windcast_trainer.data import ReadOptions, read_site
from windcast_trainer.examples import Site
from windcast_trainer.models import FAMILIES
from windcast_trainer.models.candidates import Candidate, ModelBuilder
from windcast_trainer.parallel import jobs
from windcast_trainer.pipeline.split import split
from windcast_trainer.search import SEARCHES
from windcast_trainer.search.costs import persistence_rmse
from windcast_trainer.search.journal import open_study
from windcast_trainer.search.methods.population import SearchPlan
from windcast_trainer.search.proposals import Proposer
from windcast_trainer.search.screening import SHARE
from windcast_trainer.search.space import SearchSpace
from windcast_trainer.settings import Settings

COMPARED = ["asar", "tpe", "random"]
ROWS = 4500
MAX_SIZE = 16_000
SHAPES: dict[str, list[Any]] = {"detail": [0, 1, 2], "layers": [1, 2, 3], "units": [8, 16, 32]}
RECIPES: dict[str, list[Any]] = {"learning_rate": [1e-3, 3e-3, 1e-2], "noise": [0.0, 0.5]}
GRID = SHAPES | RECIPES


class Table:
    """The validation RMSE of each candidate that fits. Its params are indices into the grid."""

    def __init__(self, site: Site) -> None:
        self.errors: dict[str, float] = {}
        base = {**FAMILIES["mlp"].starts(site)[0], "members": 1, "epochs": 20}

        def real(indices: dict[str, int]) -> Candidate:
            return Candidate("mlp", base | {name: GRID[name][n] for name, n in indices.items()})

        for shape in combinations(SHAPES):
            if len(ModelBuilder(real(shape), site).untrained()) > MAX_SIZE:
                continue
            for recipe in combinations(RECIPES):
                member = jobs.train_member(site, real(shape | recipe), 0, SHARE, math.inf)
                assert member.errors
                self.errors[Candidate("mlp", shape | recipe).key] = member.errors.rmse

    def fits(self, candidate: Candidate) -> bool:
        return candidate.key in self.errors

    def shrunk(self, candidate: Candidate) -> Candidate | None:
        narrower = range(candidate.params["units"], -1, -1)
        chain = (Candidate("mlp", {**candidate.params, "units": units}) for units in narrower)
        return next(filter(self.fits, chain), None)


def combinations(grid: dict[str, list[Any]]) -> list[dict[str, int]]:
    ranges = [range(len(values)) for values in grid.values()]
    return [dict(zip(grid, indices, strict=True)) for indices in itertools.product(*ranges)]


def best_found(table: Table, search: str, seed: int, trials: int) -> float:
    genes = {name: IntDistribution(0, len(values) - 1) for name, values in GRID.items()}
    with open_study(None, "comparison") as study:
        plan = SearchPlan(SearchSpace({"mlp": genes}), seed, trials)
        proposer = Proposer(study, SEARCHES[search], plan, table)
        for _ in range(trials):
            if proposal := proposer.propose():
                study.tell(proposal.asked, table.errors[proposal.candidate.key])
        return study.best_value


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, metavar="FOLDER", help="holds chile.csv")
    parser.add_argument("--trials", type=int, default=16)
    parser.add_argument("--seeds", type=int, default=30)
    args = parser.parse_args()
    torch.set_num_threads(1)
    print("| Site | Persistence | Median candidate | Best candidate |", end="")
    print("".join(f" `{search}` |" for search in COMPARED))
    print("| --- |" + " ---: |" * (3 + len(COMPARED)))
    for name in [SAMPLE_NAME, "chile"] if args.data else [SAMPLE_NAME]:
        series, _ = read_site([find_site(name, args.data).path], ReadOptions())
        site = split(series.rows(0, ROWS), Settings(name)).site
        table = Table(site)
        errors = list(table.errors.values())
        references = persistence_rmse(site), statistics.median(errors), min(errors)
        cells = [f"{name} ({len(errors)} fit)", *(f"{error:.4f}" for error in references)]
        for search in COMPARED:
            found = [best_found(table, search, seed, args.trials) for seed in range(args.seeds)]
            standard_error = statistics.stdev(found) / math.sqrt(len(found))
            cells.append(f"{statistics.fmean(found):.4f} ± {standard_error:.4f}")
        print("| " + " | ".join(cells) + " |", flush=True)


if __name__ == "__main__":
    main()
