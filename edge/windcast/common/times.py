"""Lengths of time, and ISO 8601 text. Python 3.6 has no `datetime.fromisoformat`."""

import re
import time
from datetime import datetime, timedelta, timezone

HOUR_SECONDS = 3600
DAY_SECONDS = 86400
YEAR_SECONDS = 31_556_952
HOURS = 24

_EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)
_YEAR_1 = 62_135_596_800
"""Seconds before the epoch. Python's calendar begins there."""
_ISO = re.compile(
    r"(\d{4})-(\d\d)-(\d\d)(?:[T ](\d\d):(\d\d)(?::(\d\d)([.,]\d+)?)?)?"
    r" ?(?:Z|([+-])(\d\d)(?::?(\d\d))?)?",
    re.IGNORECASE,
)


def parse_time(text: str) -> float:
    """Unix seconds of a stamp, taken as UTC if it names no zone. Raises ValueError."""
    match = _ISO.fullmatch(text.strip())
    if not match:
        raise ValueError(f"{text[:40]!r} is not an ISO 8601 time such as 2015-12-01T10:00:00Z")
    year, month, day, hour, minute, second = (int(part or 0) for part in match.groups()[:6])
    fraction, sign, zone_hours, zone_minutes = match.groups()[6:]
    offset = timedelta(hours=int(zone_hours or 0), minutes=int(zone_minutes or 0))
    zone = timezone(-offset if sign == "-" else offset)
    moment = datetime(year, month, day, hour, minute, second, tzinfo=zone)
    return moment.timestamp() + (float("0." + fraction[1:]) if fraction else 0.0)


def format_time(seconds: float) -> str:
    if -_YEAR_1 <= seconds < 0:  # Which gmtime refuses on Windows.
        return (_EPOCH + timedelta(seconds=seconds // 1)).isoformat()[:-6] + "Z"
    return time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(seconds))
