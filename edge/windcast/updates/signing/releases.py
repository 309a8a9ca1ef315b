"""Promoting, withdrawing and renewing what a repository already holds.

These sign again what the folder says, so each passes over a site whose files do not verify.
"""

import contextlib
import logging
from pathlib import Path
from typing import Dict, Iterator, List, NamedTuple, Optional, Sequence

from windcast.updates.errors import UpdateError
from windcast.updates.signing.history import (
    GIVING,
    PROMOTE,
    STAGE,
    WITHDRAW,
    Entry,
    SiteHistory,
    read_folder,
)
from windcast.updates.signing.staging import Staging, require_known
from windcast.updates.signing.writing import Signer, issue, locked, note, reissue

log = logging.getLogger(__name__)


class Outcome(NamedTuple):
    done: List[SiteHistory]
    """The sites that were changed, as they are now."""
    failed: Dict[str, str]
    """By site, why it was left as it was."""


class _Work(NamedTuple):
    fleet: Dict[str, SiteHistory]
    chosen: List[SiteHistory]
    sound: List[SiteHistory]
    """Those of the chosen whose files verify."""
    outcome: Outcome


def renew(folder: Path, signer: Signer, sites: Optional[Sequence[str]] = None) -> Outcome:
    """Sign each site's index and history anew. What is staged or withdrawn stays so."""
    with _working(folder, signer, sites) as work:
        for site in work.sound:
            if site.current and not site.content(site.current.sha256):
                work.outcome.failed[site.site] = _lost(site, site.current)
                continue
            if site.given:
                reissue(site, signer)
            elif site.entries:  # It has no index yet, but its history must follow a change of keys.
                last = site.entries.pop()
                note(site, last.action, last, signer)
            work.outcome.done.append(site)
    return work.outcome


def promote(
    folder: Path, signer: Signer, staging: Staging, release: Optional[int] = None
) -> Outcome:
    """Give a release, by default the latest that was staged, to more of the sites that wait."""
    with _working(folder, signer, staging.sites) as work:
        number = _latest(work.chosen, [STAGE]) if release is None else release
        members = [name for name, site in work.fleet.items() if _part_in(site, number)]
        # A share counts the sites that have the release, but not those that it was taken from.
        taken = [name for name in members if _is_taken_back(work.fleet[name], number)]
        due = staging.choose(set(members) - set(taken), work.fleet)
        for site in work.sound:
            staged = site.staged
            if staged and staged.release == number and site.site in due:
                if not site.content(staged.sha256):
                    work.outcome.failed[site.site] = _lost(site, staged)
                    continue
                issue(site, PROMOTE, staged, signer)
            elif site.unfinished:
                reissue(site, signer)
            else:
                continue
            work.outcome.done.append(site)
        if not any(work.outcome):
            others = sorted({str(s.staged.release) for s in work.fleet.values() if s.staged})
            raise UpdateError(
                f"none of these sites waits for release {number}; name other sites, a larger "
                f"share, or a --release (staged: {', '.join(others)})"
                if others
                else f"nothing is staged in {folder}; publish with --sites or --share first"
            )
        if taken:
            log.warning("release %s has been withdrawn from %d other sites", number, len(taken))
    return work.outcome


def withdraw(
    folder: Path,
    signer: Signer,
    sites: Optional[Sequence[str]] = None,
    release: Optional[int] = None,
) -> Outcome:
    """Take back a release, by default the latest of these sites, from those that have part in it.

    A withdrawn release is still the latest, so a second call finishes the first and no more.
    """
    with _working(folder, signer, sites) as work:
        number = _latest(work.chosen, [STAGE, *GIVING]) if release is None else release
        if release is None and work.outcome.failed:
            # The latest release may have gone to that very site, and to no other.
            reason = next(iter(work.outcome.failed.values()))
            raise UpdateError(f"{reason}; or pass over that site by giving --release")
        for site in work.sound:
            entry = _part_in(site, number)
            if entry and not _is_taken_back(site, number):
                _take_back(site, entry, signer)
            elif site.unfinished:
                reissue(site, signer)
            else:
                if sites and not entry:
                    log.warning("%s did not get release %s, and is left alone", site.site, number)
                continue
            work.outcome.done.append(site)
        if not any(work.outcome):
            raise _nothing_to_withdraw(work.chosen, number)
    return work.outcome


@contextlib.contextmanager
def _working(folder: Path, signer: Signer, names: Optional[Sequence[str]]) -> Iterator[_Work]:
    with contextlib.ExitStack() as stack:
        if folder.is_dir():
            stack.enter_context(locked(folder))
        fleet = read_folder(folder, signer.trusted)
        if not fleet:
            raise UpdateError(f"{folder} holds no sites; give the folder that `publish` wrote")
        require_known(names, fleet, f"in {folder}")
        chosen = [fleet[name] for name in dict.fromkeys(fleet if names is None else names)]
        faults = {site.site: site.problem or site.doubt for site in chosen}
        failed = {name: fault for name, fault in faults.items() if fault}
        yield _Work(fleet, chosen, [s for s in chosen if s.site not in failed], Outcome([], failed))


def _latest(sites: Sequence[SiteHistory], actions: Sequence[str]) -> Optional[int]:
    return max((e.release for s in sites for e in s.entries if e.action in actions), default=None)


def _part_in(site: SiteHistory, release: Optional[int]) -> Optional[Entry]:
    """The entry by which the site was given that release, or was staged for it."""
    entries = (e for e in reversed(site.entries) if e.action in (STAGE, *GIVING))
    return next((entry for entry in entries if entry.release == release), None)


def _is_taken_back(site: SiteHistory, release: Optional[int]) -> bool:
    entry = _part_in(site, release)
    if entry is None:
        return False
    since = site.entries[site.entries.index(entry) :]
    return any((later.action, later.sha256) == (WITHDRAW, entry.sha256) for later in since)


def _take_back(site: SiteHistory, entry: Entry, signer: Signer) -> None:
    if all(given.sha256 != entry.sha256 for given in site.given):
        note(site, WITHDRAW, entry, signer)
        log.info("%s: release %d is withdrawn before it got there", site.site, entry.release)
        return
    issue(site, WITHDRAW, entry, signer)
    current = site.current
    now = f"model {current.model}" if current else "what the device had before"
    log.info("%s: release %d is withdrawn, which leaves %s", site.site, entry.release, now)
    if current and not site.content(current.sha256):
        log.warning("%s (devices that still hold it go back to it)", _lost(site, current))


def _lost(site: SiteHistory, entry: Entry) -> str:
    return f"{site.path(entry.sha256)} is missing or was changed; publish that bundle again"


def _nothing_to_withdraw(sites: Sequence[SiteHistory], release: Optional[int]) -> UpdateError:
    if not any(_part_in(site, release) for site in sites):
        return UpdateError(f"none of these sites got release {release}; see `windcast releases`")
    standing = [site.current.release for site in sites if site.current]
    further = f"; to go further back, give --release {max(standing)}" if standing else ""
    return UpdateError(f"release {release} is withdrawn already{further}")
