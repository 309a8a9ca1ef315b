"""The page itself, made on the device, so that it can be read without scripts."""

from functools import lru_cache
from pathlib import Path
from string import Template
from typing import Any, Dict, Iterator, List, Optional, Sequence, Tuple

from windcast.common.quantities import format_roughly
from windcast.common.times import parse_time
from windcast.outputs.latest import UNTRUSTED_CLOCK, VALID
from windcast.outputs.page import outlook, sensors, weather, wind
from windcast.outputs.page.markup import Markup, join, tag
from windcast.outputs.page.problems import problem_items
from windcast.outputs.page.snapshot import OLD_SECONDS, Health, Snapshot, snapshot_age
from windcast.outputs.page.step_table import step_table
from windcast.outputs.page.times import DAY, ZONE, local

NO_SAFETY_SYSTEM = (
    "This is no safety system. Wind and gusts can exceed any figure here, so the turbine needs "
    "its own protection against storms."
)


@lru_cache(maxsize=None)
def asset(name: str) -> str:
    return Path(__file__).with_name(name).read_text(encoding="utf-8")


def render(snapshot: Snapshot) -> str:
    health, forecast = snapshot["health"], snapshot["forecast"]
    delay = snapshot_age(snapshot)
    is_current = delay < OLD_SECONDS
    validity = snapshot["latest"].ask().status if forecast else VALID
    has_expired = validity != VALID
    problems = problem_items([*_own_problems(health, delay, validity), *health["problems"]])
    badge = _badge(health, bool(problems)) if is_current else tag("span", "unknown", class_="badge")
    of_weather = weather.paragraphs(health, forecast)
    main = tag(
        "main",
        tag("header", tag("h1", health["site"]), badge),
        tag("ul", *problems, class_="problems") if problems else None,
        _wind(snapshot, has_expired),
        *(_ahead(snapshot, has_expired) if forecast else []),
        tag(
            "div",
            _section("Weather model", *of_weather, kind="weather") if of_weather else None,
            _section("Sensors", *(sensors.card(s, health, delay) for s in health["sensors"])),
            _section("Recent accuracy", _accuracy(health["forecaster"])),
        ),
        _footer(health),
        id="windcast",
        class_=None if is_current else "old",
    )
    return Template(asset("page.html")).substitute(site=join([health["site"]]), main=main)


def _own_problems(health: Health, delay: float, validity: str) -> Iterator[str]:
    """Those that health does not list."""
    if delay >= OLD_SECONDS:
        idle = format_roughly(delay)
        yield f"What you see is old. windcast has done nothing for {idle} and may need a restart."
    health_names_it = validity == UNTRUSTED_CLOCK and not health["clock"]["trusted"]
    if validity != VALID and not health_names_it:
        yield "The forecast below has expired; do not act on it."
    lacking = sensors.summary(health)
    if lacking and not health["problems"]:
        yield lacking


def _badge(health: Health, has_problems: bool) -> Markup:
    status = "degraded" if health["status"] == "ok" and has_problems else health["status"]
    text = "needs attention" if status == "degraded" else status
    return tag("span", text, class_="badge " + status)


def _section(title: str, *children: Any, kind: str = "", has_expired: bool = False) -> Markup:
    heading = tag("h2", title + (" (expired)" if has_expired else ""))
    classes = (kind + (" expired" if has_expired else "")).strip()
    return tag("section", heading, *children, class_=classes or None, data_key=title)


def _wind(snapshot: Snapshot, has_expired: bool) -> Markup:
    health, figure = snapshot["health"], wind.figure(snapshot)
    return _section(
        "Wind",
        wind.headline(snapshot),
        wind.due(health, bool(snapshot["forecast"])),
        tag("div", *figure, class_="drawing expired" if has_expired else "drawing"),
        tag("p", NO_SAFETY_SYSTEM, class_="quiet") if snapshot["forecast"] else None,
        weather.credit(health),
        kind="wide",
    )


def _ahead(snapshot: Snapshot, has_expired: bool) -> List[Markup]:
    forecast = snapshot["forecast"]
    steps = step_table(forecast, snapshot.get("power_curve"))
    sections: List[Tuple[str, Sequence[Optional[Markup]], str]] = [
        ("Energy to come", outlook.energy(forecast), "wide"),
        ("Chances", outlook.chances(snapshot), "wide"),
        ("Forecast", [*steps, _history(forecast)], ""),
    ]
    return [
        _section(title, *parts, kind=kind, has_expired=has_expired)
        for title, parts, kind in sections
        if parts
    ]


def _history(forecast: Dict[str, Any]) -> Optional[Markup]:
    if "history_seconds" not in forecast:
        return None
    seen = format_roughly(forecast["history_seconds"])
    text = f"From the starter, which has seen {seen} of this site's wind and goes on learning."
    return tag("p", text, class_="quiet")


def _accuracy(scores: Optional[Dict[str, Any]]) -> Markup:
    if not scores or scores["rmse"] is None:
        return tag("p", "No forecast has been scored yet.")
    figures = {
        "Typical error (RMSE)": f"{scores['rmse']:.2f} m/s",
        "Error of assuming no change": f"{scores['persistence_rmse']:.2f} m/s",
        "Wind within the range given": f"{100 * scores['coverage']:.0f} %",
        "Forecasts scored": f"{scores['scored']:,}",
    }
    rows = (join([tag("dt", name), tag("dd", text)]) for name, text in figures.items())
    return tag("dl", *rows)


def _footer(health: Health) -> Markup:
    facts = [f"windcast {health['version']}", f"up {format_roughly(health['uptime_seconds'])}"]
    if health["model"]:
        facts.append(f"model {health['model']} on {health['backend']['name']}")
    clock = local(parse_time(health["time"]), f"{DAY} %Y %H:%M:%S {ZONE}")
    links = (join([" · ", tag("a", name, href=name)]) for name in ("healthz", "metrics"))
    zone = join(["Time zone: ", tag("span", "UTC", class_="zone"), " · "])
    return tag("footer", zone, " · ".join(facts), " · as of ", clock, *links, class_="quiet")
