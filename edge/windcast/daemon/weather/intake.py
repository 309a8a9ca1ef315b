"""Runs from the feed's thread to the log and the forecaster. All else here is the loop's."""

import math
from collections import deque
from typing import Any, Callable, Deque, Dict, List, Optional, Tuple

from windcast.common.times import HOUR_SECONDS
from windcast.daemon.clocks import EARLIEST, Instant
from windcast.daemon.config import Config
from windcast.daemon.identity import device_of
from windcast.daemon.storage.run_log import MAX_UNWRITTEN_BYTES, RunLog
from windcast.daemon.storage.write_fault import WriteFault
from windcast.daemon.weather import problems
from windcast.daemon.weather.schedule import Schedule
from windcast.forecast.forecaster import Forecaster
from windcast.forecast.weather.runs import Run
from windcast.weather.feeds.base import Delivery, Undated

MAX_DELIVERIES = 1000
PATIENCE_SECONDS = HOUR_SECONDS
"""A failure is a problem once it has lasted this long, or at once if no run is fresh."""
WRITE_SECONDS, WRITES_IN_A_BURST = 60, 10
"""A run is written at once, but a feed that floods gets only one write a minute."""


class WeatherIntake:
    def __init__(
        self,
        config: Config,
        forecaster: Optional[Forecaster],
        now: Callable[[], Instant],
        wake: Callable[[], None],
    ) -> None:
        """`forecaster` has been restored, or is None while there is no bundle."""
        self._now, self._wake = now, wake
        self._by_readings = config.clock == "readings"
        self._log = RunLog(config.state_dir, config.history_size, device_of(config.state_dir).id)
        self._schedule = Schedule(self._record)
        self._deliveries: Deque[Tuple[Delivery, bool]] = deque(maxlen=MAX_DELIVERIES)
        self._undated: Optional[Undated] = None
        self._runs = 0
        self._fault = WriteFault(self._log.folder, "runs are used, but not logged")
        self._write_due = -math.inf
        self._restore(forecaster)
        self._open(config)

    def configure(self, config: Config) -> None:
        self._log.max_bytes = config.history_size
        if config.weather != self._settings:
            self._feed.stop()
            self._schedule.forget_file()
            self._open(config)

    def is_ready(self) -> bool:
        return self._feed.is_ready()

    def turn(self, forecaster: Optional[Forecaster]) -> None:
        """Take what has come, and log it."""
        now = self._now()
        self._collect(self._present(forecaster))
        if not self._by_readings:
            self._give(forecaster, math.ceil(now.wall))
        if self._log.unwritten_bytes and now.monotonic >= self._write_due:
            earliest = now.monotonic - WRITES_IN_A_BURST * WRITE_SECONDS
            self._write_due = max(self._write_due, earliest) + WRITE_SECONDS
            self.flush()

    def before_step(self, forecaster: Forecaster, origin: int) -> None:
        if self._by_readings:
            self._collect(self._present(forecaster))
            self._date(origin)  # One that came before the readings had any time.
        self._give(forecaster, origin)

    def flush(self) -> None:
        try:
            self._log.flush()
        except OSError as error:
            self._fault.report(error)
        else:
            self._fault.clear()

    def status(self) -> Dict[str, Any]:
        status = self._feed.status()
        return {**status, "error": status["error"] or self._error, "runs": self._runs}

    def problems(self, forecaster: Optional[Forecaster], health: Any) -> List[Optional[str]]:
        """`health` is the forecaster's, or None."""
        status = self.status()
        found = (self._feed_problem(status, self._present(forecaster)), self._fault.text)
        return [
            *(f"weather: {text}" for text in found if text),
            problems.mismatch(health, status["source"]),
        ]

    def close(self) -> None:
        self._feed.stop()
        if not self._by_readings:
            self._collect(self._present(None))
        self.flush()

    def _restore(self, forecaster: Optional[Forecaster]) -> None:
        """The log is written sooner than the forecaster's state, so it has what a kill lost."""
        last = forecaster.last_time if forecaster else None
        logged = self._log.latest(math.inf if last is None else last)
        if forecaster is None or last is None or forecaster.health()["weather"] is None:
            self._schedule.restore(logged, -math.inf)
        else:
            self._schedule.restore(logged, last)

    def _open(self, config: Config) -> None:
        assert config.weather is not None
        self._settings = config.weather
        from_file = config.weather.file is not None

        def deliver(delivery: Delivery) -> None:
            self._deliveries.append((delivery, from_file))
            self._wake()

        self._error: Optional[str] = None
        self._opened_at = self._now().monotonic
        self._failing_since: Optional[float] = None
        self._feed = config.weather.feed(
            config.state_dir, self._by_readings, deliver, self._wake, lambda: self._now().wall
        )
        self._feed.start()

    def _present(self, forecaster: Optional[Forecaster]) -> float:
        """From when a run that comes now counts; -inf while nothing tells the time."""
        if not self._by_readings:
            wall = self._now().wall
            return math.ceil(wall) if wall >= EARLIEST else -math.inf
        last = forecaster.last_time if forecaster else None
        return -math.inf if last is None else last + 1

    def _collect(self, present: float) -> None:
        for _ in range(len(self._deliveries)):
            delivery, from_file = self._deliveries.popleft()
            self._error = None
            if isinstance(delivery, Undated):
                self._undated = delivery
                self._date(present)
            else:
                self._schedule.add(delivery, present, from_file)
        self._date(present)

    def _date(self, present: float) -> None:
        if self._undated is None or present == -math.inf:
            return
        undated, self._undated = self._undated, None
        if not self._schedule.add_undated(undated, present):
            clock = "the readings' stamps" if self._by_readings else "this device's clock"
            self._error = (
                "the last run has no possible wind speed for the coming week; check its times, "
                f"that its speeds are in m/s, and {clock}"
            )

    def _give(self, forecaster: Optional[Forecaster], time: float) -> None:
        self._schedule.advance(time)
        if forecaster is not None:
            for run in self._schedule.take_due():
                forecaster.add_run(run)

    def _record(self, run: Run) -> None:
        self._runs += 1
        self._log.append(run)
        if self._log.unwritten_bytes > MAX_UNWRITTEN_BYTES // 2 and not self._fault.text:
            self.flush()

    def _feed_problem(self, status: Dict[str, Any], present: float) -> Optional[str]:
        monotonic, newest = self._now().monotonic, self._schedule.newest
        is_fresh = problems.is_fresh(newest, present)
        if status["error"]:
            if self._failing_since is None:
                self._failing_since = monotonic
            has_lasted = monotonic - self._failing_since >= PATIENCE_SECONDS
            return status["error"] if has_lasted or not is_fresh else None
        self._failing_since = None
        if is_fresh or present == -math.inf:
            return None
        coming = self._schedule.next_time
        if (
            coming is not None
            and coming > present + problems.SKEW_SECONDS
            and not self._by_readings
        ):
            return problems.earliness(coming)
        if newest is None and monotonic - self._opened_at < PATIENCE_SECONDS:
            return None
        return problems.staleness(newest, status["source"])
