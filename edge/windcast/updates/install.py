"""One update, from the index to the switch. No bundle is stored until every check has passed."""

import logging
import shutil
import time
from dataclasses import dataclass
from typing import Callable, List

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
from windcast.updates.store.ledger import UNPUBLISHED, Ledger, Version

RESERVE_BYTES = 1_000_000
"""An update leaves this much of the disk to the daemon's state and to a rollback."""

AcceptanceTest = Callable[..., None]
"""Takes a bundle's bytes, the active bundle's path and, if their accuracy is not to be compared,
`compare=False`. Raises RefusedError."""

STILL_WITHDRAWN = (
    "the active bundle was withdrawn, and serves on because this device has no other; publish "
    "another, or configure the starter"
)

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
            f"{where} expired at {format_time(index.expires)}; renew it, publish again, or "
            f"correct this device's clock, which reads {format_time(now)}"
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

    A bundle that was rolled back is passed over, unless `force` is set. A withdrawn one is left
    even if the offered one cannot be had.
    """
    index = offer.index
    with store.changing() as ledger:
        before = ledger.versions[:1]
        wanted = _is_wanted(offer, store, ledger, force)
        if not wanted:
            ledger.accept(index, offer.signers)
    if not wanted:
        return _has_left(before, ledger)
    # No lock is held here: a slow download must not hold up a rollback.
    try:
        content = store.content(index.sha256) or _download(repository, index, store)
        bundle = parse_bundle(content, "the file")
        if bundle.site != index.site:
            raise RefusedError(f"it was made for the site {bundle.site!r}; publish the right one")
        _test(content, index, store, acceptance_test)
    except (BundleError, RefusedError) as error:
        _obey_withdrawals(offer, store, refused=True)
        raise RefusedError(f"version {index.version} is refused: {error}") from error
    except (UpdateError, OSError):
        _obey_withdrawals(offer, store, refused=False)
        raise
    with store.changing() as ledger:
        wanted = _is_wanted(offer, store, ledger, force)  # Another process may have been quicker.
        ledger.accept(index, offer.signers)
        if wanted:
            store.add(content)
            ledger.activate(Version(index.version, index.sha256, bundle.model_id))
    _has_left(before, ledger)
    if wanted:
        log.info("installed version %d, model %s", index.version, bundle.model_id)
    return wanted


def _test(content: bytes, index: Index, store: Store, acceptance_test: AcceptanceTest) -> None:
    ledger = store.read()
    active = store.usable(ledger)
    # Publishers of release 0.1.0 cannot say that they go back, but the store shows it.
    has_served = any(v.sha256 == index.sha256 and v.version != UNPUBLISHED for v in ledger.versions)
    if active and (has_served or active.sha256 in index.overrules):
        acceptance_test(content, str(store.path(active.sha256)), compare=False)
        return
    # A new bundle is held to the one that would serve without it.
    rival = store.usable(ledger, skip=[*index.withdrawn, *ledger.withdrawn])
    acceptance_test(content, str(store.path(rival.sha256)) if rival else None)


def _obey_withdrawals(offer: Offer, store: Store, refused: bool) -> None:
    """The offered bundle cannot be had, so one from the store replaces a withdrawn one."""
    index = offer.index
    if set(index.withdrawn) <= set(store.read().withdrawn):
        return
    with store.changing() as ledger:
        before = ledger.versions[:1]
        ledger.check_order(index, offer.trusted_ids)
        ledger.accept(index, offer.signers)
        if refused:  # Going back must not lead to the very bundle that has just failed its test.
            ledger.versions[1:] = [
                entry
                for entry in ledger.versions[1:]
                if entry.sha256 != index.sha256 or entry.version == UNPUBLISHED
            ]
    _has_left(before, ledger)


def _has_left(before: List[Version], ledger: Ledger) -> bool:
    """Whether the version that was active is withdrawn and gone. That is logged."""
    left = [v for v in before if v.sha256 in ledger.withdrawn and v not in ledger.versions]
    for entry in left:
        log.info("version %d, model %s, was withdrawn by its maker", entry.version, entry.model)
    return bool(left)


def _is_wanted(offer: Offer, store: Store, ledger: Ledger, force: bool) -> bool:
    ledger.check_order(offer.index, offer.trusted_ids)
    sha256 = offer.index.sha256
    if sha256 in offer.index.withdrawn:
        return False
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
