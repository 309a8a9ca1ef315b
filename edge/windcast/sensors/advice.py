"""Why a sensor gives no wind, and the remedy, in the words of both health and `check`.

No sentence holds a count, so each stays the same for as long as its cause lasts.
"""

from typing import Any, Dict, Mapping, Optional

from windcast.channels import UNITS, WIND_DIRECTION, WIND_GUST, WIND_SPEED, Values, quantity_of
from windcast.common.times import HOUR_SECONDS

ZONE_SECONDS = HOUR_SECONDS // 4
"""Every time zone differs from UTC by a multiple of this."""
ZONE_SLACK_SECONDS = 150
FURTHEST_ZONE_HOURS = 14

_LINE_CAUSES = "check its power and wiring, `baud`, and whether it must be polled"
_SILENCE_CAUSES = {
    "serial": _LINE_CAUSES,
    "tcp": "check the instrument's power and wiring, and whether it must be polled",
    "udp": "check that the sender is on and sends to this device and `port`, and the firewall",
    "mqtt": "check that the sender is on, `topic`, and that the broker's access rules let this "
    "user read it",
}
_FORMAT_KEYS = {
    "serial": "`protocol` and `baud`",
    "tcp": "`protocol`",
    "udp": "`protocol`",
    "modbus-rtu": "the registers",
    "modbus-tcp": "the registers",
}
_BLANKED = {
    "missing_code": "is a code for a missing value, such as 99.9; the instrument reports a fault",
    "range": "is outside what is possible; check its unit and scale, and the instrument",
    "spike": "jumps wildly; check the wiring, and that only one instrument sends",
    "not_a_number": "is not a number; check the instrument",
}


def silence_causes(kind: str) -> str:
    """`kind` is the sensor's `type`."""
    return _SILENCE_CAUSES.get(kind, "check its power and its connection")


def format_remedy(kind: str) -> str:
    keys = _FORMAT_KEYS.get(kind, "`fields` or `preset`")
    return f"check {keys} against what it sends, which `windcast decode` shows"


def blanked(channel: str, cause: str) -> str:
    return f"its {channel} is rejected, as it {_BLANKED.get(cause, f'fails a check ({cause})')}"


def wrong_zone(offset: Optional[float]) -> Optional[str]:
    """If stamps that are `offset` seconds ahead look like local time, what to do about it."""
    if offset is None:
        return None
    zone = round(offset / ZONE_SECONDS) * ZONE_SECONDS
    hours = abs(zone) / HOUR_SECONDS
    is_zone = 0 < hours <= FURTHEST_ZONE_HOURS and hours % 1 != 0.25
    if not is_zone or abs(offset - zone) > ZONE_SLACK_SECONDS:
        return None
    amount = "a whole hour" if hours == 1 else f"{hours:g}{'' if hours % 1 else ' whole'} hours"
    return (
        f"its stamps are {amount} {'ahead of' if zone > 0 else 'behind'} this device's clock, as "
        'local time would be; name its zone with `time_zone`, or set `stamps = "ignore"`'
    )


def commonest(counts: Mapping[str, int]) -> Optional[str]:
    return max(counts, key=counts.__getitem__) if counts else None


def wind_text(values: Dict[str, Any]) -> str:
    """Such as "6.5 m/s from 270°"."""
    text = f"{values[WIND_SPEED]:.1f} m/s"
    if WIND_DIRECTION in values:
        text += f" from {values[WIND_DIRECTION]:.0f}°"
    if WIND_GUST in values:
        text += f", gusts of {values[WIND_GUST]:.1f} m/s"
    return text


def values_text(values: Values) -> str:
    """The site's wind if it is there, and otherwise whatever is."""
    if WIND_SPEED in values:
        return wind_text(values)
    return ", ".join(
        f"{channel} {value:g} {UNITS[quantity_of(channel)]}"
        for channel, value in sorted(values.items())
    )
