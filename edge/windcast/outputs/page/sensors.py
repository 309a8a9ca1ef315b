"""Each sensor's state, and which of its channels are missing or rejected."""

from typing import Any, Dict, List, Optional, Set, Tuple

from windcast.channels import WIND_DIRECTION, WIND_GUST, WIND_SPEED, split_channel
from windcast.common.times import HOUR_SECONDS
from windcast.outputs.page.markup import Markup, join, tag
from windcast.outputs.page.snapshot import OLD_SECONDS, Health, present
from windcast.outputs.page.times import ago, date

MISSING_STEPS, MISSING_SECONDS = 2, 60
"""The wind is missing once it has not come for both, nor for the sensor's `stale_after`."""
SLOW_SECONDS = 2 * HOUR_SECONDS
"""The same for other channels, which an instrument may send only hourly."""
CALM = 1.0
"""In m/s. Below this many instruments give no direction."""
_WIND = (WIND_SPEED, WIND_DIRECTION)
"""Only these raise an alarm. A station without a hygrometer may send 999 for it for ever."""

_CAUSES = {
    "missing_code": "the sensor sends a code for “no value”",
    "range": "its values are impossible",
    "not_a_number": "its values are not numbers",
    "spike": "its values jump too far",
    "stuck": "it has stopped changing",
}

Sensor = Dict[str, Any]


def card(sensor: Sensor, health: Health, delay: float) -> Markup:
    """`delay` is the age of `health`, in seconds."""
    faults = channel_faults(sensor, health)
    state, kind = _state(sensor, faults) if delay < OLD_SECONDS else ("unknown", "")
    age = sensor["age_seconds"]
    rejected = ", ".join(f"{reason} ({count:,})" for reason, count in sensor["rejected"].items())
    details = tag(
        "details",
        tag("summary", "Details", class_="quiet"),
        tag("small", f"Readings: {sensor['readings']:,}"),
        tag("small", "Not understood: " + rejected) if rejected else None,
    )
    return tag(
        "div",
        tag("header", tag("h3", sensor["name"]), tag("span", state, class_="badge " + kind)),
        None if age is None else tag("small", "Last reading: ", ago(age + delay)),
        *(
            tag("p", text, class_="caution" if channel in _WIND else "quiet", data_key=channel)
            for channel, text in faults.items()
        ),
        details,
        class_="sensor",
        data_key=sensor["name"],
    )


def channel_faults(sensor: Sensor, health: Health) -> Dict[str, Markup]:
    """By channel: a sentence on what is wrong with it, and when it last came."""
    times = sensor.get("channel_times", {})
    causes = {**dict.fromkeys(sensor.get("stuck", []), "stuck"), **sensor.get("rejected_now", {})}
    missing = _missing(sensor, health)
    faults = {}
    for channel in sorted({*missing, *causes}, key=lambda name: (name != WIND_SPEED, name)):
        cause = causes.get(channel)
        what = f"is rejected: {_CAUSES.get(cause, cause.replace('_', ' '))}" if cause else None
        when: List[Any] = ["No usable value has come since the start."]
        if channel in times:
            when = ["The last usable value came at ", date(times[channel]), "."]
        faults[channel] = join([f"{_name(channel)} {what or 'is missing'}. ", *when])
    return faults


def summary(health: Health) -> Optional[str]:
    """For the top of the page, since on a phone the sensors are far below."""
    channels = {name for sensor in health["sensors"] for name in channel_faults(sensor, health)}
    names = ", ".join(_name(channel) for channel in _WIND if channel in channels)
    return f"Missing or rejected: {names}. See “Sensors” below." if names else None


def gives_wind(sensor: Sensor, health: Health) -> bool:
    """Whether, for all that health says, usable wind speeds still come from it."""
    works = sensor["connected"] and not sensor["stale"]
    is_source = sensor.get("wind_age_seconds", 0) is not None
    return works and is_source and WIND_SPEED not in channel_faults(sensor, health)


def _missing(sensor: Sensor, health: Health) -> Set[str]:
    times, now = sensor.get("channel_times", {}), present(health)
    steps = MISSING_STEPS * (health.get("step_seconds") or 0)
    patience = max(steps, MISSING_SECONDS, sensor.get("stale_after_seconds") or 0)
    missing = {
        channel
        for channel, time in times.items()
        if now and now - time > (patience if channel in _WIND else max(patience, SLOW_SECONDS))
    }
    if WIND_SPEED not in times and (sensor.get("wind_age_seconds") or 0) > patience:
        missing.add(WIND_SPEED)
    if WIND_SPEED in missing and (sensor["stale"] or not sensor["connected"]):
        return {WIND_SPEED}  # The rest goes without saying.
    if health.get("wind") and health["wind"][WIND_SPEED] < CALM:
        missing.discard(WIND_DIRECTION)
    return missing - {WIND_GUST}


def _state(sensor: Sensor, faults: Dict[str, Markup]) -> Tuple[str, str]:
    """The badge's text and class."""
    if not sensor["connected"]:
        return "disconnected", "degraded"
    if WIND_SPEED in faults:
        return "no wind speed", "degraded"
    if sensor["stale"]:
        return "silent", "degraded"
    if sensor.get("stamps_refused"):
        return "wrong clock", "degraded"
    if WIND_DIRECTION in faults or sensor.get("sparse"):
        return "incomplete", "degraded"
    return ("reading", "ok") if sensor["readings"] else ("waiting", "waiting")


def _name(channel: str) -> str:
    station, quantity = split_channel(channel)
    return quantity.replace("_", " ").capitalize() + (f" at {station}" if station else "")
