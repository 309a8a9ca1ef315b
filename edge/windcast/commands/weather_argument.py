"""The flag of the commands that run over past data with a weather model's archived runs."""

import argparse
from pathlib import Path
from typing import List

from windcast.forecast.weather.runs import Run
from windcast.weather.archive import read_runs


def add_weather_argument(parser: "argparse._ActionsContainer") -> None:
    parser.add_argument(
        "--weather",
        type=Path,
        metavar="FILE",
        help="a weather model's archived runs: CSV with issued, time and wind_speed, or the "
        "folder of a daemon's logs of them",
    )


def read_weather(args: argparse.Namespace) -> List[Run]:
    """In rising order of `received`. There are none without the flag."""
    return [] if args.weather is None else read_runs(args.weather)
