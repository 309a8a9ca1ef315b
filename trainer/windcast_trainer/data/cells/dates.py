"""Dates and times of day in their many spellings. All text here is lower case."""

import datetime
import re
import unicodedata

from windcast.common.times import DAY_SECONDS

ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
EPOCH = datetime.date(1970, 1, 1).toordinal()

_GAP = r"[-/._ 年月]{1,2}"
_NAME = r"[a-zà-ÿ]{3,10}"
_NTH = r"\d{1,2}(?:st|nd|rd|th)?"
_YEAR = r"(?:\d{4}|\d\d)"
# Both Python and Arrow read this pattern.
STAMP_PATTERN = (
    r"^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)?(?P<date>"
    rf"(?:19|20)\d{{6}}|\d{{4}}{_GAP}(?:\d{{1,2}}|{_NAME}){_GAP}\d{{1,2}}"
    rf"|\d{{1,2}}{_GAP}\d{{1,2}}{_GAP}{_YEAR}"
    rf"|{_NTH}[-/. ]*{_NAME}[-/., ]*{_YEAR}|{_NAME}[-/. ]+{_NTH}[-/., ]+{_YEAR}"
    r")[日.]?(?:[-t_,: ]|at )*(?P<clock>.*)$"
)
_STAMP = re.compile(STAMP_PATTERN)
# A day and a month with no year, before a time of day. It is read with a leap year put in.
NO_YEAR_PATTERN = (
    rf"^(\d\d?[-/.]\d\d?|{_NAME}[-. ]+\d\d?|\d\d?[-. ]+{_NAME})[., ]* (\d\d?:\d\d(?:\D|$))"
)
WITH_LEAP_YEAR = r"\1/2004 \2"
_HALF = re.compile(r"(?P<am>上午|午前|오전|vorm\.|midnight)|(?P<pm>下午|午後|오후|nachm\.|noon)")
_CLOCK = re.compile(
    r"(?:(\d{1,2})(?:[:.h_-](\d\d?)(?:[:._-](\d\d?(?:[.,]\d+)?))?)?|(\d\d)(\d\d)(\d\d)?)"
    r" ?(?:([ap])(?:\.? ?m\.?|$)|uhr|h)? ?([-+]\d[\d:]*|[a-z][-+:/\w]*)?(?:\[.*\])?"
)
# How the names of months begin in English, German, French, Spanish, Italian, Dutch and Portuguese.
_MONTHS = [
    "jan ene gen",
    "feb fev",
    "mar mrz mrt maa",
    "apr avr abr",
    "may mai mag mei",
    "jun juin giu",
    "jul juil lug",
    "aug aou ago",
    "sep set",
    "oct okt ott out",
    "nov",
    "dec dez dic",
]


def is_date(text: str) -> bool:
    match = _STAMP.match(re.sub(NO_YEAR_PATTERN, WITH_LEAP_YEAR, text))
    if not match or parse_clock(match["clock"]) is None:
        return False
    return any(parse_date(match["date"], order) for order in ORDERS)


def is_clock(text: str) -> bool:
    return ":" in text and parse_clock(text) is not None


def parse_date(text: str, order: str) -> datetime.date | None:
    """`order` is followed only as far as the spelling leaves a doubt."""
    if text.isdecimal():
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
    parts = re.findall(r"\d+|[^\W\d_年月]{3,}", text)
    if len(parts) != 3:
        return None
    if len(parts[0]) == 4 and parts[0].isdecimal():
        order = "ymd"
    elif not parts[0].isdecimal():
        order = "mdy"
    elif not parts[1].isdecimal() and (order == "mdy" or len(parts[2]) == 4):
        order = "dmy"
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    try:
        century = 0 if len(year) != 2 else 1900 if int(year) >= 69 else 2000
        return datetime.date(century + int(year), month_number(month), int(day))
    except (ValueError, OverflowError):
        return None


def parse_clock(text: str) -> tuple[float, str] | None:
    """Seconds since midnight, and the zone as it is written. No text at all is midnight."""
    if text in ("", "z"):
        return 0.0, text
    if half := _HALF.search(text):
        clock = (text[: half.start()] + text[half.end() :]).strip() or "12"
        text = f"{clock} {half.lastgroup}"
    match = _CLOCK.fullmatch(text)
    if not match:
        return None
    written = match.groups()[:3] if match[1] else match.groups()[3:6]
    hour, minute, second = (float((part or "0").replace(",", ".")) for part in written)
    if match[7]:
        if hour > (12 if match[7] == "a" else 23):  # Some write 13:00 PM.
            return None
        hour = hour % 12 + (12 if match[7] == "p" else 0)
    seconds = 3600 * hour + 60 * minute + second
    is_valid = minute < 60 and second < 61 and seconds <= DAY_SECONDS
    return (seconds, match[8] or "") if is_valid else None


def unix_scale(number: float) -> float | None:
    """Seconds per unit, if this could be Unix time: in seconds, or down to nanoseconds."""
    return next((scale for scale in (1, 1e-3, 1e-6, 1e-9) if 3e8 < number * scale < 4.2e9), None)


def order_in(date_format: str) -> str | None:
    """The order that a format such as dmy, %d/%m/%Y or MM/DD/YYYY shows."""
    if "%" in date_format:
        fields = re.findall(r"%-?([dembBhyY])", date_format)
        order = "".join(fields).lower().translate(str.maketrans("ebh", "dmm"))
    else:
        text = re.sub(r"[-_ ]", "", date_format.lower())
        names = {"dayfirst": "dmy", "monthfirst": "mdy", "yearfirst": "ymd", "iso": "ymd"}
        order = names.get(text) or "".join(dict.fromkeys(re.findall("[dmy]", text)))
    return order if order in ORDERS else None


def month_number(text: str) -> int:
    """From digits or a name; 0 if it is neither."""
    if text.isdecimal():
        return int(text)
    name = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    starts = (tuple(spellings.split()) for spellings in _MONTHS)
    return next((month for month, start in enumerate(starts, 1) if name.startswith(start)), 0)
