"""What the acceptance test needs to know of this device. The daemon keeps it for `fetch`."""

import contextlib
import json
from itertools import repeat
from typing import Any, Dict, FrozenSet, NamedTuple, Optional, Sequence

from windcast.channels import is_channel
from windcast.common.files import read_bounded, write_atomically
from windcast.common.validation import MALFORMED, number
from windcast.forecast.migration import without_gusts
from windcast.forecast.steps import Step
from windcast.updates.store.folder import Store
from windcast.updates.store.record import Record

FORMAT = 1
FILE_NAME = "device.json"
MAX_FILE_BYTES = 16_000_000
_UNUSABLE = (OSError, RecursionError, *MALFORMED)


class Device(NamedTuple):
    channels: Optional[FrozenSet[str]] = None
    """What the configured sensors deliver; None where no daemon has run yet."""
    steps: Sequence[Step] = ()
    """The latest steps, oldest first."""
    record: Optional[Record] = None

    def to_json(self) -> Dict[str, Any]:
        channels = None if self.channels is None else sorted(self.channels)
        # Gusts go apart, under a key that release 0.1.0 passes over: it would fail on them.
        steps = [(step.time, without_gusts(step.values)) for step in self.steps]
        gusts = [
            {name: value for name, value in step.values.items() if name not in values}
            for step, (_, values) in zip(self.steps, steps)
        ]
        more = {"gusts": gusts, "record": self.record.to_json() if self.record else None}
        return {"format": FORMAT, "channels": channels, "steps": steps, **more}

    @classmethod
    def from_json(cls, document: Dict[str, Any]) -> "Device":
        if document["format"] != FORMAT:
            raise ValueError("another format")
        channels = document["channels"]
        steps = [
            Step(int(time), {n: number(v) for n, v in {**values, **more}.items() if is_channel(n)})
            for (time, values), more in zip(document["steps"], document.get("gusts") or repeat({}))
        ]
        if any(later.time <= earlier.time for earlier, later in zip(steps, steps[1:])):
            raise ValueError("steps out of order")
        record = None
        with contextlib.suppress(*MALFORMED):  # Release 0.1.0 writes none; the rest still serves.
            record = Record.from_json(document["record"])
        return cls(None if channels is None else frozenset(channels), steps, record)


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
