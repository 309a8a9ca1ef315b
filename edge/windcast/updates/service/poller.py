"""Asking the repository for news, now and then."""

import logging
import random
import threading
import time
from typing import Callable, Optional, Tuple

from windcast.common.times import format_time
from windcast.errors import WindcastError
from windcast.updates.errors import NotPublishedError, RefusedError
from windcast.updates.install import AcceptanceTest, install, read_offer
from windcast.updates.service.settings import UpdateSettings
from windcast.updates.signing.index import Index
from windcast.updates.store.folder import Store

JITTER = 0.25
FIRST_POLL_SECONDS = 60.0
FIRST_RETRY_SECONDS = 15.0
REFUSAL_SECONDS = 86400.0
"""For so long a refused bundle is not downloaded again. Then the weather may judge otherwise."""

log = logging.getLogger(__name__)


class Poller:
    """Times everything on the monotonic clock, since the device's own may be wrong or jump."""

    def __init__(
        self,
        settings: UpdateSettings,
        acceptance_test: AcceptanceTest,
        changed: Callable[[], None],
        awaits_first_index: Callable[[], bool],
    ) -> None:
        self.state = "waiting"
        self.error: Optional[str] = None
        self.last_check: Optional[str] = None
        self.refused: Optional[Index] = None
        """The latest index, if its bundle is refused. The store then has an earlier one's end."""
        self._settings = settings
        self._acceptance_test = acceptance_test
        self._changed = changed
        self._awaits_first_index = awaits_first_index
        self._has_seen_index = False
        """The store knows nothing of one whose bundle was refused or did not arrive."""
        self._failures = 0
        self._refusal: Tuple[float, str] = (0.0, "")
        """When to try the refused bundle again, and why it was refused."""

    def run(self, stop: threading.Event, at_once: bool) -> None:
        # After a power cut a whole fleet starts together.
        delay = random.uniform(0, min(FIRST_POLL_SECONDS, self._settings.interval))
        while not stop.wait(0 if at_once else min(delay, threading.TIMEOUT_MAX)):
            self.poll(stop)
            at_once, delay = False, self.next_delay()

    def next_delay(self) -> float:
        delay = self._settings.interval
        if self._failures:
            delay = min(delay, FIRST_RETRY_SECONDS * 2 ** min(self._failures - 1, 20))
        return delay * random.uniform(1 - JITTER, 1 + JITTER)

    def poll(self, stop: threading.Event) -> None:
        error: Optional[str]
        try:
            state, error = self._update(), None
        except RefusedError as refusal:
            state, error = "refused", str(refusal)
        except (WindcastError, OSError) as failure:
            state, error = "failed", str(failure)
        except Exception as fault:  # This thread is the only way for a fix to arrive.
            log.exception("unexpected fault in an update")
            state, error = "failed", f"unexpected fault: {fault!r}"
        if stop.is_set():
            return
        if error and state != self.state:  # An outage of a month gets one line, not thousands.
            log.warning("update: %s", error)
        self._failures = self._failures + 1 if state == "failed" else 0
        self.error, self.state, self.last_check = error, state, format_time(time.time())

    def _update(self) -> str:
        settings = self._settings
        store = Store(settings.store)
        try:
            offer = read_offer(settings.repository, settings.site, settings.trust)
        except NotPublishedError as absence:
            if self._has_seen_index or not self._awaits_first_index():
                raise
            if self.last_check is None or self.error:  # A wrong address looks just the same.
                log.info("the starter serves until the site is first published: %s", absence)
            return "waiting"
        self._has_seen_index = True
        index, (until, reason) = offer.index, self._refusal
        installed = any(version.sha256 == index.sha256 for version in store.read().versions[:1])
        refused, self.refused = self.refused, None
        is_renewal = refused and index == refused._replace(
            version=index.version, expires=index.expires
        )
        if is_renewal and time.monotonic() < until and not installed:
            self.refused = index
            raise RefusedError(reason)
        try:
            if install(offer, settings.repository, store, self._acceptance_test):
                self._changed()
        except RefusedError as refusal:
            self.refused, self._refusal = index, (time.monotonic() + REFUSAL_SECONDS, str(refusal))
            self.state = "waiting"  # Each new refusal is worth a line in the log.
            raise
        return "current"
