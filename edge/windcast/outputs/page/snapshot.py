"""What the daemon hands to the page, and whether the loop that made it still turns."""

import time
from typing import Any, Dict, Optional

from windcast.common.times import parse_time

OLD_SECONDS, FROZEN_SECONDS = 15, 120
"""The loop reports every second. The page tells of a delay sooner than /healthz, whose word may
get the daemon restarted."""

Snapshot = Dict[str, Any]
"""`health` (the health message), `forecast` (the last message, or None), `steps`, `latest` (the
LatestForecast, which judges expiry) and `reported_at` (when it was made, by `time.monotonic`).

Where they are at hand, also the `distribution` and the `power_curve` behind that message.
"""

Health = Dict[str, Any]


def snapshot_age(snapshot: Snapshot) -> float:
    """In seconds. Not by the wall clock, which can be set at any moment."""
    now = time.monotonic()
    return float(now - snapshot.get("reported_at", now))


def present(health: Health) -> Optional[float]:
    """In Unix seconds. In a back-test, the present is the readings' time."""
    stamp = health["time"] if health["clock"]["source"] == "system" else health["origin"]
    return parse_time(stamp) if stamp else None


def current_health(snapshot: Snapshot) -> Health:
    """The page has its own threads, so it could go on saying "ok" for a loop that hangs."""
    health = snapshot["health"]
    if snapshot_age(snapshot) < FROZEN_SECONDS:
        return health
    problem = f"the daemon has not reported since {health['time']}; restart it"
    return {**health, "status": "degraded", "problems": [problem, *health["problems"]]}
