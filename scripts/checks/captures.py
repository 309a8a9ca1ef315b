"""Decode real instruments' captures and compare them with the folder's expected.json.

    python -m scripts.checks.captures FOLDER

That file gives, for each capture, the count and mean of the wind speeds by kind of sentence. Each
kind is decoded alone; then the defaults must count every gust once, as one of the kinds does.
"""

import argparse
import json
import sys
from pathlib import Path
from statistics import fmean
from typing import Any

from windcast.channels import WIND_SPEED, Reading
from windcast.common.settings import Table
from windcast.sensors.stream import StreamSensor

PROTOCOLS = {"Gill polar": "gill", "R1": "vaisala"}


def decode(path: Path, **keys: str) -> tuple[list[float], dict[str, int]]:
    sensor = StreamSensor(Table({"type": "serial", "port": path.name, **keys}, "", path.parent))
    sensor.tally.quiet = True
    readings: list[Reading] = []
    sensor.read_capture([path.read_bytes()], readings.append)
    speeds = [each.values[WIND_SPEED] for each in readings if WIND_SPEED in each.values]
    return speeds, sensor.tally.rejected


def agrees(speeds: list[float], expected: dict[str, Any], tolerance: float) -> bool:
    return len(speeds) == expected["count"] and abs(fmean(speeds) - expected["mean_ms"]) < tolerance


def report(good: bool, path: Path, kind: str, speeds: list[float]) -> bool:
    mean = f"{fmean(speeds):8.4f} m/s" if speeds else ""
    print(f"{'ok' if good else 'WRONG':6}{path.name:24}{kind:26}{len(speeds):5} {mean}")
    return good


def check(path: Path, capture: dict[str, Any]) -> list[bool]:
    kinds = capture["wind"]
    protocol = next((PROTOCOLS[kind] for kind in kinds if kind in PROTOCOLS), "nmea")
    results = []
    if protocol == "nmea":
        for kind, expected in kinds.items():
            sentence = kind.split()[0].replace(",", "-")
            speeds, _ = decode(path, protocol=protocol, sentence=sentence)
            results.append(report(agrees(speeds, expected, 1e-4), path, kind, speeds))
    speeds, rejected = decode(path, protocol=protocol)
    # The first gust may come from another NMEA sentence, rounded otherwise.
    tolerance = 1e-3 if protocol == "nmea" else 1e-4
    good = any(agrees(speeds, each, tolerance) for each in kinds.values()) if kinds else not speeds
    good &= rejected.get("bad checksum", 0) == capture["bad_checksum_lines"]
    return [*results, report(good, path, "defaults", speeds)]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    captures = json.loads((folder / "expected.json").read_text())
    results = [good for capture in captures for good in check(folder / capture["file"], capture)]
    print(f"{sum(results)} passed, {results.count(False)} failed")
    return 0 if results and all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
