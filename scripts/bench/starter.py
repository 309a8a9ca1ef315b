"""The starter's errors beside persistence: in its first fortnight, and after long service.

    python -m scripts.bench.starter                              the shipped sample alone
    python -m scripts.bench.starter FOLDER [--reference TSV]     every instrument

Every forecast comes from `windcast replay`. An origin counts if the wind was observed at it and at
all six steps after it. Ranges hold the middle 95 % of a block bootstrap.
"""

import argparse
import csv
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from scripts.bench.bootstrap import Figure, estimate, figure
from scripts.bench.peer_runs import CHECKOUT
from scripts.bench.replays import copy_checkout, replay
from scripts.bench.sites import MEASURED, SAMPLE_NAME, find_site
from scripts.bench.stretches import Stretch
from scripts.bench.tables import markdown
from scripts.bench.verification import Run, beside_truth, joined
from windcast.bundles.format import load_bundle, save_bundle
from windcast.common.times import DAY_SECONDS, format_time
from windcast.starter.bundle import SHIPPED, starter_bundle

FORTNIGHT, BETWEEN_STARTS = 14 * DAY_SECONDS, 60 * DAY_SECONDS
TEST_FROM = 0.9


@dataclass(frozen=True)
class Replays:
    code: Path
    pretrained: Path
    work: Path

    def of(self, rows: Stretch, first: int = 0) -> Run:
        """A starter that is switched on at the first of the rows, from the row `first` on."""
        step = int(rows.times[1] - rows.times[0])
        phase, source = int(rows.times[0] % step), load_bundle(self.pretrained)
        with tempfile.TemporaryDirectory() as scratch:
            bundle = Path(scratch, "starter.windcast")
            save_bundle(starter_bundle("site", step, phase, pretrained=source), bundle)
            flags = ["--from", format_time(int(rows.times[first]))]
            forecasts = replay(self.code, bundle, rows.to_csv(), flags, self.work)
        return beside_truth(forecasts, rows.times, rows.speed, rows.speed)

    def fortnights(self, site: Stretch) -> Run:
        step = int(site.times[1] - site.times[0])
        length, apart = FORTNIGHT // step, BETWEEN_STARTS // step
        firsts = range(0, len(site) - length + 1, apart)
        return joined([self.of(site.rows(first, first + length)) for first in firsts])

    def long_service(self, site: Stretch) -> Run:
        return self.of(site, int(len(site) * TEST_FROM))


def figures(run: Run, reference: float | None) -> dict[str, Figure]:
    whole = run.fresh & run.fresh.all(axis=1, keepdims=True)
    own, persistence = run.squared_error, np.square(run.persistence - run.truth)

    def ratio(other: np.ndarray) -> Figure:
        return figure(run.times, whole, [own, other], None, lambda a, b: np.sqrt(a / b), True)

    found = {
        "Persistence": figure(run.times, whole, [persistence], None, np.sqrt, True),
        "Starter": figure(run.times, whole, [own], None, np.sqrt, True),
        "Over persistence's": ratio(persistence),
        "Coverage": figure(run.times, whole, [run.held]),
    }
    if reference is not None:
        found["Over the reference"] = ratio(np.full_like(own, reference**2))
    return found


def table(sites: dict[str, dict[str, Figure]]) -> str:
    names, rows = list(next(iter(sites.values()))), []
    for label, members in [*((name, [name]) for name in sites), ("All", list(sites))]:
        results = [estimate([sites[site][name] for site in members]) for name in names]
        # The reference's errors are not known origin by origin, so that ratio gets no range.
        cells = [
            f"{one.value:.3f}"
            + f" ({one.low:.3f} to {one.high:.3f})" * name.endswith(("'s", "age"))
            for name, one in zip(names, results, strict=True)
            if one is not None
        ]
        rows.append([label, *cells])
    return markdown(["Site", *names], rows)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add, tables = parser.add_argument, ["fortnights", "long_service"]
    add("folder", nargs="?", type=Path, metavar="FOLDER", help="holds NAME.csv for each site")
    add("--reference", type=Path, metavar="TSV", help="RMSE on each `site`'s test part: `lightgbm`")
    add("--sites", nargs="+", choices=MEASURED, metavar="NAME", help="only these")
    add("--tables", nargs="+", choices=tables, default=tables, help="only these")
    add("--starter", type=Path, default=SHIPPED, metavar="BUNDLE", help="from `windcast pretrain`")
    add("--jobs", type=int, default=2, metavar="N", help="replays at once")
    add("--work", type=Path, default=CHECKOUT / "build/figures", help="holds the cache")
    args = parser.parse_args()
    names = args.sites or (MEASURED if args.folder else [SAMPLE_NAME])
    sites = [Stretch.read(find_site(name, args.folder).path) for name in names]
    lines = args.reference.read_text().splitlines() if args.reference else []
    known = {row["site"]: float(row["lightgbm"]) for row in csv.DictReader(lines, delimiter="\t")}
    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor(args.jobs) as executor:
        replays = Replays(copy_checkout(Path(scratch)), args.starter, args.work)
        for title in args.tables:
            runs = zip(names, executor.map(getattr(replays, title), sites), strict=True)
            references = known if title == "long_service" else {}
            results = {name: figures(run, references.get(name)) for name, run in runs}
            print(f"## {title}\n\n{table(results)}\n", flush=True)


if __name__ == "__main__":
    main()
