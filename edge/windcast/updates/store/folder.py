"""A device's folder of bundles. Replacing its store.json is the one moment of every switch.

Readers need no lock. Writers, such as the daemon and `windcast rollback`, take turns.
"""

import contextlib
import copy
import fcntl
import hashlib
import logging
import os
from pathlib import Path
from typing import Container, Iterator, List, NamedTuple, Optional

from windcast.bundles.format import MAX_BUNDLE_BYTES, SUFFIX, parse_bundle
from windcast.common.files import (
    read_bounded,
    remove_leftovers,
    set_aside,
    sync_directory,
    write_atomically,
)
from windcast.errors import BundleError
from windcast.starter.bundle import is_starter
from windcast.updates.errors import UpdateError
from windcast.updates.signing.index import bundle_content, bundle_name
from windcast.updates.store.ledger import CHECKSUM, UNPUBLISHED, Ledger, Version, parse_ledger

LEDGER_NAME = "store.json"
ACTIVE_LINK = "active" + SUFFIX
MAX_LEDGER_BYTES = 1_000_000
_PARTIAL = ".part"
_NAME = "[0-9a-f]" * 16  # The pattern spares any file of the user's in the same folder.
_SALVAGED = 1  # A lost version number: later than the configured bundle, older than any other.

log = logging.getLogger(__name__)


class _File(NamedTuple):
    path: Path
    site: str
    version: Version


class Store:
    def __init__(self, folder: Path) -> None:
        self.folder = folder.absolute()
        self.ledger_path = self.folder / LEDGER_NAME

    def read(self) -> Ledger:
        """Raises OSError, or UpdateError for a later release's ledger."""
        return self._read_ledger() or self.salvage()

    def salvage(self) -> Ledger:
        """What the files tell without the ledger: the link's bundle first, then the newest."""
        link = self.folder / ACTIVE_LINK
        if not any(os.path.lexists(str(path)) for path in (link, self.ledger_path)):
            return Ledger()  # A bundle that lies here has never been switched to.
        active = os.path.basename(os.path.realpath(str(link)))
        found = sorted(self._sound_files(), key=lambda file: file.path.name != active)
        if not found:
            return Ledger()
        site = found[0].site
        return Ledger(site=site, versions=[file.version for file in found if file.site == site])

    def path(self, sha256: str) -> Path:
        return self.folder / bundle_name(sha256)

    def partial_path(self, sha256: str) -> Path:
        """Where a download of this bundle gathers. That of any other bundle is given up."""
        partial = self.path(sha256).with_suffix(_PARTIAL)
        self._delete(_PARTIAL, keep=[partial])
        return partial

    def content(self, sha256: str) -> Optional[bytes]:
        return bundle_content(self.folder, sha256)

    def usable(self, ledger: Ledger, skip: Container[str] = ()) -> Optional[Version]:
        """The active version or, if its file is damaged, the latest sound one before it."""
        sound = (v for v in ledger.versions if v.sha256 not in skip and self.content(v.sha256))
        return next(sound, None)

    def barred(self, ledger: Ledger) -> List[str]:
        """The listed bundles that are withdrawn. The configured starter stays the last resort."""
        withdrawn = (entry for entry in ledger.versions if entry.sha256 in ledger.withdrawn)
        return [entry.sha256 for entry in withdrawn if not self._is_configured_starter(entry)]

    def active_path(self) -> Optional[Path]:
        version = self.usable(self.read())
        return self.path(version.sha256) if version else None

    def create(self) -> None:
        if not self.folder.is_dir():
            self.folder.mkdir(parents=True, exist_ok=True)
            sync_directory(self.folder.parent)

    def add(self, content: bytes) -> None:
        """Put a bundle in place. Call it within `changing`, which deletes what is not listed."""
        sha256 = hashlib.sha256(content).hexdigest()
        if not self.content(sha256):
            write_atomically(self.path(sha256), content)

    def roll_back(self, reason: str, sha256: Optional[str] = None) -> Version:
        """Retire a version for good, by default the active one. Returns the one to serve now."""
        if not self.read().versions:
            raise UpdateError(f"{self.folder} holds no bundles; check the path of the store")
        with self.changing() as ledger:
            failed = [entry for entry in ledger.versions if sha256 in (None, entry.sha256)][:1]
            skip = [*(entry.sha256 for entry in failed), *self.barred(ledger)]
            previous = self.usable(ledger, skip)
            if previous is None:
                raise UpdateError(
                    f"{self.folder} holds no earlier bundle to go back to; publish a better one"
                )
            for entry in failed:
                ledger.roll_back(entry, reason)
        return previous

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        """Exclude other writers. The kernel frees the lock if its holder dies."""
        self.create()
        descriptor = os.open(str(self.folder), os.O_RDONLY)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX)
            yield
        finally:
            os.close(descriptor)

    @contextlib.contextmanager
    def changing(self) -> Iterator[Ledger]:
        """Edit the ledger. It is saved if it changed and no error was raised."""
        with self.locked():
            before = self._read_ledger() or self._replace_ledger()
            ledger = copy.deepcopy(before)
            try:
                yield ledger
                self._drop_withdrawn(ledger)
                if ledger != before:
                    write_atomically(self.ledger_path, ledger.to_bytes())
            finally:
                with contextlib.suppress(OSError):  # The next change tidies up again.
                    self._tidy(self.read(), switched=ledger.versions != before.versions)

    def _drop_withdrawn(self, ledger: Ledger) -> None:
        """With nothing else to serve, the active one stays: a controller needs its forecasts."""
        barred = self.barred(ledger)
        if barred:
            kept = None if self.usable(ledger, skip=barred) else ledger.versions[0]
            for entry in [v for v in ledger.versions if v.sha256 in barred and v != kept]:
                ledger.remove(entry)

    def _is_configured_starter(self, entry: Version) -> bool:
        if entry.version == UNPUBLISHED:
            with contextlib.suppress(BundleError):
                return is_starter(parse_bundle(self.content(entry.sha256) or b""))
        return False

    def _tidy(self, ledger: Ledger, switched: bool) -> None:
        remove_leftovers(self.folder)
        if not ledger.versions:
            return
        with contextlib.suppress(OSError):  # FAT has no links.
            self._link(self.path(ledger.versions[0].sha256).name)
        if switched:
            self._delete(SUFFIX, keep=[self.path(entry.sha256) for entry in ledger.versions])

    def _delete(self, suffix: str, keep: Container[Path]) -> None:
        for path in self.folder.glob(_NAME + suffix):
            if path not in keep:
                with contextlib.suppress(OSError):
                    path.unlink()

    def _link(self, name: str) -> None:
        link = self.folder / ACTIVE_LINK
        if os.path.lexists(str(link)) and os.readlink(str(link)) == name:
            return
        temporary = self.folder / f".{ACTIVE_LINK}.tmp"
        os.symlink(name, str(temporary))
        os.replace(str(temporary), str(link))
        sync_directory(self.folder)

    def _read_ledger(self) -> Optional[Ledger]:
        """None if it is missing or damaged."""
        try:
            content = read_bounded(self.ledger_path, MAX_LEDGER_BYTES)
        except (FileNotFoundError, ValueError):
            return None
        ledger = parse_ledger(content, str(self.ledger_path))
        if ledger is None or f'"{CHECKSUM}":'.encode() in content:
            return ledger
        return None if self._contradicts_files(ledger) else ledger

    def _contradicts_files(self, ledger: Ledger) -> bool:
        """With no checksum, a wrong letter in the site or in a SHA-256 shows only so."""
        for file in self._sound_files():
            true = file.version.sha256
            for listed in (entry.sha256 for entry in ledger.versions):
                if listed == true and file.site != ledger.site:
                    return True
                if listed != true and sum(a == b for a, b in zip(listed, true)) > len(true) / 2:
                    return True
        return False

    def _replace_ledger(self) -> Ledger:
        ledger = self.salvage()
        if os.path.lexists(str(self.ledger_path)):
            aside = set_aside(self.ledger_path)
            log.warning(
                "%s is damaged, and is kept as %s; going on with the %d sound bundles beside it",
                self.ledger_path,
                aside.name,
                len(ledger.versions),
            )
        if ledger.versions:
            write_atomically(self.ledger_path, ledger.to_bytes())
        return ledger

    def _sound_files(self) -> List[_File]:
        """The bundles whose content is what their name says, newest first."""
        found = []
        for path in self.folder.glob(_NAME + SUFFIX):
            with contextlib.suppress(OSError, ValueError, BundleError):
                content = read_bounded(path, MAX_BUNDLE_BYTES)
                sha256 = hashlib.sha256(content).hexdigest()
                if path == self.path(sha256):
                    bundle = parse_bundle(content)
                    file = _File(path, bundle.site, Version(_SALVAGED, sha256, bundle.model_id))
                    found.append((path.stat().st_mtime, file))
        return [file for _, file in sorted(found, reverse=True)]
