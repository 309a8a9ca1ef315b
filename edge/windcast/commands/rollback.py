"""Go back to the previous bundle and print its path. The one given up is not fetched again."""

import argparse
import logging
from pathlib import Path

from windcast.updates.store.folder import Store

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--store",
        required=True,
        type=Path,
        metavar="DIR",
        help="the store of `windcast fetch`, or a daemon's (usually bundles/ in its state folder)",
    )


def run(args: argparse.Namespace) -> None:
    store = Store(args.store)
    version = store.roll_back("by `windcast rollback`")
    log.info("back to version %d, model %s", version.version, version.model)
    print(store.path(version.sha256))
