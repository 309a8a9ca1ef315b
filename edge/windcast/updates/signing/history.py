"""Reading a repository: what each site was given and when. See docs/reference/formats.md.

Reading needs no key and no lock. `read_folder(folder)` gives a `SiteHistory` by site.
"""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Dict, List, NamedTuple, Optional, Sequence
from urllib.parse import unquote

from windcast.bundles.format import Bundle, parse_bundle
from windcast.common.files import read_bounded
from windcast.common.names import check_site, path_part
from windcast.common.times import format_time, parse_time
from windcast.errors import BundleError, WindcastError
from windcast.starter.bundle import is_starter
from windcast.updates.errors import UpdateError
from windcast.updates.signing.document import MALFORMED, parse_document, sign_document, signers_of
from windcast.updates.signing.index import (
    INDEX_KIND,
    INDEX_NAME,
    MAX_INDEX_BYTES,
    Index,
    bundle_content,
    bundle_name,
    index_of,
    signed_at,
)
from windcast.updates.signing.keys import PrivateKey, PublicKey

HISTORY_KIND = "history"
HISTORY_NAME = "history.json"
MAX_HISTORY_BYTES = 16_000_000

FOUND = "found"
"""The index was there with no history to explain it, as release 0.1.0 leaves it."""
PUBLISH = "publish"
STAGE = "stage"
PROMOTE = "promote"
WITHDRAW = "withdraw"
RENEW = "renew"
GIVING = (FOUND, PUBLISH, PROMOTE)


class Entry(NamedTuple):
    """One thing done to a site. A withdrawal names the bundle that was taken back."""

    time: int
    """Unix seconds."""
    action: str
    version: int
    """Of the index that was written for it, or 0 if none was."""
    sha256: str
    length: int
    model: str
    """Empty, and `format` 0, for a found bundle whose file cannot be read."""
    format: int
    release: int
    """Counts up through the whole repository. What was found has 0."""
    batch: str = ""
    """Stands for all the bundles published together, so that a second try is the same release."""

    def to_json(self) -> Dict[str, Any]:
        return dict(self._asdict(), time=format_time(self.time))


@dataclass
class SiteHistory:
    site: str
    folder: Path
    index: Optional[Index] = None
    """What devices are offered. None while the site's first bundle is staged."""
    signers: List[str] = field(default_factory=list)
    """The ids of the keys that the index says have signed it."""
    entries: List[Entry] = field(default_factory=list)
    """Oldest first."""
    unverified: List[str] = field(default_factory=list)
    """Bundles known only from files that could not be verified. They are never gone back to."""
    problem: Optional[str] = None
    """Why the site's files cannot be read. The other fields are then empty."""
    doubt: Optional[str] = None
    """Why the files are not known to be the maker's, if keys were given to verify them."""

    @property
    def withdrawn(self) -> List[str]:
        """The SHA-256 of each bundle that is withdrawn, the latest last."""
        found: List[str] = []
        for entry in self.entries:
            if entry.action in (WITHDRAW, *GIVING):
                found = [sha256 for sha256 in found if sha256 != entry.sha256]
                found += [entry.sha256] if entry.action == WITHDRAW else []
        return found

    @property
    def given(self) -> List[Entry]:
        return [entry for entry in self.entries if entry.action in GIVING]

    @property
    def current(self) -> Optional[Entry]:
        """The entry of the bundle that the site should run. None if all are withdrawn or staged."""
        barred = {*self.withdrawn, *self.unverified}
        return next((e for e in reversed(self.given) if e.sha256 not in barred), None)

    @property
    def staged(self) -> Optional[Entry]:
        """The bundle that waits to be promoted."""
        waiting = None
        for entry in self.entries:
            if entry.action == STAGE:
                waiting = entry
            elif entry.action in GIVING or (
                waiting and (entry.action, entry.sha256) == (WITHDRAW, waiting.sha256)
            ):
                waiting = None
        return None if waiting and waiting.sha256 in self.unverified else waiting

    @property
    def model(self) -> Optional[str]:
        return (self.current.model or None) if self.current else None

    @property
    def format(self) -> Optional[int]:
        return (self.current.format or None) if self.current else None

    @property
    def version(self) -> int:
        """The highest that the history knows."""
        return max((entry.version for entry in self.entries), default=0)

    @property
    def unfinished(self) -> bool:
        """The index is behind the history, as after a command that was killed."""
        return self.version > (self.index.version if self.index else 0)

    def path(self, sha256: str) -> Path:
        return self.folder / bundle_name(sha256)

    def content(self, sha256: str) -> Optional[bytes]:
        return bundle_content(self.folder, sha256)

    def has_withdrawn(self, sha256: str, bundle: Bundle) -> bool:
        """Whether this bundle is withdrawn, or is a withdrawn model in a new wrapping."""
        withdrawn = self.withdrawn
        if sha256 in withdrawn:
            return True
        if is_starter(bundle) or any(entry.sha256 == sha256 for entry in self.entries):
            return False  # All starters share one model.
        return any(e.model == bundle.model_id and e.sha256 in withdrawn for e in self.entries)

    def signed(self, keys: Sequence[PrivateKey]) -> bytes:
        entries = [entry.to_json() for entry in self.entries]
        signed = {"site": self.site, "entries": entries, "unverified": self.unverified}
        return sign_document(HISTORY_KIND, signed, keys)


def read_folder(folder: Path, trusted: Sequence[PublicKey] = ()) -> Dict[str, SiteHistory]:
    """Every site of a repository, in order of name. One that cannot be read has a `problem`."""
    if not folder.is_dir():
        raise UpdateError(f"there is no folder {folder}; give the one that `publish --to` wrote")
    found = {
        path.parent for name in (INDEX_NAME, HISTORY_NAME) for path in folder.glob("*/" + name)
    }
    names = (unquote(path.name) for path in found if path_part(unquote(path.name)) == path.name)
    return {name: read_site(folder, name, trusted) for name in sorted(filter(_is_site, names))}


def read_site(folder: Path, site: str, trusted: Sequence[PublicKey] = ()) -> SiteHistory:
    """It is empty for a site that has never been published."""
    history = SiteHistory(site, folder / path_part(site))
    # The index is written last and read first, so a reader never finds it ahead of the history.
    files = [
        (INDEX_KIND, history.folder / INDEX_NAME, MAX_INDEX_BYTES),
        (HISTORY_KIND, history.folder / HISTORY_NAME, MAX_HISTORY_BYTES),
    ]
    for kind, path, limit in files:
        try:
            document = parse_document(read_bounded(path, limit), str(path))
            _take(history, kind, document)
            owner = document["signed"]["site"]
        except FileNotFoundError:
            continue
        except (OSError, UpdateError, *MALFORMED) as error:
            problem = (
                f"{path} is no {kind} that this windcast can read; move it away and publish again"
            )
            if isinstance(error, OSError):
                problem = f"cannot read {path}: {error.strerror}; check its permissions"
            return SiteHistory(site, history.folder, problem=problem)
        if owner != site:
            problem = f"{path} belongs to the site {owner!r}, not {site!r}; rename one"
            return SiteHistory(site, history.folder, problem=problem)
        if trusted and not history.doubt:
            history.doubt = _doubt(kind, document, trusted, path)
    if history.index and history.index.version > history.version:
        _adopt(history, history.index)
    return history


def _is_site(name: str) -> bool:
    try:
        return bool(check_site(name))
    except WindcastError:
        return False


def _take(history: SiteHistory, kind: str, document: Any) -> None:
    signed = document["signed"]
    if kind == INDEX_KIND:
        history.index = index_of(signed)
        history.signers = sorted(filter(str.isalnum, document.get("signatures") or {}))
    else:
        history.entries = [_entry(item) for item in signed["entries"]]
        history.unverified = [str(sha256) for sha256 in signed["unverified"]]


def _entry(item: Dict[str, Any]) -> Entry:
    item = dict(item, time=int(parse_time(item["time"])))
    entry = Entry(*(item[name] for name in Entry._fields))
    bundle_name(entry.sha256)
    typed = all(type(item[name]) is wanted for name, wanted in Entry.__annotations__.items())
    if not (typed and (entry.action + entry.model).isalnum()):
        raise ValueError("not an entry")
    return entry


def _doubt(kind: str, document: Any, trusted: Sequence[PublicKey], path: Path) -> Optional[str]:
    try:
        if signers_of(kind, document, trusted):
            return None
        if not any(key.id in document["signatures"] for key in trusted):
            return f"{path} is signed by none of these keys; name its signer's .pub with --trust"
    except MALFORMED:
        pass
    return f"{path} was changed after signing; restore it, or publish the site's bundle again"


def _adopt(history: SiteHistory, index: Index) -> None:
    """Add the entries that explain an index which is ahead of the history."""

    def entry(action: str, sha256: str) -> Entry:
        content = history.content(sha256) or b""
        try:
            bundle = parse_bundle(content)
            model, form = bundle.model_id, bundle.format
        except BundleError:
            model, form = "", 0
        length = index.length if sha256 == index.sha256 else len(content)
        return Entry(
            signed_at(index.version) or 0, action, index.version, sha256, length, model, form, 0
        )

    current = history.current
    if current and current.sha256 == index.sha256:
        when = signed_at(index.version) or 0
        history.entries.append(current._replace(time=when, action=RENEW, version=index.version))
    else:
        history.entries.append(entry(FOUND, index.sha256))
        history.unverified = [one for one in history.unverified if one != index.sha256]
    known = history.withdrawn
    history.entries += [entry(WITHDRAW, one) for one in index.withdrawn if one not in known]
