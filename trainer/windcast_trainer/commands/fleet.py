"""Train many sites, on this machine's cores or on a Dask cluster, and publish their bundles.

Sites whose data and settings are unchanged are skipped. Exits with 1 if any site failed.
"""

import argparse
import logging
import os
from contextlib import ExitStack
from functools import cache
from pathlib import Path

from dask.system import CPU_COUNT

from windcast.commands.publish import add_signing_arguments, mention_format
from windcast.common.files import write_atomically
from windcast.errors import WindcastError
from windcast.updates.signing.keys import read_private_key
from windcast.updates.signing.publish import publish
from windcast_trainer.fleet.cluster import Cluster, open_cluster
from windcast_trainer.fleet.results import FAILED, results_csv, results_table
from windcast_trainer.fleet.runner import bundle_path, train_fleet
from windcast_trainer.fleet.sites import load_sites

CSV_NAME = "fleet.csv"

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "sites",
        type=Path,
        metavar="SITES.toml",
        help="a file with [defaults], and a [[site]] for each site",
    )
    add(
        "--out",
        required=True,
        type=Path,
        metavar="DIR",
        help=f"the folder for the bundles and {CSV_NAME}",
    )
    where = parser.add_mutually_exclusive_group().add_argument
    where("--scheduler", metavar="ADDRESS", help="a Dask scheduler, such as tcp://10.0.0.5:8786")
    where(
        "--workers",
        type=int,
        metavar="N",
        help="how many workers to start here (default: one per core)",
    )
    add("--to", type=Path, metavar="DIR", help="publish to this repository folder too; needs --key")
    add_signing_arguments(parser, required=False)


def run(args: argparse.Namespace) -> int:
    if bool(args.to) != bool(args.key):
        raise WindcastError("publishing needs both --key and --to; give both or neither")
    if args.workers is not None and args.workers < 1:
        raise WindcastError("--workers must be 1 or more")
    keys = [read_private_key(path) for path in args.key or []]
    sites = load_sites(args.sites)
    for folder in filter(None, (args.out, args.to)):  # Now, and not after hours of training.
        folder.mkdir(parents=True, exist_ok=True)
        if not os.access(folder, os.W_OK):
            raise WindcastError(f"cannot write in {folder}; choose another folder")

    with ExitStack() as stack:

        @cache
        def cluster() -> Cluster:
            workers = min(args.workers or CPU_COUNT, len(sites))
            return stack.enter_context(open_cluster(args.scheduler, workers))

        results = train_fleet(sites, args.out, cluster)

    write_atomically(args.out / CSV_NAME, results_csv(results))
    good = [bundle_path(args.out, result.site) for result in results if result.status != FAILED]
    if args.to:
        for _, path in publish(good, keys, args.to, args.expires):
            mention_format(path)
        log.info("published %d of %d sites to %s", len(good), len(sites), args.to)
    print(results_table(results))
    if len(good) < len(sites):
        failed = len(sites) - len(good)
        log.warning("%d of %d sites failed; %s says why", failed, len(sites), args.out / CSV_NAME)
        return 1
    return 0
