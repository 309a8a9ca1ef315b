"""The connection to an MQTT broker, over paho-mqtt 1.6 or 2.x.

Each connection gets a new paho client, used on one thread only. So paho's own queue, which is
unbounded, never outlives a connection, and no callback can race with a `publish`.
"""

import contextlib
import logging
import os
import select
import ssl
import threading
import time
from abc import ABC, abstractmethod
from typing import Any, Callable, Dict, List, Mapping, NamedTuple, Optional

from windcast.common.tls import explain_certificate
from windcast.errors import WindcastError
from windcast.mqtt.settings import BrokerSettings

KEEPALIVE_SECONDS = 30
ANSWER_SECONDS = 10
RETRY_SECONDS = (0.25, 5.0)
"""The first wait before connecting again, which doubles, and the longest."""
MAX_IN_FLIGHT = 20
_TURN_SECONDS = 0.9

log = logging.getLogger(__name__)


class BrokerError(WindcastError):
    """The broker is out of reach, or refuses us."""


class Message(NamedTuple):
    topic: str
    payload: bytes
    retain: bool = False


Handler = Callable[[Message], None]


class Outgoing(ABC):
    """Where a client gets what it publishes, all at QoS 1. Called on the client's thread."""

    @abstractmethod
    def fileno(self) -> int:
        """A descriptor that becomes readable when there is something new to `take`."""

    @abstractmethod
    def rewind(self) -> None:
        """A new connection is up: what was taken and not delivered must be offered again."""

    @abstractmethod
    def take(self) -> Optional[Message]:
        """The next message to send, if any."""

    @abstractmethod
    def delivered(self, message: Message) -> None:
        """The broker has acknowledged `message`."""


class BrokerClient:
    """Stays connected, renews `subscriptions` on each connection, and sends from `outgoing`.

    Handlers run on the thread that calls `run`. What they raise is logged and counted.
    """

    def __init__(
        self,
        settings: BrokerSettings,
        subscriptions: Optional[Mapping[str, Handler]] = None,
        outgoing: Optional[Outgoing] = None,
        will: Optional[Message] = None,
        client_id: Optional[str] = None,
        tried: Optional[threading.Event] = None,
        must_subscribe: bool = True,
    ) -> None:
        """Without `must_subscribe`, a refused subscription is logged, and the connection serves."""
        self.settings = settings
        self.tried = tried or threading.Event()
        """Set once the first attempt to connect and subscribe has ended, well or badly."""
        self.connected = False
        """True while the broker has accepted both us and our subscriptions."""
        self.error: Optional[str] = None
        self.connections = 0
        self.handler_errors = 0
        self._subscriptions = dict(subscriptions or {})
        self._must_subscribe = must_subscribe
        self._outgoing = outgoing
        self._will = will
        self._client_id = client_id or "windcast" + os.urandom(7).hex()
        self._in_flight: Dict[int, Message] = {}
        self._refusal: Optional[str] = None

    def run(self, stop: threading.Event) -> None:
        """Serve until `stop`, connecting again whenever the connection fails."""
        wait = RETRY_SECONDS[0]
        while not stop.is_set():
            began = time.monotonic()
            try:
                self._serve(stop.is_set)
            except BrokerError as error:
                if str(error) != self.error:
                    log.warning("%s", error)
                self.error = str(error)
            self.tried.set()
            if time.monotonic() - began > KEEPALIVE_SECONDS:
                wait = RETRY_SECONDS[0]
            stop.wait(wait)
            wait = min(2 * wait, RETRY_SECONDS[1])

    def probe(self) -> None:
        """Connect, subscribe and leave. Raises BrokerError with the cause and the remedy."""
        self._serve(lambda: self.connected)

    def _serve(self, done: Callable[[], bool]) -> None:
        self._refusal = None
        self._in_flight = {}
        client = None
        try:
            client = self._make_client()
            client.connect(self.settings.host, self.settings.port, KEEPALIVE_SECONDS)
            deadline = time.monotonic() + ANSWER_SECONDS
            while not done():
                alive = self._turn(client)
                if self._refusal:
                    raise BrokerError(f"the broker at {self.settings.address} {self._refusal}")
                if not alive:
                    raise ConnectionError("the connection was closed")
                if not self.connected and time.monotonic() > deadline:
                    raise TimeoutError("it does not answer")
            if not self._in_flight:  # Otherwise the will must say what we could not.
                client.disconnect()
        except BrokerError:
            raise
        except Exception as error:  # paho raises all sorts when the other end is no broker.
            raise BrokerError(self._explain(error)) from error
        finally:
            self.connected = False
            if client is not None and client.socket() is not None:
                with contextlib.suppress(OSError):
                    client.socket().close()

    def _turn(self, client: Any) -> bool:
        """Wait for the network or for something to send, and act. False if the link is gone."""
        link = client.socket()
        watched: List[Any] = [link]
        if self._outgoing is not None and self.connected:
            while len(self._in_flight) < MAX_IN_FLIGHT:
                message = self._outgoing.take()
                if message is None:
                    watched.append(self._outgoing)
                    break
                sent = client.publish(message.topic, message.payload, 1, message.retain)
                self._in_flight[sent.mid] = message
        if link is None or client.socket() is None:
            return False
        decrypted = isinstance(link, ssl.SSLSocket) and link.pending()
        readable, writable, _ = select.select(
            watched, [link] if client.want_write() else [], [], 0 if decrypted else _TURN_SECONDS
        )
        if (decrypted or link in readable) and client.loop_read():
            return False
        return not ((writable and client.loop_write()) or client.loop_misc())

    def _make_client(self) -> Any:
        from paho.mqtt import client as paho  # Late: a daemon without a broker saves the memory.

        module: Any = paho
        version = (
            [module.CallbackAPIVersion.VERSION2] if hasattr(paho, "CallbackAPIVersion") else []
        )
        client = module.Client(*version, client_id=self._client_id)
        client.on_connect = self._on_connect
        client.on_subscribe = self._on_subscribe
        client.on_publish = self._on_publish
        client.on_message = self._on_message
        if self.settings.username is not None:
            client.username_pw_set(self.settings.username, self.settings.password)
        if self.settings.tls:
            client.tls_set_context(self.settings.tls_context())
        if self._will is not None:
            client.will_set(self._will.topic, self._will.payload, 1, self._will.retain)
        return client

    def _on_connect(self, client: Any, _data: Any, _flags: Any, result: Any, *_: Any) -> None:
        if result != 0:
            # paho 1.6 gives the codes of MQTT 3.1.1, and 2.x their equals in MQTT 5.
            if getattr(result, "value", result) in (4, 5, 134, 135):
                self._refusal = "refuses the login; check `username` and `password`"
            else:
                self._refusal = f"refuses the connection ({result}); see the broker's log"
        elif self._subscriptions:
            # In a clean session QoS 1 would add nothing to TCP but a window of 20 messages,
            # behind which a broker drops the rest of a burst.
            client.subscribe([(topic, 0) for topic in self._subscriptions])
        else:
            self._ready()

    def _on_subscribe(self, _client: Any, _data: Any, _mid: int, results: Any, *_: Any) -> None:
        for topic, result in zip(self._subscriptions, results):
            if getattr(result, "value", result) >= 128:
                refusal = f"refuses a subscription to {topic}; check its access rules"
                if self._must_subscribe:
                    self._refusal = refusal
                    return
                log.warning("the broker at %s %s", self.settings.address, refusal)
        self._ready()

    def _ready(self) -> None:
        if self.error:
            log.info("connected to the broker at %s", self.settings.address)
        if self._outgoing is not None:
            self._outgoing.rewind()
        self.connections += 1
        self.connected, self.error = True, None
        self.tried.set()

    def _on_publish(self, _client: Any, _data: Any, mid: int, *_: Any) -> None:
        message = self._in_flight.pop(mid, None)
        if message is not None and self._outgoing is not None:
            self._outgoing.delivered(message)

    def _on_message(self, _client: Any, _data: Any, received: Any) -> None:
        from paho.mqtt.client import topic_matches_sub

        try:
            message = Message(received.topic, received.payload, bool(received.retain))
            for topic, handler in self._subscriptions.items():
                if len(self._subscriptions) == 1 or topic_matches_sub(topic, message.topic):
                    handler(message)
        except Exception:
            self.handler_errors += 1
            log.exception("a message from the broker could not be handled")

    def _explain(self, error: Exception) -> str:
        flaw = explain_certificate(error)
        if flaw:
            return f"no connection to the broker at {self.settings.address}: {flaw}"
        if isinstance(error, (ssl.SSLError, ssl.CertificateError)):
            remedy = "check `ca_file`, that `host` is the certificate's name, and the clock"
        else:
            remedy = "check that it runs, and `host`, `port` and `tls`"
        cause = getattr(error, "strerror", None) or str(error) or type(error).__name__
        return f"no connection to the broker at {self.settings.address}: {cause}; {remedy}"
