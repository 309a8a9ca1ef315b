"""Whether intervals, quantiles and chances hold, and accuracy beside release 0.1.0.

    python -m scripts.bench.calibration                       the shipped sample alone
    python -m scripts.bench.calibration FOLDER --bundles DIR  every instrument, from FOLDER/NAME.csv

Every forecast comes from `windcast replay`, and only steps after a bundle's training are judged.
Each cell gives a figure, the middle 95 % of a block bootstrap, and whether the figure is within
its bounds. A group of fewer than 1,000 origins is not judged, and gives their number instead.
It exits with 1 if a judged figure fails.
"""

import argparse
import tempfile
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from scripts.bench.bootstrap import MIN_ORIGINS, Estimate, estimate
from scripts.bench.peer_runs import CHECKOUT
from scripts.bench.replays import copy_checkout, unpack_release
from scripts.bench.site_checks import Plan, SiteChecks, bundle_of, cut
from scripts.bench.site_runs import WARM_UP
from scripts.bench.sites import MEASURED, REPEATED, SAMPLE_NAME, find_site
from scripts.bench.tables import markdown
from scripts.bench.verification import Figures

CHECKS = {
    "accuracy": SiteChecks.accuracy,
    "gaps": SiteChecks.gaps,
    "months": SiteChecks.months,
    "ends": SiteChecks.ends,
    "quantiles": SiteChecks.quantiles,
    "chances": SiteChecks.chances,
    "fallback": SiteChecks.fallback,
}
RANDOM_WIND = "random"
LEAST_FALLBACK, MOST_FALLBACK_AFTER = 0.75, 0.1
"""The first is a share of how often release 0.1.0 falls back on the same random wind."""
VERDICTS = {True: "pass", False: "**FAIL**"}


def table(sites: dict[str, Figures], verdicts: Counter[bool]) -> str:
    """A row for each figure, and a column for each pool and site. It counts its `verdicts`."""
    pools = {"Pool": list(sites)} if len(sites) > 1 else {}
    hourly = [name for name in sites if name not in REPEATED]
    if 1 < len(hourly) < len(sites):  # The many short steps of one series outweigh all the rest.
        pools["Pool, hourly"] = hourly
    columns = pools | {name: [name] for name in sites}
    rows = []
    for name, one in {n: f for figures in sites.values() for n, f in figures.items()}.items():
        cells = []
        for column, members in columns.items():
            result = estimate([sites[site][name] for site in members if name in sites[site]])
            # The bounds of a geometric mean say nothing of a single site.
            judged = not (one.geometric and pools) or column in pools
            passed = result.passed if result and judged else None
            if passed is not None:
                verdicts[passed] += 1
            cells.append(_cell(result, passed) if result else "")
        if any(cells):
            rows.append([name, "{:g} to {:g}".format(*one.bounds) if one.bounds else "", *cells])
    return markdown(["Figure", "Bounds", *columns], rows) if rows else "There are too few rows."


def _cell(result: Estimate, passed: bool | None) -> str:
    if result.origins < MIN_ORIGINS:
        return f"{result.value:.3f} (n = {result.origins})"
    verdict = "" if passed is None else " " + VERDICTS[passed]
    return f"{result.value:.3f} ({result.low:.3f} to {result.high:.3f}){verdict}"


def random_wind_table(sites: dict[str, list[np.ndarray]], verdicts: Counter[bool]) -> str:
    rows = []
    for name, versions in sites.items():
        least = LEAST_FALLBACK * versions[1][1].mean()
        for version, (before, during, after) in zip(["today", "0.1.0"], versions, strict=True):
            at_end = after[len(after) // 2 :].mean()
            passed = bool(during.mean() > least and at_end <= MOST_FALLBACK_AFTER)
            back = "never" if after.all() else int(after.argmin())
            verdicts[passed] += version == "today"
            figures = [len(during), before.mean(), during.mean(), back, at_end]
            rows.append([name, version, *figures, VERDICTS[passed] if version == "today" else ""])
    header = ["Site", "Code", "Random steps", "Fell back before"]
    header += [f"During (over {LEAST_FALLBACK} of 0.1.0's)", "Steps until the model is back"]
    header += [f"In the later half afterwards (at most {MOST_FALLBACK_AFTER})", "Verdict"]
    return markdown(header, rows)


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add, tables = parser.add_argument, [*CHECKS, RANDOM_WIND]
    add("folder", nargs="?", type=Path, metavar="FOLDER", help="holds NAME.csv for each site")
    add("--bundles", type=Path, metavar="DIR", help="has NAME-SHARE.windcast, or gets it trained")
    add("--share", type=int, choices=[30, 90], default=30, help="percent of rows trained on")
    add("--sites", nargs="+", choices=MEASURED, metavar="NAME", help="only these")
    add("--tables", nargs="+", choices=tables, default=tables, help="only these")
    add("--until", type=float, default=1.0, help="read nothing beyond this share of the rows")
    add("--rows", type=int, metavar="N", help="judge at most N rows after the training")
    add("--warm-up", type=int, metavar="N", help=f"earlier rows (all; {WARM_UP} with --rows)")
    add("--cuts", type=int, default=1, metavar="N", help="replays for each kind of gap")
    add("--jobs", type=int, default=2, metavar="N", help="replays at once")
    add("--work", type=Path, default=CHECKOUT / "build/figures", help="holds the cache")
    args = parser.parse_args()
    if not 0 < args.until <= 1:
        parser.error("--until is a share of the rows, such as 0.9")
    if any(n is not None and n < 1 for n in (args.rows, args.warm_up, args.cuts, args.jobs)):
        parser.error("--rows, --warm-up, --cuts and --jobs must be 1 or more")
    return args


def measure(args: argparse.Namespace, plan: Plan) -> Counter[bool]:
    """Print the tables, and count the figures that passed and failed."""
    names = args.sites or (MEASURED if args.folder else [SAMPLE_NAME])
    warm_up = args.warm_up or (WARM_UP if args.rows else None)
    sites = {}
    for site in [find_site(name, args.folder) for name in names]:
        bundle = bundle_of(site, args.share, args.bundles or args.work / "bundles")
        past, real = cut(site, bundle, args.until, args.rows, warm_up)
        sites[site.name] = SiteChecks(plan, bundle, past, real)
    checks = [check for name, check in CHECKS.items() if name in args.tables]
    started = [{name: check(site) for name, site in sites.items()} for check in checks]
    random = {n: site.random_wind() for n, site in sites.items() if RANDOM_WIND in args.tables}
    verdicts: Counter[bool] = Counter()
    for waiting in started:
        results = {name: wait() for name, wait in waiting.items()}
        for title in results[names[0]]:
            figures = {name: tables[title] for name, tables in results.items()}
            print(f"## {title}\n\n{table(figures, verdicts)}\n", flush=True)
    if random:
        fell_back = {name: wait() for name, wait in random.items()}
        print(f"## Random wind, at the next step\n\n{random_wind_table(fell_back, verdicts)}\n")
    return verdicts


def main() -> None:
    args = parse_arguments()
    with tempfile.TemporaryDirectory() as scratch:
        code = copy_checkout(Path(scratch, "checkout")), unpack_release(Path(scratch, "release"))
        executor = ThreadPoolExecutor(args.jobs)
        try:
            verdicts = measure(args, Plan(*code, args.work, args.cuts, executor))
        finally:
            executor.shutdown(cancel_futures=True)
    print(f"{verdicts[True]} figures pass, and {verdicts[False]} fail.")
    raise SystemExit(1 if verdicts[False] else 0)


if __name__ == "__main__":
    main()
