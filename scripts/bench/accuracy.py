"""Regenerate the tables of docs/accuracy.md and docs/methods.md, as Markdown.

python -m scripts.bench.accuracy SHARED sites small sizes neighbours adaptation ...

Trainings are limited by time, so run it on a quiet machine.
"""

import argparse
import json
import subprocess
from collections.abc import Callable
from pathlib import Path
from statistics import geometric_mean

from scripts.bench.site_runs import WINDCAST, Sites, markdown
from windcast.common.quantities import format_size, parse_size

SIZES = ["8kB", "16kB", "32kB", "64kB", "256kB", "1MB"]
PAPER_SEARCHES = {
    "transformer-lstm": ["--search", "genetic"],
    "emd": ["--search", "pso"],
    "nar": ["--search", "nsga2", "--select", "aic"],
    "wavelet": ["--search", "nsga2", "--select", "aic"],
    "rvfl": ["--search", "tpe"],
}
HOURLY = "la-haute-borne-hourly"


def accuracy(sites: Sites, *flags: str) -> str:
    rows, ratios = [], []
    for site, reference in sites.reference.items():
        trained = sites.train(sites.past(site), *flags)
        score = sites.score(trained, site)
        ratios.append(
            [
                score["rmse"] / reference["ridge"],
                score["rmse"] / reference["lightgbm"],
                score["interval_score"] / reference["lightgbm_interval_score"],
            ]
        )
        shares = (f"{score[name]:.1%}" for name in ("coverage", "fallback_share", "answered"))
        cost = format_size(trained.size), f"{trained.seconds:.0f} s"
        rows.append([site, reference["persistence"], score["rmse"], *ratios[-1], *shares, *cost])
    means = [geometric_mean(column) for column in zip(*ratios, strict=True)]
    header = ["Site", "Persistence", "RMSE", "÷ ridge", "÷ LightGBM", "Interval score ÷ LightGBM"]
    header += ["Coverage", "Fallback", "Answered", "Size", "Training"]
    return markdown(header, [*rows, ["Geometric mean", "", "", *means, *[""] * 5]])


def small(sites: Sites) -> str:
    return accuracy(sites, "--max-size", "16kB", "--time-limit", "30s")


def quarter(sites: Sites) -> str:
    return accuracy(sites, "--time-limit", "30s")


def sizes(sites: Sites) -> str:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.4, 3.4), layout="constrained")
    axes = figure.subplots()
    bounds = [parse_size(size) for size in SIZES]
    rows = []
    for site in ("kazakhstan", "mace-head"):
        flags = [("--max-size", size, "--time-limit", "30s") for size in SIZES]
        models = [sites.train(sites.past(site), *one) for one in flags]
        errors = [sites.score(trained, site)["rmse"] for trained in models]
        persistence = sites.reference[site]["persistence"]
        shares = [error / persistence for error in errors]
        axes.semilogx(bounds, shares, "o-", label=site)
        rows.append([site, persistence, *errors])
    axes.set(xlabel="--max-size", ylabel="RMSE ÷ persistence's", ylim=(0.4, 1))
    axes.set_xticks(bounds, SIZES)
    axes.minorticks_off()
    axes.legend()
    axes.grid(alpha=0.3)
    figure.savefig(Path(__file__).parent.parent / "docs/images/error-by-size.png", dpi=100)
    return markdown(["Site", "Persistence", *SIZES], rows)


def neighbours(sites: Sites) -> str:
    rows = []
    for site in ("chile", "mullingar"):
        past = sites.past(site)
        own = [name for name in past.read_text().split("\n")[0].split(",")[1:] if "." not in name]
        full, lone = sites.train(past), sites.train(past, "--channels", ",".join(own))
        silent, without = (sites.score(one, site, alone=True)["rmse"] for one in (full, lone))
        figures = sites.score(full, site)["rmse"], silent, without, silent / without
        rows.append([site, sites.reference[site]["persistence"], *figures])
    header = ["Site", "Persistence", "With neighbours", "Neighbours silent", "Trained without"]
    return markdown([*header, "Silent ÷ without"], rows)


def adaptation(sites: Sites) -> str:
    cases = [(site, site, sites.train(sites.past(site)), False) for site in sites.reference]
    reanalysis = sites.train(sites.shared / "data/era5-la-haute-borne.csv")
    rows = []
    for label, site, trained, whole in [
        *cases,
        ("ERA5, run on " + HOURLY, HOURLY, reanalysis, True),
    ]:
        on, off = (sites.score(trained, site, *f, whole=whole) for f in ([], ["--no-adapt"]))
        figures = off["rmse"], on["rmse"], f"{on['rmse'] / off['rmse'] - 1:+.2%}"
        rows.append(
            [label, sites.reference[site]["persistence"], *figures, f"{on['coverage']:.1%}"]
        )
    return markdown(["Site", "Persistence", "Frozen", "Adapting", "Change", "Coverage"], rows)


def direction(sites: Sites) -> str:
    rows = []
    for site in sites.reference:
        data, start = sites.rows(site, 150)
        bundle = sites.train(sites.past(site)).bundle
        command = [*WINDCAST, "evaluate", str(bundle), str(data), "--from", start, "--json"]
        steps = json.loads(subprocess.run(command, check=True, capture_output=True).stdout)["steps"]
        names = ("direction_error", "persistence_direction_error")
        rows.append([site, *(f"{step[name]:.1f}°" for step in steps[::5] for name in names)])
    return markdown(["Site", "1 step", "Persistence", "6 steps", "Persistence"], rows)


def recurrent(sites: Sites) -> str:
    choices = {family: ["--search", "asar"] for family in ("lstm", "gru", "tcn")}
    return _compare(sites, choices, ["chile"], "--max-size", "32kB", "--time-limit", "60s")


def families(sites: Sites) -> str:
    choices = {
        "blend": [],
        "mlp": [],
        **{name: ["--search", "asar"] for name in ("lstm", "gru", "tcn")},
    }
    return _compare(sites, PAPER_SEARCHES | choices, ["chile", HOURLY], "--time-limit", "90s")


def _compare(sites: Sites, choices: dict[str, list[str]], names: list[str], *flags: str) -> str:
    rows = []
    for family, search in choices.items():
        for site in names:
            trained = sites.train(sites.past(site), "--family", family, *search, *flags)
            rmse, persistence = (
                sites.score(trained, site)["rmse"],
                sites.reference[site]["persistence"],
            )
            cost = format_size(trained.size), f"{trained.seconds:.0f} s"
            rows.append([f"`{family}`", site, persistence, rmse, rmse / persistence, *cost])
            rows[-1].append(_latency(trained.bundle))
    header = ["Family", "Site", "Persistence", "RMSE", "÷ persistence", "Size", "Training"]
    return markdown([*header, "Model's latency"], rows)


def _latency(bundle: Path) -> str:
    from windcast_trainer.search.device import measure_on_device

    measured = measure_on_device(" ".join([*WINDCAST, "bench - --json"]), bundle.read_bytes())
    return f"{measured.median_seconds * 1e6:.0f} µs"


TABLES: dict[str, Callable[[Sites], str]] = {
    "sites": accuracy,
    "small": small,
    "quarter": quarter,
    "sizes": sizes,
    "neighbours": neighbours,
    "adaptation": adaptation,
    "direction": direction,
    "recurrent": recurrent,
    "families": families,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shared", type=Path, help="the folder with data/ and tools/score.py")
    parser.add_argument("tables", nargs="+", choices=list(TABLES))
    parser.add_argument("--work", type=Path, default=Path("build/measure"), help="keeps the runs")
    parser.add_argument(
        "--warm-up", type=int, metavar="ROWS", help="replay only so many rows before the last tenth"
    )
    args = parser.parse_args()
    sites = Sites(args.shared, args.work, args.warm_up)
    for name in args.tables:
        print(f"\n{name}\n\n{TABLES[name](sites)}", flush=True)


if __name__ == "__main__":
    main()
