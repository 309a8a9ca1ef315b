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
from typing import Container, Iterator, Optional

from windcast.bundles.errors import UpdateError
from windcast.bundles.format import SUFFIX, parse_bundle
from windcast.bundles.index import bundle_name
from windcast.bundles.ledger import Ledger, Version, parse_ledger
from windcast.errors import BundleError
from windcast.files import remove_leftovers, sync_directory, write_atomically

LEDGER_NAME = "store.json"
ACTIVE_LINK = "active" + SUFFIX
_PARTIAL = ".part"
_SALVAGED = 1  # A lost version number: later than the configured bundle, older than any other.

log = logging.getLogger(__name__)


class Store:
    def __init__(self, folder: Path) -> None:
        self.folder = folder.absolute()
        self.ledger_path = self.folder / LEDGER_NAME

    def read(self) -> Ledger:
        try:
            ledger = parse_ledger(self.ledger_path.read_bytes(), str(self.ledger_path))
        except FileNotFoundError:
            ledger = None
        return ledger or self._salvage()

    def path(self, sha256: str) -> Path:
        return self.folder / bundle_name(sha256)

    def partial_path(self, sha256: str) -> Path:
        """Where a download of this bundle gathers. That of any other bundle is given up."""
        partial = self.path(sha256).with_suffix(_PARTIAL)
        self._delete(_PARTIAL, keep=[partial])
        return partial

    def content(self, sha256: str) -> Optional[bytes]:
        """A bundle's bytes, or None if its file is missing or damaged."""
        try:
            content = self.path(sha256).read_bytes()
        except OSError:
            return None
        return content if hashlib.sha256(content).hexdigest() == sha256 else None

    def usable(self, ledger: Ledger, skip: Container[str] = ()) -> Optional[Version]:
        """The active version or, if its file is damaged, the latest sound one before it."""
        sound = (v for v in ledger.versions if v.sha256 not in skip and self.content(v.sha256))
        return next(sound, None)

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
            previous = self.usable(ledger, skip=[entry.sha256 for entry in failed])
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
            before = self.read()
            ledger = copy.deepcopy(before)
            try:
                yield ledger
                if ledger != before:
                    write_atomically(self.ledger_path, ledger.to_bytes())
            finally:
                with contextlib.suppress(OSError):  # The next change tidies up again.
                    self._tidy(self.read(), switched=ledger.versions != before.versions)

    def _tidy(self, ledger: Ledger, switched: bool) -> None:
        remove_leftovers(self.folder)
        if not ledger.versions:
            return
        with contextlib.suppress(OSError):  # FAT has no links.
            self._link(self.path(ledger.versions[0].sha256).name)
        if switched:
            self._delete(SUFFIX, keep=[self.path(entry.sha256) for entry in ledger.versions])

    def _delete(self, suffix: str, keep: Container[Path]) -> None:
        # The pattern spares any file of the user's in the same folder.
        for path in self.folder.glob("[0-9a-f]" * 16 + suffix):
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

    def _salvage(self) -> Ledger:
        """Without a readable ledger, the link still tells which bundle was active."""
        try:
            content = (self.folder / ACTIVE_LINK).read_bytes()
            bundle = parse_bundle(content)
        except (OSError, BundleError):
            return Ledger()
        log.warning("%s is damaged; going on with %s", self.ledger_path, ACTIVE_LINK)
        version = Version(_SALVAGED, hashlib.sha256(content).hexdigest(), bundle.model_id)
        return Ledger(site=bundle.site, versions=[version])
