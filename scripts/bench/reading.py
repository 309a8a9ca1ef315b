"""Time and memory of reading 20 years of 10-minute rows, against 2 years.

python -m scripts.bench.reading

Each reading runs in a fresh process. Imports are not counted: they would flatter the ratio.
"""

import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

from windcast_trainer.data import ReadOptions, read_site

YEARS = (2, 20)
MAX_RATIO = 12.0
ZONE = "Europe/Paris"


def write_files(folder: Path, years: int) -> dict[str, Path]:
    count, random = years * 52_560, np.random.default_rng(0)
    times = pd.date_range("2000-01-01", periods=count, freq="10min", tz="UTC")
    table = pd.DataFrame(
        {
            "wind_speed": 7 * random.weibull(2, count),
            "wind_direction": random.uniform(0, 360, count),
            "temperature": random.normal(10, 7, count),
            "pressure": random.normal(1010, 8, count),
        }
    ).round(2)
    paths = {name: folder / f"{name} {years}.csv" for name in ("canonical", "local, day first")}
    table.set_axis(times.strftime("%Y-%m-%dT%H:%M:%SZ")).to_csv(
        paths["canonical"], index_label="time"
    )
    local = table.set_axis(times.tz_convert(ZONE).strftime("%d/%m/%Y %H:%M"))
    local.to_csv(paths["local, day first"], index_label="time", sep=";", decimal=",")
    return paths


def peak_megabytes() -> float:
    """VmHWM where there is one: on Linux, ru_maxrss is inherited from the parent."""
    status = Path("/proc/self/status")
    if status.exists():
        return int(status.read_text().split("VmHWM:")[1].split()[0]) / 1000
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def measure(path: Path) -> tuple[float, float]:
    """Processor seconds, and the growth of peak memory in MB."""
    before, began = peak_megabytes(), time.process_time()
    series, _ = read_site([path], ReadOptions(timezone=ZONE))
    seconds = time.process_time() - began
    if np.isnan(series.values).any():
        raise SystemExit(f"{path} was not read in full")
    return seconds, peak_megabytes() - before


def main() -> int:
    spawn, worst = multiprocessing.get_context("spawn"), 0.0
    with (
        tempfile.TemporaryDirectory() as folder,
        ProcessPoolExecutor(1, spawn, max_tasks_per_child=1) as pool,
    ):
        short, long = (write_files(Path(folder), years) for years in YEARS)
        for name in short:
            small, large = pool.map(measure, [short[name], long[name]])
            for unit, one, other in zip(("s", "MB"), small, large, strict=True):
                print(f"{name}: {one:.1f} {unit}, {other:.1f} {unit}: {other / one:.1f} times")
                worst = max(worst, other / one)
    return 0 if worst <= MAX_RATIO else 1


if __name__ == "__main__":
    sys.exit(main())
