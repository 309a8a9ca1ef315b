"""What admission needs to know of this device. The daemon leaves it in the store for `fetch`."""

import json
from typing import Any, Dict, FrozenSet, NamedTuple, Optional, Sequence

from windcast.bundles.store import Store
from windcast.files import write_atomically
from windcast.forecast.steps import Step

FORMAT = 1
FILE_NAME = "device.json"


class Device(NamedTuple):
    channels: Optional[FrozenSet[str]] = None
    """What the configured sensors deliver; None where no daemon has run yet."""
    steps: Sequence[Step] = ()
    """The latest steps, oldest first."""

    def to_json(self) -> Dict[str, Any]:
        channels = None if self.channels is None else sorted(self.channels)
        return {"format": FORMAT, "channels": channels, "steps": list(self.steps)}

    @classmethod
    def from_json(cls, document: Dict[str, Any]) -> "Device":
        if document["format"] != FORMAT:
            raise ValueError("another format")
        channels = document["channels"]
        steps = [
            Step(int(time), {channel: float(value) for channel, value in values.items()})
            for time, values in document["steps"]
        ]
        if any(later.time <= earlier.time for earlier, later in zip(steps, steps[1:])):
            raise ValueError("steps out of order")
        return cls(None if channels is None else frozenset(channels), steps)


def load_device(store: Store) -> Device:
    """A file that cannot be read counts as none: the daemon soon gathers new steps."""
    try:
        return Device.from_json(json.loads((store.folder / FILE_NAME).read_bytes()))
    except (OSError, AttributeError, KeyError, OverflowError, TypeError, ValueError):
        return Device()


def save_device(store: Store, device: Device) -> None:
    content = json.dumps(device.to_json(), separators=(",", ":")).encode()
    with store.locked():
        write_atomically(store.folder / FILE_NAME, content)
