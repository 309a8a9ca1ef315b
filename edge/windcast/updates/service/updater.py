"""The daemon's side of updates.

The forecasting thread only exchanges messages here. One thread polls the repository; another minds
the store, so that a slow download does not hold up a rollback either.
"""

import contextlib
import logging
import os
import threading
import time
from collections import deque
from typing import Any, Callable, Deque, Dict, FrozenSet, Optional, Sequence, Tuple

from windcast.bundles.format import Bundle
from windcast.channels import split_channel
from windcast.common.times import format_time, parse_time
from windcast.errors import ConfigError, WindcastError
from windcast.forecast.forecaster import Forecaster
from windcast.forecast.message import Forecast
from windcast.forecast.steps import Step
from windcast.updates.acceptance.process import accept_in_child
from windcast.updates.install import STILL_WITHDRAWN
from windcast.updates.service.poller import Poller
from windcast.updates.service.selection import Choice, Selection
from windcast.updates.service.settings import UpdateSettings
from windcast.updates.signing.index import is_near_end
from windcast.updates.store.device import Device, load_device, save_device
from windcast.updates.store.folder import Store
from windcast.updates.store.record import Record, extended

MAX_MODEL_ERRORS = 3
PROVING_STEPS = 3
WATCH_SECONDS = 2.0
RETRY_SECONDS = 60.0
SAVE_SECONDS = 3600.0

log = logging.getLogger(__name__)


class Updater:
    def __init__(
        self, settings: UpdateSettings, channels: FrozenSet[str], configured: Optional[Bundle]
    ) -> None:
        if configured and configured.site != settings.site:
            raise ConfigError(
                f"`bundle` is for the site {configured.site!r} but [update] names "
                f"{settings.site!r}; correct one of them, or remove `bundle`"
            )
        self._store = Store(settings.store)
        self._channels = channels
        self._trusted_ids = [key.id for key in settings.trust]
        self._selection = Selection(self._store, settings.site, configured)
        self._wake = threading.Event()
        self._stop = threading.Event()
        self._poller = Poller(
            settings, self._try, self._wake.set, self._selection.awaits_first_index
        )
        self._threads = [
            threading.Thread(target=self._mind_store, name="update-store", daemon=True),
            threading.Thread(target=self._poll, name="update-poll", daemon=True),
        ]
        self._steps: Sequence[Step] = ()
        """The forecaster's history. Replaced whole, so other threads need no lock to read it."""
        self._record: Optional[Record] = None
        self._chores: Deque[Callable[[], None]] = deque()
        self._given: Optional[Choice] = None
        self._steps_served = 0

    def active(self) -> Optional[Bundle]:
        """The bundle to start with; None on a new device. Call it once, and `stop` in the end."""
        _, self._steps, self._record = load_device(self._store)
        self._attempt(self._selection.begin)
        self._attempt(self._selection.choose)
        return self.take()

    def start(self) -> None:
        for thread in self._threads:
            thread.start()

    def stop(self) -> None:
        self._stop.set()
        self._wake.set()
        if self._threads[0].ident is None:
            self._finish()
        # The poller may be waiting for the network. The store is safe if it never returns.
        for thread, seconds in zip(self._threads, (5.0, 0.3)):
            if thread.is_alive():
                thread.join(seconds)

    def take(self) -> Optional[Bundle]:
        """A bundle that should replace the one in service, once."""
        chosen = self._selection.choice
        if chosen is None or (self._given and self._given.version.sha256 == chosen.version.sha256):
            return None
        self._given, self._steps_served = chosen, 0
        return chosen.bundle

    def observe(self, history: Sequence[Step], consecutive_model_errors: int) -> None:
        """Note the steps, the last of which the bundle in service has just forecast from."""
        self._steps = history
        given = self._given
        if given is None:
            return
        self._steps_served += 1
        if self._steps_served == PROVING_STEPS:
            self._later(lambda: self._selection.end_probation(given.version, proved=True))
        # Errors from before a swap or a restart do not count against this bundle.
        errors = min(consecutive_model_errors, self._steps_served)
        if errors >= MAX_MODEL_ERRORS and self._may_blame(given):
            self.report_failure(f"its model failed on {errors} steps in a row")

    def record(self, forecaster: Forecaster, forecast: Forecast, adapt: bool) -> None:
        """Note the forecast that has just been made, to hold a new bundle to it."""
        given = self._given
        # While the bundle last given out loads, the one before it still serves.
        if given and given.bundle is forecaster.bundle:
            history, memory = forecaster.recent_steps(), forecaster.memory
            sha256 = given.version.sha256
            self._record = extended(self._record, sha256, adapt, forecast, history, memory)

    def report_failure(self, reason: str) -> None:
        """The bundle last given out does not work. `take` will offer the one before it."""
        given = self._given
        if given:
            self._later(lambda: self._selection.fail(given.version, " ".join(reason.split())))

    def status(self) -> Dict[str, Any]:
        ledger, given = self._selection.ledger, self._given
        state, error = self._poller.state, self._poller.error
        rollback = ledger.rolled_back[0] if ledger.rolled_back else None
        if self._selection.problem:
            state, error = "failed", self._selection.problem
        elif given and given == self._selection.choice and self._selection.is_withdrawn(given):
            state, error = "withdrawn", "; ".join(filter(None, [STILL_WITHDRAWN, error]))
        elif rollback and not error and self._is_fallback(given):
            state = "rolled_back"
            error = f"version {rollback.version} was rolled back: {rollback.reason}"
        expires, warning = self._index_end()
        return {
            "state": state,
            "error": error,
            "warning": warning,
            "version": given.version.version if given else None,
            "model": given.version.model if given else None,
            "sha256": given.version.sha256 if given else None,
            "trusted_keys": self._trusted_ids,
            "last_check": self._poller.last_check,
            "index_expires": expires,
            "rolled_back": [
                {"version": entry.version, "model": entry.model, "reason": entry.reason}
                for entry in ledger.rolled_back[:3]
            ],
        }

    def _index_end(self) -> Tuple[Optional[str], Optional[str]]:
        """When the latest index expires, and a warning if that is soon or past."""
        ledger, refused = self._selection.ledger, self._poller.refused
        end = format_time(refused.expires) if refused else ledger.index_expires
        seen = [one.version for key, one in ledger.newest.items() if key in self._trusted_ids]
        version = refused.version if refused else max(seen, default=0)
        with contextlib.suppress(ValueError):  # A ledger of release 0.1.0 has no checksum.
            if end and is_near_end(version, parse_time(end), time.time()):
                return end, f"the site's index is valid only until {end}; run `windcast renew`"
        return end, None

    def _is_fallback(self, choice: Optional[Choice]) -> bool:
        versions = [entry.version for entry in self._selection.ledger.rolled_back]
        return bool(choice and versions and max(versions) > choice.version.version)

    def _may_blame(self, choice: Choice) -> bool:
        # If the bundle that we went back to fails too, the cause lies in the readings or the
        # device. Going on would give up every good bundle in turn.
        return len(self._selection.ledger.versions) > 1 and not self._is_fallback(choice)

    def _later(self, chore: Callable[[], None]) -> None:
        self._chores.append(chore)
        self._wake.set()

    def _device(self) -> Device:
        steps = self._steps
        # Messages may name neighbours that no configuration lists.
        heard = {channel for step in steps for channel in step.values}
        channels = self._channels | {c for c in heard if split_channel(c)[0]}
        return Device(channels, steps, self._record)

    def _try(self, content: bytes, active: Optional[str], compare: bool = True) -> None:
        accept_in_child(content, active, self._device(), self._stop, compare)

    def _poll(self) -> None:
        in_need = self._selection.choice is None or self._selection.problem is not None
        self._poller.run(self._stop, at_once=in_need)

    def _mind_store(self) -> None:
        stamp: Any = ()
        next_save = next_retry = 0.0
        while not self._stop.is_set():
            woken = self._wake.is_set()
            self._wake.clear()
            self._do_chores()
            now, previous, stamp = time.monotonic(), stamp, self._ledger_stamp()
            if woken or stamp != previous or (self._selection.problem and now >= next_retry):
                self._attempt(self._selection.choose)
                next_retry = now + RETRY_SECONDS
            if now >= next_save:
                self._attempt(self._save)
                next_save = now + SAVE_SECONDS
            self._wake.wait(WATCH_SECONDS)
        self._finish()

    def _finish(self) -> None:
        self._do_chores()
        self._attempt(self._selection.choose)
        given = self._given
        if given:
            self._attempt(lambda: self._selection.end_probation(given.version, proved=False))
        self._attempt(self._save)

    def _save(self) -> None:
        save_device(self._store, self._device())

    def _do_chores(self) -> None:
        while self._chores:
            self._attempt(self._chores.popleft())

    def _ledger_stamp(self) -> Any:
        """Changes when anyone, such as `windcast rollback`, rewrites the ledger."""
        try:
            status = os.stat(str(self._store.ledger_path))
        except OSError:
            return None
        return status.st_ino, status.st_mtime_ns, status.st_size

    def _attempt(self, work: Callable[[], None]) -> None:
        try:
            work()
        except (WindcastError, OSError) as error:
            log.warning("update: %s", error)
        except Exception:  # Whatever goes wrong with an update, the forecasts go on.
            log.exception("unexpected fault in the store of bundles")
