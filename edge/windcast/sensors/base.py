"""What the daemon asks of every sensor."""

import threading
from abc import ABC, abstractmethod
from typing import Any, Callable, Dict, FrozenSet

from windcast.channels import Reading
from windcast.errors import WindcastError

Emit = Callable[[Reading], None]


class PartlyWorks(WindcastError):  # noqa: N818
    """From `probe`: some channels do not come, but the sensor is worth running for the rest."""


class Sensor(ABC):
    """A source of readings in canonical channels and units. Making one does no I/O."""

    name: str
    channels: FrozenSet[str]
    """Every channel that this sensor could deliver, as it is configured."""
    derived_gusts: FrozenSet[str] = frozenset()
    """Those of `channels` that it does not report, and that come only of quick readings."""
    hold_seconds = 0.0
    """For how long a value stands, if the sensor sends only on change."""

    def __init__(self) -> None:
        self.tried = threading.Event()
        """Set once the first attempt to open or subscribe has ended, well or badly."""

    @property
    def lost_connections(self) -> int:
        """It changes whenever a connection is lost, or the first cannot be made."""
        return 0

    def can_deliver(self, channel: str) -> bool:
        """Like `in channels`, but true too of neighbours that the messages themselves name."""
        return channel in self.channels

    @abstractmethod
    def run(self, emit: Emit, stop: threading.Event) -> None:
        """Deliver readings, reconnecting as needed, and return within a second of `stop`."""

    @abstractmethod
    def status(self) -> Dict[str, Any]:
        """For health: `connected`, `stale`, `heard`, `readings`, `rejected` (by reason), `error`
        and `problems` (sentences with a remedy, which do not name the sensor)."""

    @abstractmethod
    def probe(self) -> None:
        """Open the source once. Raises WindcastError with the cause and the remedy."""
