"""Work a small turbine's brake from windcast's forecasts. This is no safety system.

    python controller.py --site roof --cut-in 3.5 --cut-out 20

The daemon's configuration must list both speeds: `thresholds = [3.5, 20]`. With no usable
forecast, the brake is on. Copy this file, and put your own output into `set_brake`. It needs
Python 3.6 and paho-mqtt 1.6, or later ones. docs/guides/controller.md explains it.
"""

import argparse
import json
import logging
import signal
import time
from datetime import datetime, timezone
from enum import Enum
from typing import Any, NamedTuple, Optional, Tuple

from paho.mqtt import client as mqtt

log = logging.getLogger("controller")

MAX_CLOCK_LAG_SECONDS = 60
"""How far this computer's clock may be behind the daemon's."""
MAX_SILENT_STEPS = 2
"""Forecasts go on when the anemometer fails, but they cannot see a storm come."""


# The rules.


class State(Enum):
    RUNNING = "running"
    WAITING = "waiting"  # Braked, for want of wind.
    PARKED = "parked"  # Braked, for fear of a storm or for want of a forecast.


class Outlook(NamedTuple):
    """The chances for one step."""

    wind: float  # That the mean passes cut-in.
    storm: float  # That a gust passes cut-out; where no gusts are forecast, that the mean does.


class Limits(NamedTuple):
    """The gap within each pair is the hysteresis, which keeps the brake from going on and off."""

    start: float = 0.5  # Start once `wind` reaches this,
    stop: float = 0.2  # and run until it is below this.
    park: float = 0.2  # Park once `storm` reaches this,
    resume: float = 0.12  # and stay parked until it is below this.


def decide(state: State, outlook: Optional[Outlook], limits: Limits) -> State:
    """The state that follows `state`. With no outlook, the safe action is to park."""
    if outlook is None:
        return State.PARKED
    if outlook.storm >= (limits.resume if state is State.PARKED else limits.park):
        return State.PARKED
    if outlook.wind >= (limits.stop if state is State.RUNNING else limits.start):
        return State.RUNNING
    return State.WAITING


# The messages. Times are in Unix seconds, and speeds in m/s.


class Turbine(NamedTuple):
    cut_in: float = 3.5
    cut_out: float = 20.0


class Forecast(NamedTuple):
    origin: float = 0.0
    expires: float = 0.0
    steps: Tuple[Tuple[float, Outlook], ...] = ()  # Each with the time of its end.
    problem: str = ""  # Why it has no steps.

    def outlook(self, now: float) -> Optional[Outlook]:
        """That of the first step whose end is still ahead, unless the forecast is out of date."""
        if not self.origin - MAX_CLOCK_LAG_SECONDS <= now < self.expires:
            return None
        return next((outlook for end, outlook in self.steps if end > now), None)


def receive(held: Forecast, payload: bytes, turbine: Turbine, now: float) -> Forecast:
    """The forecast to hold once `payload` has come. It never raises."""
    if not payload:
        return Forecast(problem="the forecast was cleared")
    try:
        new = parse(payload, turbine)
    except (ValueError, TypeError, LookupError, RecursionError) as error:
        log.warning("passed over an unreadable message: %.200r", error)
        return held
    if new.origin > now + MAX_CLOCK_LAG_SECONDS:
        # Held, it would shut out every true forecast until its time came.
        log.warning("passed over a forecast from the future; check both clocks")
        return held
    if 0 < new.origin < held.origin <= now + MAX_CLOCK_LAG_SECONDS:
        return held  # It came out of order.
    return new


def parse(payload: bytes, turbine: Turbine) -> Forecast:
    """Raises one of the errors that `receive` catches if `payload` is no forecast."""
    message = json.loads(payload.decode())
    if message["schema"] != 1:
        raise ValueError("its schema is not 1")
    if message.get("clock") == "untrusted":  # Its times mean nothing, so it gets no origin.
        return Forecast(problem="the daemon does not trust its clock")
    origin, expires = _seconds(message["origin"]), _seconds(message["expires"])
    thresholds = list(message.get("thresholds", []))
    if turbine.cut_in not in thresholds or turbine.cut_out not in thresholds:
        return Forecast(origin, expires, problem=f"the daemon needs thresholds = {list(turbine)}")
    silence = message.get("reading_age_seconds")
    if silence is None or silence > MAX_SILENT_STEPS * message["step_seconds"]:
        return Forecast(origin, expires, problem="the anemometer is silent")
    cut_in, cut_out = thresholds.index(turbine.cut_in), thresholds.index(turbine.cut_out)
    steps = []
    for step in message["forecast"]:
        means = step["p_above"]
        gusts = step.get("p_gust_above", means)
        outlook = Outlook(_chance(means[cut_in]), _chance(gusts[cut_out]))
        steps.append((_seconds(step["time"]), outlook))
    return Forecast(origin, expires, tuple(sorted(steps)))


def _seconds(stamp: str) -> float:
    return datetime.strptime(stamp, "%Y-%m-%dT%H:%M:%SZ").replace(tzinfo=timezone.utc).timestamp()


def _chance(value: Any) -> float:
    # NaN fails this too. Let through, it would compare as no storm.
    if isinstance(value, bool) or not 0 <= value <= 1:
        raise ValueError("a chance is not a number from 0 to 1")
    return float(value)


# MQTT, and the brake.


class Subscriber:
    """Keeps `forecast` and `available` up to date from paho's thread, which connects for ever."""

    def __init__(self, host: str, port: int, site: str, turbine: Turbine) -> None:
        self.forecast = Forecast(problem="no forecast has come")
        self.available = False
        self._turbine = turbine
        self._topic = "windcast/" + "".join(f"%{ord(c):X}" if c in "/+#%" else c for c in site)
        versions = getattr(mqtt, "CallbackAPIVersion", None)  # paho-mqtt 1.6 has none.
        self._client = client = mqtt.Client(versions.VERSION2) if versions else mqtt.Client()
        # If the broker needs them, call client.username_pw_set and client.tls_set here.
        client.on_connect = self._on_connect
        client.on_connect_fail = lambda *_: log.warning("cannot reach %s:%d", host, port)
        client.message_callback_add(self._topic + "/forecast", self._on_forecast)
        client.message_callback_add(self._topic + "/availability", self._on_availability)
        client.reconnect_delay_set(1, 30)
        client.connect_async(host, port)
        client.loop_start()

    def close(self) -> None:
        self._client.disconnect()
        self._client.loop_stop()

    def _on_connect(self, client: Any, _data: Any, _flags: Any, refusal: Any, *_: Any) -> None:
        if refusal != 0:
            log.warning("the broker refused the connection: %s", refusal)
            return
        # At every connection, since a broker that has restarted knows no subscriptions.
        client.subscribe([(self._topic + "/forecast", 1), (self._topic + "/availability", 1)])

    def _on_forecast(self, _client: Any, _data: Any, message: Any) -> None:
        self.forecast = receive(self.forecast, message.payload, self._turbine, time.time())

    def _on_availability(self, _client: Any, _data: Any, message: Any) -> None:
        # The forecast stands until it expires, or each restart of the daemon would cost a start.
        self.available = message.payload == b"online"
        if not self.available:
            log.warning("the daemon is offline")


def set_brake(on: bool, why: str) -> None:
    """Drive your relay or inverter here. It is called at the start and at every change."""
    print(f"brake {'on' if on else 'off'}: {why}", flush=True)


def control(subscriber: Subscriber, limits: Limits) -> None:
    """Decide by the clock, not by the message: a forecast expires when none comes."""
    state, said = State.PARKED, ""
    while True:
        forecast = subscriber.forecast
        outlook = forecast.outlook(time.time())
        state = decide(state, outlook, limits)
        why = state.value if outlook else forecast.problem or "the forecast is out of date"
        if why != said:
            set_brake(state is not State.RUNNING, why)
            said = why
        time.sleep(0.2)


def main() -> None:
    parser = argparse.ArgumentParser(description="Work a turbine's brake from wind forecasts.")
    parser.add_argument("--site", required=True, help="the site's name")
    parser.add_argument("--host", default="127.0.0.1", help="the broker's address")
    parser.add_argument("--port", type=int, default=1883, help="the broker's port")
    parser.add_argument("--cut-in", type=float, default=Turbine().cut_in, help="in m/s")
    parser.add_argument("--cut-out", type=float, default=Turbine().cut_out, help="in m/s")
    args = parser.parse_args()
    if not 0 <= args.cut_in < args.cut_out:
        parser.error("--cut-in must be at least 0, and below --cut-out")
    logging.basicConfig(format="%(asctime)s %(message)s")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    subscriber = Subscriber(args.host, args.port, args.site, Turbine(args.cut_in, args.cut_out))
    try:
        control(subscriber, Limits())
    except KeyboardInterrupt:
        pass
    finally:
        set_brake(True, "the controller has stopped")
        subscriber.close()


if __name__ == "__main__":
    main()
