"""Check the reader against publishers' files whose right answers are known.

    python -m scripts.checks.formats FOLDER

FOLDER holds formats/ (with expected.json), nsrdb/kazakhstan/ and sites/kazakhstan.csv. The
made-up files in tests/trainer/data/user_files are checked too.
"""

import argparse
import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from scripts.checks import user_files
from windcast.common.times import format_time, parse_time
from windcast.errors import DataError
from windcast_trainer.data import ReadOptions, read_site

Result = tuple[bool, str]

# The answers give stamps as they are written. Hours from there to the end of the step in UTC:
SHIFT_HOURS = {
    "windographer.txt": 1 / 6,  # Its stamps mark the start of ten minutes.
    "nasa-power.csv": -8,  # Local solar time at 116 degrees east.
}


def check_sample(folder: Path, expected: dict[str, Any]) -> Result:
    name = expected["file"]
    try:
        series, findings = read_site([folder / name], ReadOptions())
    except DataError as error:
        return False, str(error)
    count, mean = int(np.isfinite(series.speed).sum()), float(np.nanmean(series.speed))
    first = expected["earliest_timestamp_utc"] or expected["first_timestamp_iso"]
    shift = round(3600 * SHIFT_HOURS.get(name, 0))
    right = (
        count == expected["valid_rows"]
        and abs(mean - expected["mean_wind_speed_ms"]) < 1e-3
        and series.step_seconds == expected["step_seconds"]
        and (first is None or series.start == parse_time(first) + shift)
    )
    found = f"{count} rows, mean {mean:.4f} m/s, from {format_time(series.start)}"
    return right, f"{name} as {findings.files[0].format}: {found}"


def check_download(folder: Path) -> Result:
    downloaded, _ = read_site([folder / "nsrdb" / "kazakhstan"], ReadOptions())
    table, _ = read_site([folder / "sites" / "kazakhstan.csv"], ReadOptions())
    same = (
        (downloaded.start, downloaded.channels) == (table.start, table.channels)
        and downloaded.values.shape == table.values.shape
        and np.allclose(downloaded.values, table.values, rtol=0, atol=1e-6, equal_nan=True)
    )
    return same, f"nsrdb/kazakhstan against sites/kazakhstan.csv: {table.values.shape}"


def check_turbines(path: Path) -> Iterator[Result]:
    for turbine in ("R80711", "R80721", "R80736", "R80790"):
        series, findings = read_site([path], ReadOptions(where={"Wind_turbine_name": turbine}))
        repeated = sum(lost.rows for lost in findings.files[0].dropped if "repeated" in lost.reason)
        count = np.isfinite(series.speed).sum()
        yield repeated == 6, f"{path.name}, {turbine}: {count} rows, {repeated} repeated stamps"


def check_user_file(name: str) -> Result:
    fault = user_files.fault(user_files.FOLDER / name, user_files.CASES[name])
    return not fault, f"{name}: {fault or 'as expected'}"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    samples = folder / "formats"
    answers = json.loads((samples / "expected.json").read_text())
    results = [check_sample(samples, expected) for expected in answers]
    results += [check_download(folder), *check_turbines(samples / "la-haute-borne-scada.csv")]
    results += map(check_user_file, user_files.CASES)
    for right, text in results:
        print("ok   " if right else "WRONG", text)
    return 0 if all(right for right, _ in results) else 1


if __name__ == "__main__":
    sys.exit(main())
