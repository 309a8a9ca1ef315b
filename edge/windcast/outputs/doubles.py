"""Other daemons that publish on this site's topics, known by their health messages."""

import json
from typing import Any, Dict, List, NamedTuple, Optional

from windcast.mqtt.client import Message
from windcast.outputs.base import Json

SILENCE_SECONDS = 200
"""A daemon sends health every minute, so one that is silent for this long has gone."""
MAX_DOUBLES = 5
MAX_HEALTH_BYTES = 100_000
MAX_NAME_LETTERS = 64


class _Double(NamedTuple):
    id: Optional[str]
    """None for release 0.1.0, which does not say; so is `name`."""
    name: Optional[str]
    heard_at: float


class Doubles:
    """`hear` and `forget` are called on the client's thread, so the dictionary is replaced whole.

    Times are monotonic seconds.
    """

    def __init__(self) -> None:
        self.own: Json = {}
        """This daemon's last health."""
        self._heard: Dict[str, _Double] = {}

    def hear(self, message: Message, now: float) -> None:
        # What was retained may be our own, from before a restart. A double soon speaks again.
        if message.retain or not self.own or len(message.payload) > MAX_HEALTH_BYTES:
            return
        try:
            health = json.loads(message.payload.decode())
            instance = _text(health.get("instance")) or f"pid {int(health['pid'])}"
            device = health.get("device") or {}
            double = _Double(_text(device.get("id")), _text(device.get("name")), now)
        except (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError):
            return
        heard = self._living(now)
        if health.get("status") == "stopped":
            heard.pop(instance, None)
        elif instance != self.own.get("instance") and (
            instance in heard or len(heard) < MAX_DOUBLES
        ):
            heard[instance] = double
        self._heard = heard

    def forget(self) -> None:
        """A last will does not say whose it is. Those that still run are heard again."""
        self._heard = {}

    def devices(self, now: float) -> List[Json]:
        doubles = sorted(self._living(now).items())
        return [{"id": double.id, "name": double.name} for _, double in doubles]

    def problem(self, now: float) -> Optional[str]:
        places = [self._place(device) for device in self.devices(now)]
        if not places:
            return None
        return (
            f"another daemon publishes for this site, on {' and on '.join(places)}, so their "
            "forecasts overwrite each other; stop one, or give it a site of its own"
        )

    def _place(self, device: Json) -> str:
        if device["id"] is None:
            return "a device with an earlier release"
        place = f"{device['name']} ({device['id']})"
        if device["id"] == self.own.get("device", {}).get("id"):
            place += ", whose state folder is a copy of this one's (delete device.json in one)"
        return place

    def _living(self, now: float) -> Dict[str, _Double]:
        return {k: one for k, one in self._heard.items() if now - one.heard_at < SILENCE_SECONDS}


def _text(value: Any) -> Optional[str]:
    if not isinstance(value, str):
        return None
    return "".join(c if c.isprintable() else " " for c in value[:MAX_NAME_LETTERS])
