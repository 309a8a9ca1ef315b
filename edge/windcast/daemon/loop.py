"""The loop: one thread that takes readings from the inbox, forecasts, publishes and saves."""

import logging
import math
import os
import time
from contextlib import ExitStack, closing, contextmanager
from typing import TYPE_CHECKING, Callable, Iterator, Optional

from windcast.channels import WIND_SPEED
from windcast.common.times import format_time
from windcast.common.wakeup import Wakeup
from windcast.daemon.clocks import Instant
from windcast.daemon.config import Config, load_config
from windcast.daemon.fleet_link import FleetLink
from windcast.daemon.health.message import Parts, describe, logged_errors, summary
from windcast.daemon.health.problem_log import ProblemLog
from windcast.daemon.inbox import Inbox
from windcast.daemon.live_forecaster import LiveForecaster
from windcast.daemon.outputs import OpenOutput, Outputs, open_output
from windcast.daemon.sensor_threads import SensorThreads
from windcast.daemon.sources.identity import sensor_keys
from windcast.daemon.storage.saving import Storage
from windcast.daemon.switching import ModelSwitch
from windcast.daemon.system.heap import trim_heap, use_one_heap
from windcast.daemon.system.logs import LogGuard
from windcast.daemon.system.notify import Notifier
from windcast.daemon.system.status_socket import StatusSocket
from windcast.errors import ConfigError, WindcastError
from windcast.forecast.forecaster import Forecaster
from windcast.outputs.base import Json
from windcast.outputs.latest import LatestForecast

if TYPE_CHECKING:
    from windcast.daemon.weather.intake import WeatherIntake

TURN_SECONDS = 1.0
REPORT_SECONDS = 0.2
"""Health is made at every turn, but no more often than this."""
ANNOUNCE_SECONDS = 0.02
STEPS_PER_TURN = 200
PAGE_STEPS = 144
TRIM_SECONDS = 86400
DRAIN_SECONDS = 5.0
FLOOD_MEMORY_SECONDS = 60

log = logging.getLogger(__name__)


def system_instant() -> Instant:
    return Instant(time.time(), time.monotonic())


class Daemon:
    """`run` is all that a service needs. A simulation calls `turn` itself, inside `started`."""

    def __init__(
        self,
        config: Config,
        now: Callable[[], Instant] = system_instant,
        opener: OpenOutput = open_output,
    ) -> None:
        use_one_heap()
        self.config = config
        self.instance = os.urandom(6).hex()
        """Tells this start of the daemon from every other."""
        self.log_guard = LogGuard(self._monotonic)
        self.live: Optional[LiveForecaster] = None
        """None on a new device, until its first bundle has come."""
        self.weather: Optional[WeatherIntake] = None
        self._running = config.sensors, sensor_keys(config.sensors, config.sensor_tables)
        """The sensors that run, and their keys. A reload that changes none keeps them."""
        self._now = now
        self._wakeup = Wakeup()
        self.inbox = Inbox(config.clock == "readings", self._wakeup.set)
        self.models = ModelSwitch(self._wakeup.set)
        latest = LatestForecast(now, config.clock == "readings")
        self.outputs = Outputs(opener, self._wakeup.set, latest)
        self.fleet = FleetLink()
        self._trimmed_at = -math.inf
        self._notifier = Notifier(os.environ)
        self._stopping = self._reloading = False
        self._reload_error: Optional[str] = None
        self._started_at = self._monotonic()
        self._reported_at = self._flooded_at = -math.inf
        self._dropped = 0
        self._problem_log = ProblemLog()
        self._has_told_due = False

    def request_stop(self) -> None:
        """Safe in a signal handler or another thread, as is `request_reload`."""
        self._stopping = True
        self._wakeup.set()

    def request_reload(self) -> None:
        self._reloading = True
        self._wakeup.set()

    def run(self) -> None:
        with self.started():
            while not self._stopping:
                self._wakeup.wait(self.turn())

    @contextmanager
    def started(self) -> Iterator[None]:
        with ExitStack() as parts:
            parts.enter_context(closing(self._wakeup))
            self._check_config(self.config)
            self.storage = parts.enter_context(closing(Storage(self.config)))
            parts.enter_context(closing(self.models))
            self.models.configure(self.config.model_settings)
            parts.enter_context(closing(self.fleet))
            parts.enter_context(closing(self.outputs))
            self._follow_models()
            parts.callback(self._close_weather)
            self._follow_weather()
            self.sensors = SensorThreads(self.config, self.inbox, self._monotonic)
            parts.callback(lambda: self.sensors.stop())  # A reload may have replaced them.
            self._report(self._now())
            self.outputs.listen(self.config)
            status = StatusSocket(self.config.state_dir, lambda: self.outputs.health)
            parts.enter_context(closing(status))
            self._notifier.ready()
            try:
                yield
            except BrokenPipeError:  # `windcast run | head` is a way to stop, too.
                if self.live is not None:
                    self.storage.save(self.live, stopping=True)
                raise
            self._finish()

    def turn(self) -> float:
        """Do all that is due, and return the seconds that may pass before the next turn."""
        if self._reloading:
            self._reload()
        self._follow_models()
        now = self._now()
        pauses = [
            self._forecast(now),
            self._watch_connections(),
            self._take_runs(),
            self._announce(),
            self._report_if_due(now),
        ]
        self._trim_if_due(now)
        self._notifier.feed_watchdog()
        return min(TURN_SECONDS, self._notifier.feed_seconds, *pauses)

    def _step(self, live: LiveForecaster) -> None:
        """The stages of one step that has closed: forecast, publish, judge the model, log."""
        if self.weather is not None:
            self.weather.before_step(live.forecaster, live.pending[0].step.time)
        issued = live.issue()
        if issued.closed.publish:
            self._publish(issued.message(), live)
        if issued.closed.trusted:
            self.models.observe(live.forecaster.recent_steps(), issued.forecast)
        self.storage.record(issued.closed, live.forecaster.grid)

    def _publish(self, message: Json, live: LiveForecaster) -> None:
        self.outputs.send_forecast(message, live.forecaster)
        self.storage.last_forecast.keep(message)

    def _forecast(self, now: Instant) -> float:
        """Average the readings into steps, and take each that closes through `_step`.

        Returns the seconds until the next one closes.
        """
        live = self.live
        if live is None:
            if not self.inbox.lossless:
                self.inbox.take(len(self.inbox))
            return math.inf
        live.clock.observe(now)
        self.outputs.review_repeat(live.clock.trusted)
        self._tell_when_due(live)
        if not self.inbox.lossless:
            for arrival in self.inbox.take(len(self.inbox)):
                live.accept(arrival)
            live.pending.extend(live.clock.due())
        for _ in range(STEPS_PER_TURN):
            if self._must_wait():
                return math.inf
            if live.pending:
                self._step(live)
                continue
            at_once = live.issue_at_once()
            if at_once is not None:
                self._publish(at_once.to_dict(), live)
            # Only with nothing pending do the clock and the forecaster stand at the same step.
            self.storage.save_if_due(live, now.monotonic)
            if not (self.inbox.lossless and len(self.inbox)):
                return live.clock.seconds_to_close()
            live.accept(self.inbox.take(1)[0])
        return 0.0

    def _tell_when_due(self, live: LiveForecaster) -> None:
        due = None if self._has_told_due or self.inbox.lossless else live.next_due()
        if due is not None:
            self._has_told_due = True
            if self.outputs.forecast is None:
                log.info("the first forecast is due at %s", format_time(due))

    def _watch_connections(self) -> float:
        """Only after the readings that came before a loss."""
        if self.live is not None and not (self.inbox.lossless and len(self.inbox)):
            self.live.sources.watch_connections()
        return math.inf

    def _take_runs(self) -> float:
        """After the steps, which a write to the log must not delay."""
        if self.weather is not None:
            self.weather.turn(self._forecaster)
        return math.inf

    def _announce(self) -> float:
        listening = self.sensors.listening() and self._feed_is_ready()
        ask_again = self.outputs.output.announce(listening)
        return ANNOUNCE_SECONDS if ask_again else math.inf

    def _report_if_due(self, now: Instant) -> float:
        if now.monotonic - self._reported_at < REPORT_SECONDS:
            return REPORT_SECONDS
        self._report(now)
        return math.inf

    def _trim_if_due(self, now: Instant) -> None:
        if now.monotonic - self._trimmed_at >= TRIM_SECONDS:
            trim_heap()
            self._trimmed_at = now.monotonic

    def _must_wait(self) -> bool:
        """Where time follows the readings it can stand still, for the broker, model or feed."""
        loaded = self.models.serving is not None and self.models.serving.backend.ready
        return self.inbox.lossless and not (
            loaded and self._feed_is_ready() and self.outputs.output.has_room()
        )

    def _feed_is_ready(self) -> bool:
        """With the system clock, nothing waits for it."""
        return self.weather is None or not self.inbox.lossless or self.weather.is_ready()

    def _follow_weather(self) -> None:
        if self.config.weather is None:
            self._close_weather()
        elif self.weather is not None:
            self.weather.configure(self.config)
        else:
            from windcast.daemon.weather.intake import WeatherIntake

            self.weather = WeatherIntake(self.config, self._forecaster, self._now, self._wakeup.set)
            self.storage.before_save = self.weather.flush

    def _close_weather(self) -> None:
        if self.weather is not None:
            self.weather.close()
            self.weather, self.storage.before_save = None, lambda: None

    @property
    def _forecaster(self) -> Optional[Forecaster]:
        return self.live.forecaster if self.live else None

    def _follow_models(self) -> None:
        forecaster, is_first = self.models.poll(), self.live is None
        if forecaster is not None and self.live is not None:
            self.live.swap(forecaster)
        elif forecaster is not None:
            self.live = LiveForecaster(forecaster, self.config.clock)
            self.storage.restore(self.live)
            self.live.configure(*self._running)
        self.outputs.direct(self.config, self.site)
        if is_first and self.live is not None:
            last = self.storage.last_forecast.load(self.live, self._now().wall)
            if last is not None:
                self.outputs.repeat_forecast(last, self.live.forecaster)

    @property
    def site(self) -> str:
        if self.live is not None:
            return self.live.forecaster.bundle.site
        assert self.config.update is not None
        return self.config.update.site

    def _report(self, now: Instant) -> None:
        if self.inbox.dropped > self._dropped:
            self._dropped, self._flooded_at = self.inbox.dropped, now.monotonic
            log.warning("readings come faster than they can be used; %d dropped", self._dropped)
        self.outputs.retry_ports(now.monotonic)
        self.fleet.follow(self.config, self.site, self.storage.device.id)
        flooded = now.monotonic - self._flooded_at < FLOOD_MEMORY_SECONDS
        faults = [
            "a sensor floods the daemon, and readings are dropped" if flooded else None,
            self._reload_error,
        ]
        parts = Parts(
            self.site,
            self.storage.device,
            self.instance,
            self.config,
            self.live,
            self.models,
            self.sensors,
            self.inbox,
            self.outputs,
            self.storage,
            self.weather,
            self.fleet,
        )
        health = describe(parts, now.wall, now.monotonic - self._started_at, faults)
        self._problem_log.follow(health["problems"], logged_errors(parts, health, faults))
        steps = self.live.forecaster.recent_steps()[-PAGE_STEPS:] if self.live else []
        self.outputs.send_health(health, steps, now.monotonic)
        self.fleet.report(health, now.monotonic)
        self._notifier.status(summary(health))
        self._reported_at = now.monotonic

    def _reload(self) -> None:
        self._reloading = False
        self._notifier.reloading()
        old = self.config
        try:
            new = load_config(old.path)
            if (new.state_dir, new.clock) != (old.state_dir, old.clock):
                raise ConfigError("`state_dir` and `clock` need a restart; restart the service")
            self._check_config(new)
            self.models.configure(new.model_settings)
        except Exception as error:  # No mistake in a file may end a daemon that works.
            cause = error if isinstance(error, WindcastError) else repr(error)
            self._reload_error = f"the reload was refused, and the old settings hold: {cause}"
            log.warning("%s", self._reload_error)
        else:
            self.config, self._reload_error = new, None
            self.storage.configure(new)
            self._follow_weather()
            if (new.sensor_tables, new.broker) != (old.sensor_tables, old.broker):
                self._replace_sensors(new)
            self.outputs.listen(new)
            log.info("reloaded %s", new.path)
        self._notifier.ready()

    def _replace_sensors(self, config: Config) -> None:
        self.sensors.stop()
        keys = sensor_keys(config.sensors, config.sensor_tables)
        self.inbox.renumber(self._running[1], keys)
        self._running = config.sensors, keys
        if self.live is not None:
            self.live.configure(*self._running)
        self.sensors = SensorThreads(config, self.inbox, self._monotonic)

    def _check_config(self, config: Config) -> None:
        if WIND_SPEED not in config.channels:
            raise ConfigError(f"{config.path}: no [[sensor]] gives {WIND_SPEED}; add one that does")
        for broker in (config.broker, config.fleet):
            if broker is not None and broker.password:
                self.log_guard.hide(broker.password)
        for secret in config.weather.secrets if config.weather else ():
            self.log_guard.hide(secret)

    def _finish(self) -> None:
        """Use what has arrived, and save. Not done after a crash, which may have spoilt it."""
        self._notifier.stopping()
        self.sensors.stop()
        if self.live is None:
            return
        deadline = time.monotonic() + DRAIN_SECONDS
        while time.monotonic() < deadline:
            self._forecast(self._now())
            if not (len(self.inbox) or self.live.pending):
                break
            if self._must_wait():
                self._wakeup.wait(0.1)
        else:
            log.warning("stopping with %d readings unused", len(self.inbox))
        self.storage.save(self.live, stopping=True)
        self._report(self._now())

    def _monotonic(self) -> float:
        return self._now().monotonic
