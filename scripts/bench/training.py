"""Training's time, cores and memory on a series, and on that series ten times over.

python -m scripts.bench.training CANONICAL.csv [--time-limit 60s]
"""

import argparse
import tempfile
from pathlib import Path

import pandas as pd

from scripts.bench.processes import watch
from scripts.bench.site_runs import WINDCAST
from scripts.bench.tables import markdown


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="with a row for every step")
    parser.add_argument("--time-limit", default="60s")
    args = parser.parse_args()
    frame = pd.read_csv(args.data, parse_dates=["time"])
    end, step = frame["time"].iloc[-1], frame["time"].diff().median()
    rows = []
    for copies in (1, 10):
        longer = pd.concat([frame] * copies)
        longer["time"] = pd.date_range(end=end, periods=len(longer), freq=step)
        with tempfile.TemporaryDirectory() as folder:
            longer.to_csv(f"{folder}/site.csv", index=False, date_format="%Y-%m-%dT%H:%M:%SZ")
            flags = ["--out", f"{folder}/site.windcast", "--time-limit", args.time_limit]
            used = watch([*WINDCAST, "train", f"{folder}/site.csv", *flags])
        figures = f"{used.seconds:.0f} s", f"{used.cores:.2f}", f"{used.megabytes:.0f} MB"
        rows.append([f"{len(longer):,}", args.time_limit, *figures])
    print(markdown(["Rows", "Limit", "Time", "Busy cores", "Peak memory"], rows))


if __name__ == "__main__":
    main()
