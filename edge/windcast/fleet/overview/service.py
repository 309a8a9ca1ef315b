"""Findings on what a device runs: its release, its keys, its index and its own problems."""

import re
from typing import Iterator, List, Optional, Tuple

from windcast.common.quantities import format_roughly
from windcast.common.times import format_time
from windcast.fleet.overview.contact import ago
from windcast.fleet.overview.findings import Finding, Limits
from windcast.fleet.overview.published import Release
from windcast.fleet.overview.reports import Report, Update

FIRST_POLL_SECONDS = 600
"""A device that has just started gets so long to ask for its release."""
_SAME_START = 80
"""Letters by which a problem is known, since long ones are cut."""


def service_findings(
    device: Report, release: Optional[Release], now: float, limits: Limits
) -> Iterator[Finding]:
    if device.status is None:
        if device.health_received is None and not device.refused:
            yield Finding("no_health", "the device has not sent its health yet")
        else:
            remedy = "upgrade windcast here, or run `windcast status` on the device"
            yield Finding("unreadable", f"the device's health is not understood; {remedy}")
        return
    found = list(_release_findings(device, release, now, limits))
    yield from found
    if device.drift:
        yield Finding(
            "drift",
            "the wind has drifted from what the model knows; check the anemometer, and if it is "
            "sound, train again",
        )
    # What has been said in the maker's words is not repeated in the device's.
    said = ["the wind has drifted"] if device.drift else []
    if device.update and device.update.warning:
        said.append("update: " + device.update.warning[:_SAME_START])
    if device.update and device.update.error and any(map(_explains_error, found)):
        said.append("update: " + device.update.error[:_SAME_START])
    for problem in device.problems:
        if not problem.startswith(tuple(said)):
            yield Finding("problem", f"the device says: {problem}")
    if device.status in ("degraded", "waiting") and not device.problems:
        yield Finding("problem", f"the device says that it is {device.status}, but not why")


def index_findings(
    device: Optional[Report], release: Optional[Release], now: float, limits: Limits
) -> Iterator[Finding]:
    update = device.update if device else None
    held = update.index_expires if update else None
    ending = held if update and held and (held < now or update.warning) else None
    expires = index_expires(device, release)
    if expires is None:
        return
    if release.near_end if release and release.expires else ending:
        cost = "after which no device takes its model, not even a replacement"
        reason = f"its index {_ending(expires, now)}, {cost}; run `windcast renew`"
        yield Finding("index_expiring", reason)
    elif device and release and ending and _has_had_time(device, release.signed, limits):
        yield Finding(
            "index_expiring",
            f"the device has not seen the renewed index, and its own {_ending(ending, now)}; "
            "check that the web server has this published folder",
        )


def index_expires(device: Optional[Report], release: Optional[Release]) -> Optional[float]:
    """Of the published index, or else of the last that the device accepted."""
    if release and release.expires:
        return release.expires
    return device.update.index_expires if device and device.update else None


def runs_release(device: Report, release: Release) -> bool:
    # Two bundles may hold one model, and the store's choice may not have loaded yet.
    sha256 = device.update.sha256 if device.update else None
    return sha256 in (None, release.sha256) and release.model in (None, device.model)


def _release_findings(
    device: Report, release: Optional[Release], now: float, limits: Limits
) -> Iterator[Finding]:
    update = device.update
    if update and _runs_withdrawn(update, release):
        reason = f"the device still runs {device.model}, a withdrawn model"
        yield Finding("withdrawn_model", reason)
    if release is None or release.sha256 is None:
        if update and update.state in ("refused", "rolled_back") and release is None:
            yield Finding("release_refused", f"the device has refused its release{_cause(update)}")
        return
    obstacles = _obstacles(device, release)
    yield from obstacles
    if not obstacles and not runs_release(device, release):
        yield _why_not_taken(device, release, now, limits)


def _runs_withdrawn(update: Update, release: Optional[Release]) -> bool:
    # A device's own starter stays its last resort, even if a published copy is withdrawn.
    is_listed = release is not None and update.sha256 in release.withdrawn
    return update.state == "withdrawn" or (is_listed and not update.is_configured)


def _explains_error(finding: Finding) -> bool:
    return finding.needs_attention and finding.kind != "withdrawn_model"


def _obstacles(device: Report, release: Release) -> List[Finding]:
    """What no waiting will cure."""
    found = []
    trusted = device.update.trusted_keys if device.update else None
    if trusted is not None and not set(trusted) & set(release.signers):
        reason = (
            f"the device trusts none of the keys that signed its index "
            f"({', '.join(release.signers)}), so it takes no release; run `windcast renew` with "
            f"one that it trusts ({', '.join(trusted)})"
        )
        found.append(Finding("untrusted_index", reason))
    has, needs = _numbers(device.version), _numbers(release.needs)
    if has and needs and has < needs and not runs_release(device, release):
        reason = (
            f"the published model needs windcast {release.needs}, and the device has "
            f"{device.version}; upgrade the device, or withdraw the release from this site"
        )
        found.append(Finding("needs_upgrade", reason))
    return found


def _why_not_taken(device: Report, release: Release, now: float, limits: Limits) -> Finding:
    update = device.update
    what = f"{release.model or 'its release'}, published {ago(release.given, now)}"
    if update is None:
        reason = f"the device cannot take {what}; add an [update] table to its configuration"
        return Finding("release_not_taken", reason)
    if release.model in update.rolled_back:
        cause = update.rolled_back[release.model]
        return Finding("release_refused", f"the device has rolled back {what}: {cause}")
    if update.state == "refused" and (device.health_received or 0) >= (release.given or 0):
        return Finding("release_refused", f"the device has refused {what}{_cause(update)}")
    if _has_had_time(device, release.given, limits):
        cause = _cause(update) or "; check that the web server has this published folder"
        return Finding("release_not_taken", f"the device has not taken {what}{cause}")
    return Finding("release_pending", f"the device has yet to take {what}")


def _has_had_time(device: Report, since: Optional[float], limits: Limits) -> bool:
    """By its last health, for nothing is known of what it has done since."""
    is_waiting = device.update is not None and device.update.state == "waiting"
    if is_waiting and (device.uptime or 0) < FIRST_POLL_SECONDS:
        return False
    return (device.health_received or 0) - (since or 0) > limits.take_within


def _cause(update: Update) -> str:
    return f"; it says: {update.error}" if update.error else ""


def _ending(expires: float, now: float) -> str:
    day = format_time(expires)[:10]
    if expires < now:
        return f"expired on {day}"
    return f"expires in {format_roughly(expires - now)}, on {day}"


def _numbers(version: Optional[str]) -> Optional[Tuple[int, ...]]:
    match = re.match(r"([0-9]+)\.([0-9]+)\.([0-9]+)", version or "")
    return tuple(map(int, match.groups())) if match else None
