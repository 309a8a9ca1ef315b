"""Run a canonical CSV through the device's pipeline, and print one message per step."""

import argparse
import logging
import math
import sys
from pathlib import Path
from typing import Iterator

from windcast.canonical_csv import read_readings
from windcast.common.times import format_time, parse_time
from windcast.errors import DataError
from windcast.forecast.forecaster import Forecaster
from windcast.forecast.quality import ReadingCheck
from windcast.forecast.steps import Grid, Step, StepsByStamp

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("bundle", type=Path, metavar="BUNDLE", help="the bundle to forecast with")
    parser.add_argument("csv", type=Path, metavar="CSV", help="canonical CSV, oldest row first")
    parser.add_argument(
        "--from",
        dest="start",
        metavar="TIME",
        help="the first origin to print; earlier steps only fill the history",
    )
    parser.add_argument(
        "--max-width",
        type=float,
        metavar="W",
        help="fall back to climatology where an interval is wider than W m/s",
    )
    parser.add_argument(
        "--no-adapt", action="store_true", help="turn off the correction learned on the device"
    )


def run(args: argparse.Namespace) -> None:
    try:
        start = -math.inf if args.start is None else parse_time(args.start)
    except ValueError as error:
        raise DataError(f"--from: {error}") from error
    forecaster = Forecaster.load(args.bundle, args.max_width, adapt=not args.no_adapt)
    for step in _steps(args.csv, forecaster.grid):
        forecast = forecaster.advance(step.time, step.values)
        if step.time >= start:
            sys.stdout.write(forecast.to_json() + "\n")
    if forecaster.last_time is None:
        raise DataError(f"{args.csv} has no rows under its header; check the file")
    if forecaster.last_time < start:
        last = format_time(forecaster.last_time)
        raise DataError(f"{args.csv} ends at {last}, before --from; give an earlier time")


def _steps(path: Path, grid: Grid) -> Iterator[Step]:
    check, steps, rows = ReadingCheck(), StepsByStamp(grid), 0
    for values, time in read_readings(path):
        assert time is not None
        rows += 1
        yield from steps.add(time, check.clean(values, time))
    yield from steps.finish()
    for cause, count in sorted(check.rejected.items()):
        log.warning("left out: %s, %d times", cause, count)
    if steps.late_readings > rows / 2:
        raise DataError(
            f"most rows of {path} are older than one above them; put the oldest first, "
            "as `windcast data FILE --out CSV` does"
        )
    if steps.late_readings:
        log.warning("left out: %d rows that are older than one above them", steps.late_readings)
