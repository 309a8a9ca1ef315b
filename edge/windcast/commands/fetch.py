"""Download a site's bundle, verify it, run its acceptance test and activate it.

Prints the active bundle's path.
"""

import argparse
import logging
import time
from pathlib import Path
from typing import Optional

from windcast.common.names import check_site
from windcast.common.quantities import parse_duration
from windcast.common.times import format_time
from windcast.updates.acceptance.process import accept_in_child
from windcast.updates.errors import UpdateError
from windcast.updates.install import STILL_WITHDRAWN, install, read_offer
from windcast.updates.repository.download import DEFAULT_TIMEOUT, open_repository
from windcast.updates.signing.index import is_near_end
from windcast.updates.signing.keys import read_public_key
from windcast.updates.store.device import Device, load_device
from windcast.updates.store.folder import Store

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "url",
        metavar="URL",
        help="the repository that `windcast publish` wrote: https, http or a folder",
    )
    add("--site", required=True, type=check_site, metavar="NAME", help="this device's site")
    add(
        "--trust",
        required=True,
        action="append",
        type=Path,
        metavar="NAME.pub",
        help="a publisher's public key; repeat it to trust several",
    )
    add(
        "--store",
        required=True,
        type=Path,
        metavar="DIR",
        help="the store: this device's folder of bundles",
    )
    add("--token-file", type=Path, metavar="FILE", help="a file with a bearer token for the server")
    add("--ca-file", type=Path, metavar="FILE", help="trust these certificates (PEM) for https")
    add(
        "--timeout",
        default=DEFAULT_TIMEOUT,
        type=parse_duration,
        metavar="DURATION",
        help="give up on a transfer that stalls for so long (default: %(default)s)",
    )
    add(
        "--force",
        action="store_true",
        help="take a bundle that was rolled back, lacks sensors or does worse; "
        "the signature and the self-test still count",
    )


def run(args: argparse.Namespace) -> None:
    trust = [read_public_key(path) for path in args.trust]
    repository = open_repository(args.url, Path(), args.timeout, args.token_file, args.ca_file)
    store = Store(args.store)

    def acceptance_test(content: bytes, active: Optional[str], compare: bool = True) -> None:
        device = Device() if args.force else load_device(store)
        accept_in_child(content, active, device, None, compare)

    offer = read_offer(repository, args.site, trust)
    changed = install(offer, repository, store, acceptance_test, args.force)
    index, ledger, path = offer.index, store.read(), store.active_path()
    rollback = ledger.rollback_of(index.sha256)
    if store.barred(ledger):
        log.warning("%s", STILL_WITHDRAWN)
    elif index.sha256 in index.withdrawn:
        if path is None:
            raise UpdateError(f"every bundle of {args.site!r} was withdrawn; publish another")
    elif rollback:
        log.warning(
            "the published bundle was rolled back here (%s); publish another, or use --force",
            rollback.reason,
        )
    elif not changed:
        log.info("up to date")
    if is_near_end(index.version, index.expires, time.time()):
        log.warning("the index ends at %s; run `windcast renew`", format_time(index.expires))
    if path is None:
        raise UpdateError(f"{store.folder} holds no sound bundle; fetch again with --force")
    print(path)
