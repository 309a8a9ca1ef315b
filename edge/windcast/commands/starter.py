"""Write a bundle for a site from the starter, which needs no data and no training."""

import argparse
import logging
from pathlib import Path

from windcast.bundles.format import MAX_HORIZON, save_bundle
from windcast.commands.power_curve_argument import add_power_curve_argument, read_curve
from windcast.common.quantities import format_duration
from windcast.daemon.settings.starter import (
    DEFAULT_COVERAGE,
    DEFAULT_HORIZON,
    parse_phase,
    parse_step,
)
from windcast.daemon.switching import StarterSettings
from windcast.errors import WindcastError
from windcast.forecast.forecaster import Forecaster

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--site", required=True, metavar="NAME", help="the site's name")
    parser.add_argument(
        "--step", required=True, metavar="DURATION", help="the length of a step, such as 10min"
    )
    parser.add_argument(
        "--out", required=True, type=Path, metavar="BUNDLE", help="the bundle to write"
    )
    parser.add_argument(
        "--phase",
        default="0",
        metavar="DURATION",
        help="shift the ends of the steps: with 30min, hourly steps end at half past (default: 0)",
    )
    parser.add_argument(
        "--horizon",
        type=int,
        default=DEFAULT_HORIZON,
        metavar="N",
        help=f"how many steps ahead to forecast, 1 to {MAX_HORIZON} (default: %(default)s)",
    )
    parser.add_argument(
        "--coverage",
        type=float,
        default=DEFAULT_COVERAGE,
        metavar="SHARE",
        help="how often the wind should lie within the interval (default: %(default)s)",
    )
    add_power_curve_argument(parser, "none")
    parser.add_argument(
        "--from",
        dest="pretrained",
        type=Path,
        metavar="PRETRAINED",
        help="a starter that `windcast pretrain` wrote, in place of the shipped one",
    )


def run(args: argparse.Namespace) -> None:
    step = parse_step(args.step)
    phase = parse_phase(args.phase, step)
    curve = read_curve(args)
    settings = StarterSettings(args.site, step, phase, args.coverage, args.pretrained, args.horizon)
    bundle = settings.bundle(curve)
    Forecaster(bundle)  # This checks the tables and runs the self-test.
    if args.out.is_dir():
        raise WindcastError(f"--out: {args.out} is a folder; name a file, such as roof.windcast")
    args.out.parent.mkdir(parents=True, exist_ok=True)
    save_bundle(bundle, args.out)
    power = f", up to {curve.rated_kw:g} kW" if curve else ""
    log.info("the starter for %s, in steps of %s%s", bundle.site, format_duration(step), power)
    print(args.out)
