"""What a store knows, as kept in its store.json: the versions, and the indexes seen so far."""

import hashlib
import json
from dataclasses import dataclass, field
from typing import Any, Dict, List, NamedTuple, Optional, Sequence, Type, TypeVar

from windcast.common.times import format_time
from windcast.updates.errors import UpdateError
from windcast.updates.signing.index import Index, bundle_name

FORMAT = 1
KEPT_VERSIONS = 4
REMEMBERED_ROLLBACKS = 100
REMEMBERED_WITHDRAWALS = 200
CHECKSUM = "checksum"
"""A key that release 0.1.0 neither reads nor writes, so a ledger without it is sound too."""
UNPUBLISHED = 0
"""The version of a bundle that came from the configuration, not from an index."""


class Version(NamedTuple):
    version: int
    sha256: str
    model: str


class Rollback(NamedTuple):
    version: int
    sha256: str
    model: str
    reason: str


class Seen(NamedTuple):
    version: int
    sha256: str


@dataclass
class Ledger:
    site: Optional[str] = None
    versions: List[Version] = field(default_factory=list)
    """The active one, and then those before it."""
    rolled_back: List[Rollback] = field(default_factory=list)
    """The latest comes first."""
    newest: Dict[str, Seen] = field(default_factory=dict)
    """By key id, so that dropping a stolen key also drops any version inflated with it."""
    index_expires: Optional[str] = None
    probation_starts: Optional[int] = None
    """The daemon's starts without a clean stop; None once the active version has proved itself."""
    withdrawn: List[str] = field(default_factory=list)
    """The SHA-256 of the bundles that the maker has taken back, the latest last."""

    def check_site(self, site: str) -> None:
        if self.site not in (None, site):
            raise UpdateError(
                f"the store holds bundles of the site {self.site!r}, not {site!r}; correct the "
                "site's name, or use another store"
            )

    def check_order(self, index: Index, trusted_ids: Sequence[str]) -> None:
        self.check_site(index.site)
        for seen in (self.newest[key] for key in trusted_ids if key in self.newest):
            if index.version <= seen.version and Seen(index.version, index.sha256) != seen:
                raise UpdateError(
                    f"the index on offer (version {index.version}) is older than the one already "
                    f"accepted ({seen.version}); update the server's copy, or publish again"
                )

    def accept(self, index: Index, signers: Sequence[str]) -> None:
        self.site = index.site
        self.newest.update({key: Seen(index.version, index.sha256) for key in signers})
        self.index_expires = format_time(index.expires)
        # A withdrawal lasts until the maker offers that very bundle again.
        kept = [one for one in self.withdrawn if one not in (index.sha256, *index.withdrawn)]
        self.withdrawn = [*kept, *index.withdrawn][-REMEMBERED_WITHDRAWALS:]

    def rollback_of(self, sha256: str) -> Optional[Rollback]:
        return next((entry for entry in self.rolled_back if entry.sha256 == sha256), None)

    def activate(self, new: Version) -> None:
        older = [entry for entry in self.versions if entry.sha256 != new.sha256]
        self.versions = [new] + [
            entry
            for age, entry in enumerate(older, 1)
            if age < KEPT_VERSIONS or entry.version == UNPUBLISHED
        ]
        self.rolled_back = [entry for entry in self.rolled_back if entry.sha256 != new.sha256]
        self.probation_starts = 0

    def remove(self, version: Version) -> None:
        if self.versions[0] == version:
            self.probation_starts = None
        self.versions.remove(version)

    def roll_back(self, failed: Version, reason: str) -> None:
        self.remove(failed)
        self.rolled_back = [Rollback(*failed, reason), *self.rolled_back][:REMEMBERED_ROLLBACKS]

    def to_bytes(self) -> bytes:
        document: Dict[str, Any] = {
            "format": FORMAT,
            "site": self.site,
            "versions": [entry._asdict() for entry in self.versions],
            "rolled_back": [entry._asdict() for entry in self.rolled_back],
            "newest": {key: seen._asdict() for key, seen in self.newest.items()},
            "index_expires": self.index_expires,
            "trial_starts": self.probation_starts,
        }
        if self.withdrawn:
            document["withdrawn"] = self.withdrawn
        document[CHECKSUM] = _checksum(document)
        return json.dumps(document, indent=1).encode() + b"\n"


def parse_ledger(content: bytes, where: str) -> Optional[Ledger]:
    """None if the file is damaged. A later format is an error, so that it is never overwritten."""
    try:
        document = json.loads(content)
        is_ours = document.get(CHECKSUM) == _checksum({**document, "format": FORMAT})
        if document["format"] > FORMAT and not is_ours:
            raise UpdateError(f"{where} has a format newer than {FORMAT}; upgrade windcast")
        if document["format"] != FORMAT or (CHECKSUM in document and not is_ours):
            return None
        return Ledger(
            site=_optional(document["site"], str),
            versions=[_entry(Version, item) for item in document["versions"]],
            rolled_back=[_entry(Rollback, item) for item in document["rolled_back"]],
            newest={key: _entry(Seen, item) for key, item in document["newest"].items()},
            index_expires=_optional(document["index_expires"], str),
            probation_starts=_optional(document["trial_starts"], int),
            withdrawn=[one for one in document.get("withdrawn", []) if bundle_name(one)],
        )
    except (AttributeError, KeyError, TypeError, ValueError, RecursionError):
        return None


def _checksum(document: Dict[str, Any]) -> str:
    content = {key: value for key, value in document.items() if key != CHECKSUM}
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


Entry = TypeVar("Entry", Version, Rollback, Seen)


def _entry(kind: Type[Entry], item: Dict[str, Any]) -> Entry:
    bundle_name(item["sha256"])
    if not all(type(item[name]) is wanted for name, wanted in kind.__annotations__.items()):
        raise TypeError(kind)
    return kind(*(item[name] for name in kind._fields))


def _optional(value: Any, wanted: type) -> Any:
    if value is not None and type(value) is not wanted:
        raise TypeError(wanted)
    return value
