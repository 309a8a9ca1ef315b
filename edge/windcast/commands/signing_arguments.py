"""The flags and the reports that the commands which sign a repository share."""

import argparse
import logging
import time
from pathlib import Path
from typing import List

from windcast.bundles.format import RELEASES, load_bundle
from windcast.common.quantities import parse_duration
from windcast.common.times import format_time
from windcast.errors import WindcastError
from windcast.updates.errors import UpdateError
from windcast.updates.signing.history import read_folder
from windcast.updates.signing.index import is_near_end
from windcast.updates.signing.keys import read_private_key, read_public_key
from windcast.updates.signing.publish import DEFAULT_EXPIRY
from windcast.updates.signing.releases import Outcome
from windcast.updates.signing.writing import Signer

MAX_NAMED = 10

log = logging.getLogger(__name__)


def add_repository_arguments(parser: argparse.ArgumentParser, sites: str, share: bool) -> None:
    """`sites` is the help of --sites."""
    parser.add_argument(
        "--to", required=True, type=Path, metavar="DIR", help="the repository's folder"
    )
    add_signing_arguments(parser, required=True)
    group = parser.add_mutually_exclusive_group()
    group.add_argument("--sites", type=parse_sites, metavar="A,B", help=sites)
    if share:
        group.add_argument(
            "--share",
            type=parse_share,
            metavar="PERCENT",
            help="as --sites, for this share of the fleet, such as 10%%; always the same sites",
        )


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
        "--trust",
        action="append",
        type=Path,
        metavar="NAME.pub",
        help="an earlier key, whose signatures in the repository are yours too; may be repeated",
    )
    parser.add_argument(
        "--expires",
        default=DEFAULT_EXPIRY,
        type=parse_duration,
        metavar="DURATION",
        help="for how long devices accept the index (default: %(default)s)",
    )


def signer_of(args: argparse.Namespace) -> Signer:
    keys = [read_private_key(path) for path in args.key or []]
    return Signer(keys, args.expires, [read_public_key(path) for path in args.trust or []])


def parse_sites(text: str) -> List[str]:
    """Names between commas. A comma within a name is written \\,."""
    names = [name.strip().replace("\0", ",") for name in text.replace("\\,", "\0").split(",")]
    if not all(names):
        raise WindcastError(f"{text!r} is no list of sites; write it like roof,barn")
    return names


def parse_share(text: str) -> float:
    try:
        share = float(text[:-1]) / 100 if text.endswith("%") else 0.0
    except ValueError:
        share = 0.0
    if not 0 < share <= 1:
        raise WindcastError(f"{text!r} is no share; give one above 0% and up to 100%, like 10%")
    return share


def report(outcome: Outcome) -> None:
    """Print the sites that were changed. Raises UpdateError if any had to be passed over."""
    for site in outcome.done:
        print(site.site)
    reasons = list(outcome.failed.values())
    for reason in reasons[1:MAX_NAMED]:
        log.warning("%s", reason)
    if reasons:
        count = f"{len(reasons)} of {len(reasons) + len(outcome.done)} sites"
        raise UpdateError(f"{count} left unchanged: {reasons[0]}")


def mention_format(path: Path) -> None:
    """Warn of a published bundle that some devices will not take."""
    bundle = load_bundle(path)
    mention_release_needed(bundle.site, bundle.format)


def mention_release_needed(site: str, bundle_format: int) -> None:
    if bundle_format > 1:
        log.warning(
            "%s: the bundle has format %d, which devices before windcast %s refuse; upgrade "
            "them, or train with --format 1",
            site,
            bundle_format,
            RELEASES.get(bundle_format, "of that format"),
        )


def mention_endings(folder: Path) -> None:
    """Warn of the repository's sites whose index is near its end, or past it."""
    indexes = (site.index for site in read_folder(folder).values() if site.index)
    ending = sorted(
        (one.expires, one.site)
        for one in indexes
        if is_near_end(one.version, one.expires, time.time())
    )
    if ending:
        named = ", ".join(f"{site} ({format_time(end)[:10]})" for end, site in ending[:MAX_NAMED])
        more = f" and {len(ending) - MAX_NAMED} more" if len(ending) > MAX_NAMED else ""
        log.warning("the index is near or past its end for %s%s; run `windcast renew`", named, more)
