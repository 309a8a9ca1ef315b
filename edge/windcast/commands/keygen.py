"""Make a key pair: NAME.key signs bundles and stays secret, NAME.pub goes on the devices."""

import argparse
import logging
from pathlib import Path

from windcast.updates.signing.keys import create_key_pair, read_public_key

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out", required=True, type=Path, metavar="NAME", help="write NAME.key and NAME.pub"
    )


def run(args: argparse.Namespace) -> None:
    private, public = create_key_pair(args.out)
    log.info("key %s: keep %s secret, and back it up", read_public_key(public).id, private)
    print(private, public, sep="\n")
