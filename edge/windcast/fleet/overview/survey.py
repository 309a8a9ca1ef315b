"""Every site of the collected and the published folder, with what needs attention first."""

from pathlib import Path
from typing import Dict, List, NamedTuple, Optional, Tuple
from urllib.parse import unquote

from windcast.common.times import DAY_SECONDS
from windcast.errors import WindcastError
from windcast.fleet import folder as collected
from windcast.fleet.overview.contact import Listening, contact_findings, is_speaking, listening
from windcast.fleet.overview.findings import Finding, Limits
from windcast.fleet.overview.published import Release, read_releases
from windcast.fleet.overview.reports import Report, report_of
from windcast.fleet.overview.service import index_expires, index_findings, service_findings
from windcast.fleet.overview.text import NAME_LETTERS, printable


class Site(NamedTuple):
    name: str
    devices: List[Report]
    """The one in service first."""
    release: Optional[Release]
    index_days_left: Optional[int]
    findings: List[Finding]
    """The most urgent first."""

    @property
    def device(self) -> Optional[Report]:
        return self.devices[0] if self.devices else None

    @property
    def attention(self) -> List[Finding]:
        return [finding for finding in self.findings if finding.needs_attention]

    @property
    def notes(self) -> List[Finding]:
        return [finding for finding in self.findings if not finding.needs_attention]


class Survey(NamedTuple):
    time: float
    findings: List[Finding]
    """Those of no one site. All of them need attention."""
    sites: List[Site]
    has_published: bool

    @property
    def troubled(self) -> List[Site]:
        return [site for site in self.sites if site.attention]

    @property
    def needs_attention(self) -> bool:
        return bool(self.findings or self.troubled)


class _Heard(NamedTuple):
    devices: List[Report]
    faults: List[Finding]


def survey(root: Path, published: Optional[Path], now: float, limits: Limits) -> Survey:
    """Raises WindcastError or OSError only if a whole folder is the wrong one."""
    heard = _read_sites(root)
    try:
        collector = collected.read_collector(root)
    except (WindcastError, OSError) as error:
        collector = collected.CollectorRecord(now, running=True, error=str(error))
    releases, faults = read_releases(published, now) if published else ({}, {})
    contacts = [max(d.last_contact or 0 for d in h.devices) for h in heard.values() if h.devices]
    ear = listening(collector, contacts, now, limits)
    sites = [
        _site(
            name, heard.get(name, _Heard([], [])), releases.get(name), faults.get(name), ear, limits
        )
        for name in sorted({*heard, *releases, *faults})
    ]
    troubled = sorted((s for s in sites if s.attention), key=lambda site: site.findings[0].rank)
    well = [site for site in sites if not site.attention]
    return Survey(now, ear.findings, troubled + well, published is not None)


def _site(
    name: str,
    heard: _Heard,
    release: Optional[Release],
    release_fault: Optional[str],
    ear: Listening,
    limits: Limits,
) -> Site:
    # The last will of a replaced device may come after the first word of its successor.
    def precedence(device: Report) -> Tuple[bool, float]:
        return is_speaking(device, ear, limits), device.last_contact or 0

    devices = sorted(heard.devices, key=precedence, reverse=True)
    device = devices[0] if devices else None
    found = [*heard.faults, *index_findings(device, release, ear.now, limits)]
    if release_fault:
        found.append(Finding("unreadable", printable(release_fault)))
    if release and release.staged:
        found.append(Finding("staged", f"{release.staged} waits for `windcast promote`"))
    if device:
        found += contact_findings(devices, ear, limits)
        found += service_findings(device, release, ear.now, limits)
    elif not heard.faults:
        remedy = "if one is installed, check its [fleet] table and the broker's rules"
        found.append(Finding("never_reported", f"no device has ever reported; {remedy}"))
    expires = index_expires(device, release)
    days_left = None if expires is None else int((expires - ear.now) // DAY_SECONDS)
    found.sort(key=lambda finding: finding.rank)
    return Site(printable(name, NAME_LETTERS), devices, release, days_left, found)


def _read_sites(root: Path) -> Dict[str, _Heard]:
    """Unlike `folder.read_sites`, it tells what it could not read, and goes on after any fault."""
    remedy = "name the folder that `windcast collect --to` writes"
    if not root.is_dir():
        raise WindcastError(f"there is no folder {root}; {remedy}")
    sites = {}
    for folder in root.iterdir():
        try:
            if (folder / collected.DEVICES).is_dir() or (folder / collected.SITE_FILE).is_file():
                sites[unquote(folder.name)] = _read_site(folder)
        except OSError as error:
            if folder.name != "lost+found":
                sites[unquote(folder.name)] = _Heard([], [_unreadable(str(error))])
    if not sites and not (root / collected.COLLECTOR_FILE).exists():
        raise WindcastError(f"nothing has been collected in {root}; {remedy}")
    return sites


def _read_site(folder: Path) -> _Heard:
    heard, records = _Heard([], []), folder / collected.DEVICES
    for path in sorted(records.iterdir()) if records.is_dir() else []:
        if path.name.startswith(".") or path.suffix != ".json":
            continue
        try:
            record = collected.read_device(folder, path.stem)
        except (WindcastError, OSError) as error:
            heard.faults.append(_unreadable(str(error)))
            continue
        if record is None:
            remedy = "it is written anew when that device next speaks; if it has gone, delete it"
            heard.faults.append(_unreadable(f"{path} is damaged; {remedy}"))
        else:
            heard.devices.append(report_of(record))
    return heard


def _unreadable(cause: str) -> Finding:
    return Finding("unreadable", printable(f"a device's record cannot be read: {cause}"))
