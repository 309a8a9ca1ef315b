"""Reading published files from a web server that may be slow, broken or hostile."""

import http.client
import io
import logging
import re
import socket
import ssl
import time
import urllib.error
import urllib.request
from pathlib import Path
from typing import Any, Dict, Optional, Tuple
from urllib.parse import SplitResult, quote, urljoin, urlsplit

from windcast.common.names import path_part
from windcast.common.times import format_time
from windcast.common.tls import explain_certificate
from windcast.updates.errors import DroppedError, TransferError, UpdateError
from windcast.updates.repository.base import CHUNK_BYTES, Chunks, Repository
from windcast.version import __version__

MAX_REDIRECTS = 5
MIN_PROGRESS_BYTES = 2000
"""A transfer has stalled when the timeout passes without this many bytes arriving."""

_PORTS = {"http": 80, "https": 443}
_REDIRECTS = (301, 302, 303, 307, 308)
_REMEDIES = {
    401: "check the bearer token",
    403: "check the bearer token, and that the site has been published",
    404: "check the URL and the site's name, and that the site has been published",
}

log = logging.getLogger(__name__)


class WebRepository(Repository):
    def __init__(
        self, url: str, timeout: float, token_file: Optional[Path], ca_file: Optional[Path]
    ) -> None:
        try:
            self._base = _split(url)
        except ValueError as error:
            raise UpdateError(f"the URL cannot be used: {error}") from error
        self._timeout = timeout
        self._token_file = token_file
        self._ca_file = ca_file
        # Both files are read again for each request, so that they can be renewed in service.
        if ca_file:
            _tls_context(ca_file)
        if token_file:
            _read_token(token_file)
            if self._base.scheme == "http":
                log.warning("the bearer token travels in the clear over http; use https")

    def locate(self, site: str, name: str) -> str:
        return self._url(site, name)._replace(query="").geturl()

    def read(self, site: str, name: str, start: int, limit: int) -> Chunks:
        where = self.locate(site, name)
        try:
            with self._get(self._url(site, name), start, limit, where) as response:
                position = start if response.status == 206 else 0
                for chunk in iter(lambda: response.read1(CHUNK_BYTES), b""):
                    yield position, chunk
                    position += len(chunk)
                if response.length:
                    raise http.client.IncompleteRead(b"")
        except (OSError, ValueError, http.client.HTTPException) as error:
            raise _explain(error, where, self._timeout) from error

    def _url(self, site: str, name: str) -> SplitResult:
        path = f"{self._base.path.rstrip('/')}/{quote(path_part(site))}/{name}"
        return self._base._replace(path=path)

    def _get(self, url: SplitResult, start: int, limit: int, where: str) -> Any:
        for _ in range(MAX_REDIRECTS + 1):
            response = self._request(url, start, limit)
            status, headers = response.status, response.headers
            resumed = headers.get("Content-Range", "").startswith(f"bytes {start}-")
            if status == 200 or (status == 206 and resumed):
                return response
            response.close()
            if status in (206, 416) and start:
                start = 0
            elif status in _REDIRECTS and "Location" in headers:
                scheme, url = url.scheme, _split(urljoin(url.geturl(), headers["Location"]))
                if (scheme, url.scheme) == ("https", "http"):
                    raise TransferError(f"{where} redirects from https to http; correct the server")
            else:
                remedy = _REMEDIES.get(status, "check the server, or try again later")
                raise TransferError(f"{where} answered with HTTP status {status}; {remedy}")
        raise TransferError(f"{where} redirects without end; correct the server")

    def _request(self, url: SplitResult, start: int, limit: int) -> Any:
        headers: Dict[str, str] = {"User-Agent": "windcast/" + __version__}
        headers["Cache-Control"] = "max-age=0"
        if start:
            headers["Range"] = f"bytes={start}-"
        # A redirect may lead to someone else's server, which must not learn the token.
        if self._token_file and _origin(url) == _origin(self._base):
            headers["Authorization"] = "Bearer " + _read_token(self._token_file)
        # Unlike urlopen, this opener follows no redirect and knows no other scheme.
        opener = urllib.request.OpenerDirector()
        opener.add_handler(urllib.request.ProxyHandler())
        # Room for headers and chunk framing; an answer beyond that is an endless one.
        opener.add_handler(_GuardedHandler(self._timeout, 2 * limit + 200_000, self._ca_file))
        request = urllib.request.Request(url.geturl(), headers=headers)
        response = opener.open(request, timeout=self._timeout)
        if response is None:
            raise ValueError("the proxy is neither http nor https")
        return response


class _GuardedHandler(urllib.request.AbstractHTTPHandler):
    """Puts a `_GuardedReader` under each response, below the parsing of headers and chunks."""

    http_request = https_request = urllib.request.AbstractHTTPHandler.do_request_

    def __init__(self, timeout: float, max_bytes: int, ca_file: Optional[Path]) -> None:
        super().__init__()
        self._timeout = timeout
        self._max_bytes = max_bytes
        self._ca_file = ca_file

    def http_open(self, request: urllib.request.Request) -> Any:
        return self._open(http.client.HTTPConnection, request)

    def https_open(self, request: urllib.request.Request) -> Any:
        return self._open(http.client.HTTPSConnection, request, context=_tls_context(self._ca_file))

    def _open(self, kind: Any, request: urllib.request.Request, **options: Any) -> Any:
        def connect(*arguments: Any, **keywords: Any) -> Any:
            connection = kind(*arguments, **keywords)
            connection.response_class = self._response
            return connection

        return self.do_open(connect, request, **options)

    def _response(self, *arguments: Any, **keywords: Any) -> http.client.HTTPResponse:
        response = http.client.HTTPResponse(*arguments, **keywords)
        reader = _GuardedReader(response.fp.detach(), self._timeout, self._max_bytes)
        response.fp = io.BufferedReader(reader)
        return response


class _GuardedReader(io.RawIOBase):
    """Ends an answer that trickles or has no end. A socket's timeout sees only silence."""

    def __init__(self, raw: Any, timeout: float, max_bytes: int) -> None:
        self._raw = raw
        self._timeout = timeout
        self._max_bytes = max_bytes
        self._received = 0
        self._expect_progress()

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if time.monotonic() > self._deadline:
            raise socket.timeout
        try:
            count = self._raw.readinto(buffer)
        except ssl.SSLError as error:
            # Python 3.6 with OpenSSL 3 reports a hang-up so. The signed length tells what is lost.
            if "unexpected eof" not in str(error):
                raise
            count = 0
        self._received += count
        if self._received > self._max_bytes:
            raise ValueError("the answer has no end")
        if self._received >= self._due:
            self._expect_progress()
        return count

    def close(self) -> None:
        self._raw.close()
        super().close()

    def _expect_progress(self) -> None:
        self._due = self._received + MIN_PROGRESS_BYTES
        self._deadline = time.monotonic() + self._timeout


def _split(url: str) -> SplitResult:
    parts = urlsplit(url)
    if parts.scheme not in _PORTS or not parts.hostname or parts.port == 0:
        raise ValueError("it must start with https:// or http:// and name a host")
    if parts.username is not None:
        raise ValueError("it holds a user name; use a bearer token instead")
    path, query = (quote(part, safe="/%:@!$&'()*+,;=~?") for part in (parts.path, parts.query))
    return parts._replace(path=path, query=query, fragment="")


def _origin(url: SplitResult) -> Tuple[str, Optional[str], int]:
    return url.scheme, url.hostname, url.port or _PORTS[url.scheme]


def _read_token(path: Path) -> str:
    try:
        with path.open("rb") as file:
            token = file.read(16_384).decode("utf-8-sig", "replace").strip()
    except OSError as error:
        raise UpdateError(f"cannot read the token {path}: {error.strerror}; check it") from error
    if not re.fullmatch("[!-~]+", token):
        raise UpdateError(f"{path} must hold the bearer token alone, on one line")
    return token


def _tls_context(ca_file: Optional[Path]) -> ssl.SSLContext:
    try:
        return ssl.create_default_context(cafile=str(ca_file) if ca_file else None)
    except OSError as error:
        raise UpdateError(f"cannot read certificates from {ca_file}; give a PEM file") from error


def _explain(error: Any, where: str, timeout: float) -> TransferError:
    cause = error.reason if isinstance(error, urllib.error.URLError) else error
    if isinstance(cause, socket.timeout):
        return TransferError(
            f"the transfer of {where} stalled for {timeout:g} s; try again later, or raise the "
            "timeout"
        )
    flaw = explain_certificate(cause)
    if flaw:
        return TransferError(f"the server of {where} is not trusted: {flaw}")
    if isinstance(cause, ssl.CertificateError) or "CERTIFICATE_VERIFY_FAILED" in str(cause):
        return TransferError(
            f"the TLS certificate of {where} is not trusted ({cause}); check this device's clock, "
            f"which reads {format_time(time.time())}, or name the server's CA file"
        )
    if isinstance(cause, (ConnectionResetError, ssl.SSLEOFError, http.client.IncompleteRead)):
        return DroppedError(f"the transfer of {where} broke off; try again, and it will resume")
    # The cause may quote the server, whose words must not drive a terminal or fill health.
    detail = re.sub("[^ -~]", "?", str(cause))[:200]
    return TransferError(f"cannot get {where}: {detail}; check the URL and the network")
