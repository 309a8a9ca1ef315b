"""Numbers and time stamps as instruments send them."""

import math
import re
from typing import Any

from windcast.common.times import parse_time
from windcast.common.units import Unit
from windcast.sensors.tally import Rejected

# float() alone would take "nan", "1_0" and digits of other scripts.
_NUMBER = re.compile(r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_LARGEST = 1e15
_LAST_SECOND = 1e11  # In the year 5138. A larger Unix time counts milliseconds.


def to_number(raw: Any) -> float:
    """A number or its text, as a float that arithmetic cannot overflow. Raises ValueError."""
    if isinstance(raw, str) and _NUMBER.fullmatch(raw.strip()):
        raw = float(raw.strip())
    if type(raw) not in (int, float) or not -_LARGEST < raw < _LARGEST:
        raise ValueError("not a number")
    return float(raw)


def to_time(raw: Any) -> float:
    """Unix seconds of an ISO 8601 stamp, or of Unix seconds or milliseconds."""
    try:
        if isinstance(raw, str) and not _NUMBER.fullmatch(raw.strip()):
            seconds = parse_time(raw)
        else:
            seconds = to_number(raw)
            seconds /= 1000 if seconds >= _LAST_SECOND else 1
    except (ValueError, OverflowError):
        seconds = math.nan
    if not 0 <= seconds < _LAST_SECOND:
        raise Rejected("unreadable time")
    return seconds


def convert(number: float, unit: Unit) -> float:
    """In the canonical unit, without the noise that conversion leaves in the last digits."""
    return number if unit == (1, 0) else round(unit.to_canonical(number), 6)
