"""What every feed does, and what it hands over."""

import logging
import math
import threading
import time
from abc import ABC, abstractmethod
from typing import Any, Callable, Dict, List, NamedTuple, Optional, Tuple, Union

from windcast.channels import Values
from windcast.common.times import format_time
from windcast.forecast.weather.runs import Run

STOP_SECONDS = 0.2
"""A thread that takes longer to end is left to do so by itself."""

Rows = List[Tuple[float, Values]]

log = logging.getLogger(__name__)


class Undated(NamedTuple):
    """A run that does not say when it was issued. Only the daemon knows what time it is."""

    rows: Rows
    not_after: float = math.inf
    """In Unix seconds: it is known to be at least as old as this."""


Delivery = Union[List[Run], Undated]
"""Runs are in rising order of `received`."""
Deliver = Callable[[Delivery], None]


class Feed(ABC):
    @abstractmethod
    def start(self) -> None:
        """Returns at once, as does `stop`."""

    @abstractmethod
    def stop(self) -> None: ...

    @abstractmethod
    def status(self) -> Dict[str, Any]:
        """`source`, `credit`, `error`, `last_contact` and `next_fetch`, as health shows them."""

    @abstractmethod
    def probe(self) -> Optional[Delivery]:
        """In place of `start`: what it holds now, if anything. Raises WindcastError."""

    def is_ready(self) -> bool:
        """Whether it has had its first look, so that a backtest may begin."""
        return True


class LocalFeed(Feed):
    """A feed that a program of the user's fills."""

    source: str

    def __init__(self, deliver: Deliver) -> None:
        self._deliver = deliver
        self._error: Optional[str] = None
        self._last_contact: Optional[str] = None
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, name="weather", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stop.set()
        self._thread.join(STOP_SECONDS)

    def status(self) -> Dict[str, Any]:
        return {
            "source": self.source,
            "credit": None,
            "error": self._error,
            "last_contact": self._last_contact,
            "next_fetch": None,
        }

    @abstractmethod
    def _run(self) -> None:
        """Serve until `_stop` is set."""

    def _succeed(self, delivery: Delivery) -> None:
        if not self._stop.is_set():
            self._deliver(delivery)
        self._error, self._last_contact = None, format_time(time.time())

    def _fail(self, error: str) -> None:
        if error != self._error:
            log.warning("weather: %s", error)
        self._error = error
