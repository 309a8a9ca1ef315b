"""Times are written in UTC, with what page.js needs to write them again in the viewer's zone.

A pattern is strftime's. page.js knows %Y, %b, %d, %H, %M, %S and %Z.
"""

import time
from typing import Any

from windcast.common.quantities import format_roughly
from windcast.common.times import DAY_SECONDS, HOUR_SECONDS
from windcast.outputs.page.markup import Markup, tag

DAY, ZONE = "%d %b", "%Z"


def clock_pattern(step_seconds: int, span: float = 0) -> str:
    """As fine as the step needs. It has the day if a `span` of seconds is given that needs it."""
    pattern = "%H:%M:%S" if step_seconds % 60 else "%H:%M"
    needs_day = span >= DAY_SECONDS or (span > 0 and step_seconds >= HOUR_SECONDS)
    return f"{DAY} {pattern}" if needs_day else pattern


def in_utc(seconds: float, pattern: str) -> str:
    return time.strftime(pattern.replace(ZONE, "UTC"), time.gmtime(seconds))


def local(seconds: float, pattern: str, element: str = "span", **attributes: Any) -> Markup:
    text = in_utc(seconds, pattern)
    return tag(element, text, data_time=int(seconds), data_pattern=pattern, **attributes)


def date(seconds: float) -> Markup:
    return local(seconds, f"{DAY} %H:%M {ZONE}")


def ago(seconds: float) -> Markup:
    """page.js counts on from here, so the age stays true while no answer comes."""
    seconds = max(seconds, 0)
    return tag("span", f"{format_roughly(seconds)} ago", data_age=int(seconds), class_="whole")
