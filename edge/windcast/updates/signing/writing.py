"""Changing a repository, so that it is sound wherever a command is killed.

For each site the bundle goes first, then the history, then the index. An index thus never names a
file that is not there yet, and one that was left behind is made again from the history.
"""

import contextlib
import logging
import os
import sys
import time
from pathlib import Path
from typing import Iterator, List, NamedTuple, Sequence, Tuple

from windcast.common.files import remove_leftovers, write_atomically
from windcast.common.times import format_time
from windcast.updates.signing.history import HISTORY_NAME, RENEW, WITHDRAW, Entry, SiteHistory
from windcast.updates.signing.index import INDEX_NAME, MAX_LISTED, Index, next_version, sign_index
from windcast.updates.signing.keys import PrivateKey, PublicKey

LOCK_NAME = ".lock"
WITHDRAWN_SUFFIX = ".withdrawn"
_LAST_EXPIRY = 253402300799  # The end of the year 9999.

log = logging.getLogger(__name__)


class Signer(NamedTuple):
    keys: Sequence[PrivateKey]
    valid_seconds: float
    trust: Sequence[PublicKey] = ()
    """Other keys whose signatures in the repository count as the maker's."""

    @property
    def trusted(self) -> List[PublicKey]:
        return [*(key.public for key in self.keys), *self.trust]


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Wait for other commands that write there. The system frees the lock if its holder dies."""
    with (folder / LOCK_NAME).open("ab") as file:
        if sys.platform == "win32":
            import msvcrt

            while True:
                try:
                    msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
                    break
                except (PermissionError, BlockingIOError):
                    time.sleep(0.1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX)
        yield


def note(site: SiteHistory, action: str, about: Entry, signer: Signer) -> None:
    """Record what changes nothing for the site's devices."""
    _record(site, about._replace(action=action, version=0), signer)


def issue(site: SiteHistory, action: str, about: Entry, signer: Signer) -> Tuple[Index, Path]:
    """Record the action, and write the index that follows. Returns it, and its bundle's path."""
    if action == RENEW and site.entries[-1].action == RENEW:
        site.entries.pop()  # Nightly renewals must not bury the releases.
    version = next_version(
        max(site.version, site.index.version if site.index else 0, about.version)
    )
    _record(site, about._replace(action=action, version=version), signer)
    index = _index(site, int(min(time.time() + signer.valid_seconds, _LAST_EXPIRY)))
    path = site.path(index.sha256)
    if index.sha256 in index.withdrawn and path.exists():
        # Release 0.1.0 knows of no withdrawal, and would download what the index names.
        os.replace(str(path), str(path.with_suffix(WITHDRAWN_SUFFIX)))
    write_atomically(site.folder / INDEX_NAME, sign_index(index, signer.keys))
    site.index = index
    log.info("%s: version %d, until %s", site.site, version, format_time(index.expires))
    return index, path


def reissue(site: SiteHistory, signer: Signer) -> Tuple[Index, Path]:
    """Write a new index that says what the history says."""
    return issue(site, RENEW, _named(site)._replace(version=site.version), signer)


def _record(site: SiteHistory, entry: Entry, signer: Signer) -> None:
    site.entries.append(entry._replace(time=int(time.time())))
    remove_leftovers(site.folder)
    write_atomically(site.folder / HISTORY_NAME, site.signed(signer.keys))


def _named(site: SiteHistory) -> Entry:
    """The bundle for the index: the current one or, if none is left, the last withdrawn."""
    taken_back = (e for e in reversed(site.entries) if e.action == WITHDRAW and e.version)
    given = {entry.sha256 for entry in site.given}.difference(site.unverified)
    return site.current or next(entry for entry in taken_back if entry.sha256 in given)


def _index(site: SiteHistory, expires: int) -> Index:
    named = _named(site)
    given = [entry.sha256 for entry in site.given]
    later = [
        one for one in dict.fromkeys(given[given.index(named.sha256) :]) if one != named.sha256
    ]
    # What was withdrawn while still staged has reached no device.
    offered = {entry.sha256 for entry in site.entries if entry.version}
    withdrawn = [one for one in site.withdrawn if one in offered]
    withdrawn.sort(key=lambda one: one == named.sha256)  # The limit must not cut that one off.
    lists = tuple(withdrawn[-MAX_LISTED:]), tuple(later[-MAX_LISTED:] if site.current else ())
    return Index(site.site, site.version, expires, named.length, named.sha256, *lists)
