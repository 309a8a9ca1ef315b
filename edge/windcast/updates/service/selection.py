"""Which of the store's bundles the daemon should serve, and the giving up of one that fails."""

import contextlib
import hashlib
import logging
from typing import Dict, List, NamedTuple, Optional

from windcast.bundles.format import Bundle, pack_bundle, parse_bundle
from windcast.errors import BundleError, WindcastError
from windcast.starter.bundle import is_starter
from windcast.updates.store.folder import Store
from windcast.updates.store.ledger import UNPUBLISHED, Ledger, Version

MAX_PROBATION_STARTS = 3

log = logging.getLogger(__name__)


class Choice(NamedTuple):
    version: Version
    bundle: Bundle

    @property
    def is_own_starter(self) -> bool:
        """From the configuration, and not a published copy."""
        return self.version.version == UNPUBLISHED and is_starter(self.bundle)


class Selection:
    """Goes on from memory when the store cannot be written. Use it from one thread at a time."""

    def __init__(self, store: Store, site: str, configured: Optional[Bundle]) -> None:
        self.ledger = Ledger()
        self.choice: Optional[Choice] = None
        self.problem: Optional[str] = None
        """Why the choice is not the store's active bundle, or why the store is out of date."""
        self._store = store
        self._site = site
        self._failed: Dict[str, str] = {}
        """Reasons by SHA-256, for the failures that the store has not recorded."""
        self._configured: Optional[Choice] = None
        if configured:
            sha256 = hashlib.sha256(pack_bundle(configured)).hexdigest()
            self._configured = Choice(Version(UNPUBLISHED, sha256, configured.model_id), configured)

    def begin(self) -> None:
        """Note a start of the daemon, and give up a new bundle that keeps crashing it."""
        with self._store.changing() as ledger:
            ledger.check_site(self._site)
            if ledger.probation_starts is not None and ledger.versions:
                ledger.probation_starts += 1
                if ledger.probation_starts > MAX_PROBATION_STARTS and len(ledger.versions) > 1:
                    reason = (
                        f"the daemon died {MAX_PROBATION_STARTS} times before it forecast with it"
                    )
                    self.fail(ledger.versions[0], reason)
            self._keep_configured(ledger)

    def end_probation(self, version: Version, proved: bool) -> None:
        """The version has forecast for a while or, if not `proved`, the daemon stops cleanly."""
        with self._store.changing() as ledger:
            if ledger.versions[:1] == [version] and ledger.probation_starts is not None:
                ledger.probation_starts = None if proved else 0

    def fail(self, version: Version, reason: str) -> None:
        log.warning("version %d, model %s, failed: %s", version.version, version.model, reason)
        self._failed[version.sha256] = reason

    def choose(self) -> None:
        """Record the failures, and load the best bundle that is left."""
        problems: List[str] = []
        try:
            ledger = self._store.read()
            ledger.check_site(self._site)
            self.ledger = ledger
            choice = self._load_usable(problems)
            self._record_failures(problems)
            self._keep_starter()
        except (WindcastError, OSError) as error:
            problems.append(str(error))
            failed = self.choice is None or self.choice.version.sha256 in self._failed
            choice = self._load_unlisted() if failed else None
        self.problem = problems[0] if problems else None
        # A store that is lost or unreadable is no reason to drop the bundle in memory.
        options = (option for option in (choice, self.choice, self._last_resort()) if option)
        self.choice = next((o for o in options if o.version.sha256 not in self._failed), None)

    def is_withdrawn(self, choice: Choice) -> bool:
        return choice.version.sha256 in self.ledger.withdrawn and not choice.is_own_starter

    def awaits_first_index(self) -> bool:
        """Whether the configured starter serves, and the store has never accepted an index."""
        choice = self.choice
        return choice is not None and choice.is_own_starter and not self.ledger.newest

    def _last_resort(self) -> Optional[Choice]:
        configured = self._configured
        return None if configured is None or self.is_withdrawn(configured) else configured

    def _keep_configured(self, ledger: Ledger) -> None:
        """Make the configured bundle the oldest version, to compare with and to go back to."""
        if not self._configured:
            return
        version, bundle = self._configured
        # The starter stays the last resort, even if a published copy of it was given up.
        given_up = ledger.rollback_of(version.sha256) or version.sha256 in ledger.withdrawn
        if given_up and not is_starter(bundle):
            return
        self._store.add(pack_bundle(bundle))
        ledger.site = self._site
        if all(entry.sha256 != version.sha256 for entry in ledger.versions):
            ledger.versions = [v for v in ledger.versions if v.version != UNPUBLISHED] + [version]

    def _keep_starter(self) -> None:
        """Put it back under the others, if the store has lost it while the daemon ran."""
        if not (self._configured and self._configured.is_own_starter):
            return
        sha256, listed = self._configured.version.sha256, self.ledger.versions
        # In an empty store it would take the place of the bundle in memory.
        if listed and sha256 not in self._failed and all(v.sha256 != sha256 for v in listed):
            with contextlib.suppress(OSError):  # A full disk is no reason to change the choice.
                with self._store.changing() as ledger:
                    self._keep_configured(ledger)
                self.ledger = ledger

    def _load_usable(self, problems: List[str]) -> Optional[Choice]:
        for version in self.ledger.versions:
            path = self._store.path(version.sha256)
            if version.sha256 in self._failed:
                continue
            content = self._store.content(version.sha256)
            if not content:
                problems.append(f"{path} is damaged or missing; it is fetched again if on offer")
            if self.choice and self.choice.version == version:
                return self.choice
            try:
                if content:
                    return Choice(version, parse_bundle(content, str(path)))
            except BundleError as error:
                problems.append(str(error))
        return None

    def _load_unlisted(self) -> Optional[Choice]:
        """The ledger is a later release's, or cannot be read. The bundles beside it can serve."""
        ledger = self._store.salvage()
        version = self._store.usable(ledger, skip=self._failed)
        content = version and self._store.content(version.sha256)
        if version is None or not content or ledger.site != self._site:
            return None
        return Choice(version, parse_bundle(content))

    def _record_failures(self, problems: List[str]) -> None:
        listed = {version.sha256 for version in self.ledger.versions}
        for sha256, reason in list(self._failed.items()):
            try:
                if sha256 in listed:
                    self._store.roll_back(reason, sha256)
                    self.ledger = self._store.read()
                if self.ledger.rollback_of(sha256):
                    del self._failed[sha256]
            except (WindcastError, OSError) as error:
                problems.append(
                    f"a bundle failed ({reason}), and the store still lists it: {error}"
                )
