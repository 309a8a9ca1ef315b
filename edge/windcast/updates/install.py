"""One update, from the index to the switch. Nothing is stored until every check has passed."""

import logging
import shutil
import time
from dataclasses import dataclass
from typing import Callable, List, Optional

from windcast.bundles.format import MAX_BUNDLE_BYTES, parse_bundle
from windcast.common.quantities import format_size
from windcast.common.times import format_time
from windcast.errors import BundleError
from windcast.updates.errors import RefusedError, UpdateError
from windcast.updates.repository.base import Repository
from windcast.updates.repository.download import download_bundle, download_index
from windcast.updates.signing.index import INDEX_NAME, Index, verify_index
from windcast.updates.signing.keys import PublicKey
from windcast.updates.store.folder import Store
from windcast.updates.store.ledger import Ledger, Version

RESERVE_BYTES = 1_000_000
"""An update leaves this much of the disk to the daemon's state and to a rollback."""

AcceptanceTest = Callable[[bytes, Optional[str]], None]
"""Takes a bundle's bytes and the active bundle's path. Raises RefusedError."""

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Offer:
    """A signed, unexpired index for this site."""

    index: Index
    signers: List[str]
    trusted_ids: List[str]


def read_offer(repository: Repository, site: str, trust: List[PublicKey]) -> Offer:
    where = repository.locate(site, INDEX_NAME)
    index, signers = verify_index(download_index(repository, site), trust, where)
    if index.site != site:
        raise UpdateError(
            f"{where} was signed for the site {index.site!r}, not {site!r}; publish this site again"
        )
    now = time.time()
    if now > index.expires:
        raise UpdateError(
            f"{where} expired at {format_time(index.expires)}; publish again, or correct this "
            f"device's clock, which reads {format_time(now)}"
        )
    return Offer(index, signers, [key.id for key in trust])


def install(
    offer: Offer,
    repository: Repository,
    store: Store,
    acceptance_test: AcceptanceTest,
    force: bool = False,
) -> bool:
    """Make the offered bundle the active one, and say whether that changed anything.

    A bundle that was rolled back is passed over, unless `force` is set.
    """
    index = offer.index
    with store.changing() as ledger:
        if not _is_wanted(offer, store, ledger, force):
            ledger.accept(index, offer.signers)
            return False
    # No lock is held here: a slow download must not hold up a rollback.
    try:
        content = store.content(index.sha256) or _download(repository, index, store)
        bundle = parse_bundle(content, "the file")
        if bundle.site != index.site:
            raise RefusedError(f"it was made for the site {bundle.site!r}; publish the right one")
        active = store.active_path()
        acceptance_test(content, str(active) if active else None)
    except (BundleError, RefusedError) as error:
        raise RefusedError(f"version {index.version} is refused: {error}") from error
    with store.changing() as ledger:
        wanted = _is_wanted(offer, store, ledger, force)  # Another process may have been quicker.
        ledger.accept(index, offer.signers)
        if wanted:
            store.add(content)
            ledger.activate(Version(index.version, index.sha256, bundle.model_id))
    if wanted:
        log.info("installed version %d, model %s", index.version, bundle.model_id)
    return wanted


def _is_wanted(offer: Offer, store: Store, ledger: Ledger, force: bool) -> bool:
    ledger.check_order(offer.index, offer.trusted_ids)
    sha256 = offer.index.sha256
    if ledger.rollback_of(sha256):
        return force
    return not (ledger.versions and ledger.versions[0].sha256 == sha256 and store.content(sha256))


def _download(repository: Repository, index: Index, store: Store) -> bytes:
    if index.length > MAX_BUNDLE_BYTES:
        raise RefusedError(
            f"it is larger than the limit of {MAX_BUNDLE_BYTES} bytes; train a smaller model"
        )
    needed, free = index.length + RESERVE_BYTES, shutil.disk_usage(str(store.folder)).free
    if free < needed:
        raise UpdateError(
            f"the update needs {format_size(needed)} in {store.folder} and only "
            f"{format_size(free)} is free; make room on that disk"
        )
    return download_bundle(repository, index, store.partial_path(index.sha256))
