"""What examples/controller.py gains or loses beside the same rules acting on the present wind.

    python -m scripts.bench.controller          the shipped sample, which has no gusts
    python -m scripts.bench.controller CSV      any canonical CSV with a row for every step

The starter is switched on at the first row. Each side decides at the end of a step, for the next.
For each pair of prices, its limits are those that earn the most in the first half of the rows, and
the figures are of the second half. Ranges hold the middle 95 % of a block bootstrap.
"""

import argparse
import gzip
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from examples.controller import (
    MAX_SILENT_STEPS,
    Limits,
    Outlook,
    State,
    Turbine,
    decide,
    parse,
)
from scripts.bench import cache
from scripts.bench.bootstrap import estimate, figure
from scripts.bench.peer_runs import CHECKOUT
from scripts.bench.stretches import Stretch
from scripts.bench.tables import markdown
from windcast.bundles.format import save_bundle
from windcast.canonical_csv import read_readings
from windcast.common.times import format_time
from windcast.forecast.forecaster import Forecaster
from windcast.forecast.power import PowerCurve
from windcast.forecast.replay import Replay
from windcast.starter.bundle import SHIPPED, starter_bundle
from windcast_trainer.sample import SAMPLE

TURBINE, RATED_KW, RATED_SPEED = Turbine(), 5.0, 11.0
OWN_USE_KW = 0.05
"""What the turbine draws while it runs. If idling were free, it would never pay to stop."""


class Prices(NamedTuple):
    """In kWh: the wear of a start, and of an hour of running above cut-out."""

    start: float
    storm_hour: float


PRICES = [Prices(0.1, 50), Prices(0.02, 50), Prices(0.5, 50), Prices(0.1, 15), Prices(0.1, 150)]
"""The example's limits are those chosen for the first."""
WIND_CHANCES = [0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.98]
STORM_CHANCES = [0.005, 0.01, 0.02, 0.03, 0.05, 0.07, 0.1, 0.12, 0.15, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7]
WIND_SPEEDS = [TURBINE.cut_in + margin / 2 for margin in range(-6, 7)]
STORM_SPEEDS = [TURBINE.cut_out + margin / 2 for margin in range(-14, 9)]


@dataclass(frozen=True, eq=False)
class Wind:
    """What each step brought. The arrays are [steps], and a missing step brings nothing."""

    hours: float
    """The length of a step."""
    net_kwh: np.ndarray
    storm: np.ndarray

    @classmethod
    def of(cls, hours: float, speed: np.ndarray, peak: np.ndarray) -> "Wind":
        curve = PowerCurve.from_ratings(RATED_KW, TURBINE.cut_in, RATED_SPEED, TURBINE.cut_out)
        storm = peak > TURBINE.cut_out
        # Above cut-out the turbine's own protection acts, so there is nothing to be gained.
        power = np.where(storm, 0, [curve.power(value) for value in speed])
        return cls(hours, np.where(np.isnan(speed), 0, (power - OWN_USE_KW) * hours), storm)

    def earnings(self, running: np.ndarray, prices: Prices) -> np.ndarray:
        """[steps], in kWh, for the first so many steps."""
        worth = self.net_kwh - prices.storm_hour * self.hours * self.storm
        return running * worth[: len(running)] - prices.start * starts(running)


def starts(running: np.ndarray) -> np.ndarray:
    return np.diff(running.astype(int), prepend=0) > 0


def run(outlooks: Sequence[Outlook | None], limits: Limits) -> np.ndarray:
    """[steps]: whether the turbine runs. What is known at the end of a step rules the next."""
    state, running = State.PARKED, [False]
    for outlook in outlooks[:-1]:
        state = decide(state, outlook, limits)
        running.append(state is State.RUNNING)
    return np.array(running)


class Side:
    """One source of outlooks, and the values that its limits may take."""

    def __init__(
        self, outlooks: list[Outlook | None], winds: list[float], storms: list[float]
    ) -> None:
        self.outlooks, self._winds, self._storms = outlooks, winds, storms
        self._runs: dict[tuple[Limits, int], np.ndarray] = {}

    def best_limits(self, wind: Wind, prices: Prices, steps: int) -> Limits:
        """For the first `steps`. The two pairs hardly interact, so each is searched in turn."""

        def earned(limits: Limits) -> float:
            if (limits, steps) not in self._runs:
                self._runs[limits, steps] = run(self.outlooks[:steps], limits)
            return float(wind.earnings(self._runs[limits, steps], prices).sum())

        middle = self._winds[len(self._winds) // 2]
        # Highest first, so that a series with no storm gets the limits that park least.
        storms = combinations(self._storms[::-1], 2)
        best = max((Limits(middle, middle, *pair) for pair in storms), key=earned)
        winds = combinations(self._winds[::-1], 2)
        return max((best._replace(start=start, stop=stop) for start, stop in winds), key=earned)


def present_outlooks(speed: np.ndarray, peak: np.ndarray) -> list[Outlook | None]:
    """The last step's speeds in place of chances. They outlast a silence as a forecast does."""
    held = pd.DataFrame({"speed": speed, "peak": peak}).ffill(limit=MAX_SILENT_STEPS)
    return [None if np.isnan(row).any() else Outlook(*row) for row in held.to_numpy().tolist()]


def forecast_outlooks(path: Path, site: Stretch, work: Path) -> list[Outlook | None]:
    """From the starter's messages, read as the example reads them."""

    def replay(folder: Path) -> None:
        bundle, rows = folder / "starter.windcast", folder / "rows.csv"
        step = int(site.times[1] - site.times[0])
        save_bundle(starter_bundle("site", step, int(site.times[0] % step)), bundle)
        rows.write_text(site.to_csv())
        forecaster = Forecaster.load(bundle, thresholds=TURBINE)
        with gzip.open(folder / "messages.gz", "wt", compresslevel=1) as out:
            out.writelines(f.to_json() + "\n" for f in Replay(forecaster).run(read_readings(rows)))

    key = cache.key([cache.package_folder("windcast")], [path, SHIPPED], TURBINE)
    with gzip.open(cache.cached(work / "cache" / f"controller-{key}", replay) / "messages.gz") as f:
        forecasts = [parse(line, TURBINE) for line in f]
    by_origin = {forecast.origin: forecast.outlook(forecast.origin) for forecast in forecasts}
    return [by_origin.get(time) for time in site.times.tolist()]


def report(times: np.ndarray, wind: Wind, sides: dict[str, Side]) -> str:
    half = len(times) // 2
    scored = np.arange(len(times)) >= half

    def figures(running: np.ndarray) -> list[str]:
        terms = starts(running), running * wind.storm * wind.hours, running * wind.net_kwh
        return [f"{term[scored].sum():,.0f}" for term in terms]

    def gain(difference: np.ndarray) -> str:
        mean = estimate([figure(times, scored[:, None], [difference[:, None]])])
        assert mean is not None
        value, low, high = np.array([mean.value, mean.low, mean.high]) * scored.sum()
        return f"{value:+,.0f} ({low:+,.0f} to {high:+,.0f})"

    rows = [["", "Never braked", "", "", *figures(np.ones(len(times), bool)), ""]]
    for prices in PRICES:
        earnings = []
        for name, side in sides.items():
            limits = side.best_limits(wind, prices, half)
            running = run(side.outlooks, limits)
            earnings.append(wind.earnings(running, prices))
            pairs = [f"{a:g}, {b:g}" for a, b in (prices, limits[:2], limits[2:])]
            gained = gain(earnings[1] - earnings[0]) if len(earnings) > 1 else ""
            rows.append([pairs[0], name, *pairs[1:], *figures(running), gained])
    header = ["Prices", "Acts on", "Start, stop", "Park, resume", "Starts", "Hours above cut-out"]
    span = f"{format_time(int(times[half]))} to {format_time(int(times[-1]))}"
    return f"{span}\n\n" + markdown([*header, "Energy, kWh", "Gain, kWh"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("csv", nargs="?", type=Path, default=SAMPLE, metavar="CSV", help="or .gz")
    parser.add_argument("--work", type=Path, default=CHECKOUT / "build/figures", help="the cache")
    args = parser.parse_args()
    site = Stretch.read(args.csv)
    speed = peak = site.speed
    if "wind_gust" in site.cells:
        peak = np.fmax(speed, [float(cell or "nan") for cell in site.cells["wind_gust"]])
    sides = {
        "Present wind": Side(present_outlooks(speed, peak), WIND_SPEEDS, STORM_SPEEDS),
        "Forecast": Side(forecast_outlooks(args.csv, site, args.work), WIND_CHANCES, STORM_CHANCES),
    }
    hours = float(site.times[1] - site.times[0]) / 3600
    print(report(site.times, Wind.of(hours, speed, peak), sides))


if __name__ == "__main__":
    main()
