"""The starter's forecasts of gusts, from a cold start, beside repeating the last gust.

    python -m scripts.bench.gusts FILE...

Each file is canonical CSV with `wind_gust`, and may be gzipped. A forecast counts if a gust was
observed at its origin and at its step. The thresholds are those that the series' gusts pass half,
a fifth and a twentieth of the time, to the whole m/s, so that every series has chances to judge.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from scripts.bench.tables import markdown
from windcast.channels import WIND_GUST, Reading
from windcast.forecast.forecaster import Forecaster
from windcast.forecast.replay import Replay
from windcast.starter.bundle import starter_bundle

LEVELS = (0.5, 0.8, 0.95)
FIFTHS = 5


@dataclass(frozen=True, eq=False)
class Outcome:
    """Each array is [forecasts], in m/s, but the last two, which are [forecasts * thresholds]."""

    truth: np.ndarray
    gust: np.ndarray
    upper: np.ndarray
    last: np.ndarray
    chances: np.ndarray
    passed: np.ndarray

    def row(self) -> list[object]:
        own, last = (np.sqrt(np.mean((one - self.truth) ** 2)) for one in (self.gust, self.last))
        worst = max((gap for _, _, _, gap in self.fifths()), key=abs)
        return [last, own, own / last, np.mean(self.truth > self.upper), worst]

    def fifths(self) -> list[tuple[int, float, float, float]]:
        """For each that has chances: their count, their mean, the share passed, and the gap."""
        fifths = np.minimum(self.chances * FIFTHS, FIFTHS - 1).astype(int)
        groups = [(self.chances[fifths == n], self.passed[fifths == n]) for n in np.unique(fifths)]
        return [(len(p), p.mean(), came.mean(), came.mean() - p.mean()) for p, came in groups]


def replayed(path: Path, rows: int | None) -> Outcome:
    table = pd.read_csv(path, nrows=rows)
    times = pd.to_datetime(table.pop("time"), utc=True).dt.as_unit("s").astype("int64").tolist()
    gusts, step = table[WIND_GUST].to_numpy(), times[1] - times[0]
    thresholds = np.unique(np.nanquantile(gusts, LEVELS).round()).tolist()
    bundle = starter_bundle("site", step, times[0] % step)
    readings = (
        Reading({name: value for name, value in row.items() if value == value}, time)
        for time, row in zip(times, table.to_dict("records"), strict=True)
    )
    figures = np.full((len(times), bundle.horizon, 2 + len(thresholds)), np.nan)
    for row, one in enumerate(Replay(Forecaster(bundle, thresholds=thresholds)).run(readings)):
        if one.steps[0].gust is not None:
            figures[row] = [(step.gust, step.gust_upper, *step.p_gust_above) for step in one.steps]
    truth = sliding_window_view(np.append(gusts[1:], [np.nan] * bundle.horizon), bundle.horizon)
    last = np.broadcast_to(gusts[:, None], truth.shape)
    known = np.isfinite(truth + last + figures[..., 0])
    truth, figures = truth[known], figures[known]
    chances, passed = figures[:, 2:].ravel(), (truth[:, None] > thresholds).ravel()
    return Outcome(truth, figures[:, 0], figures[:, 1], last[known], chances, passed)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("files", nargs="+", type=Path, metavar="FILE")
    parser.add_argument("--rows", type=int, metavar="N", help="only the first N of each")
    parser.add_argument("--jobs", type=int, default=2, metavar="N", help="series at once")
    args = parser.parse_args()
    with ProcessPoolExecutor(args.jobs) as pool:
        outcomes = list(pool.map(replayed, args.files, [args.rows] * len(args.files)))
    pooled = Outcome(*map(np.concatenate, zip(*(vars(o).values() for o in outcomes), strict=True)))
    names = [path.name.split(".")[0] for path in args.files]
    rows = [
        [name, *one.row()] for name, one in zip([*names, "All"], [*outcomes, pooled], strict=True)
    ]
    header = ["Series", "Last gust", "Forecast", "Ratio", "Above `gust_upper`", "Worst fifth"]
    print(markdown(header, rows), end="\n\n")
    print(markdown(["Chances", "Stated", "Came", "Difference"], pooled.fifths()))


if __name__ == "__main__":
    main()
