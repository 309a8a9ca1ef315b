"""What the daemon asks of the place that its forecasts go to."""

import json
from abc import ABC, abstractmethod
from typing import Any, Dict, List, NamedTuple, Optional

Json = Dict[str, Any]

CAPACITY = 500
"""Forecasts kept while nobody takes them: three and a half days of 10-minute steps."""


class Backlog(NamedTuple):
    """What a closed output leaves to the next."""

    payloads: List[bytes]
    """The encoded forecasts that are not known to have arrived, oldest first."""
    dropped: int
    """How many forecasts have been dropped since the daemon started."""


def encode(content: Json) -> bytes:
    return json.dumps(content, separators=(",", ":")).encode()


def threshold_name(speed: float) -> str:
    """Exact, and the same for 3 and 3.0, so that it can be part of an id or a label."""
    return str(int(speed) if speed == int(speed) else speed)


class Output(ABC):
    """Used from the loop's thread only."""

    @abstractmethod
    def send_forecast(self, message: Json) -> None:
        """Never raises for a fault that may pass."""

    @abstractmethod
    def send_health(self, health: Json) -> None:
        """Called at every change of health, and at least once a minute."""

    @abstractmethod
    def take_over(self, backlog: Backlog, last: Optional[Json]) -> None:
        """Go on where another output left off. `last` is the site's latest forecast, if any."""

    @abstractmethod
    def close(self, health: Json) -> Backlog:
        """Deliver what can be delivered within a few seconds, ending with this last health."""

    def repeat_forecast(self, message: Optional[Json]) -> None:  # noqa: B027
        """Offer a forecast from before a restart to those who may have lost it. None ends that."""

    def send_wind(self, wind: Json) -> None:  # noqa: B027
        """Pass on the latest reading now, or not at all."""

    def has_room(self) -> bool:
        """Whether another forecast can be sent without an older one being dropped."""
        return True

    def announce(self, sensors_listen: bool) -> bool:
        """Say `online` if it is time to. True means: ask again in a moment.

        Called at every turn. Raises BrokenPipeError once the reader has gone for good.
        """
        return False

    def problem(self) -> Optional[str]:
        """A line for health's `problems`, about a fault that `status` does not hold."""
        return None

    def double(self) -> Optional[str]:
        """Another such line, while a second daemon publishes for the site."""
        return None

    def status(self) -> Optional[Json]:
        """The `broker` part of health."""
        return None
