"""Give a staged release to the sites that wait for it, or to some of them. Prints their names."""

import argparse

from windcast.commands.signing_arguments import (
    add_repository_arguments,
    mention_release_needed,
    report,
    signer_of,
)
from windcast.updates.signing.releases import promote
from windcast.updates.signing.staging import Staging


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_repository_arguments(parser, "give it to these sites only (default: all)", share=True)
    parser.add_argument(
        "--release", type=int, metavar="N", help="its number (default: the latest that was staged)"
    )


def run(args: argparse.Namespace) -> None:
    outcome = promote(args.to, signer_of(args), Staging(args.sites, args.share), args.release)
    for site in outcome.done:
        mention_release_needed(site.site, site.format or 1)
    report(outcome)
