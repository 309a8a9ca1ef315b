"""The page itself, made on the device, so that it can be read without scripts."""

from functools import lru_cache
from pathlib import Path
from string import Template
from typing import Any, Dict, List, Optional, Sequence

from windcast.channels import WIND_DIRECTION, WIND_GUST, WIND_SPEED
from windcast.common.quantities import format_roughly
from windcast.common.times import parse_time
from windcast.forecast.message import MODEL_ERROR, NO_DATA, WIDE_INTERVAL
from windcast.outputs.page import weather
from windcast.outputs.page.chart import MAX_DOTS, Chart, clock_time
from windcast.outputs.page.markup import Markup, date, join, table, tag
from windcast.outputs.page.snapshot import Health, Snapshot, current_health, has_expired

_REASONS = {
    WIDE_INTERVAL: "the model is unsure",
    NO_DATA: "no recent wind",
    MODEL_ERROR: "the model failed",
}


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
        _section("Forecast", _forecast(forecast), _history(forecast)) if forecast else None,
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


def _wind(snapshot: Snapshot) -> List[Markup]:
    forecast, steps = snapshot["forecast"], snapshot["steps"]
    if not forecast:
        return [tag("p", "No forecast yet. The first comes at the end of a step.")]
    values = steps[-1].values if steps else {}
    now = tag("strong", f"{values[WIND_SPEED]:.1f} m/s" if WIND_SPEED in values else "No reading")
    direction = f" from {round(values[WIND_DIRECTION]) % 360}°" if WIND_DIRECTION in values else ""
    gust = f", gusting to {values[WIND_GUST]:.1f} m/s" if WIND_GUST in values else ""
    when = tag("span", "in the step to " + date(forecast["origin"]), class_="quiet")
    keys = {
        "measured": "measured, m/s",
        "forecast": "forecast",
        "band": f"{100 * forecast['coverage']:g} % interval",
        "fallback": "climatology",
    }
    if any("weather_speed" in step for step in forecast["forecast"]):
        keys["weather"] = "weather model, uncorrected"
    if any(map(weather.rests_on_weather, forecast["forecast"])):
        keys["weather-fallback"] = "weather model, corrected for the site"
    legend = (tag("li", text, class_=kind) for kind, text in keys.items())
    return [
        tag("p", now, direction, gust, " ", when, class_="now"),
        tag("figure", Chart(steps, forecast).svg()),
        tag("ul", *legend, class_="legend"),
    ]


def _forecast(forecast: Dict[str, Any]) -> Markup:
    steps = forecast["forecast"]
    power = all("power_kw" in step for step in steps)
    with_weather = any("weather_speed" in step for step in steps)
    times = [clock_time(parse_time(step["time"]), forecast["step_seconds"]) for step in steps]
    days, _, hours = zip(*(time.rpartition(" ") for time in times))
    reasons = [_REASONS.get(step.get("reason"), step.get("reason")) for step in steps]
    if len(steps) > MAX_DOTS:
        reasons = _changes(reasons)
    rows = [
        [
            join([hour, _note(day, class_="whole")]),
            tag("strong", f"{step['speed']:.1f}"),
            tag("span", f"{step['lower']:.1f}–{step['upper']:.1f}", class_="whole"),
            *([f"{step['power_kw']:.1f}"] if power else []),
            *([_weather_speed(step)] if with_weather else []),
            join([_source(step), _note(reason)]),
        ]
        for step, day, hour, reason in zip(steps, _changes(days), hours, reasons)
    ]
    optional = [*(["kW"] if power else []), *(["Weather model"] if with_weather else [])]
    return table(["UTC", "m/s", "Interval", *optional, "Source"], rows)


def _weather_speed(step: Dict[str, Any]) -> str:
    return f"{step['weather_speed']:.1f}" if "weather_speed" in step else "–"


def _history(forecast: Dict[str, Any]) -> Optional[Markup]:
    if "history_seconds" not in forecast:
        return None
    seen = format_roughly(forecast["history_seconds"])
    text = f"From the starter, which has seen {seen} of this site's wind and goes on learning."
    return tag("p", text, class_="quiet")


def _source(step: Dict[str, Any]) -> str:
    return "weather model" if weather.rests_on_weather(step) else step["source"]


def _note(text: Optional[str], **attributes: str) -> Optional[Markup]:
    return tag("small", text, **attributes) if text else None


def _changes(texts: Sequence[Optional[str]]) -> List[Optional[str]]:
    """Each text only where it differs from the one before, which keeps a table short."""
    return [None if text == before else text for before, text in zip([None, *texts], texts)]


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
