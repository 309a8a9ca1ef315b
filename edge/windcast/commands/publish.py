"""Sign bundles and lay them out as a repository, for any web server, bucket or USB stick."""

import argparse
from pathlib import Path

from windcast.commands.signing_arguments import (
    add_repository_arguments,
    mention_endings,
    mention_format,
    signer_of,
)
from windcast.common.files import expand_patterns
from windcast.updates.signing.publish import publish
from windcast.updates.signing.staging import Staging


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "bundles", nargs="+", type=Path, metavar="BUNDLE", help="one bundle for each site"
    )
    sites = "give the release to these sites only, and keep the rest for `windcast promote`"
    add_repository_arguments(parser, sites, share=True)
    parser.add_argument(
        "--allow-withdrawn", action="store_true", help="publish a model even if it was withdrawn"
    )


def run(args: argparse.Namespace) -> None:
    keys, valid_seconds, trust = signer_of(args)
    staging = Staging(args.sites, args.share)
    written = publish(
        args.bundles, keys, args.to, valid_seconds, staging, args.allow_withdrawn, trust
    )
    for _, path in written:
        print(path)
    for path in expand_patterns(args.bundles):
        mention_format(path)
    mention_endings(args.to)
