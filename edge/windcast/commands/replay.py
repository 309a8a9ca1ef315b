"""Run a canonical CSV through the device's pipeline, and print one message per step."""

import argparse
import logging
import math
import sys
from pathlib import Path
from typing import List

from windcast.canonical_csv import read_readings
from windcast.commands.power_curve_argument import add_power_curve_argument, read_curve
from windcast.commands.weather_argument import add_weather_argument, read_weather
from windcast.common.times import format_time, parse_time
from windcast.errors import DataError
from windcast.forecast.forecaster import Forecaster
from windcast.forecast.replay import Replay
from windcast.weather.archive import warn_unless_overlapping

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
    parser.add_argument(
        "--thresholds",
        type=number_list,
        default=[],
        metavar="A,B",
        help="speeds in m/s, such as 3,12: each step ahead gives its chance of passing each",
    )
    parser.add_argument(
        "--quantiles",
        type=number_list,
        default=[],
        metavar="A,B",
        help="levels such as 0.1,0.5,0.9: each step ahead gives the speed at each",
    )
    add_power_curve_argument(parser, "the bundle's")
    add_weather_argument(parser)


def run(args: argparse.Namespace) -> None:
    try:
        start = -math.inf if args.start is None else parse_time(args.start)
    except ValueError as error:
        raise DataError(f"--from: {error}") from error
    curve = read_curve(args)
    forecaster = Forecaster.load(
        args.bundle, args.max_width, not args.no_adapt, args.thresholds, args.quantiles, curve
    )
    runs = read_weather(args)
    replay, first = Replay(forecaster, runs), math.inf
    for forecast in replay.run(read_readings(args.csv)):
        if forecast.timestamp >= start:
            first = min(first, forecast.timestamp)
            sys.stdout.write(forecast.to_json() + "\n")
    _report_left_out(replay, args.csv)
    if forecaster.last_time is None:
        raise DataError(f"{args.csv} has no rows under its header; check the file")
    if forecaster.last_time < start:
        last = format_time(forecaster.last_time)
        raise DataError(f"{args.csv} ends at {last}, before --from; give an earlier time")
    warn_unless_overlapping(runs, first, forecaster.last_time)


def _report_left_out(replay: Replay, path: Path) -> None:
    for cause, count in sorted(replay.check.rejected.items()):
        log.warning("left out: %s, %d times", cause, count)
    late = replay.steps.late_readings
    if late > replay.readings / 2:
        raise DataError(
            f"most rows of {path} are older than one above them; put the oldest first, "
            "as `windcast data FILE --out CSV` does"
        )
    if late:
        log.warning("left out: %d rows that are older than one above them", late)


def number_list(text: str) -> List[float]:
    try:
        return [int(part) if part.strip().isdecimal() else float(part) for part in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not numbers with commas between") from None
