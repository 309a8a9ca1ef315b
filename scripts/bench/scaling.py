"""Whether `replay` and `evaluate` take time in proportion to the rows, on the sample repeated.

python -m scripts.bench.scaling [--rows 5000]

Times are the processor's, less that of starting. Exits with 1 if one grows too quickly.
"""

import argparse
import sys
import tempfile
from pathlib import Path

from scripts.bench.processes import watch
from scripts.bench.site_runs import WINDCAST
from scripts.bench.tables import markdown
from scripts.bench.training import write_repeated
from windcast.bundles.format import save_bundle
from windcast.starter.bundle import starter_bundle
from windcast_trainer.sample import SAMPLE

FACTOR, MAX_RATIO = 4, 5.0
START_ROWS = 30
"""A run over so few measures the starting."""
RUN_EVERY, RUN_ROWS = 6, 24


def write_files(folder: Path, rows: int) -> tuple[Path, Path]:
    """The wind, and runs of a weather model that is a tenth too low."""
    wind, runs = folder / f"{rows}.csv", folder / f"{rows}.weather.csv"
    stamps = write_repeated(SAMPLE, rows, wind)
    speeds = [line.split(",")[1] for line in wind.read_text().splitlines()[1:]]
    lines = [
        f"{stamps[issued]},{stamps[row]},{0.9 * float(speeds[row]):.1f}\n"
        for issued in range(0, rows, RUN_EVERY)
        for row in range(issued, min(issued + RUN_ROWS, rows))
        if speeds[row]
    ]
    runs.write_text("issued,time,wind_speed\n" + "".join(lines))
    return wind, runs


def usage(*words: str | Path) -> tuple[float, float]:
    """A command's processor seconds, and its peak memory in MB."""
    used = watch([*WINDCAST, *map(str, words)], probe_seconds=0.5)
    return used.seconds * used.cores, used.megabytes


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=5000, help="of the shorter file")
    few = parser.parse_args().rows
    sizes, rows, worst = (few, FACTOR * few), [], 0.0
    with tempfile.TemporaryDirectory() as name:
        bundle = Path(name, "starter.windcast")
        save_bundle(starter_bundle("site", 3600, 0), bundle)
        files = [write_files(Path(name), START_ROWS + more) for more in (0, *sizes)]
        for command in ("replay", "evaluate"):
            for flag in ("", "--weather"):
                start, short, long = (
                    usage(command, bundle, wind, *([flag, runs] if flag else []))
                    for wind, runs in files
                )
                times = short[0] - start[0], long[0] - start[0]
                ratio = times[1] / times[0]
                worst = max(worst, ratio)
                shown = [*(f"{seconds:.1f} s" for seconds in times), f"{ratio:.1f}"]
                memory = f"{short[1]:.0f} MB, {long[1]:.0f} MB"
                rows.append([f"{command} {flag}".strip(), *shown, memory])
    print(markdown(["Command", *(f"{n:,} rows" for n in sizes), "Ratio", "Peak memory"], rows))
    return 0 if worst <= MAX_RATIO else 1


if __name__ == "__main__":
    sys.exit(main())
