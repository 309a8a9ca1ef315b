"""From one sensor's entry in health to its problems: each cause once, and with its remedy."""

from typing import Container, Iterator, NamedTuple, Optional

from windcast.channels import WIND_DIRECTION, WIND_GUST, WIND_SPEED, quantity_of
from windcast.common.quantities import format_duration
from windcast.common.times import format_time
from windcast.outputs.base import Json
from windcast.sensors import advice

SLOW_CHANNEL_SECONDS = 90 * 60
"""An instrument may send its temperature or pressure only hourly, however often its wind."""
VANE_SPEED = 1.0
"""In m/s. In less wind than this, many instruments give no direction."""

STUCK = "has not changed for too long and is left out; is the sensor iced or broken?"
STANDSTILL = (
    "the anemometer has stood still for hours; that may be a calm, or it may be iced or "
    "seized, so the interval covers both"
)
_STAMP_REMEDIES = {
    "system": "its stamps are far from this device's clock; set whichever clock is wrong",
    "readings": "its stamps are missing or older than the last step; stamp them, or for a new "
    "back-test use an empty `state_dir`",
}


class Setting(NamedTuple):
    """What a sensor is judged against."""

    clock: str
    step_seconds: int
    channels: Container[str]
    """Those that the model reads."""
    wind: Optional[Json]
    standstill: bool


def sensor_problems(sensor: Json, setting: Setting) -> Iterator[str]:
    """The sentences do not name the sensor."""
    if sensor["error"]:
        yield sensor["error"]
        return
    own = sensor.get("problems", [])
    yield from own
    cause = _why_nothing_is_used(sensor, setting)
    if cause is None:
        yield from _channels(sensor, setting)
    elif not (own and sensor.get("all_rejected")):  # Its own words are the more exact.
        yield cause


def _why_nothing_is_used(sensor: Json, setting: Setting) -> Optional[str]:
    kind = sensor.get("type", "")
    if sensor.get("all_rejected"):
        remedy = advice.format_remedy(kind)
        return f"all that it sends is rejected ({sensor['all_rejected']}); {remedy}"
    if sensor.get("stale") and sensor.get("traffic"):
        return f"no readings are coming, though something is heard; {advice.format_remedy(kind)}"
    if sensor.get("stale"):
        causes = advice.silence_causes(kind)
        return f"no readings are coming; {causes}, and look with `windcast decode`"
    if sensor["stamps_refused"]:
        offset = sensor.get("stamp_offset_seconds") if setting.clock == "system" else None
        return advice.wrong_zone(offset) or _STAMP_REMEDIES[setting.clock]
    return None


def _channels(sensor: Json, setting: Setting) -> Iterator[str]:
    rejected, stuck = sensor.get("rejected_now", {}), sensor.get("stuck", [])
    for channel, cause in sorted(rejected.items()):
        if _matters(channel, setting) and channel not in stuck:
            yield advice.blanked(channel, cause)
    for channel in stuck:
        yield STANDSTILL if setting.standstill and channel == WIND_SPEED else f"{channel} {STUCK}"
    if sensor.get("sparse"):
        yield (
            "its last step had only a few of its usual readings, and is not trusted; check its "
            "power and its link"
        )
    explained = {*rejected, *stuck}
    limit = sensor.get("stale_after_seconds")
    if limit is None:
        return
    if setting.clock == "readings":  # There, ages are known only to a step.
        limit = max(limit, setting.step_seconds)
    if (sensor.get("wind_age_seconds") or 0) > limit:
        if not any(quantity_of(channel) == WIND_SPEED for channel in explained):
            yield (
                f"it has given no usable wind speed for over {format_duration(limit)}, whatever "
                "else it sends; check the anemometer, its cable and its battery"
            )
    else:
        yield from _ceased(sensor, setting, limit, explained)


def _ceased(
    sensor: Json, setting: Setting, limit: float, explained: Container[str]
) -> Iterator[str]:
    """Channels that it used to give, and no longer does although others come."""
    times = sensor.get("channel_times", {})
    newest = max(times.values(), default=0)
    calm = setting.wind is not None and setting.wind[WIND_SPEED] < VANE_SPEED
    for channel, time in sorted(times.items()):
        quantity = quantity_of(channel)
        if channel in explained or quantity == WIND_GUST or not _matters(channel, setting):
            continue
        if channel == WIND_SPEED or (quantity == WIND_DIRECTION and calm):
            continue
        is_vane = channel == WIND_DIRECTION
        if newest - time > (limit if is_vane else max(limit, SLOW_CHANNEL_SECONDS)):
            part = "the vane" if is_vane else "that instrument"
            yield f"no {channel} has come since {format_time(time)}; check {part} and its cable"


def _matters(channel: str, setting: Setting) -> bool:
    """A station without a hygrometer may send 999 for its humidity for ever."""
    return channel in (WIND_SPEED, WIND_DIRECTION) or channel in setting.channels
