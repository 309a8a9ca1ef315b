"""A small HTTP server that shows the daemon's latest snapshot, and can change nothing."""

from http.server import BaseHTTPRequestHandler
from typing import Any, Callable, NamedTuple

from windcast.common.settings import Table
from windcast.outputs.listening import Address, BoundedServer, Listener, read_address
from windcast.outputs.page.routes import ROUTES, Response
from windcast.outputs.page.snapshot import Snapshot

IDLE_SECONDS = 10
REQUEST_SECONDS = 60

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
        super().__init__(address, _Handler, REQUEST_SECONDS)


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    timeout = IDLE_SECONDS

    def do_GET(self) -> None:
        self.wfile.write(self._begin())

    def do_HEAD(self) -> None:
        self._begin()

    def version_string(self) -> str:
        return "windcast"

    def log_message(self, *_: Any, **__: Any) -> None:
        """A scrape every few seconds for years has no place in the journal."""

    def _begin(self) -> bytes:
        """Send the headers, and return the body."""
        route = ROUTES.get(self.path.partition("?")[0])
        missing = Response("text/plain", "There are /, /forecast, /healthz and /metrics.\n", 404)
        response = route(self.server.snapshot()) if route else missing
        body = response.text.encode("utf-8", "replace")
        self.send_response(response.status)
        self.send_header("Content-Type", response.kind + "; charset=utf-8")
        self.send_header("Content-Length", str(len(body)))
        for name, value in (*_HEADERS.items(), *response.headers):
            self.send_header(name, value)
        self.end_headers()
        return body
