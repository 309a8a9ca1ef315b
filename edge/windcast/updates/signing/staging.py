"""Which sites get a release first."""

import hashlib
import math
from typing import Collection, NamedTuple, Optional, Sequence, Set

from windcast.updates.errors import UpdateError


class Staging(NamedTuple):
    """Named sites, or a share of the fleet. With neither, it is all of them."""

    sites: Optional[Sequence[str]] = None
    share: Optional[float] = None
    """Above 0, and up to 1."""

    def choose(self, members: Collection[str], fleet: Collection[str]) -> Set[str]:
        """Those of a release's sites that are to have it now."""
        if self.sites is not None:
            return set(self.sites) & set(members)
        if self.share is None:
            return set(members)
        # The order depends on the names alone, so a larger share holds the sites of a smaller.
        ranked = sorted({*fleet, *members}, key=_rank)
        first = ranked[: math.ceil(round(self.share * len(ranked), 6))]
        return set(first) & set(members) or set(sorted(members, key=_rank)[:1])


def require_known(sites: Optional[Sequence[str]], known: Collection[str], where: str) -> None:
    for site in sites or ():
        if site not in known:
            raise UpdateError(f"there is no site {site!r} {where}; check its spelling")


def _rank(site: str) -> bytes:
    return hashlib.sha256(site.encode()).digest()
