"""The survey as one HTML page, which runs no script and fetches nothing."""

from pathlib import Path
from typing import Iterable, Iterator

from windcast.common.times import format_time
from windcast.fleet.overview.cells import LEGEND, UNKNOWN, cells, headline
from windcast.fleet.overview.findings import Finding
from windcast.fleet.overview.survey import Site, Survey
from windcast.outputs.page.markup import Markup, join, tag

_HEAD = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
"""


def render(survey: Survey) -> str:
    style = Markup(Path(__file__).with_name("page.css").read_text(encoding="utf-8"))
    title = tag("title", f"windcast: {headline(survey)}")
    return (
        _HEAD + join([title, tag("style", style), tag("main", *_sections(survey))]) + "\n</html>\n"
    )


def _sections(survey: Survey) -> Iterator[Markup]:
    made = format_time(survey.time)[:16].replace("T", " ")
    yield tag(
        "header",
        tag("h1", headline(survey), class_="caution" if survey.needs_attention else "well"),
        tag("p", f"The fleet as of {made} UTC", class_="quiet"),
    )
    for finding in survey.findings:
        yield tag("p", finding.reason[:1].upper() + finding.reason[1:], class_="alarm")
    if not survey.sites:
        return
    headings = (tag("th", heading, scope="col") for heading in cells(survey.sites[0], survey))
    bodies = (_site(site, survey) for site in survey.sites)
    yield tag("table", tag("thead", tag("tr", *headings)), *bodies)
    yield tag("footer", LEGEND, class_="quiet")


def _site(site: Site, survey: Survey) -> Markup:
    (_, name), *figures = cells(site, survey).items()
    row = [tag("th", name, scope="rowgroup")]
    for heading, text in figures:
        kind = "unknown" if text == UNKNOWN else None
        row.append(tag("td", text, data_heading=heading, class_=kind))
    rows = [tag("tr", *row, class_="figures")]
    if site.findings:
        rows.append(tag("tr", tag("td", _list(site.findings), colspan=len(row)), class_="findings"))
    return tag("tbody", *rows, class_="troubled" if site.attention else None)


def _list(findings: Iterable[Finding]) -> Markup:
    items = (
        tag("li", f.reason, class_="caution" if f.needs_attention else "quiet") for f in findings
    )
    return tag("ul", *items)
