"""Counting a measurement once although several kinds of sentence carry it."""

from typing import Dict, List

PATIENCE = 10
"""Another source takes over when it has spoken this often while the chosen one has not."""


class OneSource:
    """Follows, for each channel, the best source that is speaking.

    It counts sentences instead of seconds, so a capture decodes just as the live port did.
    """

    def __init__(self, ranking: List[str]) -> None:
        self._rank = {source: place for place, source in enumerate(ranking)}
        self._chosen: Dict[str, str] = {}
        self._passed_over: Dict[str, Dict[str, int]] = {}

    def counts(self, channel: str, source: str) -> bool:
        chosen = self._chosen.get(channel, source)
        passed_over = self._passed_over.setdefault(channel, {})
        passed_over[source] = passed_over.get(source, 0) + 1
        better = self._rank[source] < self._rank[chosen]
        if source != chosen and not better and passed_over[source] < PATIENCE:
            return False
        self._chosen[channel] = source
        passed_over.clear()
        # A better source's first sentence repeats what the last one has just delivered.
        return not better
