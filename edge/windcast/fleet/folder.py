"""The collected folder, and reading it while `collect` writes. See docs/reference/fleet.md.

DIR/.collector.json                     the collector's own state
DIR/<site>/2015-12-000001.csv           steps, as canonical CSV
DIR/<site>/weather/2015-12-000001.csv   the weather model's runs
DIR/<site>/.site.json                   the site's name
DIR/<site>/.devices/<id>.json           a device's last health, and how far its logs are held
"""

import json
import logging
import math
from pathlib import Path
from typing import Any, Dict, List, NamedTuple, Optional, Type, TypeVar
from urllib.parse import unquote

from windcast.common.files import read_bounded, write_atomically
from windcast.common.names import path_part
from windcast.errors import WindcastError

FORMAT = 1
COLLECTOR_FILE, SITE_FILE, DEVICES, WEATHER = ".collector.json", ".site.json", ".devices", "weather"
MAX_RECORD_BYTES = 1_000_000
SILENCE_SECONDS = 3600
"""A device speaks three times in so long. A broker that is killed sends nobody's last will."""

Json = Dict[str, Any]

log = logging.getLogger(__name__)


class LaterFormatError(WindcastError):
    """A later release has written the folder."""


class DeviceRecord(NamedTuple):
    """Times are Unix seconds on the collector's clock, and 0 for never."""

    id: str
    health: Json = {}  # noqa: RUF012 (never changed)
    """As the device sent it, so its fields may hold anything. Empty until the first has come."""
    health_received: float = 0.0
    last_contact: float = 0.0
    online: bool = False
    """What was last heard, however long ago."""
    last_step: float = 0.0
    """The time of the last step that it has delivered."""
    refused: int = 0
    """How many of its messages and rows were refused."""
    refusal: str = ""
    """Why the last of those was."""
    position: str = ""
    """How far its logs are held, in the device's own words."""
    ends: Json = {}  # noqa: RUF012
    """By log, the name and size of the file that took its last rows."""
    instance: str = ""
    earlier_instance: str = ""
    """The last two connections that spoke. If the earlier speaks again, two devices have the id."""


class CollectorRecord(NamedTuple):
    time: float = 0.0
    """When it was written, which is once a minute while the collector runs."""
    running: bool = False
    connected: bool = False
    error: str = ""
    """Why it cannot reach the broker or write."""
    counts: Json = {}  # noqa: RUF012
    """Since it started: `messages`, `rows`, `repeated_rows`, `refused_messages`, `refused_rows`."""


class Site(NamedTuple):
    name: str
    folder: Path


Record = TypeVar("Record", DeviceRecord, CollectorRecord)


def site_folder(root: Path, site: str) -> Path:
    return root / path_part(site)


def device_file(folder: Path, device: str) -> Path:
    return folder / DEVICES / f"{device}.json"


def step_files(folder: Path) -> List[Path]:
    """Of a site's folder, by month."""
    return sorted(folder.glob("[0-9]*.csv"))


def read_sites(root: Path) -> List[Site]:
    """By name. Raises WindcastError."""
    if not root.is_dir():
        raise WindcastError(f"there is no folder {root}; name the one that `collect` writes to")
    folders = (path for path in root.iterdir() if (path / SITE_FILE).is_file())
    return sorted(Site(unquote(folder.name), folder) for folder in folders)


def read_device(folder: Path, device: str) -> Optional[DeviceRecord]:
    return _read_record(device_file(folder, device), DeviceRecord, DeviceRecord(device))


def read_collector(root: Path) -> Optional[CollectorRecord]:
    return _read_record(root / COLLECTOR_FILE, CollectorRecord, CollectorRecord())


def write_device(folder: Path, record: DeviceRecord) -> None:
    path = device_file(folder, record.id)
    path.parent.mkdir(exist_ok=True)
    write_json(path, record._asdict())


def write_site(root: Path, site: str) -> Path:
    """Make a site's folder, and return it."""
    folder = site_folder(root, site)
    folder.mkdir(exist_ok=True)
    write_json(folder / SITE_FILE, {"site": site})
    return folder


def write_json(path: Path, content: Json) -> None:
    write_atomically(path, json.dumps({"format": FORMAT, **content}).encode())


def read_json(path: Path) -> Optional[Json]:
    """None if it is missing or damaged. Raises OSError and LaterFormatError."""
    try:
        content = json.loads(read_bounded(path, MAX_RECORD_BYTES))
        if content["format"] > FORMAT:
            raise LaterFormatError(f"{path} is from a later release of windcast; upgrade this one")
    except FileNotFoundError:
        return None
    except (ValueError, LookupError, TypeError, RecursionError):
        log.warning("%s is damaged, and is passed over", path)
        return None
    return content


def _read_record(path: Path, kind: Type[Record], blank: Record) -> Optional[Record]:
    content = read_json(path)
    if content is None:
        return None
    values: List[Any] = []
    for name, default in zip(kind._fields, blank):
        value: Any = default if name == "id" else content.get(name, default)
        if type(default) is float and type(value) in (int, float) and abs(value) < 1e12:
            value = float(value)
        if type(value) is not type(default) or (type(value) is float and not math.isfinite(value)):
            log.warning("%s is damaged in `%s`, and is passed over", path, name)
            return None
        values.append(value)
    return kind(*values)
