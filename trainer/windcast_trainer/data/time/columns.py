"""Finding the columns that give the time."""

import re

import numpy as np

from windcast_trainer.data.cells import dates, vocabulary
from windcast_trainer.data.cells.kinds import Kind, plain
from windcast_trainer.data.cells.meanings import words_of
from windcast_trainer.data.findings import NoWindDataError
from windcast_trainer.data.options import TIME, ReadOptions
from windcast_trainer.data.table.layout import Layout
from windcast_trainer.data.table.read import Table

_NO_PART = {"local", "lst", "utc", "gmt", "standard", "of", "ending", "rtm", "in", "time", "format"}


def find_time_columns(table: Table, options: ReadOptions) -> dict[str, int]:
    """Columns by their role: "stamp", "clock", "zone", or a key of vocabulary.TIME_PARTS."""
    roles = _date_and_clock(table, options)
    for column, name in enumerate(table.layout.names):
        if roles and re.fullmatch(r"tz(_cd)?|time[ _]?zone|utc[ _]offset", plain(name)):
            roles["zone"] = column
    return roles


def _date_and_clock(table: Table, options: ReadOptions) -> dict[str, int]:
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


def _parts(layout: Layout) -> dict[str, int]:
    """Year, month and so on. Order tells the MM of a month from that of a minute."""
    parts: dict[str, int] = {}
    for column, name in enumerate(layout.names):
        bare = re.sub(r"[(\[].*", "", plain(name))
        word = "".join(w for w in re.findall(r"[^\W\d_]+", bare) if w not in _NO_PART)
        word = "doy" if word == "dayyear" else "yyyy" if word.endswith("yyyy") else word
        word = "".join(words_of(word))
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
        if epoch_scale(layout, column):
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
    if scale := epoch_scale(layout, column):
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


def epoch_scale(layout: Layout, column: int) -> float | None:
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
