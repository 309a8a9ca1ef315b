"""A real broker for tests (Mosquitto where installed, else amqtt), and a plain client.

def test_something(broker):
    with broker.client("windcast/#") as client:
        client.publish("mast/readings", '{"wind_speed": 6.8}')
        client.wait_for("windcast/roof/forecast", count=1)
"""

import getpass
import importlib.util
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import threading
import time

import pytest
from paho.mqtt import client as paho

from windcast.mqtt.client import Message
from windcast.mqtt.settings import BrokerSettings

TIMEOUT = 60
MOSQUITTO = shutil.which("mosquitto", path=os.environ.get("PATH", "") + ":/usr/sbin")
if os.environ.get("WINDCAST_TEST_BROKER") == "amqtt":
    MOSQUITTO = None

_AMQTT = """
import asyncio, sys
from amqtt.broker import Broker

async def serve():
    await Broker({
        "listeners": {"default": {"type": "tcp", "bind": "127.0.0.1:" + sys.argv[1]}},
        "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
    }).start()
    await asyncio.Event().wait()

asyncio.run(serve())
"""


def wait_until(condition, what="the condition", timeout=TIMEOUT):
    """Return the first true result of `condition`."""
    deadline = time.monotonic() + timeout
    while True:
        result = condition()
        if result:
            return result
        assert time.monotonic() < deadline, f"timed out waiting for {what}"
        time.sleep(0.02)


def free_port():
    with socket.socket() as listener:
        listener.bind(("127.0.0.1", 0))
        return listener.getsockname()[1]


def listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class Broker:
    """Keeps nothing between `stop` and `start`, and comes back on the same port.

    `login` is (user, password) and `tls` is (certificate file, key file). `rules` are the lines
    of an access file. All three need Mosquitto.
    """

    host = "127.0.0.1"

    def __init__(self, folder, login=None, tls=None, rules=None):
        if not MOSQUITTO and (login or tls or rules or not importlib.util.find_spec("amqtt")):
            pytest.skip("needs Mosquitto")
        self.port = free_port()
        self.login, self.tls = login, tls
        self._folder = folder
        self._process = None
        self.more_logins, self.more_settings = [], []
        """Further users, and further lines of Mosquitto's configuration. Set before `start`."""
        self._rules = folder / "broker.rules" if rules else None
        if rules:
            self.set_rules(rules)

    @property
    def settings(self):
        username, password = self.login or (None, None)
        ca_file = self.tls[0] if self.tls else None
        return BrokerSettings(self.host, self.port, username, password, bool(self.tls), ca_file)

    @property
    def toml(self):
        return f'[mqtt]\nhost = "{self.host}"\nport = {self.port}\n'

    def start(self):
        command = self._mosquitto() if MOSQUITTO else [sys.executable, "-c", _AMQTT, str(self.port)]
        with (self._folder / "broker.log").open("ab") as log:
            self._process = subprocess.Popen(command, stdout=log, stderr=log)
        wait_until(self._listens, "the broker")
        return self

    def stop(self):
        if self._process:
            self._process.kill()
            self._process.wait()
            self._process = None

    def restart(self):
        self.stop()
        self.start()

    def set_rules(self, rules):
        """A running broker takes them up without dropping its clients."""
        self._rules.write_text("\n".join(rules) + "\n")
        if self._process:
            self._process.send_signal(signal.SIGHUP)

    def client(self, *topics):
        return Client(self, topics)

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop()

    def _mosquitto(self):
        lines = [f"user {getpass.getuser()}", f"listener {self.port} {self.host}"]
        if self.tls:
            lines += [f"certfile {self.tls[0]}", f"keyfile {self.tls[1]}"]
        if self._rules:
            lines.append(f"acl_file {self._rules}")
        if self.login:
            passwords = self._folder / "broker.passwords"
            passwords.touch(0o600)
            for login in (self.login, *self.more_logins):
                subprocess.run(["mosquitto_passwd", "-b", str(passwords), *login], check=True)
            lines.append(f"password_file {passwords}")
        lines.append("allow_anonymous " + ("false" if self.login else "true"))
        config = self._folder / "broker.conf"
        config.write_text("\n".join(lines + self.more_settings) + "\n")
        return [MOSQUITTO, "-c", str(config)]

    def _listens(self):
        assert self._process.poll() is None, (self._folder / "broker.log").read_text()
        return listens(self.port)


class Client:
    """Plain paho, so that tests do not check windcast's client against itself.

    It is subscribed when it has been made. Make a new one after a restart of the broker.
    """

    def __init__(self, broker, topics):
        self.messages = []
        ready = threading.Event()
        version = [paho.CallbackAPIVersion.VERSION2] if hasattr(paho, "CallbackAPIVersion") else []
        self._client = client = paho.Client(*version, client_id="test" + os.urandom(6).hex())
        client.on_connect = lambda *_: (
            client.subscribe([(topic, 0) for topic in topics]) if topics else ready.set()
        )
        client.on_subscribe = lambda *_: ready.set()
        client.on_message = lambda _client, _data, message: self.messages.append(
            Message(message.topic, message.payload, bool(message.retain))
        )
        if broker.login:
            client.username_pw_set(*broker.login)
        if broker.tls:
            client.tls_set(str(broker.tls[0]))
        client.connect(broker.host, broker.port)
        client.loop_start()
        assert ready.wait(TIMEOUT), "the broker did not accept the test's client"

    def publish(self, topic, payload, retain=False, wait=True):
        """`payload` is bytes, text, or a dictionary to send as JSON."""
        content = json.dumps(payload) if isinstance(payload, dict) else payload
        sent = self._client.publish(topic, content, 1, retain)
        if wait:
            sent.wait_for_publish(TIMEOUT)

    def payloads(self, topic):
        return [message.payload.decode() for message in self.messages[:] if message.topic == topic]

    def wait_for(self, topic, count=1):
        """The payloads seen on `topic`, as text, once there are at least `count`."""
        wait_until(lambda: len(self.payloads(topic)) >= count, f"{count} messages on {topic}")
        return self.payloads(topic)

    def close(self):
        self._client.disconnect()
        self._client.loop_stop()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()
