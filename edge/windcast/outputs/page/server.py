"""A small HTTP server that shows the daemon's latest snapshot, and can change nothing."""

import threading
from http.server import BaseHTTPRequestHandler
from typing import Any, Callable, NamedTuple

from windcast.common.settings import Table
from windcast.outputs.listening import Address, BoundedServer, Listener, read_address
from windcast.outputs.page.routes import ROUTES, Response
from windcast.outputs.page.snapshot import Snapshot

REQUEST_SECONDS = 10
"""From a connection's start until the whole answer has been sent."""
COSTLY_PATHS = ("/", "/metrics")

_HEADERS = {
    "Cache-Control": "no-store",
    "X-Content-Type-Options": "nosniff",
    "Content-Security-Policy": "default-src 'none'; style-src 'self'; script-src 'self'; "
    "connect-src 'self'; img-src data:; base-uri 'none'; form-action 'none'",
}


class PageSettings(NamedTuple):
    host: str = "127.0.0.1"
    port: int = 8080

    @classmethod
    def read(cls, table: Table) -> "PageSettings":
        return cls(*read_address(table, cls()))


class Page(Listener):
    """`snapshot` is called on other threads than the daemon's."""

    table = "page"

    def __init__(self, address: Address, snapshot: Callable[[], Snapshot]) -> None:
        super().__init__(address)
        self._snapshot = snapshot

    def _bind(self) -> BoundedServer:
        return _Server(self._address, self._snapshot)


class _Server(BoundedServer):
    def __init__(self, address: Address, snapshot: Callable[[], Snapshot]) -> None:
        self.snapshot = snapshot
        self.drawing = threading.Lock()
        super().__init__(address, _Handler, REQUEST_SECONDS)


class _Handler(BaseHTTPRequestHandler):
    server: _Server

    def do_GET(self) -> None:
        self.wfile.write(self._begin())

    def do_HEAD(self) -> None:
        self._begin()

    def version_string(self) -> str:
        return "windcast"

    def log_message(self, *_: Any, **__: Any) -> None:
        """A scrape every few seconds for years has no place in the journal."""

    def _respond(self) -> Response:
        path = self.path.partition("?")[0]
        if path not in ROUTES:
            return Response("text/plain", "There are /, /forecast, /healthz and /metrics.\n", 404)
        if path not in COSTLY_PATHS:
            return ROUTES[path](self.server.snapshot())
        # One at a time, so that a crowd leaves the interpreter to the loop and the other paths.
        with self.server.drawing:
            if self.request not in self.server.clients:
                raise ConnectionAbortedError("it was dropped while it waited")
            return ROUTES[path](self.server.snapshot())

    def _begin(self) -> bytes:
        """Send the headers, and return the body."""
        response = self._respond()
        body = response.text.encode("utf-8", "replace")
        self.send_response(response.status)
        self.send_header("Content-Type", response.kind + "; charset=utf-8")
        self.send_header("Content-Length", str(len(body)))
        for name, value in (*_HEADERS.items(), *response.headers):
            self.send_header(name, value)
        self.end_headers()
        return body
