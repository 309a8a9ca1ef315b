"""Take back the latest release, so that devices return to the bundle before it.

Prints the names of the sites that it was taken from.
"""

import argparse

from windcast.commands.signing_arguments import add_repository_arguments, report, signer_of
from windcast.updates.signing.releases import withdraw


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_repository_arguments(parser, "take it from these sites only (default: all)", share=False)
    parser.add_argument(
        "--release",
        type=int,
        metavar="N",
        help="its number, as `windcast releases` shows it (default: the latest of these sites)",
    )


def run(args: argparse.Namespace) -> None:
    report(withdraw(args.to, signer_of(args), args.sites, args.release))
