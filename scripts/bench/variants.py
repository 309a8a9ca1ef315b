"""The smaller tables of accuracy: by size, neighbours, correction, direction and family.

    python -m scripts.bench.variants --data FOLDER sizes neighbours correction direction families

FOLDER holds NAME.csv for each site. Trainings are limited by time, so run it on a quiet machine.
"""

import argparse
import json
import subprocess
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from scripts.bench.peer_runs import CHECKOUT
from scripts.bench.scoring import QUANTILES, Observed
from scripts.bench.site_runs import BUNDLE, WARM_UP, WINDCAST, replay, train
from scripts.bench.sites import INSTRUMENTS, SAMPLE_NAME, Site, find_site
from scripts.bench.tables import markdown
from windcast.bundles.format import load_bundle
from windcast.common.quantities import format_size, parse_size

SIZES = ["8kB", "16kB", "32kB", "64kB", "256kB", "1MB"]
FAMILY_SEARCHES = {
    "blend": [],
    "mlp": [],
    "transformer-lstm": ["--search", "genetic"],
    **{name: ["--search", "asar"] for name in ("lstm", "gru", "tcn")},
    "emd": ["--search", "pso"],
    "rvfl": ["--search", "tpe"],
    "nar": ["--search", "nsga2", "--select", "aic"],
    "wavelet": ["--search", "nsga2", "--select", "aic"],
}


@dataclass(frozen=True)
class Runs:
    data: Path | None
    work: Path

    def sites(self, *names: str) -> list[Site]:
        return [find_site(name, self.data) for name in names]

    def bundle(self, site: Site, *flags: str) -> Path:
        return train(site, self.work, "--no-starter", *flags) / BUNDLE


def rmse(bundle: Path, site: Site, neighbours: bool = True) -> float:
    return Observed(site.path).score_messages(replay(bundle, site, neighbours=neighbours)).rmse


def persistence(site: Site) -> float:
    return Observed(site.path).persistence.rmse


def sizes(runs: Runs) -> str:
    """Also draws WORK/error-by-size.png."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.4, 3.4), layout="constrained")
    axes = figure.subplots()
    bounds = [parse_size(size) for size in SIZES]
    rows = []
    for site in runs.sites("mace-head", "kazakhstan"):
        bundles = [runs.bundle(site, "--max-size", size, "--time-limit", "30s") for size in SIZES]
        errors, reference = [rmse(bundle, site) for bundle in bundles], persistence(site)
        axes.semilogx(bounds, [error / reference for error in errors], "o-", label=site.name)
        rows.append([site.name, reference, *errors])
    axes.set(xlabel="--max-size", ylabel="RMSE ÷ persistence's", ylim=(0.4, 1))
    axes.set_xticks(bounds, SIZES)
    axes.minorticks_off()
    axes.legend()
    axes.grid(alpha=0.3)
    figure.savefig(runs.work / "error-by-size.png", dpi=100)
    return markdown(["Site", "Persistence", *SIZES], rows)


def neighbours(runs: Runs) -> str:
    rows = []
    for site in runs.sites("mullingar", "chile"):
        channels = site.path.read_text().partition("\n")[0].split(",")[1:]
        own = ",".join(name for name in channels if "." not in name)
        full, lone = runs.bundle(site), runs.bundle(site, "--channels", own)
        silent, without = (rmse(bundle, site, neighbours=False) for bundle in (full, lone))
        rows.append([site.name, persistence(site), rmse(full, site), silent, without])
    header = ["Site", "Persistence", "With neighbours", "Neighbours silent", "Trained without"]
    return markdown(header, rows)


def correction(runs: Runs) -> str:
    """A model that knows only reanalysis, after two years on the turbine's own anemometer."""
    reanalysis, site = runs.sites("era5-la-haute-borne", SAMPLE_NAME)
    command = [*WINDCAST, "replay", str(runs.bundle(reanalysis)), str(site.path), *QUANTILES]
    outputs = (subprocess.check_output([*command, *f], text=True) for f in (["--no-adapt"], []))
    errors = [Observed(site.path).score_messages(output.splitlines()).rmse for output in outputs]
    header = ["Site", "Persistence", "No correction", "With the correction"]
    return markdown(header, [[site.name, persistence(site), *errors]])


def direction(runs: Runs) -> str:
    rows = []
    for site in runs.sites(*INSTRUMENTS):
        with tempfile.TemporaryDirectory() as folder:
            data = Path(folder, "test.csv")
            flags = ["--from", site.write_test(data, WARM_UP), "--json"]
            bundle = train(site, runs.work) / BUNDLE  # That of the main tables.
            command = [*WINDCAST, "evaluate", str(bundle), str(data), *flags]
            steps = json.loads(subprocess.check_output(command))["steps"]
        names = ("direction_error", "persistence_direction_error")
        rows.append([site.name, *(f"{step[n]:.1f}°" for step in steps[::5] for n in names)])
    return markdown(["Site", "1 step", "Persistence", "6 steps", "Persistence"], rows)


def families(runs: Runs) -> str:
    rows = []
    for family, search in FAMILY_SEARCHES.items():
        for site in runs.sites(SAMPLE_NAME, "chile"):
            bundle = runs.bundle(site, "--family", family, *search, "--time-limit", "90s")
            size = format_size(len(load_bundle(bundle).model))
            rows.append([f"`{family}`", site.name, persistence(site), rmse(bundle, site), size])
    return markdown(["Family", "Site", "Persistence", "RMSE", "Size"], rows)


TABLES: dict[str, Callable[[Runs], str]] = {
    table.__name__: table for table in (sizes, neighbours, correction, direction, families)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="+", choices=list(TABLES))
    parser.add_argument("--data", type=Path, metavar="FOLDER", help="holds NAME.csv for each site")
    parser.add_argument("--work", type=Path, default=CHECKOUT / "build/figures")
    args = parser.parse_args()
    for name in args.tables:
        print(f"## {name}\n\n{TABLES[name](Runs(args.data, args.work))}\n", flush=True)


if __name__ == "__main__":
    main()
