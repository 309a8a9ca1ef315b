"""Sign bundles and lay them out as a repository, for any web server, bucket or USB stick."""

import argparse
import logging
from pathlib import Path

from windcast.bundles.format import load_bundle
from windcast.common.quantities import parse_duration
from windcast.common.times import format_time
from windcast.updates.signing.keys import read_private_key
from windcast.updates.signing.publish import DEFAULT_EXPIRY, publish

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "bundles", nargs="+", type=Path, metavar="BUNDLE", help="one bundle for each site"
    )
    parser.add_argument(
        "--to", required=True, type=Path, metavar="DIR", help="the repository's folder"
    )
    add_signing_arguments(parser, required=True)


def add_signing_arguments(parser: argparse.ArgumentParser, required: bool) -> None:
    parser.add_argument(
        "--key",
        required=required,
        action="append",
        type=Path,
        metavar="NAME.key",
        help="the private key; repeat it to sign with several",
    )
    parser.add_argument(
        "--expires",
        default=DEFAULT_EXPIRY,
        type=parse_duration,
        metavar="DURATION",
        help="for how long devices accept the index (default: %(default)s)",
    )


def run(args: argparse.Namespace) -> None:
    keys = [read_private_key(path) for path in args.key]
    for index, path in publish(args.bundles, keys, args.to, args.expires):
        log.info("%s: version %d, until %s", index.site, index.version, format_time(index.expires))
        mention_format(path)
        print(path)


def mention_format(path: Path) -> None:
    """Warn of a published bundle that some devices will not take."""
    bundle = load_bundle(path)
    if bundle.format > 1:
        log.warning(
            "%s: the bundle has format %d, which devices before windcast %s refuse; upgrade "
            "them, or train with --format 1",
            bundle.site,
            bundle.format,
            bundle.needs_release,
        )
