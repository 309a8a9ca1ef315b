"""The connection to an MQTT broker, over paho-mqtt 1.6 or 2.x.

Each connection gets a new paho client, used on one thread only. So paho's own queue, which is
unbounded, never outlives a connection, and no callback can race with a `publish`.

A client that publishes speaks MQTT 5 where the broker does. Under 3.1.1, a broker acknowledges a
message that its access rules discard just like any other.
"""

import contextlib
import logging
import math
import os
import select
import ssl
import threading
import time
from abc import ABC, abstractmethod
from typing import Any, Callable, Container, Dict, List, Mapping, NamedTuple, Optional

from windcast.common.tls import explain_certificate
from windcast.errors import WindcastError
from windcast.mqtt.settings import BrokerSettings

KEEPALIVE_SECONDS = 30
ANSWER_SECONDS = 10
RETRY_SECONDS = (0.25, 5.0)
"""The first wait before connecting again, which doubles, and the longest."""
MAX_IN_FLIGHT = 20
MAX_TAKEOVERS = 2
"""Connections in a row that the broker may end early before a fixed client id is given up."""
_TURN_SECONDS = 0.9
_WAIT_PER_OUTAGE = 0.02
_FIRST_FAILURE_CODE = 128
_BAD_LOGIN_CODES = (4, 5, 134, 135)
_REFUSALS = {135: "not authorized", 144: "topic name invalid", 151: "quota exceeded"}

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

    def refused(self, message: Message, reason: str) -> None:
        """The broker has discarded `message`, and would do so again."""
        self.delivered(message)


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
        without_echo: Container[str] = (),
        keepalive: int = KEEPALIVE_SECONDS,
    ) -> None:
        """Without `must_subscribe`, a refused subscription is logged, and the connection serves.

        Under MQTT 5, our own messages do not come back on the subscriptions `without_echo`.
        A `client_id` that another client seems to have too is exchanged for a random one.
        """
        self.settings = settings
        self.tried = tried or threading.Event()
        """Set once the first attempt to connect and subscribe has ended, well or badly."""
        self.connected = False
        """True while the broker has accepted both us and our subscriptions."""
        self.error: Optional[str] = None
        self.connections = 0
        self.handler_errors = 0
        self.gives_reasons = outgoing is not None
        """Whether it speaks MQTT 5, in which the broker says what it discards."""
        self._subscriptions = dict(subscriptions or {})
        self._must_subscribe = must_subscribe
        self._outgoing = outgoing
        self._will = will
        self._client_id = client_id or _random_id()
        self._has_fixed_id = client_id is not None
        self._takeovers = 0
        self._without_echo = without_echo
        self._keepalive = keepalive
        self._subscribes = True
        self._awaits_subscriptions = False
        self._accepted_at: Optional[float] = None
        self._in_flight: Dict[int, Message] = {}
        self._refusal: Optional[str] = None
        self._window = MAX_IN_FLIGHT
        self._may_be_older = False
        self._reason_code = 0

    def run(self, stop: threading.Event, longest_wait: float = 0.0) -> None:
        """Serve until `stop`, connecting again whenever the connection fails.

        With `longest_wait`, the wait between tries grows with the outage, up to so many seconds.
        """
        wait, failing_since = RETRY_SECONDS[0], time.monotonic()
        while not stop.is_set():
            began, connections = time.monotonic(), self.connections
            try:
                self._serve(stop.is_set)
            except BrokerError as error:
                if str(error) != self.error:
                    log.warning("%s", error)
                self.error = str(error)
            self.tried.set()
            if time.monotonic() - began > KEEPALIVE_SECONDS:
                wait = RETRY_SECONDS[0]
                if self.connections > connections:
                    failing_since = time.monotonic()
            patience = min((time.monotonic() - failing_since) * _WAIT_PER_OUTAGE, longest_wait)
            stop.wait(max(wait, patience))
            wait = min(2 * wait, RETRY_SECONDS[1])

    def probe(self) -> None:
        """Connect, subscribe and leave. Raises BrokerError with the cause and the remedy."""
        self._serve(lambda: self.connected)

    def visit(self, done: Callable[[], bool], seconds: float = ANSWER_SECONDS) -> bool:
        """Like `probe`, but stay until `done`, or for `seconds`. Returns whether it was done."""
        deadline = math.inf

        def is_over() -> bool:
            nonlocal deadline
            if self.connected:
                deadline = min(deadline, time.monotonic() + seconds)
            return done() or time.monotonic() > deadline

        self._serve(is_over)
        return done()

    def _serve(self, done: Callable[[], bool]) -> None:
        self.gives_reasons = self._outgoing is not None  # The broker may have been upgraded.
        try:
            self._serve_subscribed_or_not(done)
        except BrokerError:
            # An older broker may refuse MQTT 5, or hang up, or say nothing.
            if not (self.gives_reasons and self._may_be_older):
                raise
            self.gives_reasons = False
            self._serve_subscribed_or_not(done)

    def _serve_subscribed_or_not(self, done: Callable[[], bool]) -> None:
        self._subscribes = True
        try:
            self._serve_once(done)
        except BrokerError:
            # Some brokers hang up on a subscription that they deny, or never answer it.
            if self._must_subscribe or not self._awaits_subscriptions:
                raise
            self._subscribes = False
            self._serve_once(done)

    def _serve_once(self, done: Callable[[], bool]) -> None:
        self._refusal, self._may_be_older = None, False
        self._accepted_at, self._awaits_subscriptions = None, False
        self._in_flight = {}
        client = None
        try:
            client = self._make_client()
            client.connect(self.settings.host, self.settings.port, self._keepalive)
            self._may_be_older = True
            deadline = time.monotonic() + ANSWER_SECONDS
            while not done():
                alive = self._turn(client)
                if self._refusal:
                    raise BrokerError(f"the broker at {self.settings.address} {self._refusal}")
                if not alive and self._accepted_at is not None:
                    raise BrokerError(self._note_hang_up(time.monotonic() - self._accepted_at))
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

    def _note_hang_up(self, seconds: float) -> str:
        """The broker had accepted us so long ago, so the settings are right. Returns the error.

        Two clients with one id, as from a cloned card, end each other's connections for ever.
        """
        self._takeovers = self._takeovers + 1 if seconds < KEEPALIVE_SECONDS else 0
        if self._has_fixed_id and self._takeovers >= MAX_TAKEOVERS:
            log.warning(
                "the broker at %s keeps ending the connection. A device with a copy of this one's "
                "card may have the same client id, %s, so a random one is used from now on",
                self.settings.address,
                self._client_id,
            )
            self._client_id, self._has_fixed_id = _random_id(), False
        return (
            f"no connection to the broker at {self.settings.address}: it was accepted, and then "
            "closed; if that goes on, see the broker's log"
        )

    def _turn(self, client: Any) -> bool:
        """Wait for the network or for something to send, and act. False if the link is gone."""
        link = client.socket()
        watched: List[Any] = [link]
        if self._outgoing is not None and self.connected:
            while len(self._in_flight) < self._window:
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
        protocol = module.MQTTv5 if self.gives_reasons else module.MQTTv311
        client = module.Client(*version, client_id=self._client_id, protocol=protocol)
        if self.gives_reasons and not version:
            self._catch_reason_codes(client)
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

    def _catch_reason_codes(self, client: Any) -> None:
        """paho 1.6 reads the reason code of an acknowledgement, but hands it to no callback."""
        handle = client._handle_pubackcomp

        def note_and_handle(command: str) -> Any:
            code = client._in_packet["packet"][2:3]  # Success may be left out.
            self._reason_code = code[0] if code else 0
            return handle(command)

        client._handle_pubackcomp = note_and_handle

    def _on_connect(
        self, client: Any, _data: Any, _flags: Any, result: Any, properties: Any = None
    ) -> None:
        code = getattr(result, "value", result)
        self._may_be_older = code != 0 and code not in _BAD_LOGIN_CODES
        self._window = min(MAX_IN_FLIGHT, getattr(properties, "ReceiveMaximum", MAX_IN_FLIGHT))
        self._accepted_at = time.monotonic() if code == 0 else None
        if code != 0:
            # paho 1.6 gives the codes of MQTT 3.1.1, and 2.x their equals in MQTT 5.
            if code in _BAD_LOGIN_CODES:
                self._refusal = "refuses the login; check `username` and `password`"
            else:
                self._refusal = f"refuses the connection ({result}); see the broker's log"
        elif self._subscriptions and self._subscribes:
            # In a clean session QoS 1 would add nothing to TCP but a window of 20 messages,
            # behind which a broker drops the rest of a burst.
            client.subscribe([(topic, self._options(topic)) for topic in self._subscriptions])
            self._awaits_subscriptions = True
        else:
            self._ready()

    def _options(self, topic: str) -> Any:
        from paho.mqtt.subscribeoptions import SubscribeOptions

        if not self.gives_reasons:
            return 0
        return SubscribeOptions(qos=0, noLocal=topic in self._without_echo)

    def _on_subscribe(self, _client: Any, _data: Any, _mid: int, results: Any, *_: Any) -> None:
        self._awaits_subscriptions = False
        for topic, result in zip(self._subscriptions, results):
            if getattr(result, "value", result) >= _FIRST_FAILURE_CODE:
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

    def _on_publish(self, _client: Any, _data: Any, mid: int, *reason: Any) -> None:
        code = reason[0].value if reason else self._reason_code
        self._reason_code = 0
        message = self._in_flight.pop(mid, None)
        if message is None or self._outgoing is None:
            return
        if code >= _FIRST_FAILURE_CODE:
            self._outgoing.refused(message, _REFUSALS.get(code, f"code {code}"))
        else:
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


def _random_id() -> str:
    return "windcast" + os.urandom(7).hex()
