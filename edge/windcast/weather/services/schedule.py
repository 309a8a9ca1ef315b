"""When the next request may be made, and what is kept of the last one across restarts."""

import hashlib
import json
import logging
import random
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Optional

from windcast.common.files import read_bounded, write_atomically
from windcast.common.times import DAY_SECONDS, HOUR_SECONDS
from windcast.common.validation import MALFORMED, number
from windcast.common.web import printable
from windcast.forecast.weather.runs import Run, checked_run
from windcast.weather.services.request import MAX_REPLY_BYTES, Reply
from windcast.weather.services.settings import ServiceSettings

FILE_NAME = "weather-service.json"
FORMAT = 1

POLL_SECONDS = 1800
RETRY_SECONDS, LONGEST_RETRY_SECONDS = 60, HOUR_SECONDS
THROTTLED_SECONDS = 900
REFUSED_SECONDS = 6 * HOUR_SECONDS
LONGEST_SECONDS = DAY_SECONDS
"""A server that asks for a longer wait is taken to be mistaken."""
OFF_THE_HOUR_SECONDS = 180

_REFUSALS = (400, 401, 403, 404, 422)
_LAST_DATE = 2.5e11

log = logging.getLogger(__name__)


def pause(reply: Optional[Reply], failures: int, now: float) -> float:
    """Seconds until the next request. `failures` counts those in a row, the last one included."""
    status, doubling = reply.status if reply else None, 2.0 ** min(failures - 1, 10)
    if not failures:
        seconds = float(POLL_SECONDS)
    elif status in _REFUSALS:
        seconds = REFUSED_SECONDS
    elif status == 429:
        seconds = min(THROTTLED_SECONDS * doubling, REFUSED_SECONDS)
    else:
        seconds = min(RETRY_SECONDS * doubling, LONGEST_RETRY_SECONDS)
    if reply:
        seconds = min(max(seconds, reply.expires, reply.retry_after), LONGEST_SECONDS)
    seconds += random.uniform(0, min(seconds / 3, 600))
    if (now + seconds + OFF_THE_HOUR_SECONDS) % HOUR_SECONDS < 2 * OFF_THE_HOUR_SECONDS:
        seconds += random.uniform(2, 3) * OFF_THE_HOUR_SECONDS
    return seconds


@dataclass
class Cache:
    """Times are Unix seconds, since the monotonic clock does not outlast a reboot."""

    asked: float = 0.0
    wait: float = 0.0
    """Seconds from `asked` until the next request."""
    failures: int = 0
    throttled: bool = False
    error: Optional[str] = None
    contacted: Optional[float] = None
    """When the service last gave or confirmed a run."""
    run: Optional[Run] = None
    last_modified: Optional[str] = None

    def remaining(self, now: float) -> float:
        """A clock that has gone back says nothing of the time that passed, so none counts."""
        return max(self.wait - max(now - self.asked, 0), 0)

    def save(self, folder: Path, settings: ServiceSettings) -> None:
        """Raises OSError."""
        stored = dict(vars(self), format=FORMAT, where=settings.where, request=_digest(settings))
        folder.mkdir(parents=True, exist_ok=True)
        write_atomically(folder / FILE_NAME, json.dumps(stored).encode(), 0o600)

    @classmethod
    def load(cls, folder: Path, settings: ServiceSettings) -> "Cache":
        """What was kept for these settings. A file that cannot be read costs a short wait."""
        path = folder / FILE_NAME
        try:
            stored = json.loads(read_bounded(path, MAX_REPLY_BYTES).decode())
            cache = cls._from_json(stored)
            if stored["request"] == _digest(settings):
                return cache
            # Corrected settings are tried at once, unless the same server has asked for peace.
            if cache.throttled and stored["where"] == settings.where:
                return cls(cache.asked, cache.wait, cache.failures, True, cache.error)
        except (FileNotFoundError, NotADirectoryError):
            pass
        except (OSError, RecursionError, *MALFORMED) as error:
            log.warning("cannot use %s (%s); it will be written anew", path, printable(error))
            return cls(asked=_LAST_DATE, wait=RETRY_SECONDS)
        return cls()

    @classmethod
    def _from_json(cls, stored: Any) -> "Cache":
        if stored["format"] != FORMAT:
            raise ValueError("it has another format")
        run, contacted = stored["run"], stored["contacted"]
        if run is not None:
            run = checked_run(number(run[0]), run[2], number(run[1]))
            if not run.rows:
                raise ValueError("its run is empty")
        modified = stored["last_modified"]
        return cls(
            asked=number(stored["asked"]),
            wait=number(stored["wait"], 0, 2 * LONGEST_SECONDS),
            failures=int(number(stored["failures"], 0)),
            throttled=bool(stored["throttled"]),
            error=str(stored["error"]) if stored["error"] else None,
            contacted=None if contacted is None else number(contacted, 0, _LAST_DATE),
            run=run,
            last_modified=printable(modified) if run and modified else None,
        )


def _digest(settings: ServiceSettings) -> str:
    """Tells whether the request has changed, without storing the key."""
    request = f"{settings.request_url().geturl()} {settings.contact} {settings.ca_file}"
    return hashlib.sha256(ascii(request).encode()).hexdigest()
