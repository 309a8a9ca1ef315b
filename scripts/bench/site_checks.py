"""The replays of one site that each table of `calibration` needs, and that table's figures."""

import subprocess
import tempfile
from collections.abc import Callable
from concurrent.futures import Executor, Future
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from scripts.bench import verification
from scripts.bench.replays import replay
from scripts.bench.site_runs import WARM_UP, WINDCAST
from scripts.bench.sites import Site
from scripts.bench.stretches import Stretch
from scripts.bench.verification import COVERAGE, LEVELS, THRESHOLDS, Figures, Run, joined
from windcast.bundles.format import load_bundle
from windcast.common.times import format_time

DISTRIBUTION = ["--quantiles", ",".join(map(str, LEVELS))]
DISTRIBUTION += ["--thresholds", ",".join(map(str, THRESHOLDS))]
GAP_KINDS = {"Whole rows": True, "The anemometer alone": False}
RANDOM_WIND_DAYS = 15
"""A third is real wind, the next third random, and the last real again."""

Tables = Callable[[], dict[str, Figures]]
"""Waits for the replays, and gives the figures under each table's title."""


@dataclass(frozen=True)
class Plan:
    """What is the same for all sites."""

    checkout: Path
    release: Path
    """These two are folders that hold the package `windcast`."""
    work: Path
    cuts: int
    executor: Executor


def bundle_of(site: Site, share: int, folder: Path) -> Path:
    """NAME-SHARE.windcast in the folder. If it is absent, it is trained on that share of rows."""
    bundle = folder / f"{site.name}-{share}.windcast"
    if not bundle.exists():
        folder.mkdir(parents=True, exist_ok=True)
        header, *rows = site.path.read_text().splitlines(keepends=True)
        with tempfile.TemporaryDirectory() as scratch, bundle.with_suffix(".log").open("w") as log:
            past = Path(scratch, f"{site.name}.csv")
            past.write_text("".join([header, *rows[: len(rows) * share // 100]]))
            command = [*WINDCAST, "train", str(past), "--out", str(bundle), "--site", site.name]
            command += ["--trials", "1", "--jobs", "1", "--format", "1"]  # 0.1.0 must read it.
            if subprocess.run(command, stdout=log, stderr=log).returncode:
                raise SystemExit(f"training failed; see {log.name}")
    return bundle


def cut(
    site: Site, bundle: Path, until: float, rows: int | None, warm_up: int | None
) -> tuple[Stretch, Stretch]:
    """The rows that the bundle was trained on, and the rows to replay."""
    whole, loaded = Stretch.read(site.path), load_bundle(bundle)
    if loaded.coverage != COVERAGE:
        raise SystemExit(f"{bundle} has a coverage of {loaded.coverage}; train with {COVERAGE}")
    first = int(np.searchsorted(whole.times, loaded.calibration["seen_until"], side="right"))
    end = min(int(len(whole) * until), first + (rows or len(whole)))
    if first < 2 or end - first <= loaded.horizon:
        raise SystemExit(f"{site.name} has no rows after its training; change --share or --until")
    start = 0 if warm_up is None else max(first - warm_up, 0)
    return whole.rows(0, first), replace(whole, first=first).rows(start, end)


@dataclass(frozen=True, eq=False)
class SiteChecks:
    """Each check starts its replays at once, and returns a function that waits for them."""

    plan: Plan
    bundle: Path
    past: Stretch
    real: Stretch
    _runs: dict[tuple[str, bool], Future[Run]] = field(default_factory=dict)

    def accuracy(self) -> Tables:
        run, released = self._plain(), self._start("plain", self.real, released=True)
        return lambda: {"Accuracy": verification.accuracy(run.result(), released.result())}

    def gaps(self) -> Tables:
        kinds: dict[str, list[Future[Run]]] = {kind: [] for kind in GAP_KINDS}
        released = []
        for kind, whole_rows in GAP_KINDS.items():
            for seed in range(self.plan.cuts):
                given = self.real.with_gaps(whole_rows, seed)
                kinds[kind].append(self._start(f"{kind} {seed}", given))
                released.append(self._start(f"{kind} {seed}", given, released=True))

        def tables() -> dict[str, Figures]:
            runs = {kind: joined([one.result() for one in of]) for kind, of in kinds.items()}
            both = joined(list(runs.values())), joined([one.result() for one in released])
            return {
                "Coverage in gaps": verification.coverage_in_gaps(runs),
                "Errors in gaps": verification.errors_in_gaps(*both),
            }

        return tables

    def months(self) -> Tables:
        run = self._plain()
        return lambda: {"Coverage by month": verification.months(run.result())}

    def ends(self) -> Tables:
        run = self._plain()
        return lambda: {"The ends of the interval": verification.ends(run.result())}

    def quantiles(self) -> Tables:
        run = self._plain()
        return lambda: {"Quantiles: share below, less level": verification.quantiles(run.result())}

    def chances(self) -> Tables:
        run = self._plain()
        return lambda: {
            "Chances: observed less stated": verification.chances(run.result()),
            "Brier scores": verification.brier(run.result(), self.past.times, self.past.speed),
        }

    def fallback(self) -> Tables:
        run = self._start("fallback", self.real, "--max-width", "0.01", *DISTRIBUTION)
        return lambda: {
            "Pure fallback, the ends of the interval": verification.ends(run.result()),
            "Pure fallback, quantiles": verification.quantiles(run.result()),
            "Pure fallback, chances": verification.chances(run.result()),
        }

    def random_wind(self) -> Callable[[], list[np.ndarray]]:
        """For today's code and the release's, [3, steps]: whether the next step fell back, before,
        during and after the random wind."""
        real = self.real
        steps = RANDOM_WIND_DAYS * 86400 // int(real.times[1] - real.times[0])
        third = min(steps, len(real) - real.first) // 3
        short = real.rows(max(real.first - WARM_UP, 0), real.first + 3 * third)
        during = slice(short.first + third, short.first + 2 * third)
        given = short.with_random_wind(during, self.past.speed)
        runs = [self._start("random", given, real=short, released=one) for one in (False, True)]
        return lambda: [run.result().fell_back[:, 0].reshape(3, third) for run in runs]

    def _plain(self) -> Future[Run]:
        return self._start("plain", self.real, *DISTRIBUTION)

    def _start(
        self,
        name: str,
        given: Stretch,
        *flags: str,
        real: Stretch | None = None,
        released: bool = False,
    ) -> Future[Run]:
        """Replay `given`, once for each name, and put it beside the `real` wind."""
        plan, truth = self.plan, real or self.real

        def run() -> Run:
            code = plan.release if released else plan.checkout
            start = ["--from", format_time(int(given.times[given.first]))]
            forecasts = replay(code, self.bundle, given.to_csv(), [*start, *flags], plan.work)
            return verification.beside_truth(forecasts, given.times, given.speed, truth.speed)

        if (name, released) not in self._runs:
            self._runs[name, released] = plan.executor.submit(run)
        return self._runs[name, released]
