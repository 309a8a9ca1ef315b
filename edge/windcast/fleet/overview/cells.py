"""The words and figures that the table and the page share."""

from typing import Dict, Optional

from windcast.common.quantities import format_roughly
from windcast.fleet.overview.survey import Site, Survey

UNKNOWN = "-"
LEGEND = (
    "Skill is the share of persistence's error that the forecasts save, and coverage the share of "
    "steps that fell in their interval, both over about the last 1,000 steps. Index is the time "
    "until the site's index expires."
)


def headline(survey: Survey) -> str:
    count, troubled = len(survey.sites), len(survey.troubled)
    sites = f"{count} site" + ("" if count == 1 else "s")
    if not count:
        return "No site has reported yet"
    if troubled:
        return f"{troubled} of {sites} {'needs' if troubled == 1 else 'need'} attention"
    return (
        f"{sites}, but the collector needs attention" if survey.findings else f"{sites}, all well"
    )


def cells(site: Site, survey: Survey) -> Dict[str, str]:
    """By heading, in the order of the columns."""
    device, release, days = site.device, site.release, site.index_days_left
    contact = None if any(f.kind == "unreadable" for f in site.findings) else "never"
    if device and device.last_contact:
        contact = format_roughly(max(survey.time - device.last_contact, 0))
    keys = device.update.trusted_keys if device and device.update else None
    values = {
        "Site": site.name,
        "Heard": contact,
        "Device": device.label if device else None,
        "Windcast": device.version if device else None,
        "Model": device.model if device else None,
        "Published": release.model if release else None,
        "Skill": _percent(device.skill) if device else None,
        "Coverage": _percent(device.coverage) if device else None,
        "Drift": {True: "yes", False: "no", None: None}[device.drift] if device else None,
        "Index": None if days is None else "expired" if days < 0 else f"{days} d",
        "Trusts": ", ".join(keys or []),
    }
    if not survey.has_published:
        del values["Published"]
    return {heading: value or UNKNOWN for heading, value in values.items()}


def _percent(share: Optional[float]) -> Optional[str]:
    if share is None:
        return None
    return "<-999%" if share < -9.99 else f"{round(100 * share)}%"
