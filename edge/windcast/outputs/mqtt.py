"""Forecast, availability, health and the live wind over MQTT. See docs/reference/messages.md."""

import hashlib
import logging
import math
import threading
import time
from typing import TYPE_CHECKING, Callable, Dict, Optional

from windcast.mqtt.client import BrokerClient, Handler, Message
from windcast.mqtt.delivery import hears
from windcast.mqtt.outbox import Outbox
from windcast.mqtt.settings import BrokerSettings
from windcast.mqtt.topics import Topics
from windcast.outputs.base import Backlog, Json, Output, encode
from windcast.outputs.doubles import Doubles

if TYPE_CHECKING:
    from windcast.outputs.home_assistant import Discovery

SENSOR_WAIT_SECONDS = 15.0
"""How long `online` waits for a sensor to subscribe, which is more than its pause between tries."""
FAREWELL_SECONDS = 3.0
ANSWER_PAUSE_SECONDS = 1.0
"""Another's `offline` is answered no more often than this."""
UNHEARD_SECONDS = 60.0
"""How often `online` is repeated to a broker that would not tell us of another's `offline`."""

log = logging.getLogger(__name__)


class MqttOutput(Output):
    def __init__(
        self,
        settings: BrokerSettings,
        site: str,
        identity: str,
        home_assistant: bool,
        wake: Callable[[], None],
    ) -> None:
        """`identity` is the same at every start of one daemon, and differs between daemons."""
        self.outbox = Outbox(wake)
        self._topics = Topics.of(site)
        self._discovery = _discovery(site) if home_assistant else None
        self._forecast: Optional[Json] = None
        self._announced = 0
        self._heard_back: Optional[bool] = None
        self._wind_is_refused = False
        self._waiting_since: Optional[float] = None
        self._offline = Message(self._topics.availability, b"offline", True)
        self._wake = wake
        self._doubles = Doubles()
        self._said_online_at = -math.inf
        self._hears_availability = self._is_called_offline = False
        subscriptions: Dict[str, Handler] = {
            self._topics.availability: self._hear_availability,
            self._topics.health: lambda message: self._doubles.hear(message, time.monotonic()),
        }
        if self._discovery is not None:
            subscriptions[self._discovery.pattern] = self._discovery.hear
        # With a lasting id the broker ends a dead connection of ours as the new one comes.
        # Otherwise that one's will could arrive later, and overwrite `online`.
        digest = hashlib.sha256(f"{site}\n{identity}".encode(errors="replace")).hexdigest()
        self._client = BrokerClient(
            settings,
            subscriptions,
            outgoing=self.outbox,
            will=self._offline,
            client_id="windcast" + digest[:14],
            must_subscribe=False,
            without_echo=[self._topics.health],
        )
        self._stop = threading.Event()
        self._thread = threading.Thread(
            target=self._client.run, args=(self._stop,), name="broker", daemon=True
        )

    def start(self) -> None:
        self._thread.start()

    def send_forecast(self, message: Json) -> None:
        self._forecast = message
        self.outbox.push(_retained(self._topics.forecast, message))

    def send_health(self, health: Json) -> None:
        self._doubles.own = health
        self.outbox.stand(_retained(self._topics.health, health))
        if self._discovery is not None:
            for message in self._discovery.follow(health, self._forecast):
                self.outbox.stand(message)

    def repeat_forecast(self, message: Optional[Json]) -> None:
        self._forecast = message
        if message is None:
            self.outbox.withdraw()
        else:
            self.outbox.repeat(_retained(self._topics.forecast, message))

    def send_wind(self, wind: Json) -> None:
        # Rules that list the other topics one by one do no harm, so this is no problem in health.
        refused = self._topics.wind in self.outbox.refusals
        if refused and not self._wind_is_refused and not self.problem():
            log.info("the broker's access rules discard the live wind on %s", self._topics.wind)
        self._wind_is_refused = refused
        if self._client.connected:
            self.outbox.flash(Message(self._topics.wind, encode(wind)))

    def take_over(self, backlog: Backlog, last: Optional[Json]) -> None:
        self._forecast = last
        self.outbox.dropped += backlog.dropped
        for payload in backlog.payloads:
            self.outbox.push(Message(self._topics.forecast, payload, True))
        if last is not None and not backlog.payloads:
            self.outbox.repeat(_retained(self._topics.forecast, last))

    def has_room(self) -> bool:
        return self.outbox.has_room()

    def announce(self, sensors_listen: bool) -> bool:
        connection = self.outbox.connection
        if connection == self._announced:
            self._stay_online()
            return False
        self._waiting_since = self._waiting_since or time.monotonic()
        if not sensors_listen and time.monotonic() - self._waiting_since < SENSOR_WAIT_SECONDS:
            return True
        self._announced, self._waiting_since = connection, None
        self._hears_availability = False
        self._say_online()
        self._heard_back = None
        if self._client.connected and not self._client.gives_reasons:
            threading.Thread(target=self._listen_for_echo, name="echo", daemon=True).start()
        return False

    def problem(self) -> Optional[str]:
        refusals = self.outbox.refusals
        lost = [topic for topic in sorted(refusals) if topic != self._topics.wind]
        if not lost or not self._client.connected:
            return None
        own = [topic for topic in self._topics if topic in lost]  # The forecast comes first.
        topic, allowed = (own[0], self._topics.every) if own else (lost[0], "homeassistant/#")
        return (
            f"broker: it discards the messages on {topic} ({refusals[topic]}), so nobody gets "
            f"them; let this user write {allowed} in its access rules"
        )

    def double(self) -> Optional[str]:
        return self._doubles.problem(time.monotonic())

    def status(self) -> Json:
        return {
            "connected": self._client.connected,
            "connections": self._client.connections,
            "queued": len(self.outbox),
            "dropped": self.outbox.dropped,
            "discarded": sorted(self.outbox.refusals),
            "confirmed": self._is_confirmed(),
            "doubles": self._doubles.devices(time.monotonic()),
            "error": self._client.error,
        }

    def close(self, health: Json) -> Backlog:
        if self._client.connected:
            self.outbox.wait_until_delivered(FAREWELL_SECONDS)
            self.send_health(health)
            self.outbox.stand(self._offline)
            self.outbox.wait_until_delivered(FAREWELL_SECONDS / 2)
        self._stop.set()
        self.outbox.wakeup.set()
        if self._thread.is_alive():
            self._thread.join(1)
        if not self._thread.is_alive():
            self.outbox.wakeup.close()
        return Backlog([m.payload for m in self.outbox.undelivered()], self.outbox.dropped)

    def _hear_availability(self, message: Message) -> None:
        """On the client's thread. What was retained is older than our own `online`."""
        if message.retain:
            return
        self._hears_availability = True
        if message.payload == self._offline.payload:
            self._doubles.forget()
            self._is_called_offline = True
            self._wake()

    def _stay_online(self) -> None:
        """Undo the `offline` of another daemon. Nothing answers `online`, so that is the end."""
        if not (self._announced and self._client.connected):
            return
        since = time.monotonic() - self._said_online_at
        if self._is_called_offline and since >= ANSWER_PAUSE_SECONDS:
            self._say_online()
            if self._doubles.own:  # The retained health may be the other's, and say `stopped`.
                self.send_health(self._doubles.own)
        elif not self._hears_availability and since >= UNHEARD_SECONDS:
            self._say_online()

    def _say_online(self) -> None:
        self._is_called_offline, self._said_online_at = False, time.monotonic()
        self.outbox.stand(Message(self._topics.availability, b"online", True), repeat=False)

    def _is_confirmed(self) -> Optional[bool]:
        """Whether our messages are known to get through. None while it is too early to say."""
        if not self._client.connected or self._announced != self.outbox.connection:
            return None
        return self.problem() is None if self._client.gives_reasons else self._heard_back

    def _listen_for_echo(self) -> None:
        settings, topic = self._client.settings, self._topics.availability
        self._heard_back = hears(settings, topic, b"online".__eq__)
        if not self._heard_back and self._client.connected:
            log.warning(
                "our message on %s was not heard back. Either the broker discards it, or this user "
                "may only write there; if subscribers get nothing, check its access rules",
                topic,
            )


def _discovery(site: str) -> "Discovery":
    from windcast.outputs.home_assistant import Discovery

    return Discovery(site)


def _retained(topic: str, content: Json) -> Message:
    return Message(topic, encode(content), True)
