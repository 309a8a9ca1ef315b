"""Laying out signed bundles in a plain folder, as one release."""

import hashlib
import logging
from pathlib import Path
from typing import Dict, List, NamedTuple, Sequence, Tuple

from windcast.bundles.format import MAX_BUNDLE_BYTES, load_bundle, parse_bundle
from windcast.common.files import expand_patterns, read_bounded, write_atomically
from windcast.common.names import check_site_folder, path_part
from windcast.updates.errors import UpdateError
from windcast.updates.signing.history import (
    PUBLISH,
    RENEW,
    STAGE,
    WITHDRAW,
    Entry,
    SiteHistory,
    read_folder,
    read_site,
)
from windcast.updates.signing.index import Index
from windcast.updates.signing.keys import PrivateKey, PublicKey
from windcast.updates.signing.staging import Staging, require_known
from windcast.updates.signing.writing import Signer, issue, locked, note

DEFAULT_EXPIRY = "365d"
_EVERYWHERE = Staging()

log = logging.getLogger(__name__)


class _Offered(NamedTuple):
    path: Path
    entry: Entry


def publish(
    paths: Sequence[Path],
    keys: Sequence[PrivateKey],
    folder: Path,
    valid_seconds: float,
    staging: Staging = _EVERYWHERE,
    allow_withdrawn: bool = False,
    trust: Sequence[PublicKey] = (),
) -> List[Tuple[Index, Path]]:
    """Publish every bundle for its site. Nothing is written unless all of them can be.

    Sites that `staging` leaves out keep their index, and their bundle is staged. A site that has
    its bundle already is only renewed. Returns the new indexes, each with its bundle's path.
    """
    signer = Signer(keys, valid_seconds, trust)
    offered = _read_bundles(paths)
    require_known(staging.sites, offered, "among these bundles")
    folder.mkdir(parents=True, exist_ok=True)
    with locked(folder):
        fleet = read_folder(folder, signer.trusted)
        sites = [fleet.get(name) or read_site(folder, name, signer.trusted) for name in offered]
        digests = "".join(sorted(one.entry.sha256 for one in offered.values()))
        batch = hashlib.sha256(digests.encode()).hexdigest()[:16]
        release = _release_number(fleet, batch)
        changed = {s.site for s in sites if not _has(s, offered[s.site].entry)}
        begun = {s.site for s in sites if s.current and s.current.release == release}
        waiting = changed - staging.choose(changed | begun, [*fleet, *offered])
        for site in sites:
            _check(site, offered[site.site], site.site in waiting, allow_withdrawn)
        written = []
        for site in sites:
            path, entry = offered[site.site]
            entry = entry._replace(release=release, batch=batch)
            _copy(path, site, entry.sha256)
            _distrust_if_in_doubt(site, entry.sha256)
            if site.site in waiting:
                if not (site.staged and site.staged.batch == batch):
                    note(site, STAGE, entry, signer)
            elif site.site in changed or site.doubt or not site.current:
                written.append(issue(site, PUBLISH, entry, signer))
            else:
                written.append(issue(site, RENEW, site.current, signer))
    if changed:
        given = len(changed) - len(waiting)
        rest = f", and staged for {len(waiting)} until `windcast promote`" if waiting else ""
        log.info("release %d is given to %d of %d sites%s", release, given, len(changed), rest)
    return written


def _read_bundles(paths: Sequence[Path]) -> Dict[str, _Offered]:
    offered: Dict[str, _Offered] = {}
    folders: Dict[str, Path] = {}
    for path in expand_patterns(paths):
        site = check_site_folder(load_bundle(path).site)
        # USB sticks and some servers do not tell Roof from roof.
        other = folders.setdefault(path_part(site).lower(), path)
        if other != path:
            raise UpdateError(
                f"{other} and {path} are both for the site {site!r}; publish one of them, or "
                "train each with a --site of its own"
            )
        content = read_bounded(path, MAX_BUNDLE_BYTES)
        bundle = parse_bundle(content, str(path))  # Sign only the very bytes that were checked.
        sha256 = hashlib.sha256(content).hexdigest()
        entry = Entry(0, PUBLISH, 0, sha256, len(content), bundle.model_id, bundle.format, 0)
        offered[bundle.site] = _Offered(path, entry)
    return offered


def _release_number(fleet: Dict[str, SiteHistory], batch: str) -> int:
    """The next, unless these very bundles are the latest release and are to be finished."""
    entries = [entry for site in fleet.values() for entry in site.entries]
    latest = max((entry.release for entry in entries), default=0)
    its = [entry for entry in entries if entry.release == latest]
    is_same = its and all(entry.batch == batch and entry.action != WITHDRAW for entry in its)
    return latest if is_same else latest + 1


def _has(site: SiteHistory, entry: Entry) -> bool:
    return site.current is not None and site.current.sha256 == entry.sha256


def _check(site: SiteHistory, offered: _Offered, is_staged: bool, allow_withdrawn: bool) -> None:
    # A staged site keeps its index, so its new history would vouch for that index.
    problem = site.problem or (site.doubt if is_staged else None)
    if problem:
        raise UpdateError(problem)
    path, entry = offered
    if (
        site.withdrawn
        and not allow_withdrawn
        and site.has_withdrawn(entry.sha256, load_bundle(path))
    ):
        raise UpdateError(
            f"{path} holds the model {entry.model}, which was withdrawn from {site.site!r}; "
            "leave it out, or insist with --allow-withdrawn"
        )


def _copy(path: Path, site: SiteHistory, sha256: str) -> None:
    if site.content(sha256):
        return
    content = read_bounded(path, MAX_BUNDLE_BYTES)
    if hashlib.sha256(content).hexdigest() != sha256:
        raise UpdateError(f"{path} changed while it was being published; publish again")
    site.folder.mkdir(exist_ok=True)
    write_atomically(site.path(sha256), content)


def _distrust_if_in_doubt(site: SiteHistory, published: str) -> None:
    """A maker who has lost a key can still publish, but does not thereby vouch for the past."""
    if site.doubt:
        log.warning("%s (going on, but `withdraw` will not go back to what it names)", site.doubt)
        site.unverified = sorted({entry.sha256 for entry in site.entries})
    site.unverified = [sha256 for sha256 in site.unverified if sha256 != published]
