"""A small HTTP server that shows the daemon's latest snapshot, and can change nothing."""

import logging
import socket
import socketserver
import sys
import threading
from http.server import BaseHTTPRequestHandler
from typing import Any, Callable, NamedTuple, Optional

from windcast.common.settings import Table
from windcast.errors import WindcastError
from windcast.outputs.page.routes import ROUTES, Response
from windcast.outputs.page.snapshot import Snapshot

MAX_CONNECTIONS = 16
IDLE_SECONDS = 10

_HEADERS = {
    "Cache-Control": "no-store",
    "X-Content-Type-Options": "nosniff",
    "Content-Security-Policy": "default-src 'none'; style-src 'self'; script-src 'self'; "
    "connect-src 'self'; img-src data:; base-uri 'none'; form-action 'none'",
}

log = logging.getLogger(__name__)


class PageSettings(NamedTuple):
    host: str = "127.0.0.1"
    port: int = 8080

    @classmethod
    def read(cls, table: Table) -> "PageSettings":
        default = cls()
        host = table.text("host", default.host)
        if not host:
            raise table.error("host", 'is empty; for every interface, write "0.0.0.0"')
        return cls(host, table.integer("port", default.port, 1, 65535))


class Page:
    """`snapshot` is called on other threads than the daemon's."""

    def __init__(self, settings: PageSettings, snapshot: Callable[[], Snapshot]) -> None:
        self._settings = settings
        self._snapshot = snapshot
        self._server: Optional[_Server] = None

    def start(self) -> None:
        try:
            self._server = _Server(self._settings, self._snapshot)
        except (OSError, ValueError, TypeError) as error:  # The last two: an impossible name.
            cause = getattr(error, "strerror", None) or error
            raise WindcastError(
                f"cannot listen on {self._settings.host}:{self._settings.port}: {cause}; in "
                "[page], choose a free `port` and a `host` that is an address of this device"
            ) from error
        threading.Thread(target=self._server.serve_forever, name="page", daemon=True).start()

    def stop(self) -> None:
        if self._server is not None:
            self._server.shutdown()
            self._server.server_close()
            self._server = None


# Not http.server.HTTPServer: it looks up its own name, which stalls where there is no DNS.
class _Server(socketserver.ThreadingMixIn, socketserver.TCPServer):
    allow_reuse_address = True
    daemon_threads = True
    request_queue_size = MAX_CONNECTIONS

    def __init__(self, settings: PageSettings, snapshot: Callable[[], Snapshot]) -> None:
        self.address_family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
        self.snapshot = snapshot
        self._places = threading.BoundedSemaphore(MAX_CONNECTIONS)
        super().__init__(tuple(settings), _Handler)  # type: ignore[arg-type]

    def verify_request(self, request: Any, client_address: Any) -> bool:
        return self._places.acquire(blocking=False)

    def process_request_thread(self, request: Any, client_address: Any) -> None:
        try:
            super().process_request_thread(request, client_address)
        finally:
            self._places.release()

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exc_info()[1], OSError):  # A visitor who leaves is no news.
            log.exception("the status page failed")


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
        missing = Response("text/plain", "There are /, /healthz and /metrics.\n", 404)
        response = route(self.server.snapshot()) if route else missing
        body = response.text.encode("utf-8", "replace")
        self.send_response(response.status)
        self.send_header("Content-Type", response.kind + "; charset=utf-8")
        self.send_header("Content-Length", str(len(body)))
        for name, value in _HEADERS.items():
            self.send_header(name, value)
        self.end_headers()
        return body
