"""Finding the columns that give the time, and reading them as they are written."""

import datetime
import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from windcast.errors import DataError
from windcast_trainer.data import dates, vocabulary
from windcast_trainer.data.account import NoWindDataError
from windcast_trainer.data.cells import Kind, distinct, plain
from windcast_trainer.data.layout import Layout
from windcast_trainer.data.meanings import words_of
from windcast_trainer.data.numbers import parse_numbers
from windcast_trainer.data.options import TIME, ReadOptions
from windcast_trainer.data.table import Cells, Table

NOMINAL_YEAR = 2001
_EXCEL_DAYS_TO_1970 = 25569
_NO_PART = {"local", "lst", "utc", "gmt", "standard", "of", "ending", "rtm"}


@dataclass(frozen=True)
class Written:
    """Each row's stamp before the order of day and month, and the zone, are settled."""

    dates: list[str]
    date_of_row: np.ndarray
    seconds: np.ndarray
    """Since midnight. NaN where the stamp is unreadable."""
    zones: list[str] = field(default_factory=lambda: [""])
    zone_of_row: np.ndarray | None = None
    """None if all rows have the first zone."""

    def keep(self, wanted: np.ndarray) -> "Written":
        used, date_of_row = np.unique(self.date_of_row[wanted], return_inverse=True)
        zone_of_row = None if self.zone_of_row is None else self.zone_of_row[wanted]
        texts = [self.dates[index] for index in used]
        return Written(texts, date_of_row, self.seconds[wanted], self.zones, zone_of_row)


def find_time_columns(table: Table, options: ReadOptions) -> dict[str, int]:
    """Columns by their role: "stamp", "clock", or a key of vocabulary.TIME_PARTS."""
    layout = table.layout
    if given := options.columns.get(TIME):
        flag = options.flag("column", TIME, given)
        names = [given] if table.find(given) is not None else re.split("[+,]", given)
        roles = ["stamp", "clock"] if len(names) < 3 else list(vocabulary.TIME_PARTS)[:6]
        return {role: table.require(n.strip(), flag) for role, n in zip(roles, names, strict=False)}
    if layout.format.hours_of_a_year:
        return {}
    parts = _parts(layout)
    stamps = [column for column in range(len(layout.names)) if _holds_dates(layout, column)]
    if not stamps and "%" in (options.date_format or ""):
        named = (vocabulary.TIME.intersection(words_of(name)) for name in layout.names)
        stamps = [column for column, words in enumerate(named) if words and layout.cells(column)][
            :1
        ]
    if not stamps:
        if {"year", "month", "day"} <= set(parts) or {"year", "day of the year"} <= set(parts):
            return parts if "hour" in parts else parts | _clock(layout, set(parts.values()))
        raise NoWindDataError(
            f"{table.name} has no column of dates that can be read; name it with "
            f"{options.flag('column', TIME, 'NAME')}, and give --date-format if its spelling is "
            f"unusual: there are {table.labels()}"
        )
    column = max(stamps, key=lambda column: _merit(layout, column))
    if _has_clock(layout, column):
        return {"stamp": column}
    of_day = {role: parts[role] for role in ("hour", "minute", "second") if role in parts}
    clock = _clock(layout, {*stamps, *parts.values()})
    return {"stamp": column} | (clock or (of_day if "hour" in of_day else {}))


def read_stamps(table: Table, cells: Cells, roles: dict[str, int], options: ReadOptions) -> Written:
    columns = {role: cells.columns[column] for role, column in roles.items()}
    if not roles:
        return _hours_of_a_year(table, len(cells.lines))
    if "stamp" not in roles:
        written = _from_parts(columns)
    elif parsed := _with_format(columns, options.date_format):
        return parsed
    elif scale := _epoch_scale(table.layout, roles["stamp"]):
        written = _from_number(table, columns["stamp"], scale)
    else:
        written = _from_text(columns["stamp"])
    if "clock" in roles:
        texts, rows = distinct(columns["clock"])
        return Written(written.dates, written.date_of_row, *_clocks(_as_clocks(texts), rows))
    if "hour" in roles:
        return Written(written.dates, written.date_of_row, _time_of_day(columns))
    return written


def _parts(layout: Layout) -> dict[str, int]:
    """Year, month and so on. Order tells the MM of a month from that of a minute."""
    parts: dict[str, int] = {}
    for column, name in enumerate(layout.names):
        bare = re.sub(r"[(\[].*", "", plain(name))
        word = "".join(w for w in re.findall(r"[^\W_]+", bare) if w not in _NO_PART)
        word = "doy" if word == "dayyear" else "".join(words_of(word))
        for role, names in vocabulary.TIME_PARTS.items():
            follows = {"minute": "hour", "second": "minute"}.get(role)
            in_place = not follows or parts.get(follows) == column - 1 or word == role
            if role == "month" and parts.get("hour") == column - 1 and word == "mm":
                continue
            if word in names and role not in parts and in_place:
                if layout.kind(column) is Kind.NUMBER:
                    parts[role] = column
                break
    return parts


def _holds_dates(layout: Layout, column: int) -> bool:
    cells = [plain(cell) for cell in layout.cells(column)[:30]]
    if layout.kind(column) is Kind.NUMBER:
        is_named = vocabulary.TIME.intersection(words_of(layout.names[column]))
        if not is_named and (column > 0 or layout.names[column] not in ("", "t")):
            return False
        if _epoch_scale(layout, column):
            return bool(is_named) or float(cells[0].replace(",", ".")) > 1e8
    return 2 * sum(map(dates.is_date, cells)) > len(cells)


def _merit(layout: Layout, column: int) -> tuple[bool, ...]:
    """Among several stamps: one that moves, has a time of day, has a zone, and marks the end."""
    words, cells = set(words_of(layout.names[column])), layout.cells(column)
    has_zone = bool(words & {"utc", "gmt"} or re.search(r":\d\d ?(Z|[-+]\d\d:?\d\d)$", cells[0]))
    is_end = bool(words & {"end", "to", "ende", "fin", "bis"})
    return len(set(cells)) > 1, _has_clock(layout, column), has_zone, is_end


def _has_clock(layout: Layout, column: int) -> bool:
    """A spreadsheet may write a bare date with a midnight after it."""
    cells = [plain(cell) for cell in layout.cells(column)]
    if scale := _epoch_scale(layout, column):
        return scale < dates.DAY or any(re.search(r"[.,]\d*[1-9]", cell) for cell in cells)
    matches = [re.match(dates.STAMP_PATTERN, cell) for cell in cells]
    clocks = [dates.parse_clock(match["clock"]) for match in matches if match]
    return any(clock and clock[0] for clock in clocks)


def _clock(layout: Layout, taken: set[int]) -> dict[str, int]:
    """The column with the time of day: 10:30, or under a name that says so, 1030."""
    free = [column for column in range(len(layout.names)) if column not in taken]
    for column in free:
        if layout.kind(column) is Kind.STAMP:
            return {"clock": column}
    for column in free:
        words = set(words_of(layout.names[column]))
        names = vocabulary.TIME | vocabulary.TIME_PARTS["hour"]
        if words and words <= names | _NO_PART and layout.kind(column) is not Kind.EMPTY:
            return {"clock": column}
    return {}


def _epoch_scale(layout: Layout, column: int) -> float | None:
    """Seconds per unit, if the column counts Unix time or a spreadsheet's days."""
    cells = [plain(cell).replace(",", ".") for cell in layout.cells(column)[:30]]
    numbers = [float(cell) for cell in cells if re.fullmatch(r"\d+\.?\d*(e\+?\d+)?", cell)]
    compact_dates = sum(dates.is_date(f"{number:.0f}") for number in numbers)  # 2021032510
    if 2 * len(numbers) <= len(cells) or 2 * compact_dates > len(cells):
        return None
    median = float(np.median(numbers))
    if 18_000 < median < 80_000:
        return dates.DAY
    return next((scale for scale in (1, 1e-3, 1e-6, 1e-9) if 3e8 < median * scale < 4.2e9), None)


def _from_text(column: pa.Array) -> Written:
    if not pc.all(pc.string_is_ascii(column)).as_py():
        column = pc.utf8_normalize(column, "NFKC")
    column = pc.utf8_lower(pc.utf8_trim_whitespace(column))
    split = pc.extract_regex(column, dates.STAMP_PATTERN)
    days, clocks = (pc.struct_field(split, name).fill_null("?") for name in ("date", "clock"))
    texts, date_of_row = distinct(days)
    return Written(texts, date_of_row, *_clocks(*distinct(clocks)))


def _clocks(texts: list[str], rows: np.ndarray) -> tuple[np.ndarray, list[str], np.ndarray]:
    parsed = [dates.parse_clock(text) or (np.nan, "") for text in texts]
    zones, zone_of_text = np.unique([zone for _, zone in parsed], return_inverse=True)
    return np.array([seconds for seconds, _ in parsed])[rows], zones.tolist(), zone_of_text[rows]


def _as_clocks(texts: list[str]) -> list[str]:
    """Times of day from 930 (hhmm), 0.25 (of a day), or behind a spreadsheet's dummy date."""
    texts = [re.sub(r"^\d{4}-\d\d-\d\d[ t]", "", plain(text)) or "?" for text in texts]
    numbers = [text.replace(",", ".") for text in texts if re.fullmatch(r"\d+([.,]\d+)?", text)]
    if 2 * len(numbers) <= len(texts):
        return texts
    if all(number.isdecimal() for number in numbers):
        longest = max(map(int, numbers))
        width = 6 if longest > 2400 else 4 if longest > 24 or max(map(len, numbers)) > 2 else 2
        return [text.zfill(width) for text in texts]
    if max(map(float, numbers)) > 1 or all(len(number) <= 4 for number in numbers):
        return [text.replace(",", ".") for text in texts]  # 9.30
    seconds = pd.to_numeric(pd.Series(texts).str.replace(",", "."), errors="coerce") * dates.DAY
    return [
        f"{s // 3600:.0f}:{s // 60 % 60:.0f}:{s % 60:.0f}" if s == s else "?"
        for s in seconds.round()
    ]


def _numbers(column: pa.Array) -> np.ndarray:
    return parse_numbers(column, TIME, ".").values


def _time_of_day(columns: dict[str, pa.Array]) -> np.ndarray:
    hour = _numbers(columns["hour"])
    minute, second = (_numbers(columns[r]) if r in columns else 0 for r in ("minute", "second"))
    if "minute" not in columns and np.mean(hour > 24) > 0.3:  # hhmm
        hour, minute = np.divmod(hour, 100)
    seconds = 3600 * hour + 60 * minute + second
    valid = (hour >= 0) & (minute >= 0) & (minute <= 60) & (seconds <= dates.DAY)
    return np.where(valid, seconds, np.nan)


def _from_parts(columns: dict[str, pa.Array]) -> Written:
    by_month = "month" in columns and "day" in columns
    roles = ("year", "month", "day") if by_month else ("year", "day of the year")
    year, *others = (_numbers(columns[role]) for role in roles)
    year = np.where(year < 100, year + np.where(year < 69, 2000, 1900), year)
    key = year * 1e6 + (others[0] * 1000 + others[1] if by_month else others[0])
    keys, rows = np.unique(np.where((key > 0) & (key < 1e10), key, 0), return_inverse=True)
    texts = []
    for whole in keys.astype(int).tolist():
        text = f"{whole // 10**6:04}-{whole // 1000 % 1000}-{whole % 1000}"
        if not by_month and 1 <= whole % 10**6 <= 366 and 0 < whole // 10**6 < 9999:
            start = datetime.date(whole // 10**6, 1, 1)
            text = str(start + datetime.timedelta(whole % 1000 - 1))
        texts.append(text)
    return Written(texts, rows, np.zeros(len(rows)))


def _from_number(table: Table, column: pa.Array, scale: float) -> Written:
    seconds = _numbers(column) * scale
    if scale != dates.DAY:
        table.account.notes.append("the stamps are Unix time")
        return _from_seconds(seconds, "z")
    table.account.notes.append("the stamps are a spreadsheet's days, counted from 1900")
    return _from_seconds((seconds - _EXCEL_DAYS_TO_1970 * dates.DAY).round(), "")


def _from_seconds(seconds: np.ndarray, zone: str) -> Written:
    seconds = np.where(np.abs(seconds) < 6e10, seconds, np.nan)
    days, rows = np.unique(np.nan_to_num(seconds // dates.DAY).astype(int), return_inverse=True)
    texts = np.datetime_as_string(days.astype("datetime64[D]")).tolist()
    return Written(texts, rows, seconds % dates.DAY, [zone])


def _with_format(columns: dict[str, pa.Array], date_format: str | None) -> Written | None:
    """Stamps by a strptime format, if one is given that fits. Else only its order counts."""
    if not date_format or "%" not in date_format or "%z" in date_format or "hour" in columns:
        return None
    texts = columns["stamp"].to_pandas().str.strip()
    if "clock" in columns:
        texts = texts + " " + columns["clock"].to_pandas().str.strip()
    try:
        parsed = pd.to_datetime(texts, format=date_format, errors="coerce")
    except (ValueError, re.error) as error:
        raise DataError(f"--date-format {date_format}: {error}") from error
    if parsed.isna().mean() > 0.5 or parsed.dt.tz is not None:
        return None
    if parsed.isna().any() and np.isfinite(_from_text(columns["stamp"]).seconds).mean() > 0.5:
        return None
    return _from_seconds((parsed - pd.Timestamp(0)).dt.total_seconds().to_numpy(), "")


def _hours_of_a_year(table: Table, count: int) -> Written:
    step = 3600 * 8760 / count if count and count % 8760 == 0 else 3600
    table.account.notes.append(
        f"there are no stamps: the rows are laid out from 1 January of {NOMINAL_YEAR}"
    )
    start = (datetime.date(NOMINAL_YEAR, 1, 1).toordinal() - dates.EPOCH) * dates.DAY
    return _from_seconds(start + step * np.arange(1.0, count + 1), "")
