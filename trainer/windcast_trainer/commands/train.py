"""Train a site's model and write its bundle.

The model is tested on the last tenth of the data, and then learns from that part too. Any
length of history will do: with too little for a model that beats the starter, the bundle is the
starter's.
"""

import argparse
import gc
import json
import logging
import os
import time
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING

from windcast.bundles.format import Bundle, save_bundle
from windcast.commands.weather_argument import read_weather
from windcast.common.files import expand_patterns
from windcast.common.quantities import format_duration, format_size
from windcast.errors import WindcastError
from windcast.starter.bundle import is_starter
from windcast.terminal.score_table import score_table
from windcast_trainer.breaks import find_breaks
from windcast_trainer.commands.time_limit import TimeLimit
from windcast_trainer.commands.training_arguments import (
    add_research_arguments,
    add_training_arguments,
    settings_from,
)
from windcast_trainer.data import add_data_arguments, read_options, read_site
from windcast_trainer.data.findings import Findings
from windcast_trainer.data.options import reading_flags
from windcast_trainer.data.summary import (
    assumed_speed_units,
    cautions,
    describe,
    overview,
    require_no_doubt,
    summarise,
)
from windcast_trainer.pipeline.schedule import starter_seconds
from windcast_trainer.series import Series
from windcast_trainer.terminal.progress import show_progress
from windcast_trainer.terminal.summary import (
    explain_choice,
    explain_format,
    explain_scores,
    explain_weather,
    next_commands,
)
from windcast_trainer.training import least_seconds, train

if TYPE_CHECKING:
    from windcast_trainer.fleet.cluster import Cluster

SCHEMA = 1

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "windcast train DATA... --out BUNDLE [options]"
    parser.add_argument(
        "--out",
        required=True,
        type=Path,
        metavar="BUNDLE",
        help="the bundle to write, such as roof.windcast",
    )
    parser.add_argument(
        "--verbose",
        action="store_true",
        help="also show how the files were read, each trial, and the table of scores",
    )
    parser.add_argument(
        "--json",
        action="store_true",
        help="print the scores, the trials and how the files were read as JSON",
    )
    add_training_arguments(parser)
    add_data_arguments(parser)
    add_research_arguments(parser)
    add = parser.add_argument_group("running").add_argument
    add(
        "--jobs",
        type=int,
        metavar="N",
        help="how many members to train at once (default: one per core)",
    )
    add("--scheduler", metavar="ADDRESS", help="run the trials on this Dask scheduler's workers")
    add(
        "--journal",
        type=Path,
        metavar="FILE",
        help="keep the trials here (default: BUNDLE.journal, until the bundle is written)",
    )


def run(args: argparse.Namespace) -> None:
    # Or the collector would walk all of torch again and again while a long file is read.
    gc.freeze()
    if args.verbose:
        logging.getLogger("windcast_trainer").setLevel(logging.DEBUG)
    typed_paths, args.data = args.data, expand_patterns(args.data)
    neighbours = expand_patterns(read_options(args).neighbour_paths)
    files = [*args.data, *neighbours, *filter(None, [args.weather])]
    check_destination(args.out, files)
    journal = args.journal or args.out.with_name(args.out.name + ".journal")
    settings = replace(settings_from(args), jobs=args.jobs, journal=journal)
    limit = TimeLimit(settings.time_limit, args.started)
    with limit.reading(files, starter_seconds(settings)):
        runs = read_weather(args)
        series, findings = _read(args)
        breaks = find_breaks(series, runs)
    limit.require(least_seconds(series, settings, runs))
    for one in breaks:
        log.warning("%s; if the sensor was at fault, train with --exclude %s", one, one.period)
    with _open_cluster(args.scheduler) as cluster:
        if cluster is not None:
            settings = replace(settings, jobs=args.jobs or cluster.slots())
        with show_progress(settings.seconds, args.started) as on_stage:
            bundle = train(series, settings, cluster, args.started, on_stage, runs)
    save_bundle(bundle, args.out)
    if (taken := time.monotonic() - args.started) > settings.seconds:
        log.warning(
            "this took %.1f s, over the limit of %s", taken, format_duration(settings.seconds)
        )
    if args.journal is None:
        with suppress(PermissionError):  # On Windows, while `trials` is reading it.
            journal.unlink(missing_ok=True)
    if args.json:
        result = {
            "schema": SCHEMA,
            "bundle": str(args.out),
            "site": bundle.site,
            "model": bundle.model_id,
            "starter": is_starter(bundle),
            "size": len(bundle.model),
            "format": bundle.format,
            "needs_release": bundle.needs_release,
            "training": bundle.training,
            "data": summarise(series, findings),
            "breaks": [asdict(one) for one in breaks],
        }
        print(json.dumps(result))
    else:
        _print_summary(bundle, args, typed_paths)
        for sentence in assumed_speed_units(findings):  # Its warning has scrolled away by now.
            print(f"\n{sentence}")


def _read(args: argparse.Namespace) -> tuple[Series, Findings]:
    series, findings = read_site(args.data, read_options(args))
    require_no_doubt(findings)
    if args.verbose:
        log.info("%s", "\n".join(describe(series, findings)))
    else:
        for caution in cautions(findings):
            log.warning("%s", caution)
        log.info("Read %s", overview(series))
    return series, findings


def _print_summary(bundle: Bundle, args: argparse.Namespace, data: list[Path]) -> None:
    record, size = bundle.training, format_size(len(bundle.model))
    starter, scores = is_starter(bundle), record["test"]
    model = "the starter" if starter else f"a model of {size}"
    print(f"Wrote {args.out}, with {model} for the site {bundle.site}.\n")
    if record["choice"]:
        print(explain_choice(record["choice"], starter), end="\n\n")
    if scores and args.verbose:
        print(f"The {record['family']} model on unseen data from {record['test_from']}:")
        print(score_table(scores), end="\n\n")
    if scores:
        print(explain_scores(scores, bundle.coverage, record["test_from"], starter), end="\n\n")
    else:
        print("The data is too short to test it on.\n")
    flags = reading_flags(args)
    if args.weather:
        print(explain_weather(bundle), end="\n\n")
        flags.append(f"--weather={args.weather}")
    print(explain_format(bundle), end="\n\n")
    print(next_commands(args.out, data if scores else [], flags))


def _open_cluster(address: str | None) -> AbstractContextManager["Cluster | None"]:
    if address is None:
        return nullcontext()
    try:
        from windcast_trainer.fleet.cluster import open_cluster
    except ModuleNotFoundError as error:
        raise WindcastError(
            f"--scheduler needs {error.name}, from windcast[fleet]; in a checkout of windcast, "
            'run: pip install ".[fleet]"'
        ) from error
    return open_cluster(address)


def check_destination(out: Path, data: list[Path]) -> None:
    """Now, and not after minutes of training."""
    if out.is_dir():
        raise WindcastError(f"{out} is a folder; give --out a file name, such as site.windcast")
    if out.resolve() in [path.resolve() for path in data]:
        raise WindcastError(f"{out} is the data itself; give --out another name")
    out.absolute().parent.mkdir(parents=True, exist_ok=True)
    if not os.access(out.absolute().parent, os.W_OK):
        raise WindcastError(f"cannot write in {out.absolute().parent}; choose another --out")
