"""Counts of what a source sent that gave no value."""

import logging
from typing import Dict

log = logging.getLogger(__name__)


class Rejected(Exception):  # noqa: N818
    """A whole line or message is unusable. The text is the reason under which it is counted."""


class Tally:
    """Reasons are fixed phrases, never text from the wire, so that the counts stay few."""

    def __init__(self, name: str) -> None:
        self._name = name
        self.quiet = False
        """Unless set, rejections are logged: the first of each kind, the tenth, and so on."""
        self.heard = 0
        """Bytes or messages received, understood or not: 0 tells silence from nonsense."""
        self.rejected: Dict[str, int] = {}
        self.ignored: Dict[str, int] = {}

    def reject(self, reason: str) -> None:
        """Something was wrong: a fault of the instrument, the line or the configuration."""
        count = self.rejected[reason] = self.rejected.get(reason, 0) + 1
        if not self.quiet and str(count).rstrip("0") == "1":
            log.warning("%s: rejected: %s (%d so far)", self._name, reason, count)

    def ignore(self, reason: str) -> None:
        """Nothing was wrong, but it is of no use to us."""
        self.ignored[reason] = self.ignored.get(reason, 0) + 1
