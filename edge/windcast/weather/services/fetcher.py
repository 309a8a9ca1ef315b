"""The thread that fetches runs from a weather service, as seldom as the service asks."""

import logging
import random
import threading
import time
from pathlib import Path
from typing import Callable, Dict, Optional

from windcast.common.times import HOUR_SECONDS, format_time
from windcast.forecast.weather.runs import Run
from windcast.weather.services.request import Reply, ServiceError, ask, run_of
from windcast.weather.services.schedule import FILE_NAME, Cache, pause
from windcast.weather.services.settings import ServiceSettings

REPEAT_SECONDS = 3 * HOUR_SECONDS
"""A run whose values have not changed is delivered again after this long."""
UNRECORDED_SECONDS = 600
"""How long after a start the first request waits if it cannot be recorded."""

log = logging.getLogger(__name__)


class Fetcher:
    """`deliver` is called in the fetcher's own thread. `wall` stamps runs, and times no wait."""

    def __init__(
        self,
        settings: ServiceSettings,
        state_dir: Path,
        deliver: Callable[[Run], None],
        wall: Callable[[], float] = time.time,
        monotonic: Callable[[], float] = time.monotonic,
    ) -> None:
        self.settings = settings
        self._state_dir = state_dir
        self._deliver = deliver
        self._wall = wall
        self._monotonic = monotonic
        self._cache = Cache.load(state_dir, settings)
        self._started = monotonic()
        self._due = self._started + self._cache.remaining(wall())
        self._delivered: Optional[Run] = None
        self._delivered_at = 0.0
        self._warned_of_version = self._unwritable = False
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._work, name="weather", daemon=True)

    def start(self) -> None:
        if self.settings.secrets and self.settings.request_url().scheme == "http":
            log.warning("the weather service's key travels in the clear over http; use https")
        self._thread.start()

    def stop(self) -> None:
        """Does not wait for a request that is under way, whose reply will be dropped."""
        self._stopping.set()
        if self._thread.is_alive():
            self._thread.join(0.2)

    def status(self) -> Dict[str, Optional[str]]:
        """Times are ISO text. `last_contact` is when the service last gave or confirmed a run."""
        contacted = self._cache.contacted
        return {
            "source": self.settings.service,
            "last_contact": None if contacted is None else format_time(contacted),
            "next_fetch": format_time(self._wall() + self.seconds_to_wait()),
            "error": self._cache.error,
        }

    def fetch_once(self) -> Run:
        """For a check by hand: the stored run if no request is due, or else one request.

        It writes nothing, since it may run as another user. Raises ServiceError.
        """
        cache = self._cache
        if self.seconds_to_wait():
            if cache.throttled:
                raise ServiceError(f"{cache.error}; wait until {self.status()['next_fetch']}")
            if cache.run and not cache.failures:
                return cache.run
        return self._run_of(ask(self.settings, cache.last_modified, self._wall()))

    def seconds_to_wait(self) -> float:
        return max(self._due - self._monotonic(), 0)

    def poll(self) -> None:
        """Make a request if one is due. This is all that the thread does."""
        if self.seconds_to_wait() or not self._record_attempt():
            return
        cache, reply, run, failure = self._cache, None, None, None
        try:
            reply = ask(self.settings, cache.last_modified, self._wall())
            run = self._run_of(reply)
        except ServiceError as error:
            failure = str(error)
        if self._stopping.is_set():
            return
        if failure and failure != cache.error:
            log.warning("no weather run: %s", failure)
        elif cache.error and not failure:
            log.info("%s answers again", self.settings.where)
        if reply and run:
            kept = cache.last_modified if reply.status == 304 else None
            cache.run, cache.last_modified = run, reply.last_modified or kept
            cache.failures, cache.contacted = 0, self._wall()
        cache.error = failure
        cache.throttled = bool(failure and reply and (reply.status == 429 or reply.retry_after))
        self._wait(pause(reply, cache.failures, self._wall()))
        self._save()
        if run and self._is_news(run):
            self._deliver(run)
            self._delivered, self._delivered_at = run, self._monotonic()

    def _work(self) -> None:
        # The random part keeps apart the devices that one power cut has restarted.
        while not self._stopping.wait(self.seconds_to_wait() + random.uniform(0.05, 0.5)):
            try:
                self.poll()
            except Exception as error:  # The thread must outlive a fault that nobody foresaw.
                log.exception("fetching the weather failed")
                self._cache.error = f"fetching failed with {type(error).__name__}; see the log"

    def _record_attempt(self) -> bool:
        """Count a request as failed before it is made, so that a crash loop backs off too."""
        self._cache.failures += 1
        self._wait(pause(None, self._cache.failures, self._wall()))
        # With no record, only the time that this process has lived shows that it is no such loop.
        early = self._started + UNRECORDED_SECONDS - self._monotonic()
        if self._save() or early <= 0:
            return True
        self._cache.failures -= 1
        self._cache.error = (
            f"cannot write {self._state_dir / FILE_NAME}, so the first request waits "
            f"{UNRECORDED_SECONDS // 60} minutes; check the disk and the folder's permissions"
        )
        self._wait(early)
        return False

    def _wait(self, seconds: float) -> None:
        self._cache.asked, self._cache.wait = self._wall(), seconds
        self._due = self._monotonic() + seconds

    def _save(self) -> bool:
        try:
            self._cache.save(self._state_dir, self.settings)
            self._unwritable = False
        except OSError as error:
            if not self._unwritable:
                log.warning("cannot write %s: %s", self._state_dir / FILE_NAME, error.strerror)
            self._unwritable = True
        return not self._unwritable

    def _run_of(self, reply: Reply) -> Run:
        if reply.status == 203 and not self._warned_of_version:
            self._warned_of_version = True
            log.warning(
                "%s says that this version of its API is deprecated or in beta; upgrade windcast",
                self.settings.where,
            )
        return run_of(self.settings, reply, self._cache.run, self._wall())

    def _is_news(self, run: Run) -> bool:
        last = self._delivered
        if last is None or self._monotonic() - self._delivered_at >= REPEAT_SECONDS:
            return True
        # After the clock is put back, the last run would wait for a time that is far off.
        if run.received < last.received:
            return True
        # A reply's span moves on every hour, which alone is no news.
        known, end = dict(last.rows), last.rows[-1].time
        shared = [row for row in run.rows if row.time <= end]
        return not shared or any(known.get(time) != values for time, values in shared)
