"""The far end of a serial port, a TCP connection or a UDP port, all with the same face."""

import os
import select
import socket
import threading
from contextlib import ExitStack, contextmanager
from pathlib import Path

from tests.support.broker import TIMEOUT, free_port
from tests.support.sensors import Adapter
from windcast import sensors
from windcast.common.settings import Table


def make_sensors(*tables):
    """As one configuration has them."""
    table = Table({"sensor": list(tables)}, "test.toml", Path())
    built = sensors.build_all(table.tables("sensor"), None)
    table.finish()
    return built


class _Serial:
    def __init__(self, folder, stack):
        self.adapter = stack.enter_context(Adapter(folder))
        os.symlink(self.adapter.port, str(folder / "by-id"))
        self.keys = {"type": "serial", "port": self.adapter.port}
        self.alias = {**self.keys, "port": str(folder / "by-id")}
        self.send = self.adapter.send

    def receive(self):
        ready = select.select([self.adapter.far_end], [], [], 0.02)[0]
        return os.read(self.adapter.far_end, 300) if ready else b""


class _Tcp:
    """Like most serial gateways, it serves one client at a time."""

    def __init__(self, folder, stack):
        self._server = stack.enter_context(socket.socket())
        self._server.bind(("127.0.0.1", 0))
        self._server.listen()
        self._server.settimeout(TIMEOUT)
        self._client = None
        stack.callback(self.hang_up)
        self.keys = {"type": "tcp", "host": "127.0.0.1", "port": self._server.getsockname()[1]}
        self.alias = {**self.keys, "host": "localhost"}

    def send(self, data):
        self._client = self._client or self._server.accept()[0]
        self._client.sendall(data)

    def receive(self):
        if not select.select([self._client or self._server], [], [], 0.02)[0]:
            return b""
        if self._client is None:
            self._client = self._server.accept()[0]
            return b""
        try:
            data = self._client.recv(300)
        except ConnectionResetError:
            data = b""
        if not data:
            self.hang_up()
        return data

    def hang_up(self):
        client, self._client = self._client, None
        if client:
            client.close()


class _Udp:
    def __init__(self, folder, stack):
        self.keys = self.alias = {"type": "udp", "host": "127.0.0.1", "port": free_port()}

    def send(self, data, sender="127.0.0.1"):
        with socket.socket(type=socket.SOCK_DGRAM) as link:
            link.bind((sender, 0))
            link.sendto(data, ("127.0.0.1", self.keys["port"]))


@contextmanager
def wire(kind, folder):
    """`keys` are a sensor's for reaching it, and `alias` the same under another name."""
    with ExitStack() as stack:
        yield {"serial": _Serial, "tcp": _Tcp, "udp": _Udp}[kind](folder, stack)


@contextmanager
def serving(step):
    """Calls `step` over and over on a thread, standing in for a device or a cable."""
    stop = threading.Event()

    def serve():
        while not stop.is_set():
            step()

    thread = threading.Thread(target=serve, daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join(TIMEOUT)
