"""The page itself, made on the device, so that it can be read without scripts."""

from functools import lru_cache
from pathlib import Path
from string import Template
from typing import Any, Dict, List, Optional

from windcast.channels import WIND_DIRECTION, WIND_GUST, WIND_SPEED
from windcast.common.quantities import format_roughly
from windcast.outputs.page import outlook, weather
from windcast.outputs.page.chart import Chart, dot_kind
from windcast.outputs.page.markup import Markup, date, join, tag
from windcast.outputs.page.snapshot import Health, Snapshot, current_health, has_expired
from windcast.outputs.page.step_table import step_table

NO_SAFETY_SYSTEM = (
    "This is no safety system. Wind and gusts can exceed any figure here, so the turbine needs "
    "its own protection against storms."
)


@lru_cache(maxsize=None)
def asset(name: str) -> str:
    return Path(__file__).with_name(name).read_text(encoding="utf-8")


def render(snapshot: Snapshot) -> str:
    health, forecast = current_health(snapshot), snapshot["forecast"]
    status = tag("span", health["status"], class_="badge " + health["status"])
    problems = [tag("li", problem) for problem in health["problems"]]
    if has_expired(snapshot):
        problems.insert(0, tag("li", "the forecast below has expired; do not act on it"))
    of_weather = weather.paragraphs(health, forecast)
    parts = [
        tag("header", tag("h1", health["site"]), status),
        tag("ul", *problems, class_="problems") if problems else None,
        _section("Wind", *_wind(snapshot), weather.credit(health), class_="wide"),
        *(_ahead(snapshot) if forecast else []),
        tag(
            "div",
            _section("Weather model", *of_weather, class_="weather") if of_weather else None,
            _section("Sensors", *map(_sensor, health["sensors"])),
            _section("Recent accuracy", _accuracy(health["forecaster"])),
        ),
        _footer(health),
    ]
    return Template(asset("page.html")).substitute(site=join([health["site"]]), main=join(parts))


def _section(title: str, *children: Any, **attributes: str) -> Markup:
    return tag("section", tag("h2", title), *children, **attributes)


def _ahead(snapshot: Snapshot) -> List[Markup]:
    forecast = snapshot["forecast"]
    answers = {"Energy to come": outlook.energy(forecast), "Chances": outlook.chances(snapshot)}
    steps = step_table(forecast, snapshot.get("power_curve"))
    return [
        *(_section(title, *parts, class_="wide") for title, parts in answers.items() if parts),
        _section("Forecast", *steps, _history(forecast)),
    ]


def _wind(snapshot: Snapshot) -> List[Markup]:
    forecast, steps = snapshot["forecast"], snapshot["steps"]
    if not forecast:
        return [tag("p", "No forecast yet. The first comes at the end of a step.")]
    values = steps[-1].values if steps else {}
    now = tag("strong", f"{values[WIND_SPEED]:.1f} m/s" if WIND_SPEED in values else "No reading")
    direction = f" from {round(values[WIND_DIRECTION]) % 360}°" if WIND_DIRECTION in values else ""
    gust = f", gusting to {values[WIND_GUST]:.1f} m/s" if WIND_GUST in values else ""
    when = tag("span", "in the step to " + date(forecast["origin"]), class_="quiet")
    chart = Chart(steps, forecast, snapshot.get("distribution"))
    keys = {"measured": "measured, m/s", "forecast": "forecast"}
    for depth, share in reversed(list(enumerate(chart.bands, 1))):
        keys[f"band depth-{depth}"] = f"{100 * share:g} % likely"
    if any("gust" in step for step in forecast["forecast"]):
        keys["gust"] = "gusts"
    if any(dot_kind(step) == "fallback" for step in forecast["forecast"]):
        keys["fallback"] = "climatology"
    if any("weather_speed" in step for step in forecast["forecast"]):
        keys["weather"] = "weather model, uncorrected"
    if any(map(weather.rests_on_weather, forecast["forecast"])):
        keys["weather-fallback"] = "weather model, corrected for the site"
    legend = (tag("li", text, class_=kind) for kind, text in keys.items())
    return [
        tag("p", now, direction, gust, " ", when, class_="now"),
        tag("figure", chart.svg()),
        tag("ul", *legend, class_="legend"),
        tag("p", NO_SAFETY_SYSTEM, class_="quiet"),
    ]


def _history(forecast: Dict[str, Any]) -> Optional[Markup]:
    if "history_seconds" not in forecast:
        return None
    seen = format_roughly(forecast["history_seconds"])
    text = f"From the starter, which has seen {seen} of this site's wind and goes on learning."
    return tag("p", text, class_="quiet")


def _sensor(sensor: Dict[str, Any]) -> Markup:
    if not sensor["connected"] or sensor["stale"]:
        state, kind = "stale" if sensor["connected"] else "disconnected", "degraded"
    else:
        state, kind = ("reading", "ok") if sensor["readings"] else ("waiting", "waiting")
    facts = f"Readings: {sensor['readings']:,}"
    if sensor["age_seconds"] is not None:
        facts += f", the last {format_roughly(sensor['age_seconds'])} ago"
    rejected = ", ".join(f"{reason} ({count:,})" for reason, count in sensor["rejected"].items())
    return tag(
        "div",
        tag("header", tag("h3", sensor["name"]), tag("span", state, class_="badge " + kind)),
        tag("small", facts),
        tag("small", "Rejected: " + rejected) if rejected else None,
        class_="sensor",
    )


def _accuracy(scores: Optional[Dict[str, Any]]) -> Markup:
    if not scores or scores["rmse"] is None:
        return tag("p", "No forecast has been scored yet.")
    figures = {
        "Error (RMSE)": f"{scores['rmse']:.2f} m/s",
        "Error of persistence": f"{scores['persistence_rmse']:.2f} m/s",
        "Within the interval": f"{100 * scores['coverage']:.0f} %",
        "Forecasts scored": f"{scores['scored']:,}",
    }
    return tag("dl", *(join([tag("dt", name), tag("dd", text)]) for name, text in figures.items()))


def _footer(health: Health) -> Markup:
    facts = [f"windcast {health['version']}", f"up {format_roughly(health['uptime_seconds'])}"]
    if health["model"]:
        facts.append(f"model {health['model']} on {health['backend']['name']}")
    facts.append("as of " + date(health["time"]))
    links = (join([" · ", tag("a", name, href=name)]) for name in ("healthz", "metrics"))
    return tag("footer", " · ".join(facts), *links, class_="quiet")
