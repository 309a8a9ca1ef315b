"""What the acceptance test needs to know of this device. The daemon keeps it for `fetch`."""

import contextlib
import json
from typing import Any, Dict, FrozenSet, NamedTuple, Optional, Sequence

from windcast.channels import is_channel
from windcast.common.files import read_bounded, write_atomically
from windcast.common.validation import MALFORMED, number
from windcast.forecast.steps import Step
from windcast.updates.store.folder import Store

FORMAT = 1
FILE_NAME = "device.json"
MAX_FILE_BYTES = 16_000_000
_UNUSABLE = (OSError, RecursionError, *MALFORMED)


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
            Step(int(time), {name: number(v) for name, v in values.items() if is_channel(name)})
            for time, values in document["steps"]
        ]
        if any(later.time <= earlier.time for earlier, later in zip(steps, steps[1:])):
            raise ValueError("steps out of order")
        return cls(None if channels is None else frozenset(channels), steps)


def load_device(store: Store) -> Device:
    """A file that cannot be read counts as none: the daemon soon gathers new steps."""
    try:
        return Device.from_json(_document(store))
    except _UNUSABLE:
        return Device()


def save_device(store: Store, device: Device) -> None:
    content = json.dumps(device.to_json(), separators=(",", ":")).encode()
    with store.locked():
        with contextlib.suppress(*_UNUSABLE):
            if _document(store)["format"] > FORMAT:  # It is left for the release that wrote it.
                return
        write_atomically(store.folder / FILE_NAME, content)


def _document(store: Store) -> Dict[str, Any]:
    return json.loads(read_bounded(store.folder / FILE_NAME, MAX_FILE_BYTES))
