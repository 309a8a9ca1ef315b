"""One exchange with a weather service: redirects, gzip, limits, and what each status means."""

import http.client
import json
import socket
import time
import zlib
from email.utils import mktime_tz, parsedate_tz
from functools import partial
from typing import Any, NamedTuple, Optional
from urllib.parse import SplitResult, parse_qsl, unquote, urlencode

from windcast.common import web
from windcast.common.redirects import follow
from windcast.common.times import HOUR_SECONDS, format_time
from windcast.common.validation import MALFORMED
from windcast.errors import WindcastError
from windcast.forecast.weather.runs import Run, checked_run
from windcast.weather.services.service import AHEAD_HOURS
from windcast.weather.services.settings import ServiceSettings

MAX_REPLY_BYTES = 1_000_000
"""Both as sent and unpacked."""
SILENCE_SECONDS = 15.0
TOTAL_SECONDS = 30.0
"""For all redirects together. A read that has begun by then may still wait out its silence."""

_NO_DATA = "check `url`, `latitude` and `longitude`"
_REMEDIES = {
    400: "check the keys of [weather]",
    401: "check `api_key`",
    404: _NO_DATA,
    422: _NO_DATA,
    429: "there were too many requests, perhaps from others who share this IP address",
}


class ServiceError(WindcastError):
    """A request gave no run. The text never holds the key."""


class Reply(NamedTuple):
    status: int
    body: bytes
    """Unpacked. That of an error is empty if it could not be read."""
    last_modified: Optional[str]
    expires: float
    """Seconds from now, as is `retry_after`. Both are 0 where the server says nothing."""
    retry_after: float


def ask(settings: ServiceSettings, last_modified: Optional[str], now: float) -> Reply:
    """The server's last word, whatever its status. Raises ServiceError if there is none."""
    headers = {"User-Agent": settings.user_agent, "Accept-Encoding": "gzip"}
    if last_modified:
        headers["If-Modified-Since"] = last_modified
    limits = web.Limits(SILENCE_SECONDS, 2 * MAX_REPLY_BYTES, time.monotonic() + TOTAL_SECONDS)
    request = partial(web.get, headers=headers, limits=limits, tls=settings.tls_context)
    try:
        with follow(settings.request_url(), request, partial(_vet, settings)) as response:
            return _read(response, now)
    except web.FAILURES as error:
        # Not chained, here and below: the cause may quote the URL, and so the key.
        raise ServiceError(_explain(settings, web.cause_of(error))) from None


def run_of(settings: ServiceSettings, reply: Reply, stored: Optional[Run], now: float) -> Run:
    """The run that a reply gives at `now`, or confirms. Raises ServiceError."""
    if reply.status == 304 and stored:
        run = checked_run(min(stored.issued, now), stored.rows, now)
    elif reply.status in (200, 203):
        run = _parse(settings, reply.body, now)
    else:
        raise ServiceError(_explain_status(settings, reply))
    if not run.rows or run.rows[-1].time <= now:
        raise ServiceError(
            f"the reply of {settings.where} has no wind speed for the hours to come; check this "
            f"device's clock, which reads {format_time(now)}, and the keys of [weather]"
        )
    return run


def _parse(settings: ServiceSettings, body: bytes, now: float) -> Run:
    try:
        issued, rows = settings.provider.parse(json.loads(body.decode()), settings.query)
        end = now + AHEAD_HOURS * HOUR_SECONDS
        issued = now if issued is None else min(issued, now)
        return checked_run(issued, (row for row in rows if row[0] <= end), now)
    except (WindcastError, RecursionError, *MALFORMED) as error:
        flaw = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise ServiceError(
            f"the reply of {settings.where} is not a forecast of {settings.provider.title} "
            f"({_quote(settings, flaw)}); if this lasts, check `url` and `service`"
        ) from None


def _vet(settings: ServiceSettings, new: SplitResult) -> SplitResult:
    """Where a redirect to `new` is followed. Raises ValueError if it must not be."""
    own = settings.request_url()
    if settings.contact is None and settings.provider.needs_contact(new.hostname):
        raise ValueError(f"it redirects to {new.hostname}, which needs `contact`")
    upgraded = own.scheme == "http" and web.origin(new) == ("https", own.hostname, 443)
    if not settings.secrets or web.origin(new) == web.origin(own) or upgraded:
        return new
    # Servers repeat the query in a redirect, and someone else's server must not learn the key.
    kept = [pair for pair in parse_qsl(new.query) if pair[0] != settings.provider.key_parameter]
    new = new._replace(query=urlencode(kept, safe=","))
    if any(secret in unquote(new.geturl()) for secret in settings.secrets):
        raise ValueError("it redirects to another server with the key in the address")
    return new


def _read(response: Any, now: float) -> Reply:
    try:
        body = _body(response)
    except web.FAILURES:
        if response.status in (200, 203):
            raise
        body = b""  # A 429 must slow us down, whatever follows it.
    headers = response.headers
    # By the server's own clock, since this device's may be wrong.
    now = _date(headers.get("Date")) or now
    retry = headers.get("Retry-After", "").strip()
    modified = headers.get("Last-Modified", "")
    return Reply(
        response.status,
        body,
        last_modified=modified if _date(modified) and modified == web.printable(modified) else None,
        expires=max((_date(headers.get("Expires")) or now) - now, 0),
        retry_after=float(retry) if retry.isdecimal() else max((_date(retry) or now) - now, 0),
    )


def _body(response: Any) -> bytes:
    body = response.read(MAX_REPLY_BYTES + 1)
    encoding = response.headers.get("Content-Encoding", "identity").strip().lower()
    if len(body) <= MAX_REPLY_BYTES:
        if response.length:
            raise http.client.IncompleteRead(b"")
        if encoding in ("gzip", "x-gzip"):
            body = _gunzip(body)
        elif encoding != "identity":
            raise ValueError(f"the reply has the encoding {encoding}, which was not asked for")
    if len(body) > MAX_REPLY_BYTES:
        raise ValueError(f"the reply is larger than {MAX_REPLY_BYTES} bytes")
    return body


def _gunzip(packed: bytes) -> bytes:
    """Stops one byte beyond the limit."""
    unpacker = zlib.decompressobj(16 + zlib.MAX_WBITS)
    try:
        body = unpacker.decompress(packed, MAX_REPLY_BYTES + 1)
    except zlib.error as error:
        raise ValueError("the reply's gzip is damaged") from error
    if len(body) <= MAX_REPLY_BYTES and not unpacker.eof:
        raise http.client.IncompleteRead(b"")
    return body


def _date(text: Optional[str]) -> Optional[float]:
    try:
        parts = parsedate_tz(text or "")
        return None if parts is None else float(mktime_tz(parts))
    except MALFORMED:
        return None


def _explain(settings: ServiceSettings, cause: object) -> str:
    where = settings.where
    if isinstance(cause, socket.timeout):
        return f"{where} did not answer in time; check the network"
    if isinstance(cause, (ConnectionResetError, http.client.IncompleteRead)):
        return f"the reply of {where} broke off; check the network"
    return web.explain_distrust(cause, where) or (
        f"cannot get {where}: {_quote(settings, cause)}; check `url` and the network"
    )


def _explain_status(settings: ServiceSettings, reply: Reply) -> str:
    try:
        reason = f" ({_quote(settings, json.loads(reply.body.decode())['reason'])})"
    except (RecursionError, *MALFORMED):
        reason = ""
    remedy = _REMEDIES.get(reply.status, "if this lasts, check `url` and the server")
    if reply.status == 403:
        keyed = settings.provider.key_parameter
        remedy = "check `api_key` and what its plan allows" if keyed else "check `contact`"
    return f"{settings.where} answered with HTTP status {reply.status}{reason}; {remedy}"


def _quote(settings: ServiceSettings, words: object) -> str:
    text = str(words)
    for secret in settings.secrets:
        text = text.replace(secret, "***")
    return web.printable(text)
