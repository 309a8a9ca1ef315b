"""An MQTT broker on loopback for the length of the demo. Run as a module, it is that broker."""

import asyncio
import logging
import signal
import socket
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from windcast.errors import WindcastError
from windcast.mqtt.settings import BrokerSettings

HOST = "127.0.0.1"


@contextmanager
def embedded_broker() -> Iterator[BrokerSettings]:
    """In a process of its own, which ends with its standard input and so never outlives us."""
    with socket.socket() as finder:
        finder.bind((HOST, 0))
        port = finder.getsockname()[1]
    command = [sys.executable, "-m", __name__, str(port)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        try:
            if not (process.stdout and process.stdout.readline()):
                raise WindcastError(
                    "the embedded broker did not start; give your own with --broker"
                )
            yield BrokerSettings(HOST, port)
        finally:
            process.kill()


async def _serve(port: str) -> None:
    from amqtt.broker import Broker

    anonymous = {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}}
    listener = {"type": "tcp", "bind": f"{HOST}:{port}"}
    await Broker({"listeners": {"default": listener}, "plugins": anonymous}).start()
    print("listening", flush=True)
    await asyncio.to_thread(sys.stdin.read)


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the demo, which then ends us.
    logging.disable(logging.WARNING)
    asyncio.run(_serve(sys.argv[1]))
