"""What the daemon asks of the place that its forecasts go to."""

import json
from abc import ABC, abstractmethod
from typing import Any, Dict, Optional

Json = Dict[str, Any]


def encode(content: Json) -> bytes:
    return json.dumps(content, separators=(",", ":")).encode()


class Output(ABC):
    """Used from the loop's thread only."""

    @abstractmethod
    def send_forecast(self, message: Json) -> None:
        """Never raises for a fault that may pass."""

    @abstractmethod
    def send_health(self, health: Json) -> None:
        """Called at every change of health, and at least once a minute."""

    @abstractmethod
    def close(self, health: Json) -> None:
        """Deliver what can be delivered within a few seconds, ending with this last health."""

    def has_room(self) -> bool:
        """Whether another forecast can be sent without an older one being dropped."""
        return True

    def announce(self, sensors_listen: bool) -> bool:
        """Say `online` if it is time to. True means: ask again in a moment."""
        return False

    def status(self) -> Optional[Json]:
        """The `broker` part of health."""
        return None
