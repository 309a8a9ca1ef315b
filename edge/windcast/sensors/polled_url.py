"""Readings from a URL that is asked again and again."""

import base64
import http.client
import logging
import re
import socket
import ssl
import threading
import time
from concurrent.futures import Future, wait
from functools import partial
from typing import Dict, List, NamedTuple, Optional
from urllib.parse import SplitResult

from windcast import __version__
from windcast.channels import Reading
from windcast.common import web
from windcast.common.redirects import RedirectError, follow
from windcast.common.settings import Table
from windcast.sensors.base import Emit, Sensor
from windcast.sensors.configured import ConfiguredSensor
from windcast.sensors.fields import FieldMap
from windcast.sensors.payloads import MAX_PAYLOAD_BYTES, parse_message
from windcast.sensors.tally import Rejected
from windcast.sensors.transports.base import WAIT_SECONDS, TransportError

log = logging.getLogger(__name__)

MAX_REPLY_BYTES = 16 * MAX_PAYLOAD_BYTES
LONGEST_PAUSE_SECONDS = 3600

_LOGIN = "check `token`, or `username` and `password`, or the key in `url`"
_REMEDIES = {401: _LOGIN, 403: _LOGIN, 404: "check the path in `url`", 429: "raise `interval`"}


class _Reply(NamedTuple):
    body: bytes
    modified: Optional[str]


class HttpSensor(ConfiguredSensor):
    """A URL may hold a key in its path or its query, so only its host is ever shown."""

    def __init__(self, table: Table) -> None:
        url = table.secret("url") or table.text("url")
        try:
            self._url = web.split_url(url)
        except ValueError:
            raise table.error(
                "url", "must be an http:// or https:// address; put a login in `username`"
            ) from None
        self._where = f"{self._url.scheme}://{self._url.netloc}"
        # The server may be a weather service, whose readings are an hour apart.
        super().__init__(table, self._where, stale_after="90min")
        self._interval = table.duration("interval", "10s")
        self._timeout = table.duration("timeout", "10s")
        self._headers = _read_headers(table)
        self._ca_file = str(table.path("ca_file")) if table.has("ca_file") else None
        self._context: Optional[ssl.SSLContext] = None
        self._fields = FieldMap(table, self.tally)
        self._offer(self._fields.channels, self._interval)
        self._last: object = None
        self._not_before = 0.0

    def can_deliver(self, channel: str) -> bool:
        return channel in self.channels or self._fields.names_neighbours(channel)

    def probe(self) -> None:
        self._fetch()

    def run(self, emit: Emit, stop: threading.Event) -> None:
        while not stop.is_set():
            began = time.monotonic()
            try:
                reply = self._fetch_until(stop)
            except TransportError as error:
                if str(error) != self._error:
                    log.warning("%s: %s", self.name, error)
                self._connected, self._error = False, str(error)
            else:
                if reply is not None:
                    self._connected, self._error = True, None
                    self.tally.heard += 1
                    self.deliver(self._decode(reply), emit)
            self.tried.set()
            stop.wait(max(began + self._interval, self._not_before) - time.monotonic())

    def _problems(self) -> List[str]:
        return super()._problems() + self._fields.problems()

    def _decode(self, reply: _Reply) -> Reading:
        try:
            reading = self._fields.read(parse_message(reply.body))
        except Rejected as reason:
            self.tally.reject(str(reason))
            return Reading({})
        # A server goes on giving its last reading when the instrument behind it has died. A stamp
        # that is not trusted says so only together with the values.
        stamp = self._fields.stamp or reply.modified
        trusted = self._fields.stamp and not self._fields.ignores_stamps
        mark = stamp if trusted else (stamp, reading.values)
        if reading.values and stamp and mark == self._last:
            self.tally.ignore("repeat")
            return Reading({})
        if reading.values:
            self._last = mark
        return reading

    def _fetch_until(self, stop: threading.Event) -> Optional[_Reply]:
        """A request cannot be interrupted, so it has a thread that `stop` can leave behind."""
        outcome: Future[_Reply] = Future()

        def fetch() -> None:
            try:
                outcome.set_result(self._fetch())
            except Exception as error:
                outcome.set_exception(error)

        threading.Thread(target=fetch, daemon=True).start()
        while not (wait([outcome], WAIT_SECONDS).done or stop.is_set()):
            pass
        return outcome.result() if outcome.done() else None

    def _fetch(self) -> _Reply:
        limits = web.Limits(self._timeout, 2 * MAX_REPLY_BYTES, time.monotonic() + self._timeout)
        request = partial(web.get, headers=self._headers, limits=limits, tls=self._tls)
        try:
            with follow(self._url, request, self._vet) as response:
                return self._read(response)
        except web.FAILURES as error:
            # Not chained: the cause may quote the URL.
            raise TransportError(self._explain(web.cause_of(error))) from None

    def _vet(self, new: SplitResult) -> SplitResult:
        if web.origin(new) not in (web.origin(self._url), ("https", self._url.hostname, 443)):
            raise TransportError(
                f"{self._where} redirects to another server, which must not learn this one's key; "
                "if you trust it, put its address in `url`"
            )
        return new

    def _read(self, response: http.client.HTTPResponse) -> _Reply:
        if response.status not in (200, 203):
            pause = response.headers.get("Retry-After", "").strip()
            if re.fullmatch("[0-9]{1,9}", pause):
                self._not_before = time.monotonic() + min(int(pause), LONGEST_PAUSE_SECONDS)
            remedy = _REMEDIES.get(response.status, "if this lasts, check `url` and the server")
            raise TransportError(f"{self._where} answers with status {response.status}; {remedy}")
        body = response.read(MAX_REPLY_BYTES + 1)
        if len(body) > MAX_REPLY_BYTES:
            raise TransportError(
                f"{self._where} sends more than {MAX_REPLY_BYTES} bytes; give a `url` that has "
                "only the latest reading"
            )
        if response.length:
            raise http.client.IncompleteRead(b"")
        return _Reply(body, response.headers.get("Last-Modified"))

    def _tls(self) -> ssl.SSLContext:
        try:
            self._context = self._context or ssl.create_default_context(cafile=self._ca_file)
        except OSError:
            raise TransportError(f"cannot use `ca_file` {self._ca_file}; give a PEM file") from None
        return self._context

    def _explain(self, cause: object) -> str:
        if isinstance(cause, socket.timeout):
            return f"{self._where} did not answer in time; check the network, or raise `timeout`"
        if isinstance(cause, RedirectError):
            return f"no reading from {self._where}: {cause}; check `url`"
        # Only the system's words are quoted. A server's may repeat the request.
        reason = getattr(cause, "strerror", None) or "its answer is broken"
        return web.explain_distrust(cause, self._where) or (
            f"no reading from {self._where}: {reason}; check `url`, and that the device is on"
        )


def _read_headers(table: Table) -> Dict[str, str]:
    headers = {"User-Agent": f"windcast/{__version__}", "Cache-Control": "no-cache"}
    token = table.secret("token")
    if token is not None:
        if not re.fullmatch("[!-~]+", token):
            raise table.error("token", "must hold the token alone, on one line")
        headers["Authorization"] = "Bearer " + token
    elif table.has("username"):
        login = f"{table.text('username')}:{table.secret('password') or ''}"
        headers["Authorization"] = "Basic " + base64.b64encode(login.encode()).decode()
    return headers


def build(table: Table, broker: object) -> Sensor:
    return HttpSensor(table)
