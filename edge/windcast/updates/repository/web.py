"""Reading published files from a web server that may be slow, broken or hostile."""

import http.client
import logging
import re
import socket
import ssl
from pathlib import Path
from typing import Any, Dict, Optional, Tuple
from urllib.parse import SplitResult, quote

from windcast.common import web
from windcast.common.names import path_part
from windcast.common.redirects import RedirectError, follow
from windcast.updates.errors import DroppedError, NotPublishedError, TransferError, UpdateError
from windcast.updates.repository.base import CHUNK_BYTES, Chunks, Repository
from windcast.version import __version__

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
            self._base = web.split_url(url, instead="use a bearer token instead")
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
            response, position = self._get(self._url(site, name), start, limit, where)
            with response:
                for chunk in iter(lambda: response.read1(CHUNK_BYTES), b""):
                    yield position, chunk
                    position += len(chunk)
                if response.length:
                    raise http.client.IncompleteRead(b"")
        except web.FAILURES as error:
            raise _explain(error, where, self._timeout) from error

    def _url(self, site: str, name: str) -> SplitResult:
        path = f"{self._base.path.rstrip('/')}/{quote(path_part(site))}/{name}"
        return self._base._replace(path=path)

    def _get(self, url: SplitResult, start: int, limit: int, where: str) -> Tuple[Any, int]:
        """The open response, and the position in the file at which it begins."""
        response = follow(url, lambda target: self._request(target, start, limit))
        status, span = response.status, response.headers.get("Content-Range", "")
        if status == 200:
            return response, 0
        if status == 206 and span.startswith(f"bytes {start}-"):
            return response, start
        response.close()
        if status in (206, 416) and start:
            return self._get(url, 0, limit, where)
        remedy = _REMEDIES.get(status, "check the server, or try again later")
        kind = NotPublishedError if status == 404 else TransferError
        raise kind(f"{where} answered with HTTP status {status}; {remedy}")

    def _request(self, url: SplitResult, start: int, limit: int) -> Any:
        headers: Dict[str, str] = {"User-Agent": "windcast/" + __version__}
        headers["Cache-Control"] = "max-age=0"
        if start:
            headers["Range"] = f"bytes={start}-"
        # A redirect may lead to someone else's server, which must not learn the token.
        if self._token_file and web.origin(url) == web.origin(self._base):
            headers["Authorization"] = "Bearer " + _read_token(self._token_file)
        # Room for headers and chunk framing; an answer beyond that is an endless one.
        limits = web.Limits(self._timeout, 2 * limit + 200_000)
        return web.get(url, headers, limits, lambda: _tls_context(self._ca_file))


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
    cause = web.cause_of(error)
    if isinstance(cause, socket.timeout):
        return TransferError(
            f"the transfer of {where} stalled for {timeout:g} s; try again later, or raise the "
            "timeout"
        )
    if isinstance(cause, RedirectError):
        return TransferError(f"cannot get {where}: {cause}; correct the server")
    distrust = web.explain_distrust(cause, where)
    if distrust:
        return TransferError(distrust)
    if isinstance(cause, (ConnectionResetError, ssl.SSLEOFError, http.client.IncompleteRead)):
        return DroppedError(f"the transfer of {where} broke off; try again, and it will resume")
    detail = web.printable(cause)
    return TransferError(f"cannot get {where}: {detail}; check the URL and the network")
