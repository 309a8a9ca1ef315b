"""Each site's latest training, shipped or not, so that unchanged inputs are never trained twice.

OUT/latest/SITE.windcast   the bundle
OUT/latest/SITE.json       its model before the refit, the breaks in its data, and its last contest
"""

import base64
import hashlib
import json
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path

from windcast.bundles.format import SUFFIX, Bundle, parse_bundle
from windcast.common.files import write_atomically
from windcast.common.names import path_part
from windcast.errors import BundleError
from windcast_trainer.breaks import Break
from windcast_trainer.fleet.contest import Contest

FOLDER = "latest"
FORMAT = 1


@dataclass(frozen=True)
class Packed:
    """A bundle as the very bytes that devices know it by."""

    content: bytes

    @cached_property
    def bundle(self) -> Bundle:
        return parse_bundle(self.content)

    @cached_property
    def sha256(self) -> str:
        return hashlib.sha256(self.content).hexdigest()


@dataclass(frozen=True)
class Training:
    new: Packed
    tested: Packed
    """As it was before the refit, if there was one."""
    breaks: tuple[Break, ...] = ()
    against: str | None = None
    """The SHA-256 of the bundle that `contest` was held with."""
    contest: Contest | None = None


def bundle_path(out: Path, site: str) -> Path:
    return out / (path_part(site) + SUFFIX)


def read_packed(path: Path) -> Packed | None:
    """None if it is missing or damaged."""
    try:
        packed = Packed(path.read_bytes())
        return packed if packed.bundle else None
    except (FileNotFoundError, BundleError):
        return None


def save_latest(out: Path, site: str, training: Training) -> None:
    """Call it after the site's bundle in `out` has been written, if it is to have one."""
    path = bundle_path(out / FOLDER, site)
    record = {
        "format": FORMAT,
        "sha256": training.new.sha256,
        "had_bundle": bundle_path(out, site).exists(),
        "breaks": [asdict(one) for one in training.breaks],
        "against": training.against,
        "contest": training.contest and asdict(training.contest),
        "tested": base64.b64encode(training.tested.content).decode(),
    }
    path.parent.mkdir(exist_ok=True)
    files = {path: training.new.content, path.with_suffix(".json"): json.dumps(record).encode()}
    for file, content in files.items():
        if not file.exists() or file.read_bytes() != content:
            write_atomically(file, content)


def load_latest(out: Path, site: str) -> Training | None:
    """None if it is missing or damaged, or if the user has deleted the site's bundle."""
    path = bundle_path(out / FOLDER, site)
    new = read_packed(path)
    try:
        record = json.loads(path.with_suffix(".json").read_bytes())
        if not new or (record["format"], record["sha256"]) != (FORMAT, new.sha256):
            return None
        if record["had_bundle"] and not bundle_path(out, site).exists():
            return None
        return Training(
            new,
            Packed(base64.b64decode(record["tested"])),
            tuple(Break(**one) for one in record["breaks"]),
            record["against"],
            record["contest"] and Contest(**record["contest"]),
        )
    except (FileNotFoundError, ValueError, LookupError, TypeError):
        return None
