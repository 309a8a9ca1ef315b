"""What the daemon hands to the page, and the two judgements that the page adds to it."""

import time
from typing import Any, Dict

from windcast.common.times import parse_time

FROZEN_SECONDS = 120

Snapshot = Dict[str, Any]
"""`health` (the health message), `forecast` (the last message, or None) and `steps`.

Where they are at hand, also the `distribution` and the `power_curve` behind that message.
"""

Health = Dict[str, Any]


def current_health(snapshot: Snapshot) -> Health:
    """The page has its own threads, so it could go on saying "ok" for a loop that hangs."""
    health = snapshot["health"]
    if time.time() - parse_time(health["time"]) < FROZEN_SECONDS:
        return health
    problem = f"the daemon has not reported since {health['time']}; restart it"
    return {**health, "status": "degraded", "problems": [problem, *health["problems"]]}


def has_expired(snapshot: Snapshot) -> bool:
    """A back-test's forecasts are about its readings' time, not about ours."""
    forecast = snapshot["forecast"]
    live = snapshot["health"]["clock"]["source"] == "system"
    return bool(forecast) and live and time.time() >= parse_time(forecast["expires"])
