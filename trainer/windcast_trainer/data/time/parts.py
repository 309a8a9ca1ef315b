"""Telling which part of the time a column holds: the year, the month, the day and so on."""

import re
from collections.abc import Sequence

from windcast_trainer.data.cells import dates, vocabulary
from windcast_trainer.data.cells.kinds import plain
from windcast_trainer.data.cells.meanings import without_asides, words_of
from windcast_trainer.data.table.layout import Layout

DAY_OF_YEAR = "day of the year"
IN_DOUBT = ("day or month", "month or day")
"""Two columns before a year that only their values can tell apart, as in a date's cell."""
OF_DAY = ("hour", "minute", "second")
NO_PART = set(words_of("local lst utc gmt standard of the ending rtm in time format"))
"""Words that may stand beside a part's name."""

_HIGHEST = {
    "year": 9999,
    "month": 12,
    "day": 31,
    DAY_OF_YEAR: 367,
    "hour": 240_000,  # hhmmss
    "minute": 60,
    "second": 61,
}
# These stand for other things too, so they count only next to another part.
_SHORT_NAMES = {
    "year": {"y", "a", "j", "an", "ar", "aa", "v"},
    "month": {"m", "mm", "kk", "ay", "man", "mnd"},
    "day": {"d", "t", "j", "tt", "jj", "pv", "date", "den", "zi"},
    "hour": {"h", "std", "kl", "klo"},
    "minute": {"m", "mm", "min", "mn", "mi"},
    "second": {"s", "sec", "ss", "sek"},
}


def named_parts(layout: Layout, columns: Sequence[int]) -> dict[str, int]:
    """Those of `columns` whose name and values are a part's, by that part."""
    words = {column: _word(layout.names[column]) for column in columns}
    parts: dict[str, int] = {}
    for role, names in vocabulary.TIME_PARTS.items():
        sure = names - _SHORT_NAMES.get(role, set())
        found = [c for c in columns if words[c] in sure and _fits(layout, c, role)]
        if found:  # "Day" rather than "DD", which may be a direction.
            parts[role] = max(found, key=lambda column: len(words[column]) > 2)
    if not parts:
        years = [c for c in columns if words[c] == "y" and _fits(layout, c, "year")]
        parts |= {"year": years[0]} if years else {}
    while part := _next_to(layout, parts, words):
        parts |= part
    if "year" in parts and not {"month", DAY_OF_YEAR} & set(parts):
        # A day with no month counts through the year, unless the month has an unknown name.
        days = [c for c in columns if words[c] in vocabulary.TIME_PARTS["day"]]
        if days and _fits(layout, days[0], DAY_OF_YEAR):
            beside = {days[0] - 1, days[0] + 1} & set(columns) - set(parts.values())
            beside -= {c for c in beside if vocabulary.TIME & set(words_of(layout.names[c]))}
            if "day" not in parts or not any(_fits(layout, c, "month") for c in beside):
                parts.pop("day", None)
                parts[DAY_OF_YEAR] = days[0]
    return parts


def parts_in_order(layout: Layout, columns: list[int], known: set[str]) -> dict[str, int]:
    """Roles for columns that the user listed and whose names say nothing: the largest first."""
    roles = [role for role in ("year", "month", "day") if role not in known]
    if "stamp" in known:
        roles = []
    elif DAY_OF_YEAR in known:
        roles = [role for role in roles if role == "year"]
    elif len(roles) == 3 and len(columns) > 2 and _are_years(layout, columns[:3]) == [2]:
        roles = [*IN_DOUBT, "year"]
    elif roles[-2:] == ["month", "day"] and len(columns) >= len(roles) - 1:
        after_year = columns[len(roles) - 2 :]
        if len(after_year) == 1 or not (
            _fits(layout, after_year[0], "month") and _fits(layout, after_year[1], "day")
        ):
            roles[-2:] = [DAY_OF_YEAR]
    roles += [role for role in OF_DAY if role not in known and "clock" not in known]
    return dict(zip(roles, columns, strict=False))


def give_a_date(roles: dict[str, int]) -> bool:
    """The year may be missing."""
    ways = [{"stamp"}, {"month", "day"}, {DAY_OF_YEAR}, set(IN_DOUBT)]
    return any(way <= set(roles) for way in ways)


def _word(name: str) -> str:
    """A column's name without its unit and its asides, run together."""
    bare = without_asides(plain(name))
    word = "".join(w for w in re.findall(r"[^\W\d_]+", bare) if w not in NO_PART)
    return "yyyy" if word.endswith("yyyy") else "".join(words_of(word))


def _next_to(layout: Layout, parts: dict[str, int], words: dict[int, str]) -> dict[str, int]:
    """One more part, with a short name. Its place tells the MM of a month from a minute's."""
    taken = set(parts.values())
    for column, word in words.items():
        if column in taken or not taken & {column - 1, column + 1}:
            continue
        roles = [role for role, names in _SHORT_NAMES.items() if word in names]
        if parts.get("hour") == column - 1 and parts.get("day") != column + 1:
            roles.reverse()
        for role in roles:
            needs = {"minute": "hour", "second": "minute"}.get(role)
            is_free = role not in parts and not (role in ("month", "day") and DAY_OF_YEAR in parts)
            if is_free and (not needs or needs in parts) and _fits(layout, column, role):
                return {role: column}
    return {}


def _fits(layout: Layout, column: int, role: str) -> bool:
    """Whether most of the column's values are possible for that part."""

    def is_possible(cell: str) -> bool:
        if role == "month" and cell[:1].isalpha():
            return dates.month_number(cell) > 0
        fraction = r"\d*" if role in (DAY_OF_YEAR, "hour", "second") else "0*"
        number = re.fullmatch(rf"(\d{{1,6}})(?:[.,]{fraction})?", cell)
        lowest = role in ("month", "day", DAY_OF_YEAR)
        return bool(number and lowest <= int(number[1]) <= _HIGHEST[role])

    cells = [plain(cell) for cell in layout.cells(column)]
    return sum(map(is_possible, cells)) > 0.6 * len(cells)


def _are_years(layout: Layout, columns: list[int]) -> list[int]:
    """The places, among `columns`, of those that hold nothing but years of four digits."""
    return [
        place
        for place, column in enumerate(columns)
        if all(re.fullmatch(r"(19|20)\d\d", cell) for cell in layout.cells(column))
    ]
