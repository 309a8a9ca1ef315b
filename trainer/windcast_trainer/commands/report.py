"""Write a site report as one HTML page: the data, its wind and energy, and a bundle's accuracy."""

import argparse
import logging
import zipfile
from pathlib import Path

from windcast.bundles.format import SUFFIX, load_bundle
from windcast.commands.power_curve_argument import add_power_curve_argument, read_curve
from windcast.commands.weather_argument import add_weather_argument, read_weather
from windcast.common.files import expand_patterns
from windcast.errors import DataError
from windcast.forecast.forecaster import Forecaster
from windcast.weather.archive import files_of
from windcast_trainer.data import add_data_arguments, describe, on_grid, read_options, read_site
from windcast_trainer.data.output import check_output, write_output
from windcast_trainer.data.summary import doubts
from windcast_trainer.pipeline.power_curve import read_power_curve
from windcast_trainer.reports import build_report

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "windcast report [BUNDLE] DATA... [--out HTML] [options]"
    add = parser.add_argument
    add(
        "--out",
        type=Path,
        default="report.html",
        metavar="HTML",
        help="the page to write (default: report.html)",
    )
    add("--site", metavar="NAME", help="the title (default: the bundle's site, or the file's name)")
    add_power_curve_argument(parser, "the bundle's, or a fitted one")
    add_weather_argument(parser)
    add_data_arguments(parser)


def run(args: argparse.Namespace) -> None:
    options, paths = read_options(args), expand_patterns(args.data)
    inputs = [*paths, *options.neighbour_paths, *map(Path, filter(None, [args.power_curve]))]
    check_output(args.out, [*inputs, *(files_of(args.weather) if args.weather else [])])
    bundle = None
    if _is_bundle(paths[0]):
        bundle, paths = load_bundle(paths[0]), paths[1:]
        options = on_grid(options, Forecaster(bundle).grid)
    if not paths or any(map(_is_bundle, paths)):
        raise DataError("give one bundle and then its wind data: windcast report BUNDLE DATA")
    if args.weather and bundle is None:
        raise DataError(
            "--weather judges a bundle's forecasts, so give a bundle before the data; "
            "`windcast starter` writes one that needs no training"
        )
    runs = read_weather(args)
    curve = read_curve(args, read_power_curve)
    series, findings = read_site(paths, options)
    check_output(args.out, [Path(file.name) for file in findings.files])
    understood = describe(series, findings)
    log.info("%s", "\n".join(understood))
    site = args.site or (bundle.site if bundle else paths[0].absolute().stem)
    log.info("writing the report")
    page = build_report(site, series, understood, bundle, curve, runs, doubts(findings))
    write_output(args.out, page.encode(errors="replace"))
    for doubt in doubts(findings):
        log.warning("the wind speed is in doubt, and so is every figure: %s", doubt)
    print(args.out)


def _is_bundle(path: Path) -> bool:
    if path.suffix.lower() == SUFFIX or not path.is_file():
        return path.suffix.lower() == SUFFIX
    try:
        with zipfile.ZipFile(path) as archive:
            return any(name.endswith(".onnx") for name in archive.namelist())
    except (zipfile.BadZipFile, NotImplementedError, UnicodeError):
        return False
