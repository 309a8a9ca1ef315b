"""What a device last said. A field that is missing or of the wrong type becomes None."""

from typing import Any, Dict, List, NamedTuple, Optional

from windcast.common.times import parse_time
from windcast.fleet.folder import DeviceRecord, Json
from windcast.fleet.overview.text import LINE_LETTERS, NAME_LETTERS, printable
from windcast.updates.store.ledger import UNPUBLISHED

HEALTH_SCHEMA = 1
STATUSES = ("ok", "degraded", "waiting", "stopped")
MAX_ITEMS = 20
"""Of a list, such as the problems."""
_LARGEST = 1e15
_YEAR_9999 = 253_370_764_800


class Update(NamedTuple):
    state: Optional[str]
    error: Optional[str]
    sha256: Optional[str]
    is_configured: bool
    """The bundle in service came from the device's configuration, not from an index."""
    index_expires: Optional[float]
    warning: Optional[str]
    """That the index is near its end."""
    trusted_keys: Optional[List[str]]
    rolled_back: Dict[str, str]
    """The reason, by model."""


class Report(NamedTuple):
    """Its text is printable and bounded. Times are Unix seconds on the collector's clock."""

    id: str
    name: Optional[str]
    online: bool
    """What was last heard, however long ago."""
    last_contact: Optional[float]
    health_received: Optional[float]
    last_step: Optional[float]
    """On the device's clock."""
    refused: int
    refusal: str
    status: Optional[str]
    """None unless the health is of a kind that this release knows."""
    uptime: Optional[float]
    version: Optional[str]
    model: Optional[str]
    skill: Optional[float]
    coverage: Optional[float]
    scored: Optional[int]
    drift: Optional[bool]
    problems: List[str]
    update: Optional[Update]

    @property
    def label(self) -> str:
        return f"{self.name} ({self.id})" if self.name else self.id


def report_of(record: DeviceRecord) -> Report:
    health = record.health
    forecaster, update = _table(health.get("forecaster")), _table(health.get("update"))
    problems = health.get("problems")
    is_known = (
        health.get("schema") == HEALTH_SCHEMA
        and health.get("status") in STATUSES
        and isinstance(problems, list)
        and all(isinstance(problem, str) for problem in problems)
    )
    drift, scored = forecaster.get("drift"), _number(forecaster.get("scored"), 0)
    return Report(
        id=printable(record.id, NAME_LETTERS),
        name=_text(_table(health.get("device")).get("name")),
        online=record.online,
        last_contact=moment(record.last_contact),
        health_received=moment(record.health_received),
        last_step=moment(record.last_step),
        refused=int(_number(record.refused, 0) or 0),
        refusal=printable(record.refusal),
        status=health["status"] if is_known else None,
        uptime=_number(health.get("uptime_seconds"), 0),
        version=_text(health.get("version")),
        model=_text(health.get("model")),
        skill=_number(forecaster.get("skill"), high=1),
        coverage=_number(forecaster.get("coverage"), 0, 1),
        scored=None if scored is None else int(scored),
        drift=drift if isinstance(drift, bool) else None,
        problems=_texts(problems, LINE_LETTERS) or [],
        update=_update(update) if update else None,
    )


def _update(update: Json) -> Update:
    rollbacks = update.get("rolled_back")
    entries = map(_table, rollbacks[:MAX_ITEMS] if isinstance(rollbacks, list) else [])
    try:
        expires = moment(parse_time(_text(update.get("index_expires")) or ""))
    except (ValueError, OverflowError):
        expires = None
    return Update(
        state=_text(update.get("state")),
        error=_text(update.get("error"), LINE_LETTERS),
        sha256=_text(update.get("sha256")),
        is_configured=update.get("version") == UNPUBLISHED,
        index_expires=expires,
        warning=_text(update.get("warning"), LINE_LETTERS),
        trusted_keys=_texts(update.get("trusted_keys"), NAME_LETTERS),
        rolled_back={
            _text(entry.get("model")) or "": _text(entry.get("reason"), LINE_LETTERS) or ""
            for entry in entries
        },
    )


def _table(value: Any) -> Json:
    return value if isinstance(value, dict) else {}


def _text(value: Any, letters: int = NAME_LETTERS) -> Optional[str]:
    return (printable(value, letters).strip() or None) if isinstance(value, str) else None


def _texts(value: Any, letters: int) -> Optional[List[str]]:
    if not isinstance(value, list):
        return None
    return list(filter(None, (_text(item, letters) for item in value[:MAX_ITEMS])))


def _number(value: Any, low: float = -_LARGEST, high: float = _LARGEST) -> Optional[float]:
    return float(value) if type(value) in (int, float) and low <= value <= high else None


def moment(seconds: float) -> Optional[float]:
    """None for 0, which stands for never, and for what no calendar can show."""
    return _number(seconds, 1, _YEAR_9999)
