"""Which devices a collector is to ask for rows: so many at a time, and again if they are silent."""

import heapq
from collections import Counter, OrderedDict
from typing import Dict, List, Optional, Tuple

from windcast.fleet.messages import Sender

MAX_OPEN = 100
"""A broker drops what a subscriber cannot take, so a whole fleet must not answer at once."""
MAX_PER_SITE = 8
"""Of those, so that one site cannot keep the others waiting."""
MAX_DEVICES_PER_SITE = 100
ANSWER_SECONDS = 5.0
"""The wait for an answer, which doubles with each try."""
TRIES = 5
"""After those, a device is asked when it next speaks."""


class Questions:
    """Times are monotonic. No call's work grows with the number of devices, but for a heap's."""

    def __init__(self) -> None:
        self._tries: Dict[Sender, int] = {}
        self._per_site: Counter[str] = Counter()
        self._waiting: OrderedDict[str, OrderedDict[Sender, None]] = OrderedDict()
        self._open: OrderedDict[Sender, float] = OrderedDict()
        self._open_per_site: Counter[str] = Counter()
        self._again: List[Tuple[float, Sender]] = []
        self._again_at: Dict[Sender, float] = {}

    def add(self, sender: Sender) -> None:
        """Ask it, unless a question is on its way."""
        if self._admit(sender) and sender not in self._open:
            self._tries[sender] = 0
            self._again_at.pop(sender, None)
            self._waiting.setdefault(sender.site, OrderedDict())[sender] = None

    def add_later(self, sender: Sender, now: float) -> None:
        """Its answer could not be kept, and the next would fare no better just now."""
        self._unqueue(sender)
        if self._admit(sender) and sender not in self._open and sender not in self._again_at:
            self._ask_again(sender, now + ANSWER_SECONDS)

    def remove(self, sender: Sender) -> None:
        """It has answered, or has gone."""
        if self._tries.pop(sender, None) is None:
            return
        _count_down(self._per_site, sender.site)
        self._again_at.pop(sender, None)
        self._unqueue(sender)
        if self._open.pop(sender, None) is not None:
            _count_down(self._open_per_site, sender.site)

    def take(self, now: float) -> Optional[Sender]:
        self._review(now)
        if len(self._open) >= MAX_OPEN:
            return None
        for site, senders in self._waiting.items():  # Few sites can be at their limit.
            if self._open_per_site[site] < MAX_PER_SITE:
                sender = next(iter(senders))
                self._waiting.move_to_end(site)
                self._unqueue(sender)
                self._open[sender] = now
                self._open_per_site[site] += 1
                self._tries[sender] += 1
                return sender
        return None

    def _admit(self, sender: Sender) -> bool:
        if sender not in self._tries and self._per_site[sender.site] < MAX_DEVICES_PER_SITE:
            self._per_site[sender.site] += 1
            self._tries[sender] = 0
        return sender in self._tries

    def _ask_again(self, sender: Sender, due: float) -> None:
        self._again_at[sender] = due
        heapq.heappush(self._again, (due, sender))

    def _review(self, now: float) -> None:
        while self._open and now - next(iter(self._open.values())) >= ANSWER_SECONDS:
            sender, asked = self._open.popitem(last=False)
            _count_down(self._open_per_site, sender.site)
            if self._tries[sender] >= TRIES:
                self.remove(sender)
            else:
                self._ask_again(sender, asked + ANSWER_SECONDS * 2 ** (self._tries[sender] - 1))
        while self._again and self._again[0][0] <= now:
            due, sender = heapq.heappop(self._again)
            if self._again_at.get(sender) == due:
                del self._again_at[sender]
                self._waiting.setdefault(sender.site, OrderedDict())[sender] = None

    def _unqueue(self, sender: Sender) -> None:
        senders = self._waiting.get(sender.site)
        if senders is not None:
            senders.pop(sender, None)
            if not senders:
                del self._waiting[sender.site]


def _count_down(counts: "Counter[str]", site: str) -> None:
    counts[site] -= 1
    if not counts[site]:
        del counts[site]
