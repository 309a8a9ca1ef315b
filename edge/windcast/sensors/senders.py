"""Noticing that the messages of several instruments are being taken for one's."""

import re
import time
from typing import Dict, Iterable, List, Tuple

from windcast.sensors.payloads import BARE, Record

ID_KEYS = (
    *("id", "ID", "serial_number", "serial", "sn", "device", "device_id", "deviceId", "sensor_id"),
    *("station", "station_id", "node", "node_id", "mac", "model", "channel", "PASSKEY"),
    *("context", "$source"),
)
MAX_SENDERS = 8
SHORTEST_REPORT_SECONDS = 600

Sender = Tuple[Tuple[str, str], ...]


class Senders:
    """Two are mixed once they take turns at a channel. An id that changes for good, as with a new
    battery, or with each message, as a counter does, never comes back."""

    def __init__(self) -> None:
        self._heard: Dict[Tuple[str, bool], Dict[Sender, float]] = {}
        self._problem = ""
        self._until = 0.0

    def note(self, record: Record, topic: str, channels: Iterable[str]) -> None:
        """`topic` is empty unless a wildcard brought the message."""
        ids = [(key, str(record[key])) for key in ID_KEYS if type(record.get(key)) in (str, int)]
        sender = (*ids, ("topic", topic)) if topic else tuple(ids)
        now = time.monotonic()
        for channel in channels if sender else ():
            # One sender may publish both whole messages and a topic for each value.
            heard = self._heard.setdefault((channel, BARE in record), {})
            previous = list(heard)[-1] if heard else sender
            if sender != previous and sender in heard:
                self._problem = _explain(*sorted([sender, previous]))
                self._until = now + max(SHORTEST_REPORT_SECONDS, 3 * (now - heard[sender]))
            heard.pop(sender, None)
            heard[sender] = now
            if len(heard) > MAX_SENDERS:
                del heard[next(iter(heard))]

    def problems(self) -> List[str]:
        return [self._problem] if time.monotonic() < self._until else []


def _explain(one: Sender, other: Sender) -> str:
    first, second = dict(one), dict(other)
    key = next(key for key in (*ID_KEYS, "topic") if first.get(key) != second.get(key))
    # An Ecowitt gateway logs in with its PASSKEY, so only its end is shown.
    shown = slice(-4, None) if key == "PASSKEY" else slice(80)
    names = [re.sub("[^ -~]", "?", each.get(key, "none")[shown]) for each in (first, second)]
    remedy = "a narrower `topic`" if key == "topic" else f'`match = {{ "{key}" = "..." }}`'
    return (
        f"the readings of several instruments are being mixed ({key} {names[0]} and {names[1]}); "
        f"choose one with {remedy}, and give another its own [[sensor]] with a `station`"
    )
