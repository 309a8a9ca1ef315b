"""What a weather model's runs are worth to the starter, and what a wrong or broken feed costs.

    python -m scripts.bench.weather FOLDER

FOLDER holds NAME.csv and NAME.weather.csv for each site, and may hold a reference.tsv. All figures
are of the last tenth of the rows, from the loop that `windcast replay` runs. "Without" is the same
forecaster's speed before the weather model enters.
"""

import argparse
import csv
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from scripts.bench.sites import Site, sites_with_weather
from scripts.bench.tables import markdown
from windcast.bundles.format import Bundle
from windcast.canonical_csv import read_readings
from windcast.channels import WIND_SPEED, Reading
from windcast.common.times import DAY_SECONDS, HOUR_SECONDS, HOURS
from windcast.forecast.forecaster import Forecaster
from windcast.forecast.replay import Replay
from windcast.forecast.steps import Step
from windcast.forecast.weather.runs import Run
from windcast.starter.bundle import starter_bundle
from windcast.weather.archive import read_runs

SERVICE_ROWS, FAULT_ROWS = 13_000, 4000
"""How long the starter has run before the test part."""
COLD_DAYS = ((0, 3), (3, 7), (14, 21))
BETWEEN_STARTS_DAYS = 10
SILENT_ROWS, SILENCE_EVERY = 40, 107
Row = list[object]


@dataclass(frozen=True, eq=False)
class Outcome:
    """Arrays are [origins, horizon], in m/s."""

    times: np.ndarray
    truth: np.ndarray
    speed: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    without: np.ndarray
    persistence: np.ndarray
    age: np.ndarray
    """[origins]: of the last reading, in steps."""
    mismatch: str | None

    @property
    def whole(self) -> np.ndarray:
        """[origins]: the wind was observed there, and at each step ahead."""
        return np.asarray((self.age == 0) & np.isfinite(self.truth).all(axis=1))

    def figures(self, chosen: np.ndarray) -> Row:
        """The RMSE of persistence, without the weather model and with it; and the coverage."""
        chosen = np.isfinite(self.truth) & chosen.reshape(len(chosen), -1)
        errors = (one - self.truth for one in (self.persistence, self.without, self.speed))
        held = (self.lower <= self.truth) & (self.truth <= self.upper)
        return [*(float(np.sqrt(np.mean(e[chosen] ** 2))) for e in errors), held[chosen].mean()]


class Pair:
    def __init__(self, site: Site) -> None:
        self.readings, self.runs = list(read_readings(site.path)), read_runs(site.runs)
        self.times = np.array([reading.time for reading in self.readings], int)
        self.step, self.test = int(self.times[1] - self.times[0]), int(len(self.times) * 0.9)

    @cached_property
    def starter(self) -> Bundle:
        return starter_bundle("site", self.step)

    def replay(
        self, bundle: Bundle, runs: list[Run], warm_up: int, silent: bool = False
    ) -> Outcome:
        return self.between(bundle, runs, self.test - warm_up, self.test, len(self.times), silent)

    def between(
        self, bundle: Bundle, runs: list[Run], start: int, first: int, end: int, silent: bool
    ) -> Outcome:
        """Switch it on at row `start`, and keep the forecasts from row `first` to `end`."""
        readings = [
            Reading({}, one.time) if silent and row % SILENCE_EVERY < SILENT_ROWS else one
            for row, one in enumerate(self.readings[start:end], start)
        ]
        forecaster = Forecaster(bundle)
        forecasts = list(Replay(forecaster, runs).run(readings))[first - start :]
        speeds = [one.values.get(WIND_SPEED, np.nan) for one in self.readings]
        ahead = sliding_window_view(speeds[1:] + [np.nan] * bundle.horizon, bundle.horizon)
        age = np.array([(one.reading_age_seconds or 0) // self.step for one in forecasts])
        entries = np.array([[entry[1:4] for entry in one.steps] for one in forecasts])
        return Outcome(
            self.times[first:end],
            ahead[first:end],
            entries[..., 0],
            entries[..., 1],
            entries[..., 2],
            np.array([one.speeds_without_weather for one in forecasts]),
            np.take(speeds, np.arange(first, end) - age)[:, None],
            age,
            forecaster.health()["weather"]["mismatch"],
        )


def changed(runs: list[Run], later: int = 0, late: int = 0, factor: float = 1) -> list[Run]:
    """Issued `later` seconds later, with stamps that are `late` besides, and scaled speeds."""

    def row(step: Step) -> Step:
        speed = step.values[WIND_SPEED] * factor
        return Step(step.time + later + late, step.values | {WIND_SPEED: speed})

    return [Run(run.issued + later, run.received + later, [*map(row, run.rows)]) for run in runs]


def accuracy(pair: Pair) -> Iterator[Row]:
    outcome = pair.replay(pair.starter, pair.runs, SERVICE_ROWS)
    yield outcome.figures(outcome.whole)


def cold_starts(pair: Pair) -> Iterator[Row]:
    """The gain of new starters, as a share of that of one in long service on the same origins."""
    if pair.step != HOUR_SECONDS:
        return
    warm, length = pair.replay(pair.starter, pair.runs, SERVICE_ROWS), COLD_DAYS[-1][1] * HOURS
    starts = range(pair.test, len(pair.times) - length, BETWEEN_STARTS_DAYS * HOURS)
    cold = [pair.between(pair.starter, pair.runs, n, n, n + length, False) for n in starts]
    for first, last in COLD_DAYS:
        squares = []
        for start, one in zip(starts, cold, strict=True):
            rows = first * HOURS + np.flatnonzero(one.whole[first * HOURS : last * HOURS])
            same = rows + start - pair.test
            speeds = [one.persistence[rows], one.without[rows], one.speed[rows]]
            speeds += [warm.without[same], warm.speed[same]]
            squares.append([np.sum((speed - one.truth[rows]) ** 2) for speed in speeds])
            squares[-1].append(one.truth[rows].size)
        *sums, count = np.sum(squares, axis=0)
        persistence, without, cold_rmse, warm_without, warm_rmse = np.sqrt(sums / count)
        share = (1 - cold_rmse / without) / (1 - warm_rmse / warm_without)
        yield [f"{first} to {last}", len(cold), persistence, without, cold_rmse, share]


def wrong_feeds(pair: Pair) -> Iterator[Row]:
    feeds = {"28 days old": changed(pair.runs, later=28 * DAY_SECONDS)}
    if pair.step == HOUR_SECONDS:
        feeds["km/h"] = changed(pair.runs, factor=3.6)
        feeds["3 hours late"] = changed(pair.runs, late=3 * HOUR_SECONDS)
    for name, runs in feeds.items():
        outcome = pair.replay(pair.starter, runs, FAULT_ROWS)
        yield [name, *outcome.figures(outcome.whole), outcome.mismatch]


def outages(pair: Pair) -> Iterator[Row]:
    runs = [run for run in pair.runs if run.received // DAY_SECONDS % 10 >= 2]
    outcome = pair.replay(pair.starter, runs, FAULT_ROWS)
    cut = outcome.times // DAY_SECONDS % 10 < 2
    yield ["feed cut, 2 days in 10", *outcome.figures(outcome.whole & cut)]
    outcome = pair.replay(pair.starter, pair.runs, FAULT_ROWS, silent=True)
    for least, most in ((1, 6), (7, SILENT_ROWS)):
        ages = (least <= outcome.age) & (outcome.age <= most)
        yield [f"anemometer silent for {least} to {most} steps", *outcome.figures(ages)]


def further_ahead(pair: Pair) -> Iterator[Row]:
    """Where a run reaches: beyond that, the forecast is the one without."""
    if pair.step != HOUR_SECONDS:
        return
    outcome = pair.replay(starter_bundle("site", pair.step, horizon=24), pair.runs, FAULT_ROWS)
    received = np.array([run.received for run in pair.runs])
    ends = np.array([run.rows[-1].time for run in pair.runs])
    reach = ends[np.searchsorted(received, outcome.times, "right") - 1] - outcome.times
    hours = np.arange(1, 25)
    for first, last in ((1, 6), (7, 12), (13, 17)):
        chosen = (hours <= reach[:, None] / HOUR_SECONDS) & (first <= hours) & (hours <= last)
        if chosen.any():
            yield [f"{first} to {last}", *outcome.figures(chosen & (outcome.age == 0)[:, None])]


FIGURES = ["Persistence", "Without", "With", "Coverage"]
TABLES: dict[str, tuple[Callable[[Pair], Iterator[Row]], list[str]]] = {
    "accuracy": (accuracy, FIGURES),
    "cold_starts": (cold_starts, ["Days", "Starts", *FIGURES[:3], "Share of the final gain"]),
    "wrong_feeds": (wrong_feeds, ["Runs", *FIGURES, "Health says"]),
    "outages": (outages, ["During", *FIGURES]),
    "further_ahead": (further_ahead, ["Hours ahead", *FIGURES]),
}


def rows_of(title: str, site: Site) -> list[Row]:
    return [[site.name, *row] for row in TABLES[title][0](Pair(site))]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("folder", type=Path, metavar="FOLDER")
    add("--tables", nargs="+", choices=TABLES, default=list(TABLES), help="only these")
    add("--jobs", type=int, default=2, metavar="N", help="sites at once")
    args = parser.parse_args()
    sites = sites_with_weather(args.folder)
    with ProcessPoolExecutor(args.jobs) as pool:
        jobs = {t: [pool.submit(rows_of, t, site) for site in sites] for t in args.tables}
        for title, futures in jobs.items():
            rows = [row for future in futures for row in future.result()]
            print(f"## {title}\n\n{markdown(['Site', *TABLES[title][1]], rows)}\n", flush=True)
    if (reference := args.folder / "reference.tsv").exists():
        names = ["site", "ridge_weather", "lightgbm_weather"]
        known = csv.DictReader(reference.read_text().splitlines(), delimiter="\t")
        print(f"## reference\n\n{markdown(names, ([row[n] for n in names] for row in known))}")


if __name__ == "__main__":
    main()
