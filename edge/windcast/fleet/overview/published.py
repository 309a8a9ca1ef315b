"""What the published folder says that each site should run."""

from pathlib import Path
from typing import Dict, List, NamedTuple, Optional, Tuple

from windcast.bundles.format import RELEASES
from windcast.fleet.overview.reports import MAX_ITEMS, moment
from windcast.fleet.overview.text import NAME_LETTERS, printable
from windcast.updates.signing.history import RENEW, SiteHistory, read_folder
from windcast.updates.signing.index import is_near_end


class Release(NamedTuple):
    """Its text is printable and bounded. Times are Unix seconds."""

    sha256: Optional[str]
    """None if every bundle of the site is withdrawn or staged."""
    model: Optional[str]
    needs: Optional[str]
    """The first version of windcast that reads the bundle."""
    given: Optional[float]
    """When what the site should run last changed."""
    signed: Optional[float]
    expires: Optional[float]
    near_end: bool
    signers: List[str]
    withdrawn: List[str]
    """The SHA-256 of each such bundle."""
    staged: Optional[str]
    """The model that waits to be promoted."""


def read_releases(folder: Path, now: float) -> Tuple[Dict[str, Release], Dict[str, str]]:
    """By site: its release, and what is wrong with its files."""
    releases, faults = {}, {}
    for site, history in read_folder(folder).items():
        if history.problem:
            faults[site] = history.problem
            continue
        releases[site] = _release(history, now)
        current = history.current
        if history.unfinished:
            faults[site] = "its index is behind its history; run the last release command again"
        elif current and not history.path(current.sha256).is_file():
            faults[site] = f"{history.path(current.sha256)} is missing; publish the bundle again"
    return releases, faults


def _release(history: SiteHistory, now: float) -> Release:
    index, current, staged = history.index, history.current, history.staged
    indexed = [entry for entry in history.entries if entry.version]
    changes = [entry for entry in indexed if entry.action != RENEW]
    return Release(
        sha256=current.sha256 if current else None,
        model=printable(history.model, NAME_LETTERS) if history.model else None,
        needs=RELEASES.get(history.format or 0),
        given=moment(changes[-1].time) if changes else None,
        signed=moment(indexed[-1].time) if indexed else None,
        expires=index.expires if index else None,
        near_end=index is not None and is_near_end(index.version, index.expires, now),
        signers=[printable(key, NAME_LETTERS) for key in history.signers[:MAX_ITEMS]],
        withdrawn=history.withdrawn,
        staged=printable(staged.model, NAME_LETTERS) if staged else None,
    )
