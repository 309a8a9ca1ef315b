"""Training's time against its limit, and its cores and memory: on a series, and on it ten times.

python -m scripts.bench.training CANONICAL.csv [--time-limit 5s 12s 60s] [--jobs N]

The time is the wall clock's, so the machine must be quiet. Exits with 1 if a limit was overrun.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from scripts.bench.processes import watch
from scripts.bench.site_runs import WINDCAST
from scripts.bench.tables import markdown
from windcast.bundles.format import load_bundle
from windcast.common.quantities import parse_duration
from windcast.common.times import parse_time

COPIES = (1, 10)
REFUSED = 2


def write_repeated(source: Path, rows: int, path: Path) -> np.ndarray:
    """Write so many rows of canonical CSV, repeating those of `source`. Returns their stamps."""
    header, *lines = source.read_text().splitlines()
    stamps, _, cells = zip(*(line.partition(",") for line in lines), strict=True)
    first, second, last = (int(parse_time(stamps[row])) for row in (0, 1, -1))
    times = last - (second - first) * np.arange(rows)[::-1]
    texts: np.ndarray = np.datetime_as_string(times.astype("datetime64[s]"), timezone="UTC")
    with path.open("w") as file:
        print(header, file=file)
        file.writelines(f"{text},{cells[row % len(cells)]}\n" for row, text in enumerate(texts))
    return texts


def measure(data: Path, flags: list[str]) -> tuple[float, list[str]]:
    """The seconds until `train` has ended; and its result, its busy cores and its memory."""
    out, began = data.with_suffix(".windcast"), time.monotonic()
    try:
        used = watch([*WINDCAST, "train", str(data), "--out", str(out), *flags])
    except subprocess.CalledProcessError as error:
        if error.returncode != REFUSED:
            raise
        return time.monotonic() - began, ["refused", "", ""]
    record = load_bundle(out).training
    result = f"{record['family']}, tested {record['test']['origins']:,} times"
    return used.seconds, [result, f"{used.cores:.2f}", f"{used.megabytes:.0f} MB"]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="with a row for every step")
    parser.add_argument("--time-limit", nargs="+", default=["5s", "12s", "60s"])
    parser.add_argument("--jobs", help="as for `windcast train`")
    args = parser.parse_args()
    length, jobs = len(args.data.read_text().splitlines()) - 1, args.jobs and f"--jobs={args.jobs}"
    rows, holds = [], True
    with tempfile.TemporaryDirectory() as folder:
        data = Path(folder, "site.csv")
        for copies in COPIES:
            write_repeated(args.data, copies * length, data)
            for limit in args.time_limit:
                seconds, figures = measure(data, ["--time-limit", limit, *filter(None, [jobs])])
                holds &= seconds <= parse_duration(limit)
                rows.append([f"{copies * length:,}", limit, f"{seconds:.1f} s", *figures])
    print(markdown(["Rows", "Limit", "Time", "Result", "Busy cores", "Peak memory"], rows))
    return 0 if holds else 1


if __name__ == "__main__":
    sys.exit(main())
