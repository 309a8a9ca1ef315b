"""What is wrong with the feed, in an installer's words. A text stays the same while it holds."""

from typing import Any, Dict, Optional

from windcast.common.times import DAY_SECONDS, format_time
from windcast.forecast.weather.runs import Run

STALE_SECONDS = DAY_SECONDS + 7200
"""Some programs send a run only once a day."""
SKEW_SECONDS = 600
"""A run that is stamped further ahead than this is no matter of two clocks that differ."""

_SENDERS = {"topic": "the program that publishes it", "file": "the program that writes it"}


def is_fresh(run: Optional[Run], now: float) -> bool:
    return run is not None and now - run.issued <= STALE_SECONDS and now < run.rows[-1].time


def staleness(run: Optional[Run], source: str) -> str:
    remedy = f"check {_SENDERS.get(source, 'the network')}, and this device's clock"
    if run is None:
        return f"no run has come, so the forecast is made without the weather model; {remedy}"
    return (
        f"the feed has gone stale: its last run is from {format_time(run.issued)}, and counts "
        f"for less and less; {remedy}"
    )


def earliness(time: float) -> str:
    return (
        f"its next run is stamped {format_time(time)}, which is in the future, and waits until "
        "then; check that `issued` is in UTC or names its zone, and this device's clock"
    )


def mismatch(health: Optional[Dict[str, Any]], source: str) -> Optional[str]:
    """`health` is the forecaster's."""
    figures = (health or {}).get("weather")
    if not figures or not figures["mismatch"]:
        return None
    is_own = source in _SENDERS
    if figures["mismatch"] == "unit":
        if (figures["ratio"] or 0) > 1:
            cause = "its speeds are far higher, as with a wrong unit or a very sheltered mast"
            remedy = "set `scale` in [weather]: 0.278 for km/h, 0.447 for mph, 0.514 for knots"
        else:
            cause = "its speeds are far lower, as with a wrong `scale` or a sensor's wrong unit"
            remedy = "check the sensor's unit, and `scale` in [weather]"
        remedy += "; `windcast status` shows the ratio"
    elif figures["mismatch"] == "time":
        lag = figures["lag_hours"] or 0
        cause = f"its times are about {abs(lag)} h {'late' if lag > 0 else 'early'}"
        zone = "that its times are in UTC or name their zone, and " if is_own else ""
        remedy = f"check {zone}this device's clock"
    else:
        cause = "its wind hardly follows the measured wind, as if it were for another place"
        place = "the place that it is for" if is_own else "`latitude` and `longitude`"
        remedy = f"check {place}, signs included, and that the anemometer turns freely"
    return f"the weather model does not match the mast: {cause}; {remedy}"
