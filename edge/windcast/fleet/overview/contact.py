"""Findings on who speaks: the collector, and the devices of a site."""

from typing import Iterator, List, NamedTuple, Optional, Sequence

from windcast.common.quantities import format_roughly
from windcast.fleet.folder import CollectorRecord
from windcast.fleet.overview.findings import Finding, Limits
from windcast.fleet.overview.reports import Report
from windcast.fleet.overview.text import printable

COLLECTOR_SILENCE_SECONDS = 600
"""It writes its record once a minute."""
CHANCE_SILENCES = 2
"""So many sites, and no more, may be all of a fleet and silent each for its own reason."""
_UPTIME_ROUNDING = 1.0


class Listening(NamedTuple):
    now: float
    until: float
    """When the collector last listened. Silence after that is no fault of a device."""
    findings: List[Finding]


def listening(
    collector: Optional[CollectorRecord], contacts: Sequence[float], now: float, limits: Limits
) -> Listening:
    """`contacts` has the last contact of each site that has had one."""
    latest = min(max(contacts, default=now), now)
    stale = "so what is shown of the sites may be out of date"
    if collector is None or not collector.time:
        until, reason = latest, "there is no sign that the collector runs; start `windcast collect`"
    elif not collector.running or now - collector.time > COLLECTOR_SILENCE_SECONDS:
        until = latest if collector.error else min(collector.time, now)
        stopped = "seems to have stopped" if collector.running else "was stopped"
        when = ago(collector.time, now)
        reason = f"the collector {stopped} {when}, {stale}; start `windcast collect`"
    elif collector.error or not collector.connected:
        cause = printable(collector.error) or "it is not connected to the broker"
        until, reason = latest, f"the collector is in trouble, {stale}: {cause}"
    elif len(contacts) > CHANCE_SILENCES and now - latest > limits.silence:
        until = now
        reason = (
            f"the collector is connected, but last heard any site {ago(latest, now)}; check that "
            "the broker is the devices' own, and that its rules let the collector read"
        )
    else:
        return Listening(now, now, [])
    return Listening(now, until, [Finding("collector", reason)])


def is_speaking(device: Report, heard: Listening, limits: Limits) -> bool:
    return device.online and heard.until - (device.last_contact or 0) <= limits.silence


def contact_findings(
    devices: Sequence[Report], heard: Listening, limits: Limits
) -> Iterator[Finding]:
    """The first of `devices` is the one in service."""
    device, *others = devices
    last = ago(device.last_contact, heard.now)
    remedy = "check its power, its network and its windcast service"
    if not device.online:
        yield Finding("offline", f"the device is offline, last heard {last}; {remedy}")
    elif not is_speaking(device, heard, limits):
        yield Finding("silent", f"the device has gone silent, last heard {last}; {remedy}")
    doubles = [o for o in others if is_speaking(o, heard, limits) and _ran_together(device, o)]
    if doubles:
        names = " and ".join(sorted(one.label for one in [device, *doubles]))
        yield Finding(
            "two_devices",
            f"{printable(names)} speak for this site at once, so their wind is mixed; keep one, "
            "and stop the rest or give each a site of its own",
        )
    elif others:
        last = ago(others[0].last_contact, heard.now)
        yield Finding("replaced", f"the device before was {others[0].label}, last heard {last}")
    if device.refused:
        refused = f"the collector has refused {device.refused} of its messages and rows"
        yield Finding("data_refused", f"{refused}; the last: {device.refusal}")


def ago(moment: Optional[float], now: float) -> str:
    if moment is None:
        return "at an unknown time"
    return f"{format_roughly(max(now - moment, 0))} ago"


def _ran_together(one: Report, other: Report) -> bool:
    """Whether each was heard after the other had started.

    A device that was replaced while the broker was down has left no last will, so it is still
    online for all that the collector knows.
    """
    starts = [
        device.health_received - device.uptime + _UPTIME_ROUNDING
        for device in (one, other)
        if device.health_received is not None and device.uptime is not None
    ]
    return min(one.last_contact or 0, other.last_contact or 0) > max(starts, default=0)
