"""Train many sites, on this machine's cores or on a Dask cluster, and publish the better models.

A new model ships only if it beats the one in service, on steps that neither was trained on. Sites
whose data and settings are unchanged are not trained again. Exits with 1 if any site failed, could
not be renewed, or is held because of a break in its data.
"""

import argparse
import logging
import os
from contextlib import ExitStack
from functools import cache
from pathlib import Path

from dask.system import CPU_COUNT

from windcast.commands.signing_arguments import (
    add_signing_arguments,
    parse_share,
    parse_sites,
    signer_of,
)
from windcast.errors import WindcastError
from windcast.updates.signing.staging import Staging, require_known
from windcast_trainer.fleet.cluster import Cluster, open_cluster
from windcast_trainer.fleet.release import Publisher
from windcast_trainer.fleet.results import FAILED, results_table, save_results
from windcast_trainer.fleet.runner import train_fleet
from windcast_trainer.fleet.sites import FleetSite, load_sites
from windcast_trainer.fleet.verdict import HELD, Overrides

CSV_NAME = "fleet.csv"

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "sites",
        type=Path,
        metavar="SITES",
        help="a TOML file with [defaults] and a [[site]] for each site, or the folder that "
        "`windcast collect` writes to",
    )
    add(
        "--out",
        default="bundles",
        type=Path,
        metavar="DIR",
        help=f"the folder for the bundles and {CSV_NAME} (default: %(default)s)",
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
    first = parser.add_mutually_exclusive_group().add_argument
    first(
        "--sites-first",
        type=parse_sites,
        metavar="A,B",
        help="give the new models to these sites only, and keep the rest for `windcast promote`",
    )
    first(
        "--share",
        type=parse_share,
        metavar="PERCENT",
        help="as --sites-first, for this share of the fleet, such as 10%%",
    )
    add("--only", type=parse_sites, metavar="A,B", help="train these sites, and no others")
    add(
        "--force",
        action="store_true",
        help="ship each new model, better or not, and whatever its data; but no withdrawn one",
    )
    add(
        "--ignore-breaks",
        action="store_true",
        help="hold no site because of a break in its data; its model must still be better",
    )


def run(args: argparse.Namespace) -> int:
    if bool(args.to) != bool(args.key):
        raise WindcastError("publishing needs both --key and --to; give both or neither")
    if (args.sites_first or args.share) and not args.to:
        raise WindcastError("--sites-first and --share stage a release; give --key and --to too")
    if args.workers is not None and args.workers < 1:
        raise WindcastError("--workers must be 1 or more")
    signer, sites = signer_of(args), _chosen_sites(args)
    for folder in filter(None, (args.out, args.to)):  # Now, and not after hours of training.
        folder.mkdir(parents=True, exist_ok=True)
        if not os.access(folder, os.W_OK):
            raise WindcastError(f"cannot write in {folder}; choose another folder")
    staging = Staging(args.sites_first, args.share)
    publisher = Publisher(args.to, signer, staging, args.out) if args.to else None
    # First, so that no index runs out whatever becomes of the training.
    is_renewed = publisher is None or publisher.renew_all()

    with ExitStack() as stack:

        @cache
        def cluster() -> Cluster:
            workers = min(args.workers or CPU_COUNT, len(sites))
            return stack.enter_context(open_cluster(args.scheduler, workers))

        overrides = Overrides(args.force, args.ignore_breaks)
        results = train_fleet(sites, args.out, cluster, publisher, overrides)

    if publisher:
        results = publisher.release(results)
    table = args.out / CSV_NAME
    save_results(table, results)
    print(results_table(results))
    troubles = {
        "failed": sum(result.status == FAILED for result in results),
        "are held, with a break in their data": sum(result.outcome == HELD for result in results),
    }
    for trouble, count in troubles.items():
        if count:
            log.warning("%d of %d sites %s; %s says why", count, len(sites), trouble, table)
    return int(any(troubles.values()) or not is_renewed)


def _chosen_sites(args: argparse.Namespace) -> list[FleetSite]:
    sites = load_sites(args.sites)
    names = {site.name for site in sites}
    require_known([*(args.only or ()), *(args.sites_first or ())], names, f"in {args.sites}")
    return [site for site in sites if not args.only or site.name in args.only]
