"""Time zones: finding the one that a file states, and turning its clock's readings into UTC."""

import datetime
import functools
import re
import zoneinfo

import numpy as np

from windcast.common.times import DAY_SECONDS
from windcast_trainer.data.cells.kinds import plain
from windcast_trainer.data.formats import EarlierZone
from windcast_trainer.data.table.layout import Layout

# Hours ahead of UTC. Those that stand for several zones, such as CST, IST and BST, are left out.
_ABBREVIATIONS = {
    "z": 0,
    "ut": 0,
    "utc": 0,
    "gmt": 0,
    "wet": 0,
    "cet": 1,
    "mez": 1,
    "cest": 2,
    "mesz": 2,
    "eet": 2,
    "eest": 3,
    "msk": 3,
    "jst": 9,
    "awst": 8,
    "acst": 9.5,
    "aest": 10,
    "aedt": 11,
    "nzst": 12,
    "nzdt": 13,
    "est": -5,
    "edt": -4,
    "mst": -7,
    "mdt": -6,
    "pst": -8,
    "pdt": -7,
    "akst": -9,
    "akdt": -8,
    "hst": -10,
}
_OFFSET = re.compile(r"(?:utc|gmt)? ?([-+]?) ?(\d{1,2})(?::?([0-5]\d)|([.,]\d+))?")
_IN_TEXT = re.compile(
    r"(?<![a-z])(?:(?:utc|gmt) ?[-+] ?\d[\d:.]*|utc|gmt|ces?t|mes?z|[emp][sd]t(?=[)\]]))(?![a-z])"
    r"|\b(?:africa|america|asia|atlantic|australia|europe|pacific)/[\w/]+"
)
ZONE_WORDS = r"time ?_?zone|utc[ _]offset|zeitzone|aikavyöhyke|tids+one?|tidszon|tijdzone"
_KEY = rf"(?:data |logger )?(?:{ZONE_WORDS})(?:_seconds)?|offset from utc"


def parse_zone(text: str) -> datetime.tzinfo | None:
    """A name such as Europe/Paris, or a fixed offset such as UTC-5, +05:30 or CEST."""
    text = plain(text).replace("−", "-")
    hours = _ABBREVIATIONS.get(text)
    if match := _OFFSET.fullmatch(text):
        sign, whole, minutes, fraction = match.groups()
        hours = float(whole + (fraction or "").replace(",", ".")) + int(minutes or 0) / 60
        hours = -hours if sign == "-" else hours
    if hours is not None:
        return datetime.timezone(datetime.timedelta(hours=hours)) if abs(hours) <= 14 else None
    return zoneinfo.ZoneInfo(_names()[text]) if text in _names() else None


def stated_zone(layout: Layout, time_columns: list[int]) -> str | None:
    """The zone as the time's header, the format or the lines above the table give it."""
    for column in time_columns:
        header = plain(f"{layout.names[column]} {layout.below[column]}").rstrip(" -")
        if match := _IN_TEXT.search(header) or re.search(r"\b(?:[ehmp]|ak)[sd]t$", header):
            return match[0]
    zone = layout.format.zone
    if found := (zone(layout.head) if callable(zone) else zone):
        return found
    for row, next_row in zip(layout.above, [*layout.above[1:], []], strict=False):
        for index, cell in enumerate(row):
            match = re.fullmatch(rf"[#\s]*({_KEY})\s*[:=]?\s*(.*)", plain(cell))
            if not match:
                continue
            # The value follows its key, or stands beside it, or under it.
            values = [match[2], *row[index + 1 : index + 2], *next_row[index : index + 1]]
            for value in filter(None, map(plain, values)):
                if match[1].endswith("seconds") and re.fullmatch(r"-?\d+", value):
                    value = f"{int(value) / 3600:g}"
                within = _IN_TEXT.search(value)
                if parse_zone(value) or within:
                    return within[0] if within and not parse_zone(value) else value
    for row in layout.above:
        line = plain(" ".join(row))
        if re.search(r"\btimes?(tamps?)? (are|is|in)\b", line) and (match := _IN_TEXT.search(line)):
            return match[0]
    return None


def earlier_zone(layout: Layout) -> EarlierZone | None:
    earlier = layout.format.earlier_zone
    if earlier and any(plain(name).endswith(earlier.suffix) for name in layout.names):
        return earlier
    return None


def to_utc(local: np.ndarray, zone: datetime.tzinfo) -> np.ndarray:
    """Unix seconds of a clock's readings, in the order of the file.

    NaN where the clock skipped that time, or passed it twice and the rows do not show which pass.
    """
    days, day_of_row = np.unique(local // DAY_SECONDS, return_inverse=True)
    before, after = (
        np.array([_offset(zone, (day + shift) * DAY_SECONDS, 0) for day in days])
        for shift in (-1, 2)
    )
    offsets = before[day_of_row]
    for day in np.flatnonzero(before != after):
        rows = np.flatnonzero(day_of_row == day)
        if local[0] > local[-1]:  # Newest first.
            rows = rows[::-1]
        offsets[rows] = _offsets_near_a_change(local[rows], zone)
    return local - offsets


def _offsets_near_a_change(local: np.ndarray, zone: datetime.tzinfo) -> np.ndarray:
    first, second = (np.array([_offset(zone, time, fold) for time in local]) for fold in (0, 1))
    offsets = np.where(first == second, first, np.nan)
    twice = np.flatnonzero(first > second)
    times = local[twice]
    steps_back = np.flatnonzero(np.diff(times) < 0)
    repeats = np.diff(times, prepend=np.nan) == 0  # A file that was sorted by its stamps.
    if len(steps_back) or repeats.any():
        later = np.arange(len(times)) > steps_back[0] if len(steps_back) else repeats
        offsets[twice] = np.where(later, second[twice], first[twice])
    return offsets


def _offset(zone: datetime.tzinfo, local: float, fold: int) -> float:
    moment = datetime.datetime(1970, 1, 1, tzinfo=zone) + datetime.timedelta(seconds=float(local))
    offset = moment.replace(fold=fold).utcoffset()
    return offset.total_seconds() if offset else 0.0


@functools.cache
def _names() -> dict[str, str]:
    return {name.lower(): name for name in zoneinfo.available_timezones()}
