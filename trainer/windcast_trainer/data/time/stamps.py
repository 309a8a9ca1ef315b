"""Reading the time's columns as they are written."""

import calendar
import datetime
import re
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from windcast.canonical_csv import TIME
from windcast.common.times import DAY_SECONDS
from windcast.errors import DataError
from windcast_trainer.data.cells import dates
from windcast_trainer.data.cells.kinds import distinct, plain
from windcast_trainer.data.cells.numbers import parse_numbers
from windcast_trainer.data.options import ReadOptions
from windcast_trainer.data.table.read import Cells, Table
from windcast_trainer.data.time.columns import epoch_scale
from windcast_trainer.data.time.parts import DAY_OF_YEAR, IN_DOUBT

NOMINAL_YEAR = 2001
LEAP_YEAR = 2004
_EXCEL_DAYS_TO_1970 = 25569


@dataclass(frozen=True)
class WrittenStamps:
    """Each row's stamp before the order of day and month, and the zone, are settled."""

    dates: list[str]
    date_of_row: np.ndarray
    """[rows]: an index into `dates`."""
    seconds: np.ndarray
    """[rows]: since midnight. NaN where the stamp is unreadable."""
    zones: list[str] = field(default_factory=lambda: [""])
    zone_of_row: np.ndarray | None = None
    """None if all rows have the first zone."""
    has_year: bool = True
    """If not, the year in `dates` only holds its place."""

    def keep(self, wanted: np.ndarray) -> "WrittenStamps":
        used, date_of_row = np.unique(self.date_of_row[wanted], return_inverse=True)
        zone_of_row = None if self.zone_of_row is None else self.zone_of_row[wanted]
        texts = [self.dates[index] for index in used]
        seconds = self.seconds[wanted]
        return WrittenStamps(texts, date_of_row, seconds, self.zones, zone_of_row, self.has_year)


def read_stamps(
    table: Table, cells: Cells, roles: dict[str, int], options: ReadOptions
) -> WrittenStamps:
    columns = {role: cells.columns[column] for role, column in roles.items()}
    if not roles:
        return _hours_of_a_year(table, len(cells.lines))
    written = _read_columns(table, columns, roles, options)
    if "am or pm" in roles:
        written = replace(written, seconds=_by_halves(written.seconds, columns["am or pm"]))
    if "zone" in roles and not any(written.zones):
        texts, rows = distinct(columns["zone"])
        return replace(written, zones=[plain(text) for text in texts], zone_of_row=rows)
    return written


def _read_columns(
    table: Table, columns: dict[str, pa.Array], roles: dict[str, int], options: ReadOptions
) -> WrittenStamps:
    if "stamp" not in roles:
        written = _from_parts(columns)
    elif parsed := _with_format(columns, options.date_format):
        return parsed
    elif scale := epoch_scale(table.layout, roles["stamp"]):
        written = _from_number(table, columns["stamp"], scale)
    else:
        written = _from_text(columns["stamp"])
    if "clock" in roles:
        texts, rows = distinct(columns["clock"])
        seconds, zones, zone_of_row = _clocks(_as_clocks(texts), rows)
        return replace(written, seconds=seconds, zones=zones, zone_of_row=zone_of_row)
    if "hour" in roles:
        seconds = _time_of_day(columns, table.layout.names[roles["hour"]])
        return replace(written, seconds=seconds, zones=[""], zone_of_row=None)
    return written


def _by_halves(seconds: np.ndarray, column: pa.Array) -> np.ndarray:
    """Times on a clock of 12 hours, with am or pm in `column`, as those on one of 24."""
    texts, rows = distinct(column)
    half = DAY_SECONDS / 2
    start = np.array([{"a": 0, "p": half}.get(plain(text)[:1], np.nan) for text in texts])[rows]
    return np.where(seconds < half + 3600, seconds % half + start, seconds)


def _from_text(column: pa.Array) -> WrittenStamps:
    if not pc.all(pc.string_is_ascii(column)).as_py():
        column = pc.utf8_normalize(column, "NFKC")
    column = pc.utf8_lower(pc.utf8_trim_whitespace(column))
    first = column[:100].to_pylist()
    has_year = 2 * sum(bool(re.match(dates.NO_YEAR_PATTERN, text)) for text in first) <= len(first)
    if not has_year:
        column = pc.replace_substring_regex(column, dates.NO_YEAR_PATTERN, dates.WITH_LEAP_YEAR)
    split = pc.extract_regex(column, dates.STAMP_PATTERN)
    days, clocks = (pc.struct_field(split, name).fill_null("?") for name in ("date", "clock"))
    texts, date_of_row = distinct(days)
    return WrittenStamps(texts, date_of_row, *_clocks(*distinct(clocks)), has_year)


def _clocks(texts: list[str], rows: np.ndarray) -> tuple[np.ndarray, list[str], np.ndarray]:
    parsed = [dates.parse_clock(text) or (np.nan, "") for text in texts]
    zones, zone_of_text = np.unique([zone for _, zone in parsed], return_inverse=True)
    return np.array([seconds for seconds, _ in parsed])[rows], zones.tolist(), zone_of_text[rows]


def _as_clocks(texts: list[str]) -> list[str]:
    """Times of day from 930 (hhmm), 0.25 (of a day), or behind a spreadsheet's dummy date."""
    texts = [re.sub(r"^\d{4}-\d\d-\d\d[ t]", "", plain(text)) or "?" for text in texts]
    spans = [re.fullmatch(r"\d\d?:\d\d ?[-–] ?(\d\d?:\d\d)", text) for text in texts]
    if len({span[1] for span in spans if span}) > 2:  # 09:50-10:00, and no offset from UTC.
        return [re.sub("^0?0:00", "24:00", span[1]) if span else "?" for span in spans]
    if all(text == "?" or text.endswith(".0") for text in texts):  # 930.0, as pandas saves 930.
        texts = [text.removesuffix(".0") for text in texts]
    numbers = [text.replace(",", ".") for text in texts if re.fullmatch(r"\d+([.,]\d+)?", text)]
    if 2 * len(numbers) <= len(texts):
        return texts
    if all(number.isdecimal() for number in numbers):
        longest = max(map(int, numbers))
        width = 6 if longest > 2400 else 4 if longest > 24 or max(map(len, numbers)) > 2 else 2
        return [text.zfill(width) for text in texts]
    if max(map(float, numbers)) > 1 or all(len(number) <= 4 for number in numbers):
        return [text.replace(",", ".") for text in texts]  # 9.30
    seconds = pd.to_numeric(pd.Series(texts).str.replace(",", "."), errors="coerce") * DAY_SECONDS
    return [
        f"{s // 3600:.0f}:{s // 60 % 60:.0f}:{s % 60:.0f}" if s == s else "?"
        for s in seconds.round()
    ]


def _numbers(column: pa.Array) -> np.ndarray:
    return parse_numbers(column, TIME, ".").values


def _time_of_day(columns: dict[str, pa.Array], name: str) -> np.ndarray:
    """`name` is that of the hour's column, which may hold hhmm or hhmmss."""
    hour = _numbers(columns["hour"])
    minute, second = (_numbers(columns[r]) if r in columns else 0 for r in ("minute", "second"))
    if "minute" not in columns:
        if np.mean(hour > 2400) > 0.3 or "hhmmss" in plain(name):
            hour, second = np.divmod(hour, 100)
        is_hhmm = (
            re.search(r"h(h|r|our)[\W_]?m", plain(name)) and np.nanmax(hour % 1, initial=0) == 0
        )
        if is_hhmm or np.mean(hour > 24) > 0.3 or len(np.unique(hour[hour > 24])) > 3:
            hour, minute = np.divmod(hour, 100)
    seconds = 3600 * hour + 60 * minute + second
    valid = (hour >= 0) & (minute >= 0) & (minute <= 60) & (seconds <= DAY_SECONDS)
    return np.where(valid, seconds, np.nan)


def _from_parts(columns: dict[str, pa.Array]) -> WrittenStamps:
    """Dates from their parts. A day of the year may have a fraction, which is the time of day."""
    pair = next((p for p in (("month", "day"), IN_DOUBT) if set(p) <= set(columns)), None)
    if pair:
        first, second = _months(columns[pair[0]]), _months(columns[pair[1]])
    else:
        second = _numbers(columns[DAY_OF_YEAR])
        first = np.zeros(len(second))
    if "year" in columns:
        year = _numbers(columns["year"])
        year = np.where(year < 100, year + np.where(year < 69, 2000, 1900), year)
    else:
        year = np.full(len(first), LEAP_YEAR if pair or 366 in second // 1 else NOMINAL_YEAR)
    valid = (
        (year > 0) & (year < 9999) & (first >= 0) & (first < 1000) & (np.abs(second - 500) < 500)
    )
    key = np.where(valid, year // 1 * 1e6 + first // 1 * 1000 + second // 1, 0)
    keys, rows = np.unique(key.astype(int), return_inverse=True)
    texts = [_date_text(k // 10**6, k // 1000 % 1000, k % 1000, pair) for k in keys.tolist()]
    seconds = np.where(valid, second % 1 * DAY_SECONDS, np.nan)
    # Four decimals of a day are 9 s, so such times are meant as whole minutes.
    return WrittenStamps(texts, rows, (seconds / 60).round() * 60, has_year="year" in columns)


def _months(column: pa.Array) -> np.ndarray:
    """Numbers, among which the name of a month stands for its number."""
    texts, rows = distinct(column)
    named = [dates.month_number(plain(text)) if text.strip()[:1].isalpha() else 0 for text in texts]
    return np.where(np.array(named)[rows] > 0, np.array(named)[rows], _numbers(column))


def _date_text(year: int, first: int, second: int, pair: tuple[str, str] | None) -> str:
    if pair == IN_DOUBT:
        return f"{first}/{second}/{year:04}"
    if not pair and year and 1 <= second <= 365 + calendar.isleap(year):
        return str(datetime.date(year, 1, 1) + datetime.timedelta(second - 1))
    return f"{year:04}-{first}-{second}"


def _from_number(table: Table, column: pa.Array, scale: float) -> WrittenStamps:
    seconds = _numbers(column) * scale
    if scale != DAY_SECONDS:
        table.findings.notes.append("the stamps are Unix time")
        return _from_seconds(seconds, "z")
    table.findings.notes.append("the stamps are a spreadsheet's days, counted from 1900")
    return _from_seconds((seconds - _EXCEL_DAYS_TO_1970 * DAY_SECONDS).round(), "")


def _from_seconds(seconds: np.ndarray, zone: str) -> WrittenStamps:
    seconds = np.where(np.abs(seconds) < 6e10, seconds, np.nan)
    days, rows = np.unique(np.nan_to_num(seconds // DAY_SECONDS).astype(int), return_inverse=True)
    texts = np.datetime_as_string(days.astype("datetime64[D]")).tolist()
    return WrittenStamps(texts, rows, seconds % DAY_SECONDS, [zone])


def _with_format(columns: dict[str, pa.Array], date_format: str | None) -> WrittenStamps | None:
    """Stamps by a strptime format, if one is given that fits. Else only its order counts."""
    if not date_format or "%" not in date_format or "%z" in date_format or "hour" in columns:
        return None
    texts = columns["stamp"].to_pandas().str.strip()
    if "clock" in columns:
        texts = texts + " " + columns["clock"].to_pandas().str.strip()
    has_year = bool(re.search("%[yYGcxsDF]", date_format))
    if not has_year:
        texts = f"{NOMINAL_YEAR if '%j' in date_format else LEAP_YEAR} " + texts
    try:
        parsed = pd.to_datetime(texts, format="%Y " * (not has_year) + date_format, errors="coerce")
    except (ValueError, re.error) as error:
        raise DataError(f"--date-format {date_format}: {error}") from error
    if parsed.isna().mean() > 0.5 or parsed.dt.tz is not None:
        return None
    if parsed.isna().any() and np.isfinite(_from_text(columns["stamp"]).seconds).mean() > 0.5:
        return None
    seconds = (parsed - pd.Timestamp(0)).dt.total_seconds().to_numpy()
    return replace(_from_seconds(seconds, ""), has_year=has_year)


def _hours_of_a_year(table: Table, count: int) -> WrittenStamps:
    step = 3600 * 8760 / count if count and count % 8760 == 0 else 3600
    table.findings.notes.append(
        f"there are no stamps: the rows are laid out from 1 January of {NOMINAL_YEAR}"
    )
    start = (datetime.date(NOMINAL_YEAR, 1, 1).toordinal() - dates.EPOCH) * DAY_SECONDS
    return _from_seconds(start + step * np.arange(1.0, count + 1), "")
