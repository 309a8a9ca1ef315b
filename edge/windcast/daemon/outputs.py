"""Everything that shows the daemon's work: the output, the servers and the status socket."""

import logging
import math
import sys
import time
from typing import TYPE_CHECKING, Any, Callable, Dict, List, Optional

from windcast.common.times import format_time
from windcast.daemon.config import Config
from windcast.daemon.identity import device_of
from windcast.daemon.ports import Port
from windcast.forecast.forecaster import Forecaster
from windcast.forecast.steps import Step
from windcast.outputs.base import Backlog, Json, Output
from windcast.outputs.latest import LatestForecast

if TYPE_CHECKING:
    from windcast.outputs.listening import Address, Listener

HEALTH_SECONDS = 60
WIND_SECONDS = 5
"""The live wind is published no more often than this, and only while it is new."""
OLD_WIND_SECONDS = 60

OpenOutput = Callable[[Config, str, Callable[[], None]], Output]

log = logging.getLogger(__name__)


def open_output(config: Config, site: str, wake: Callable[[], None]) -> Output:
    if config.broker is None:
        from windcast.outputs.json_lines import JsonLines

        return JsonLines(sys.stdout.fileno(), wake)
    from windcast.outputs.mqtt import MqttOutput

    identity = device_of(config.state_dir).id
    output = MqttOutput(config.broker, site, identity, config.home_assistant, wake)
    output.start()
    return output


class Outputs:
    output: Output

    def __init__(
        self, opener: OpenOutput, wake: Callable[[], None], latest: LatestForecast
    ) -> None:
        self.health: Json = {}
        self.forecast: Optional[Json] = None
        self.latest = latest
        self.page = Port("page", self._make_page)
        self.modbus = Port("modbus_server", self._make_modbus_server)
        self._opener = opener
        self._wake = wake
        self._destination: Any = None
        self._site: Optional[str] = None
        self._snapshot: Dict[str, Any] = {}
        self._behind_forecast: Dict[str, Any] = {}
        self._sent_gist: List[Any] = []
        self._sent_at = self._wind_sent_at = -math.inf
        self._wind_time: Optional[float] = None
        self._is_repeat = False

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
            self.latest.clear()
        self.output = self._opener(config, site, self._wake)
        self._destination, self._site, self._sent_gist = destination, site, []
        self.output.take_over(backlog, self.forecast)

    def send_forecast(self, message: Json, forecaster: Forecaster) -> None:
        """`forecaster` has just made it. By the time the page is drawn, it may have moved on."""
        self._behind_forecast = {
            "distribution": forecaster.distribution,
            "power_curve": forecaster.power_curve,
        }
        self.forecast, self._is_repeat = message, False
        self.latest.put(message)
        self.output.send_forecast(message)

    def repeat_forecast(self, message: Json, forecaster: Forecaster) -> None:
        """Show again a forecast from before the restart."""
        self._behind_forecast = {"power_curve": forecaster.power_curve}
        self.forecast, self._is_repeat = message, True
        self.latest.put(message, is_new=False)
        self.output.repeat_forecast(message)

    def review_repeat(self, clock_is_trusted: bool) -> None:
        """A broker that comes late must not get that forecast once it is no longer good."""
        if self._is_repeat and not (clock_is_trusted and self.latest.ask().message):
            self.forecast, self._is_repeat = None, False
            self.latest.clear()
            self.output.repeat_forecast(None)

    def send_health(self, health: Json, steps: List[Step], monotonic: float) -> None:
        # Replaced whole, never changed, so other threads need no lock to read them.
        self.health = health
        shown = {"health": health, "forecast": self.forecast, "steps": steps}
        self._snapshot = {**shown, **self._behind_forecast, "reported_at": time.monotonic()}
        gist = [health[key] for key in ("status", "problems", "model", "origin")]
        gist += [(health["backend"] or {}).get("name"), (health["broker"] or {}).get("connections")]
        if gist != self._sent_gist or monotonic - self._sent_at >= HEALTH_SECONDS:
            self._sent_gist, self._sent_at = gist, monotonic
            self.output.send_health(health)
        self._send_wind(health, monotonic)

    def listen(self, config: Config) -> None:
        """Call it once there is health to show."""
        self.page.follow(config.page)
        self.modbus.follow(config.modbus_server)

    def retry_ports(self, monotonic: float) -> None:
        self.page.retry(monotonic)
        self.modbus.retry(monotonic)

    def close(self) -> None:
        self.page.close()
        self.modbus.close()
        unsent, dropped = self._close_output()
        if unsent or dropped:
            log.warning("stopping with %d forecasts unsent, and %d dropped", len(unsent), dropped)

    def _send_wind(self, health: Json, monotonic: float) -> None:
        wind = health.get("wind")
        if not wind or wind["time"] == self._wind_time or wind["age_seconds"] > OLD_WIND_SECONDS:
            return
        if monotonic - self._wind_sent_at < WIND_SECONDS:
            return
        self._wind_time, self._wind_sent_at = wind["time"], monotonic
        message = {"schema": 1, "site": health["site"], **wind, "time": format_time(wind["time"])}
        if not health["clock"]["trusted"]:
            message["clock"] = "untrusted"
        self.output.send_wind(message)

    def _close_output(self) -> Backlog:
        if self._destination is None:
            return Backlog([], 0)
        self._destination = None
        return self.output.close({**self.health, "status": "stopped"})

    def _make_page(self, address: "Address") -> "Listener":
        from windcast.outputs.page import Page

        return Page(address, lambda: {**self._snapshot, "latest": self.latest})

    def _make_modbus_server(self, address: "Address") -> "Listener":
        from windcast.outputs.modbus import ModbusServer

        return ModbusServer(address, self.latest.ask)
