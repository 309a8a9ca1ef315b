"""Train a site's model and write its bundle.

It reports accuracy on the last tenth of the data, then lets the model learn from that part too.
"""

import argparse
import gc
import os
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from windcast.bundles.format import save_bundle
from windcast.common.files import expand_patterns
from windcast.common.quantities import format_size
from windcast.errors import WindcastError
from windcast.terminal.score_table import score_table
from windcast_trainer.commands.training_arguments import (
    add_research_arguments,
    add_training_arguments,
    settings_from,
)
from windcast_trainer.data import add_data_arguments, read_data
from windcast_trainer.training import train

if TYPE_CHECKING:
    from windcast_trainer.fleet.cluster import Cluster


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "windcast train DATA... --out BUNDLE [options]"
    parser.add_argument("--out", required=True, type=Path, metavar="BUNDLE", help="NAME.windcast")
    add_training_arguments(parser)
    add_data_arguments(parser)
    add_research_arguments(parser)
    add = parser.add_argument_group("running").add_argument
    add("--jobs", type=int, metavar="N", help="networks to train at once (default: one per core)")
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
    args.data = expand_patterns(args.data)
    _check_destination(args.out, args.data)
    journal = args.journal or args.out.with_name(args.out.name + ".journal")
    settings = replace(settings_from(args), jobs=args.jobs, journal=journal)
    series = read_data(args)
    with _open_cluster(args.scheduler) as cluster:
        if cluster is not None:
            settings = replace(settings, jobs=args.jobs or cluster.slots())
        bundle = train(series, settings, cluster, started=args.started)
    save_bundle(bundle, args.out)
    if args.journal is None:
        with suppress(PermissionError):  # On Windows, while `trials` is reading it.
            journal.unlink(missing_ok=True)
    record = bundle.training
    print(f"{args.out}: {record['family']} model of {format_size(len(bundle.model))}")
    print(f"On unseen data from {record['test_from']}:")
    print(score_table(record["test"]))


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


def _check_destination(out: Path, data: list[Path]) -> None:
    """Now, and not after minutes of training."""
    if out.is_dir():
        raise WindcastError(f"{out} is a folder; give --out a file name, such as site.windcast")
    if out.resolve() in [path.resolve() for path in data]:
        raise WindcastError(f"{out} is the data itself; give --out another name")
    out.absolute().parent.mkdir(parents=True, exist_ok=True)
    if not os.access(out.absolute().parent, os.W_OK):
        raise WindcastError(f"cannot write in {out.absolute().parent}; choose another --out")
