"""The flag of the commands that take a power curve, as a file or as the turbine's ratings."""

import argparse
import os
import re
from pathlib import Path
from typing import Callable, Dict, Optional

from windcast.common.settings import Table
from windcast.daemon.settings.power_curve import read_ratings
from windcast.daemon.settings.power_curve_csv import read_power_curve
from windcast.errors import DataError
from windcast.forecast.power import PowerCurve

FLAG = "--power-curve"
EXAMPLE = "rated_kw=3.5,cut_in=3,rated_speed=12,cut_out=25"
_RATINGS = re.compile(r"\s*\w+\s*=[^/\\]*|[\d.\s]+(,[\d.\s]+)+")
"""Bare numbers are matched too, so that they are not reported as a missing file."""


def add_power_curve_argument(parser: argparse.ArgumentParser, default: str) -> None:
    parser.add_argument(
        FLAG,
        metavar="CURVE",
        help="the turbine's power curve: a CSV of speed in m/s and power in kW, or its ratings, "
        f"as in {EXAMPLE} (default: {default})",
    )


def read_curve(
    args: argparse.Namespace, read_file: Callable[[Path], PowerCurve] = read_power_curve
) -> Optional[PowerCurve]:
    """None without the flag. The trainer passes its own reader, which knows more layouts."""
    text = args.power_curve
    if text is None:
        return None
    if os.path.exists(text) or not _RATINGS.fullmatch(text):
        return read_file(Path(text))
    ratings: Dict[str, float] = {}
    for part in text.split(","):
        name, _, value = (piece.strip() for piece in part.partition("="))
        if name in ratings:
            raise DataError(f"{FLAG}: `{name}` is given twice; give it once")
        try:
            ratings[name] = float(value)
        except ValueError:
            raise DataError(f"{FLAG}: {part!r} is no name with a number; write {EXAMPLE}") from None
    return read_ratings(Table(ratings, FLAG, Path()))
