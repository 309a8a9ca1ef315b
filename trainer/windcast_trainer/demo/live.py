"""The real daemon, between a mast that publishes readings and a controller that subscribes."""

import json
import queue
import subprocess
import sys
import tempfile
import threading
import time
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from windcast.common.times import format_time, parse_time
from windcast.errors import WindcastError
from windcast.forecast.steps import Step
from windcast.mqtt.client import BrokerClient, Message
from windcast.mqtt.outbox import Outbox
from windcast.mqtt.settings import BrokerSettings
from windcast.mqtt.topics import Topics

SITE = "demo"
TOPICS = Topics.of(SITE)
READINGS_TOPIC = f"windcast/{SITE}/readings"
PATIENCE_SECONDS = 60
READINGS_AHEAD = 50
"""How far the mast may run ahead of the forecasts, so that no broker's queue overflows."""

CONFIGURATION = """\
{model}
state_dir = "state"
clock = "readings"
backend = "cpu"

[[sensor]]
type = "mqtt"
topic = "{topic}"

[mqtt]
host = {host}
port = {port}
"""

Json = dict[str, Any]


def starter_keys(step_seconds: int) -> str:
    return f'site = "{SITE}"\nstep = "{step_seconds}s"'


def bundle_keys(bundle: Path) -> str:
    return f"bundle = {_quoted(str(bundle.resolve()))}"


def stream(model: str, steps: Sequence[Step], broker: BrokerSettings) -> list[Json]:
    """Publish the steps as readings to a new daemon, and return the forecasts that the subscriber
    receives. `model` is the configuration's keys that say what the daemon serves."""
    forecasts = []
    with closing(_Client(broker)) as client, _daemon(model, broker) as daemon:
        while client.receive(TOPICS.availability, daemon) != b"online":
            pass
        unsent = deque(step for step in steps if step.values)
        unanswered: deque[int] = deque()
        # The last reading gets no answer: only a later one would close its step.
        while unsent or len(unanswered) > 1:
            while unsent and len(unanswered) < READINGS_AHEAD:
                step = unsent.popleft()
                reading = json.dumps({"time": format_time(step.time), **step.values})
                client.outbox.push(Message(READINGS_TOPIC, reading.encode()))
                unanswered.append(step.time)
            forecast = json.loads(client.receive(TOPICS.forecast, daemon))
            while unanswered and unanswered[0] <= parse_time(forecast["origin"]):
                unanswered.popleft()
            forecasts.append(forecast)
    return forecasts


class _Client:
    def __init__(self, broker: BrokerSettings) -> None:
        self.outbox = Outbox(lambda: None)
        self._received: queue.Queue[Message] = queue.Queue()
        topics = dict.fromkeys([TOPICS.forecast, TOPICS.availability], self._received.put)
        self._client = BrokerClient(broker, topics, self.outbox)
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._client.run, args=(self._stop,), daemon=True)
        self._thread.start()
        self._client.tried.wait()

    def receive(self, topic: str, daemon: subprocess.Popen[bytes]) -> bytes:
        deadline = time.monotonic() + PATIENCE_SECONDS
        while daemon.poll() is None and time.monotonic() < deadline:
            with suppress(queue.Empty):
                message = self._received.get(timeout=0.5)
                if message.topic == topic and not message.retain:  # Else an earlier demo's.
                    return message.payload
        cause = self._client.error or "see the daemon's messages above"
        raise WindcastError(f"nothing came on {topic}: {cause}")

    def close(self) -> None:
        """Leaves no retained message behind on the user's own broker."""
        for topic in TOPICS:
            self.outbox.push(Message(topic, b"", retain=True))
        self.outbox.wait_until_delivered(5)
        self._stop.set()
        self._thread.join()
        self.outbox.wakeup.close()


@contextmanager
def _daemon(model: str, broker: BrokerSettings) -> Iterator[subprocess.Popen[bytes]]:
    with tempfile.TemporaryDirectory(prefix="windcast-demo-") as folder:
        path = Path(folder) / "windcast.toml"
        settings = CONFIGURATION.format(
            model=model, topic=READINGS_TOPIC, host=_quoted(broker.host), port=broker.port
        )
        path.write_text(settings, encoding="utf-8")
        with subprocess.Popen(
            [sys.executable, "-m", "windcast", "run", "--config", path]
        ) as daemon:
            try:
                yield daemon
            finally:
                daemon.terminate()


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)
