"""When the daemon writes to its disk, and how it goes on when it cannot."""

import logging
import math
from typing import Any, Callable, Dict, List, Optional, Set

from windcast.daemon.clocks import Closed
from windcast.daemon.config import Config
from windcast.daemon.identity import device_of
from windcast.daemon.live_forecaster import LiveForecaster
from windcast.daemon.storage.last_forecast import LastForecast
from windcast.daemon.storage.lock import FolderLock
from windcast.daemon.storage.state import StateStore
from windcast.daemon.storage.step_log import MAX_UNWRITTEN_STEPS, StepLog
from windcast.daemon.storage.write_fault import WriteFault
from windcast.forecast.steps import Grid, Step

MIN_SECONDS_BETWEEN_SAVES = 1.0
"""Real time. In a back-test `save_interval` passes many times a second."""
PAUSE_SECONDS = 1.0
"""When a back-test's readings pause, `save_interval` never passes, though a collector waits."""
MAX_NOTICES = 10

log = logging.getLogger(__name__)


class Storage:
    def __init__(self, config: Config) -> None:
        """Raises StateInUseError. Any other fault of the disk is only reported."""
        self.before_save: Callable[[], None] = lambda: None
        """Writes a further log, which the state must not get ahead of."""
        self._fault = WriteFault(
            config.state_dir, "forecasts go on, but a restart would lose what was learned"
        )
        self._notices: List[str] = []
        self._lock = FolderLock(config.state_dir)
        # Release 0.1.0 reads the first, with the clock and the last steps, and leaves the other.
        self._store = StateStore(config.state_dir, "state", self._notice)
        self._learned = StateStore(config.state_dir, "forecaster", self._notice)
        self.last_forecast = LastForecast(config.state_dir)
        try:
            self._lock.claim()
        except OSError as error:
            self._fault.report(error)
        self.device = device_of(config.state_dir)
        self._steps = StepLog(
            config.state_dir / "steps", config.history_size, self._notice, self.device.id
        )
        self._by_readings = config.clock == "readings"
        self.configure(config)
        self._unwritten = (0, -math.inf)
        """How many steps are not in the log, and since when it has been so many."""
        self._restored = False
        self._saves = 0
        self._saved_at = -math.inf
        self._saved_step = -math.inf
        self._due = False
        self._logged: Set[float] = set()

    def configure(self, config: Config) -> None:
        self._interval, self._steps.max_bytes = config.save_interval, config.history_size
        self._saves_in_pauses = self._by_readings and config.fleet is not None

    def restore(self, live: LiveForecaster) -> None:
        has_learned = self._learned.load(live.restore_forecaster)
        self._restored = self._store.load(live.restore) or has_learned
        if self._unreadable:
            log.warning("%s", self._unreadable)
        # After a kill, readings that are sent again must not be logged twice.
        if self._by_readings and live.clock.last is not None:
            self._logged = self._steps.times_after(live.clock.last)

    def record(self, closed: Closed, grid: Grid) -> None:
        time = closed.step.time
        if closed.trusted and time not in self._logged:
            self._steps.append(Step(time, closed.step.values), grid)
        self._due = self._due or abs(time - self._saved_step) >= self._interval

    def save_if_due(self, live: LiveForecaster, monotonic: float) -> None:
        crowded = len(self._steps) >= MAX_UNWRITTEN_STEPS // 2 and not self._fault.text
        rested = monotonic - self._saved_at >= MIN_SECONDS_BETWEEN_SAVES * 0.9
        if crowded or ((self._due or self._has_paused(monotonic)) and rested):
            self._saved_at = monotonic
            self.save(live)
        elif self.last_forecast.is_due() and not (self._by_readings or self._fault.text):
            self.last_forecast.save()

    def save(self, live: LiveForecaster, stopping: bool = False) -> None:
        self._due, self._saved_step = False, live.forecaster.last_time or 0
        try:
            self._lock.claim()
            try:
                self.before_save()
                self._steps.flush()
            finally:
                self._save_state(live, stopping)
            self.last_forecast.save()
        except Exception as error:  # Whatever lies in the folder, the forecasts go on.
            self._fault.report(error)
        else:
            self._fault.clear()
            self._saves += 1

    def status(self) -> Dict[str, Any]:
        return {
            "restored": self._restored,
            "saves": self._saves,
            "dropped_steps": self._steps.dropped,
            "notices": list(self._notices),
            "error": self._fault.text or self._unreadable,
        }

    def close(self) -> None:
        self._lock.release()

    @property
    def _unreadable(self) -> Optional[str]:
        return self._store.unreadable or self._learned.unreadable

    def _has_paused(self, monotonic: float) -> bool:
        if self._unwritten[0] != len(self._steps):
            self._unwritten = len(self._steps), monotonic
        count, since = self._unwritten
        is_waiting = self._saves_in_pauses and count > 0 and not self._fault.text
        return is_waiting and monotonic - since >= PAUSE_SECONDS

    def _save_state(self, live: LiveForecaster, stopping: bool) -> None:
        learned = live.forecaster.state()
        try:
            self._store.save(live.state(learned, stopping))
        finally:
            self._learned.save(learned)

    def _notice(self, text: str) -> None:
        """Something in the folder was found unusable, and the daemon has got round it."""
        log.warning("%s", text)
        self._notices = [*self._notices, text][-MAX_NOTICES:]
