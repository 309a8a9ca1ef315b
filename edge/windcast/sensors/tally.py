"""Counts of what a source sent that gave no value."""

import logging
from collections import deque
from typing import Deque, Dict, Optional

REJECTIONS_AT_FIRST = 3
"""This many before any reading are more than a line that was joined in its middle."""
REJECTIONS_IN_A_ROW = 10
"""The same later on, for each rejection that usually lies between two readings."""

log = logging.getLogger(__name__)


class Rejected(Exception):  # noqa: N818
    """A whole line or message is unusable. The text is the reason under which it is counted."""


class Tally:
    """Reasons are fixed phrases, never text from the wire, so that the counts stay few."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.quiet = False
        """Unless set, rejections are logged: the first of each kind, the tenth, and so on."""
        self.heard = 0
        """Bytes or messages received, understood or not: 0 tells silence from nonsense."""
        self.rejected: Dict[str, int] = {}
        self.ignored: Dict[str, int] = {}
        self.all_rejected: Optional[str] = None
        """The reason, while one rejection follows another and no reading comes between."""
        self._run: Dict[str, int] = {}
        self._runs: Deque[int] = deque(maxlen=15)

    def accept(self) -> None:
        """A reading has come."""
        # What came before the first says nothing of what is usual.
        self._runs.append(max(self._run.values(), default=0) if self._runs else 0)
        self._run, self.all_rejected = {}, None

    def reject(self, reason: str) -> None:
        """Something was wrong: a fault of the instrument, the line or the configuration."""
        count = self.rejected[reason] = self.rejected.get(reason, 0) + 1
        if not self.quiet and str(count).rstrip("0") == "1":
            log.warning("%s: rejected: %s (%d so far)", self.name, reason, count)
        run = self._run[reason] = self._run.get(reason, 0) + 1
        if self.all_rejected is None and run >= self._too_many():
            self.all_rejected = reason

    def ignore(self, reason: str) -> None:
        """Nothing was wrong, but it is of no use to us."""
        self.ignored[reason] = self.ignored.get(reason, 0) + 1

    def _too_many(self) -> int:
        """On a line or topic that others share, their messages lie between any two of ours."""
        runs = sorted(self._runs)
        if not runs:
            return REJECTIONS_AT_FIRST
        return REJECTIONS_IN_A_ROW * max(1, runs[(len(runs) - 1) // 2])
