"""Finding the columns that give the time."""

import re
import statistics

from windcast.canonical_csv import TIME
from windcast.common.times import DAY_SECONDS
from windcast.errors import DataError
from windcast_trainer.data.cells import dates, vocabulary
from windcast_trainer.data.cells.kinds import Kind, plain
from windcast_trainer.data.cells.meanings import words_of
from windcast_trainer.data.findings import NoWindDataError
from windcast_trainer.data.options import ReadOptions
from windcast_trainer.data.table.layout import Layout
from windcast_trainer.data.table.read import Table
from windcast_trainer.data.time.parts import (
    NO_PART,
    OF_DAY,
    give_a_date,
    named_parts,
    parts_in_order,
)
from windcast_trainer.data.time.zones import ZONE_WORDS, parse_zone


def find_time_columns(table: Table, options: ReadOptions) -> dict[str, int]:
    """Columns by their role: "stamp", "clock", "am or pm", "zone", or a part (see `parts`)."""
    layout = table.layout
    if given := options.columns.get(TIME):
        roles = _given(table, given, options)
    elif layout.format.hours_of_a_year:
        return {}
    else:
        roles = _found(table, options)
    free = [column for column in range(len(layout.names)) if column not in roles.values()]
    return roles | {r: c for r, c in _qualifiers(layout, free).items() if r not in roles}


def _given(table: Table, given: str, options: ReadOptions) -> dict[str, int]:
    """The user's columns, each in the role that its values, its name or its place shows."""
    layout, flag = table.layout, options.flag("column", TIME, given)
    names = [given] if table.find(given) is not None else re.split("[+,]", given)
    columns = list(dict.fromkeys(table.require(name.strip(), flag) for name in names))
    roles = _qualifiers(layout, columns[1:])

    def rest() -> list[int]:
        return [column for column in columns if column not in roles.values()]

    named = named_parts(layout, rest())
    stamps = [c for c in rest() if c not in named.values() and _holds_dates(layout, c)]
    if stamps or (len(rest()) < 3 and not give_a_date(named) and "year" not in named):
        roles["stamp"] = (stamps or columns)[0]
        named = {role: named[role] for role in OF_DAY if named.get(role) in rest()}
    roles |= named
    clocks = [column for column in rest() if layout.kind(column) is not Kind.NUMBER]
    clocks = [c for c in clocks if any(dates.parse_clock(plain(t)) for t in layout.cells(c))]
    clocks = clocks or (rest() if "stamp" in roles and len(rest()) == 1 else [])
    if clocks and not roles.keys() & OF_DAY:
        roles["clock"] = clocks[0]
    roles |= parts_in_order(layout, rest(), set(roles))
    if rest() or not give_a_date(roles) or ("minute" in roles and "hour" not in roles):
        raise DataError(
            f"{table.name}: {table.labels(columns)} do not make one date and time; give "
            f"{options.flag('column', TIME, 'DATE+TIME')}, or YEAR+MONTH+DAY or YEAR+DAY, and "
            "then TIME or HOUR+MINUTE"
        )
    return roles


def _found(table: Table, options: ReadOptions) -> dict[str, int]:
    layout = table.layout
    every = range(len(layout.names))
    parts = named_parts(layout, every)
    stamps = [column for column in every if _holds_dates(layout, column)]
    if not stamps and "%" in (options.date_format or ""):
        named = (vocabulary.TIME.intersection(words_of(name)) for name in layout.names)
        stamps = [c for c, words in enumerate(named) if words and layout.cells(c)][:1]
    if not stamps:
        if give_a_date(parts):
            # An hour may stand beside the whole time of day.
            clock = _clock(layout, set(parts.values()))
            is_finer = clock and "minute" not in parts and layout.kind(clock["clock"]) is Kind.STAMP
            return parts if "hour" in parts and not is_finer else parts | clock
        raise NoWindDataError(
            f"{table.name} has no column of dates that can be read; name it with "
            f"{options.flag('column', TIME, 'NAME')}, or several as in YEAR+MONTH+DAY+HOUR, and "
            f"give --date-format if its spelling is unusual: there are {table.labels()}"
        )
    column = max(stamps, key=lambda column: _merit(layout, column))
    if _has_clock(layout, column):
        return {"stamp": column}
    of_day = {role: parts[role] for role in OF_DAY if role in parts}
    clock = _clock(layout, {*stamps, *parts.values()})
    return {"stamp": column} | (clock or (of_day if "hour" in of_day else {}))


def _qualifiers(layout: Layout, columns: list[int]) -> dict[str, int]:
    """Columns that say how to take the time of day: am or pm, and the zone."""
    roles = {}
    for column in columns:
        cells = {plain(cell) for cell in layout.cells(column)}
        if cells and all(re.fullmatch(r"[ap]\.? ?m\.?", cell) for cell in cells):
            roles["am or pm"] = column
        elif re.fullmatch(f"tz(_cd)?|{ZONE_WORDS}", plain(layout.names[column])) or (
            cells and all(re.match("utc|gmt|[cm]es?[tz]$", c) and parse_zone(c) for c in cells)
        ):
            roles["zone"] = column
    return roles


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
        return scale < DAY_SECONDS or any(re.search(r"[.,]\d*[1-9]", cell) for cell in cells)
    matches = [re.match(dates.STAMP_PATTERN, cell) for cell in cells]
    clocks = [dates.parse_clock(match["clock"]) for match in matches if match]
    return any(clock and clock[0] for clock in clocks)


def _clock(layout: Layout, taken: set[int]) -> dict[str, int]:
    """The column with the time of day: 10:30, or under a name that says so, 1030."""
    free = [column for column in range(len(layout.names)) if column not in taken]
    for column in free:
        is_event = re.search("sun|sonne|moon|gust|max|min\\b|peak", plain(layout.names[column]))
        if layout.kind(column) is Kind.STAMP and not is_event:
            return {"clock": column}
    for column in free:
        words = set(words_of(layout.names[column]))
        names = vocabulary.TIME | vocabulary.TIME_PARTS["hour"]
        # NREL's stations name the column after its zone, such as MST.
        words = {word for word in words if not re.fullmatch("(ak|[acehmp])[sd]t|[cm]e[tz]", word)}
        is_named = words <= names | NO_PART and words_of(layout.names[column])
        if is_named and layout.cells(column):
            return {"clock": column}
    return {}


def epoch_scale(layout: Layout, column: int) -> float | None:
    """Seconds per unit, if the column counts Unix time or a spreadsheet's days."""
    cells = [plain(cell).replace(",", ".") for cell in layout.cells(column)[:30]]
    numbers = [float(cell) for cell in cells if re.fullmatch(r"\d+\.?\d*(e\+?\d+)?", cell)]
    compact_dates = sum(dates.is_date(f"{number:.0f}") for number in numbers)  # 2021032510
    if 2 * len(numbers) <= len(cells) or 2 * compact_dates > len(cells):
        return None
    median = statistics.median_low(numbers)
    if 18_000 < median < 80_000:
        return DAY_SECONDS
    return dates.unix_scale(median)
