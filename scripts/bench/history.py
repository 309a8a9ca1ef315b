"""Error against days of history, for the starter and for `train`, beside persistence.

python -m scripts.bench.history [SITE ...] [--data FOLDER] [--time-limit 15s] [--plot PNG]

Each gets so many days just before one test stretch, the start of the site's last tenth. The starter
is replayed through those days, and `train` learns from them on one core. All are then scored on
the stretch, through the loop of `windcast replay`.
"""

import argparse
import logging
import math
from dataclasses import dataclass, replace
from pathlib import Path

from matplotlib.figure import Figure

from scripts.bench.site_runs import WARM_UP
from scripts.bench.sites import SAMPLE_NAME, find_site
from scripts.bench.tables import markdown
from windcast.bundles.format import Bundle
from windcast.common.quantities import parse_duration
from windcast.common.times import DAY_SECONDS
from windcast.starter.bundle import is_starter, starter_bundle
from windcast_trainer.data import read_series
from windcast_trainer.evaluation import Scores, backtest
from windcast_trainer.pipeline.split import TooLittleDataError
from windcast_trainer.series import Series
from windcast_trainer.settings import Settings
from windcast_trainer.training import train

DAYS = (1, 7, 30, 90, 365)
TEST_STEPS = 1000


@dataclass(frozen=True)
class Point:
    """Errors are RMSE in m/s, over all steps ahead."""

    days: int
    persistence: float
    starter: float
    own: float
    """With --no-starter. NaN if there is too little data."""
    keeps_own: bool

    @property
    def trained(self) -> float:
        return self.own if self.keeps_own else self.starter


def measure(series: Series, days: int, settings: Settings) -> Point | None:
    """None if the site has not so many days before its test stretch."""
    start, rows = int(len(series) * 0.9), days * DAY_SECONDS // series.step_seconds
    if not 0 < rows <= start:
        return None

    def scores(bundle: Bundle, warm_up: int) -> Scores:
        stretch = series.rows(start - warm_up, start + TEST_STEPS)
        pooled: Scores = backtest(bundle, stretch, warm_up, warm_up=warm_up).scores()["all"]
        return pooled

    starter = scores(starter_bundle(settings.site, *series.grid), rows)
    history = series.rows(start - rows, start)
    bundle = train(history, settings)
    keeps_own = not is_starter(bundle)
    try:
        if not keeps_own:
            bundle = train(history, replace(settings, starter=False))
        own = scores(bundle, min(rows, WARM_UP))["rmse"]
    except TooLittleDataError:
        own = math.nan
    return Point(days, starter["persistence_rmse"], starter["rmse"], own, keeps_own)


def table(sites: dict[str, list[Point]]) -> str:
    header = ["Site", "Days", "Persistence", "Starter", "`train`", "It wrote", "`--no-starter`"]
    rows = [
        [
            *(name, point.days, point.persistence, point.starter, point.trained),
            "its own model" if point.keeps_own else "the starter",
            "too little data" if math.isnan(point.own) else point.own,
        ]
        for name, points in sites.items()
        for point in points
    ]
    return markdown(header, rows)


def draw(sites: dict[str, list[Point]], path: Path) -> None:
    figure = Figure(figsize=(max(4.2 * len(sites), 6.4), 3.6), layout="constrained")
    panels = figure.subplots(1, len(sites), squeeze=False)[0]
    for axes, (name, points) in zip(panels, sites.items(), strict=True):
        days = [point.days for point in points]
        axes.axhline(points[0].persistence, color="grey", linestyle="--", label="persistence")
        axes.plot(days, [point.starter for point in points], "o-", ms=4, label="starter")
        axes.plot(days, [point.trained for point in points], "s", ms=9, mfc="none", label="train")
        axes.plot(days, [point.own for point in points], "x:", label="train --no-starter")
        axes.set(title=name, xscale="log", xlabel="days of history", ylabel="RMSE (m/s)")
        axes.set_xticks(days, list(map(str, days)))
        axes.minorticks_off()
        axes.grid(alpha=0.3)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sites", nargs="*", default=[SAMPLE_NAME], metavar="SITE")
    parser.add_argument("--data", type=Path, metavar="FOLDER", help="it holds each SITE.csv")
    parser.add_argument("--time-limit", type=parse_duration, default="15s", help="of each training")
    parser.add_argument("--plot", type=Path, default="docs/images/error-by-history.png")
    args = parser.parse_args()
    logging.disable(logging.INFO)
    sites = {}
    for site in [find_site(name, args.data) for name in args.sites]:
        series = read_series([site.path])
        settings = Settings(site.name, time_limit=args.time_limit, jobs=1)
        sites[site.name] = [point for days in DAYS if (point := measure(series, days, settings))]
        if not sites[site.name]:
            raise SystemExit(f"{site.name} has less than a day before its last tenth")
    print(table(sites))
    draw(sites, args.plot)


if __name__ == "__main__":
    main()
