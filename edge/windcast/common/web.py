"""One HTTP request to a server that may be slow, broken or hostile."""

import http.client
import io
import math
import re
import socket
import ssl
import time
import urllib.error
import urllib.request
from typing import Any, Callable, Dict, NamedTuple, Optional, Tuple
from urllib.parse import SplitResult, quote, urlsplit

from windcast.common.times import format_time
from windcast.common.tls import explain_certificate

MAX_REDIRECTS = 5
REDIRECTS = (301, 302, 303, 307, 308)
MIN_PROGRESS_BYTES = 2000
"""A transfer has stalled when the timeout passes without this many bytes arriving."""
FAILURES = (OSError, ValueError, http.client.HTTPException)
"""What a request, or reading its answer, can raise."""

_PORTS = {"http": 80, "https": 443}


class Limits(NamedTuple):
    timeout: float
    """Seconds of silence, or of too little progress."""
    max_bytes: int
    """Of the whole answer, with its headers and the framing of its chunks."""
    deadline: float = math.inf
    """On the monotonic clock. No read begins after it."""


def get(
    url: SplitResult, headers: Dict[str, str], limits: Limits, tls: Callable[[], ssl.SSLContext]
) -> Any:
    """The open response, whatever its status. `tls` is called only for https."""
    # Unlike urlopen, this opener follows no redirect and knows no other scheme.
    opener = urllib.request.OpenerDirector()
    opener.add_handler(urllib.request.ProxyHandler())
    opener.add_handler(_GuardedHandler(limits, tls))
    request = urllib.request.Request(url.geturl(), headers=headers)
    response = opener.open(request, timeout=limits.timeout)
    if response is None:
        raise ValueError("the proxy is neither http nor https")
    return response


class _GuardedHandler(urllib.request.AbstractHTTPHandler):
    """Puts a `_GuardedReader` under each response, below the parsing of headers and chunks."""

    http_request = https_request = urllib.request.AbstractHTTPHandler.do_request_

    def __init__(self, limits: Limits, tls: Callable[[], ssl.SSLContext]) -> None:
        super().__init__()
        self._limits = limits
        self._tls = tls

    def http_open(self, request: urllib.request.Request) -> Any:
        return self._open(http.client.HTTPConnection, request)

    def https_open(self, request: urllib.request.Request) -> Any:
        return self._open(http.client.HTTPSConnection, request, context=self._tls())

    def _open(self, kind: Any, request: urllib.request.Request, **options: Any) -> Any:
        def connect(*arguments: Any, **keywords: Any) -> Any:
            connection = kind(*arguments, **keywords)
            connection.response_class = self._response
            return connection

        return self.do_open(connect, request, **options)

    def _response(self, *arguments: Any, **keywords: Any) -> http.client.HTTPResponse:
        response = http.client.HTTPResponse(*arguments, **keywords)
        reader = _GuardedReader(response.fp.detach(), self._limits)
        response.fp = io.BufferedReader(reader)
        return response


class _GuardedReader(io.RawIOBase):
    """Ends an answer that trickles or has no end. A socket's timeout sees only silence."""

    def __init__(self, raw: Any, limits: Limits) -> None:
        self._raw = raw
        self._limits = limits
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
            # Python 3.6 with OpenSSL 3 reports a hang-up so. The caller checks the length.
            if "unexpected eof" not in str(error):
                raise
            count = 0
        self._received += count
        if self._received > self._limits.max_bytes:
            raise ValueError("the answer has no end")
        if self._received >= self._due:
            self._expect_progress()
        return count

    def close(self) -> None:
        self._raw.close()
        super().close()

    def _expect_progress(self) -> None:
        self._due = self._received + MIN_PROGRESS_BYTES
        self._deadline = min(time.monotonic() + self._limits.timeout, self._limits.deadline)


def split_url(url: str, instead: str = "remove it") -> SplitResult:
    """Raises ValueError. `instead` is the remedy for a URL that holds a login."""
    parts = urlsplit(url)
    if parts.scheme not in _PORTS or not parts.hostname or parts.port == 0:
        raise ValueError("it must start with https:// or http:// and name a host")
    if parts.username is not None:
        raise ValueError("it holds a user name; " + instead)
    path, query = (quote(part, safe="/%:@!$&'()*+,;=~?") for part in (parts.path, parts.query))
    return parts._replace(path=path, query=query, fragment="")


def origin(url: SplitResult) -> Tuple[str, Optional[str], int]:
    return url.scheme, url.hostname, url.port or _PORTS[url.scheme]


def cause_of(error: Exception) -> object:
    return error.reason if isinstance(error, urllib.error.URLError) else error


def explain_distrust(cause: object, where: str) -> Optional[str]:
    """The cause and the remedy if the server's certificate was rejected, or else None."""
    flaw = explain_certificate(cause)
    if flaw:
        return f"the server of {where} is not trusted: {flaw}"
    if isinstance(cause, ssl.CertificateError) or "CERTIFICATE_VERIFY_FAILED" in str(cause):
        return (
            f"the TLS certificate of {where} is not trusted ({cause}); check this device's clock, "
            f"which reads {format_time(time.time())}, or name the server's CA file"
        )
    return None


def printable(text: object) -> str:
    """For what may quote a server, whose words must not drive a terminal or fill health."""
    return re.sub("[^ -~]", "?", str(text))[:200]
