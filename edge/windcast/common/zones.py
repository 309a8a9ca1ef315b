"""Time zones: a fixed offset, or one of the system's zone files. Python 3.6 has no `zoneinfo`.

The files are in the TZif format of RFC 8536: a list of changes, then a rule for all later years.
"""

import calendar
import re
import struct
import time
from bisect import bisect_right
from pathlib import Path
from typing import List, Optional, Sequence

from windcast.common.times import DAY_SECONDS, HOUR_SECONDS
from windcast.errors import WindcastError

FOLDERS = ("/usr/share/zoneinfo", "/usr/lib/zoneinfo", "/usr/share/lib/zoneinfo")

_FIXED = re.compile(r"(?:UTC|GMT)?([-+](?:0?[0-9]|1[0-4]))(?::?([0-5][0-9]))?", re.IGNORECASE)
_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_+-]*(?:/[A-Za-z0-9_+-]+)*")
_HEADER = struct.Struct(">4sc15x6L")
_LABEL, _CLOCK = r"(?:<[^>]*>|[A-Za-z]+)", r"([-+]?[0-9]+(?::[0-9]+)*)"
_CHANGE = rf",M([0-9]+\.[1-5]\.[0-6])(?:/{_CLOCK})?"
_SUMMER_RULE = re.compile(_LABEL + _CLOCK + _LABEL + _CLOCK + "?" + _CHANGE + _CHANGE)


class _SummerRule:
    """Such as CET-1CEST,M3.5.0,M10.5.0/3, whose offsets count westwards."""

    def __init__(self, parts: Sequence[str]) -> None:
        winter, summer, self._start, start_clock, self._end, end_clock = parts
        self._winter = -_seconds(winter)
        self._summer = -_seconds(summer) if summer else self._winter + HOUR_SECONDS
        self._start_seconds = _seconds(start_clock or "2") - self._winter
        self._end_seconds = _seconds(end_clock or "2") - self._summer

    def offset(self, moment: float) -> int:
        year = time.gmtime(moment).tm_year
        start = _midnight(year, self._start) + self._start_seconds
        end = _midnight(year, self._end) + self._end_seconds
        summer = start <= moment < end if start < end else not end <= moment < start
        return self._summer if summer else self._winter


class Zone:
    def __init__(
        self, offsets: List[int], changes: Sequence[int] = (), rule: Optional[_SummerRule] = None
    ) -> None:
        """`offsets` are seconds east of UTC: before the first of `changes`, and after each."""
        self._offsets = offsets
        self._changes = changes
        self._rule = rule

    def moments(self, wall: float) -> List[float]:
        """The Unix times at which the zone's clocks read `wall`, the earlier first.

        The hour that comes twice in autumn has two. The one that spring skips is taken as read
        from a clock that has not been put forward yet.
        """
        before, after = self._offset(wall - DAY_SECONDS), self._offset(wall + DAY_SECONDS)
        found = [wall - each for each in {before, after} if self._offset(wall - each) == each]
        return sorted(found) or [wall - before]

    def _offset(self, moment: float) -> int:
        passed = bisect_right(self._changes, moment)
        if self._rule and passed == len(self._changes):
            return self._rule.offset(moment)
        return self._offsets[passed]


def find_zone(name: str) -> Zone:
    """By an offset such as "+01:00" or "UTC-5", or by a name such as "Europe/Berlin"."""
    fixed = _FIXED.fullmatch("+0" if name.upper() in ("UTC", "Z") else name)
    if fixed:
        return Zone([_seconds(f"{fixed.group(1)}:{fixed.group(2) or 0}")])
    for folder in FOLDERS if _NAME.fullmatch(name) else ():
        try:
            return _parse((Path(folder) / name).read_bytes())
        except (OSError, ValueError, IndexError, struct.error):
            continue
    raise WindcastError(
        f'this system has no time zone {name!r}; give an offset such as "+01:00", or a name such '
        'as "Europe/Berlin", which needs the package tzdata'
    )


def _parse(content: bytes) -> Zone:
    magic, version, *counts = _HEADER.unpack_from(content)
    if magic != b"TZif" or version < b"2":
        raise ValueError("not a zone file")
    # The same comes twice, with times of 32 bits and then of 64.
    place = _HEADER.size + _block_size(counts, 4)
    counts = list(_HEADER.unpack_from(content, place)[2:])
    block, count = content[place + _HEADER.size :], counts[3]
    kinds = [0, *block[8 * count : 9 * count]]
    offsets = [struct.unpack_from(">l", block, 9 * count + 6 * kind)[0] for kind in kinds]
    rule = _SUMMER_RULE.fullmatch(block[_block_size(counts, 8) :].decode().strip())
    changes = struct.unpack_from(f">{count}q", block)
    return Zone(offsets, changes, _SummerRule(rule.groups()) if rule else None)


def _block_size(counts: List[int], time_bytes: int) -> int:
    utc_flags, standard_flags, leaps, changes, kinds, letters = counts
    timed = changes * (time_bytes + 1) + leaps * (time_bytes + 4)
    return timed + 6 * kinds + letters + standard_flags + utc_flags


def _seconds(clock: str) -> int:
    parts = zip(clock.lstrip("+-").split(":"), (HOUR_SECONDS, 60, 1))
    return (-1 if clock.startswith("-") else 1) * sum(int(part) * size for part, size in parts)


def _midnight(year: int, day: str) -> int:
    """`day` is month.week.weekday, where week 5 is the last and weekday 0 is Sunday."""
    month, week, weekday = map(int, day.split("."))
    first, length = calendar.monthrange(year, month)
    days = range(1 + (weekday - first - 1) % 7, length + 1, 7)
    return calendar.timegm((year, month, days[min(week, len(days)) - 1], 0, 0, 0))
