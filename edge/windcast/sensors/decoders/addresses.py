"""Telling apart the instruments on one line by the address that their frames carry."""

import re
import time
from typing import Dict, List, Set, Tuple

from windcast.channels import WIND_DIRECTION, WIND_SPEED, Values
from windcast.sensors.tally import Tally

# An instrument has left the line once it has missed this many frames and this much time.
GONE_FRAMES = 20
GONE_SECONDS = 600.0
ABSENT_FRAMES = 10
"""So many frames from others, and none ever from the chosen address, suggest a wrong choice."""
MOST_ADDRESSES = 8


class Addresses:
    """`key` is the sensor's key that chooses one, and `chosen` its value, or empty."""

    def __init__(self, key: str, chosen: str, tally: Tally) -> None:
        self.chosen = chosen
        self._key = key
        self._tally = tally
        self._found = False
        self._others: Set[str] = set()
        self._passed_over = 0
        self._frames = 0
        # By kind of sentence and channel, then by address: the frame and time of its last value.
        self._last: Dict[Tuple[str, str], Dict[str, Tuple[int, float]]] = {}
        # The sets and lists that `problems` reads from another thread are replaced, not changed.
        self._mixed: List[str] = []

    def wanted(self, address: str) -> bool:
        if self.chosen in ("", address):
            self._found = True
            return True
        self._tally.ignore("other " + self._key)
        self._passed_over += 1
        if _can_be_shown(address) and len(self._others) < MOST_ADDRESSES:
            self._others = self._others | {address}
        return False

    def note(self, address: str, values: Values, sentence: str = "") -> None:
        """These values are about to be delivered."""
        channels = [channel for channel in (WIND_SPEED, WIND_DIRECTION) if channel in values]
        if self.chosen or not channels or not _can_be_shown(address):
            return
        self._frames += 1
        now = time.monotonic()
        for channel in channels:
            senders = self._last.setdefault((sentence, channel), {})
            if address in senders or len(senders) < MOST_ADDRESSES:
                senders[address] = (self._frames, now)
        mixed: Set[str] = set()
        for senders in self._last.values():
            for sender, (frame, moment) in list(senders.items()):
                if self._frames - frame > GONE_FRAMES and now - moment > GONE_SECONDS:
                    del senders[sender]
            if len(senders) > 1:
                mixed.update(senders)
        self._mixed = sorted(mixed)

    def problems(self) -> List[str]:
        mixed, key = self._mixed, self._key
        if mixed:
            return [
                f"the wind of several instruments is being mixed ({key} {' and '.join(mixed)}); "
                f'choose one, as in `{key} = "{mixed[0]}"`, and for another add a [[sensor]] on '
                f"the same port with its own `{key}` and `station`"
            ]
        if not self._found and self._passed_over >= ABSENT_FRAMES:
            others = " and ".join(sorted(self._others)) or "others"
            return [
                f"nothing has come from {key} {self.chosen}, only from {others}; "
                f"correct `{key}`, or check that instrument"
            ]
        return []


def _can_be_shown(address: str) -> bool:
    """It comes from the wire, and goes into the log and health."""
    return re.fullmatch(r"[\w .:/-]{1,45}", address, re.ASCII) is not None
