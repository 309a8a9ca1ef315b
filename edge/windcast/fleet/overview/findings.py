"""What the overview can find, and the limits that decide it."""

from typing import NamedTuple

ATTENTION = (
    "collector",
    "withdrawn_model",
    "silent",
    "offline",
    "two_devices",
    "unreadable",
    "untrusted_index",
    "needs_upgrade",
    "release_refused",
    "release_not_taken",
    "drift",
    "problem",
    "index_expiring",
    "never_reported",
)
"""The kinds that need attention, the most urgent first."""
NOTES = ("release_pending", "staged", "replaced", "no_health", "data_refused")
_RANKS = {kind: rank for rank, kind in enumerate(ATTENTION + NOTES)}


class Finding(NamedTuple):
    kind: str
    reason: str
    """One printable line: what is wrong, and what to do about it."""

    @property
    def rank(self) -> int:
        return _RANKS[self.kind]

    @property
    def needs_attention(self) -> bool:
        return self.rank < len(ATTENTION)


class Limits(NamedTuple):
    """In seconds."""

    silence: float
    """For so long a device may say nothing."""
    take_within: float
    """For so long it may go on with the release before."""
