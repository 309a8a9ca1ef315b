"""The latest forecast for those who ask for it, judged at the moment that they ask."""

from typing import Callable, NamedTuple, Optional, Tuple

from windcast.common.times import parse_time
from windcast.outputs.base import Json

VALID, NO_FORECAST, EXPIRED, UNTRUSTED_CLOCK = "valid", "no_forecast", "expired", "untrusted_clock"


class Answer(NamedTuple):
    status: str
    sequence: int
    """How many forecasts there have been since the daemon started."""
    message: Optional[Json] = None
    """None unless the status is VALID, so that no server can give an expired forecast."""
    seconds_left: float = 0.0


class _Held(NamedTuple):
    message: Json
    sequence: int
    wall_deadline: Optional[float]
    monotonic_deadline: float


class LatestForecast:
    """The loop calls `put` and `clear`. Any thread may `ask`, and needs nothing of the loop."""

    def __init__(self, now: Callable[[], Tuple[float, float]], follows_readings: bool) -> None:
        """`now` gives the wall clock and the monotonic clock, in seconds."""
        self._now = now
        self._follows_readings = follows_readings
        self._count = 0
        self._held: Optional[_Held] = None  # Replaced whole, so that it needs no lock.

    def put(self, message: Json, is_new: bool = True) -> None:
        """One from before a restart is not new, so only the wall clock can tell its age."""
        wall, monotonic = self._now()
        origin, expires = parse_time(message["origin"]), parse_time(message["expires"])
        self._count += 1
        if self._follows_readings and is_new:
            # The wall clock says nothing of a backtest: it is now `origin`, and time runs on.
            self._held = _Held(message, self._count, None, monotonic + (expires - origin))
        else:
            lifetime = expires - max(wall, origin)
            self._held = _Held(message, self._count, expires, monotonic + lifetime)

    def clear(self) -> None:
        self._held = None

    def ask(self) -> Answer:
        held = self._held
        if held is None:
            return Answer(NO_FORECAST, self._count)
        if held.message.get("clock") == "untrusted":
            return Answer(UNTRUSTED_CLOCK, held.sequence)
        # The wall clock can be set back, and the monotonic one stands still during a suspend.
        wall, monotonic = self._now()
        left = held.monotonic_deadline - monotonic
        if held.wall_deadline is not None:
            left = min(left, held.wall_deadline - wall)
        if left <= 0:
            return Answer(EXPIRED, held.sequence)
        return Answer(VALID, held.sequence, held.message, left)
