"""The survey as lines of text, none wider than the terminal."""

from typing import Dict, Iterator, List

from windcast.fleet.overview.cells import LEGEND, UNKNOWN, cells, headline
from windcast.fleet.overview.survey import Survey
from windcast.fleet.overview.text import clip, width, wrap

MIN_COLUMNS = 40
PROSE_COLUMNS = 100
_GAP = "  "
_WIDEST = {"Site": 24, "Device": 32, "Trusts": 34}
_WIDEST_OTHER = 12
_FIRST_TO_MOVE = (
    "Trusts",
    "Device",
    "Drift",
    "Windcast",
    "Index",
    "Coverage",
    "Skill",
    "Published",
    "Model",
)
"""Columns that do not fit move to a line below their row."""


def attention_lines(survey: Survey, columns: int) -> Iterator[str]:
    columns = min(max(columns, MIN_COLUMNS), PROSE_COLUMNS)
    yield from wrap(headline(survey), columns)
    for finding in survey.findings:
        yield ""
        yield from _hanging("! ", finding.reason, columns)
    for site in survey.troubled:
        yield ""
        yield from _hanging("! ", site.name, columns)
        for finding in site.attention:
            yield from _hanging("  - ", finding.reason, columns)


def all_lines(survey: Survey, columns: int) -> Iterator[str]:
    columns = max(columns, MIN_COLUMNS)
    yield from attention_lines(survey, columns)
    if not survey.sites:
        return
    rows = [cells(site, survey) for site in survey.sites]
    widths = _widths(rows, columns)
    yield ""
    yield _row(" ", {heading: heading for heading in widths}, widths)
    for site, row in zip(survey.sites, rows):
        yield _row("!" if site.attention else " ", row, widths)
        moved = [f"{h.lower()} {v}" for h, v in row.items() if h not in widths and v != UNKNOWN]
        for line in ["; ".join(moved), *(note.reason for note in site.notes)]:
            yield from _hanging("    ", line, columns)
    yield ""
    yield from wrap(LEGEND, min(columns, PROSE_COLUMNS))


def _widths(rows: List[Dict[str, str]], columns: int) -> Dict[str, int]:
    widths = {}
    for heading in rows[0]:
        longest = max(len(heading), *(width(row[heading]) for row in rows))
        widths[heading] = min(longest, _WIDEST.get(heading, _WIDEST_OTHER))
    for heading in _FIRST_TO_MOVE:
        if sum(widths.values()) + len(_GAP) * len(widths) > columns:
            widths.pop(heading, None)
    return widths


def _row(mark: str, row: Dict[str, str], widths: Dict[str, int]) -> str:
    clipped = ((clip(row[heading], room), room) for heading, room in widths.items())
    return (
        f"{mark} {_GAP.join(text + ' ' * (room - width(text)) for text, room in clipped)}".rstrip()
    )


def _hanging(start: str, text: str, columns: int) -> Iterator[str]:
    for line in wrap(text, columns - len(start)):
        yield start + line
        start = " " * len(start)
