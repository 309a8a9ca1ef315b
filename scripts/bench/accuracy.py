"""windcast beside persistence and a tuned LightGBM: the main tables of the accuracy page.

    python -m scripts.bench.accuracy                  the shipped sample alone
    python -m scripts.bench.accuracy --data FOLDER    every site, from FOLDER/NAME.csv

Each site's bundle and LightGBM's forecasts are left in WORK/NAME. `--given WORK` takes them from
there as they are and only replays, which shows what a change to the device's code does.
Trainings are limited by time, so run it on a quiet machine.
"""

import argparse
import json
import shutil
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean, geometric_mean

import numpy as np

from scripts.bench import cache
from scripts.bench.peer_runs import CHECKOUT, MESSAGES, PEERS_PYTHON, TUNING, tune_lightgbm
from scripts.bench.scoring import Observed, Score, resampled_ratios
from scripts.bench.site_runs import BUNDLE, TRAINING, replay, train
from scripts.bench.sites import INSTRUMENTS, REANALYSIS, REPEATED, SAMPLE_NAME, Site, find_site
from scripts.bench.tables import markdown
from windcast.bundles.format import load_bundle
from windcast.common.quantities import format_size

GROUPS = {
    "Instruments": INSTRUMENTS,
    "The same instrument at another step length": REPEATED,
    "Reanalysis": REANALYSIS,
}


@dataclass(frozen=True)
class Result:
    name: str
    folder: Path
    persistence_rmse: float
    lightgbm: Score
    uncorrected: Score
    corrected: Score


def fit(site: Site, work: Path, python: Path) -> None:
    """Train windcast, give LightGBM as many CPU seconds, and copy both to WORK/NAME."""
    trained = train(site, work)
    seconds = round(json.loads((trained / TRAINING).read_text())["cpu_seconds"])
    for folder in (trained, tune_lightgbm(site, work, python, seconds)):
        shutil.copytree(folder, work / site.name, dirs_exist_ok=True)


def measure(site: Site, folder: Path) -> Result:
    if missing := [n for n in (BUNDLE, TRAINING, MESSAGES, TUNING) if not (folder / n).exists()]:
        raise SystemExit(f"{folder} has no {missing[0]}; give --given an earlier run's --work")
    if json.loads((folder / TRAINING).read_text())["data"] != cache.digest(site.path):
        raise SystemExit(f"{folder} was trained on other data than {site.path}; train again")
    observed = Observed(site.path)
    return Result(
        site.name,
        folder,
        observed.persistence_rmse,
        lightgbm=observed.score((folder / MESSAGES).read_text().splitlines()),
        uncorrected=observed.score(replay(folder / BUNDLE, site, "--no-adapt")),
        corrected=observed.score(replay(folder / BUNDLE, site)),
    )


def errors(results: list[Result]) -> str:
    def row(name: str, rmse: list[float], of: list[Result]) -> list[object]:
        return [name, *rmse, *(_against_lightgbm(of, side) for side in sides)]

    sides: list[Callable[[Result], Score]] = [lambda r: r.uncorrected, lambda r: r.corrected]
    table = [[r.persistence_rmse, r.lightgbm.rmse, *(s(r).rmse for s in sides)] for r in results]
    rows = [row(one.name, rmse, [one]) for one, rmse in zip(results, table, strict=True)]
    if len(results) > 1:
        means = [geometric_mean(column) for column in zip(*table, strict=True)]
        rows.append(row("Geometric mean", means, results))
    header = ["Site", "Persistence", "LightGBM", "windcast, no correction", "windcast"]
    return markdown([*header, "No correction against LightGBM", "windcast against LightGBM"], rows)


def _against_lightgbm(results: list[Result], side: Callable[[Result], Score]) -> str:
    """The difference in RMSE, and the range of the middle 95 % of the bootstrap's."""
    ratio = geometric_mean(side(one).rmse / one.lightgbm.rmse for one in results)
    drawn = [resampled_ratios(side(one), one.lightgbm, seed) for seed, one in enumerate(results)]
    low, high = 100 * (np.quantile(np.exp(np.log(drawn).mean(axis=0)), [0.025, 0.975]) - 1)
    return f"{100 * (ratio - 1):+.1f} % ({low:+.1f} to {high:+.1f})"


def intervals(results: list[Result]) -> str:
    scores = [(one.lightgbm, one.uncorrected, one.corrected) for one in results]
    rows = [
        [one.name, *(f"{s.interval_score:.2f} ({100 * s.coverage:.1f} %)" for s in three)]
        for one, three in zip(results, scores, strict=True)
    ]
    if len(results) > 1:
        means = [
            f"{geometric_mean(s.interval_score for s in column):.2f} "
            f"({100 * fmean(s.coverage for s in column):.1f} %)"
            for column in zip(*scores, strict=True)
        ]
        rows.append(["Mean", *means])
    return markdown(["Site", "LightGBM", "windcast, no correction", "windcast"], rows)


def costs(results: list[Result]) -> str:
    rows = []
    for one in results:
        own, peer = (json.loads((one.folder / name).read_text()) for name in (TRAINING, TUNING))
        seconds = (f"{s:.0f} s" for s in (own["seconds"], own["cpu_seconds"], peer["cpu_seconds"]))
        sizes = len(load_bundle(one.folder / BUNDLE).model), peer["bytes"]
        rows.append([one.name, *seconds, peer["trials"], *map(format_size, sizes)])
    header = ["Site", "windcast, elapsed", "windcast, CPU", "LightGBM, CPU", "LightGBM's trials"]
    return markdown([*header, "windcast's size", "LightGBM's size"], rows)


def main() -> None:
    known = [name for names in GROUPS.values() for name in names]
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--data", type=Path, metavar="FOLDER", help="holds NAME.csv for each site")
    parser.add_argument("--sites", nargs="+", choices=known, metavar="NAME", help="only these")
    parser.add_argument("--work", type=Path, default=CHECKOUT / "build/figures")
    parser.add_argument("--given", type=Path, metavar="WORK", help="train nothing; replay these")
    parser.add_argument("--python", type=Path, default=PEERS_PYTHON, help="one that has LightGBM")
    args = parser.parse_args()
    names = args.sites or (known if args.data else [SAMPLE_NAME])
    results = {}
    for site in [find_site(name, args.data) for name in names]:
        if args.given is None:
            fit(site, args.work, args.python)
        results[site.name] = measure(site, (args.given or args.work) / site.name)
    for title, group in GROUPS.items():
        if chosen := [results[name] for name in group if name in results]:
            print(f"## {title}\n\nRMSE in m/s:\n\n{errors(chosen)}\n")
            print(f"Interval score in m/s, and coverage:\n\n{intervals(chosen)}\n")
    print(f"## What each side was given\n\n{costs(list(results.values()))}")


if __name__ == "__main__":
    main()
