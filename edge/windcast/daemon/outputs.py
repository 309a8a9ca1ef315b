"""Everything that shows the daemon's work: the output, the status page and the status socket."""

import logging
import math
import os
import sys
from typing import TYPE_CHECKING, Any, Callable, Dict, List, Optional

from windcast.daemon.config import Config
from windcast.errors import WindcastError
from windcast.forecast.steps import Step
from windcast.outputs.base import Backlog, Json, Output

if TYPE_CHECKING:
    from windcast.outputs.page import Page

HEALTH_SECONDS = 60
PAGE_RETRY_SECONDS = 30

OpenOutput = Callable[[Config, str, Callable[[], None]], Output]

log = logging.getLogger(__name__)


def open_output(config: Config, site: str, wake: Callable[[], None]) -> Output:
    if config.broker is None:
        from windcast.outputs.json_lines import JsonLines

        return JsonLines(sys.stdout.fileno(), wake)
    from windcast.outputs.mqtt import MqttOutput

    identity = f"{os.uname().nodename}:{config.state_dir.resolve()}"
    output = MqttOutput(config.broker, site, identity, config.home_assistant, wake)
    output.start()
    return output


class Outputs:
    output: Output

    def __init__(self, opener: OpenOutput, wake: Callable[[], None]) -> None:
        self.health: Json = {}
        self.forecast: Optional[Json] = None
        self.page_error: Optional[str] = None
        self._opener = opener
        self._wake = wake
        self._destination: Any = None
        self._site: Optional[str] = None
        self._page: Optional[Page] = None
        self._page_settings: Any = None
        self._snapshot: Dict[str, Any] = {}
        self._sent_gist: List[Any] = []
        self._sent_at = self._page_tried_at = -math.inf

    def direct(self, config: Config, site: str) -> None:
        """Open the output, or another with its backlog if the broker or the site has changed."""
        destination = (config.broker, config.home_assistant, site)
        if destination == self._destination:
            return
        backlog = self._close_output()
        if site != self._site:
            if backlog.payloads:
                log.warning("%d forecasts for %s are dropped", len(backlog.payloads), self._site)
            backlog, self.forecast = Backlog([], backlog.dropped + len(backlog.payloads)), None
        self.output = self._opener(config, site, self._wake)
        self._destination, self._site, self._sent_gist = destination, site, []
        self.output.take_over(backlog, self.forecast)

    def send_forecast(self, message: Json) -> None:
        self.forecast = message
        self.output.send_forecast(message)

    def send_health(self, health: Json, steps: List[Step], monotonic: float) -> None:
        # Replaced whole, never changed, so other threads need no lock to read them.
        self.health = health
        self._snapshot = {"health": health, "forecast": self.forecast, "steps": steps}
        gist = [health[key] for key in ("status", "problems", "model", "origin")]
        gist += [(health["backend"] or {}).get("name"), (health["broker"] or {}).get("connections")]
        if gist != self._sent_gist or monotonic - self._sent_at >= HEALTH_SECONDS:
            self._sent_gist, self._sent_at = gist, monotonic
            self.output.send_health(health)

    def show_page(self, config: Config) -> None:
        """Call it once there is health to show. A page that cannot start stops no forecast."""
        if config.page == self._page_settings and not self.page_error:
            return
        self._close_page()
        logged, self._page_settings, self.page_error = self.page_error, config.page, None
        if config.page is not None:
            from windcast.outputs.page import Page

            page = Page(config.page, lambda: self._snapshot)
            try:
                page.start()
                self._page = page
            except WindcastError as error:
                self.page_error = f"page: {error}"
                if self.page_error != logged:
                    log.warning("%s", self.page_error)

    def retry_page(self, config: Config, monotonic: float) -> None:
        """At a boot, the address that the page is to listen on may come after the daemon."""
        if self.page_error and monotonic - self._page_tried_at >= PAGE_RETRY_SECONDS:
            self._page_tried_at = monotonic
            self.show_page(config)

    def close(self) -> None:
        self._close_page()
        unsent, dropped = self._close_output()
        if unsent or dropped:
            log.warning("stopping with %d forecasts unsent, and %d dropped", len(unsent), dropped)

    def _close_output(self) -> Backlog:
        if self._destination is None:
            return Backlog([], 0)
        self._destination = None
        return self.output.close({**self.health, "status": "stopped"})

    def _close_page(self) -> None:
        if self._page is not None:
            self._page.stop()
            self._page = None
