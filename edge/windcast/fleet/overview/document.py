"""The survey as JSON. docs/reference/fleet.md describes each field."""

from typing import Iterable, List, Optional

from windcast.common.times import format_time
from windcast.fleet.folder import Json
from windcast.fleet.overview.findings import Finding
from windcast.fleet.overview.published import Release
from windcast.fleet.overview.reports import Report
from windcast.fleet.overview.service import runs_release
from windcast.fleet.overview.survey import Site, Survey

SCHEMA = 1


def document(survey: Survey, only_troubled: bool) -> Json:
    return {
        "schema": SCHEMA,
        "time": format_time(survey.time),
        "needs_attention": survey.needs_attention,
        "attention": _findings(survey.findings),
        "sites": [_site(site) for site in (survey.troubled if only_troubled else survey.sites)],
    }


def _site(site: Site) -> Json:
    device, release = site.device, site.release
    return {
        "site": site.name,
        "attention": _findings(site.attention),
        "notes": _findings(site.notes),
        "device": _device(device) if device else None,
        "other_devices": [_device(other) for other in site.devices[1:]],
        "published": _release(release) if release else None,
        "runs_published": runs_release(device, release)
        if device and release and release.sha256
        else None,
        "index_days_left": site.index_days_left,
    }


def _device(device: Report) -> Json:
    update = device.update
    return {
        "id": device.id,
        "name": device.name,
        "online": device.online,
        "last_contact": _time(device.last_contact),
        "last_step": _time(device.last_step),
        "status": device.status,
        "version": device.version,
        "model": device.model,
        "sha256": update.sha256 if update else None,
        "update_state": update.state if update else None,
        "trusted_keys": update.trusted_keys if update else None,
        "skill": device.skill,
        "coverage": device.coverage,
        "scored": device.scored,
        "drift": device.drift,
        "problems": device.problems,
    }


def _release(release: Release) -> Json:
    return {
        "model": release.model,
        "sha256": release.sha256,
        "since": _time(release.given),
        "expires": _time(release.expires),
        "signers": release.signers,
        "needs_version": release.needs,
        "staged": release.staged,
    }


def _findings(findings: Iterable[Finding]) -> List[Json]:
    return [dict(finding._asdict()) for finding in findings]


def _time(seconds: Optional[float]) -> Optional[str]:
    return None if seconds is None else format_time(seconds)
