"""The live wind and its age, the chart with its legend, and when the next forecast is due."""

from typing import Any, Dict, List, Optional

from windcast.channels import WIND_DIRECTION, WIND_GUST, WIND_SPEED, Values
from windcast.common.times import parse_time
from windcast.outputs.page.chart import Chart, dot_kind
from windcast.outputs.page.markup import Markup, join, tag
from windcast.outputs.page.sensors import MISSING_SECONDS, gives_wind
from windcast.outputs.page.snapshot import Health, Snapshot, snapshot_age
from windcast.outputs.page.step_table import USUAL_WIND
from windcast.outputs.page.times import ZONE, ago, clock_pattern, date, local
from windcast.outputs.page.weather import rests_on_weather


def headline(snapshot: Snapshot) -> Markup:
    """The latest reading, or else the last step that had wind. What is not live is greyed."""
    health = snapshot["health"]
    wind = health.get("wind")
    if wind:
        age = wind["age_seconds"] + snapshot_age(snapshot)
        is_recent = age <= max(health.get("step_seconds") or 0, MISSING_SECONDS)
        is_live = is_recent and any(gives_wind(sensor, health) for sensor in health["sensors"])
        when = join(["measured " if is_live else "last measured ", ago(age)])
        # A vane may have gone on since the anemometer stopped, so the two do not belong together.
        return _reading(wind if is_live else {WIND_SPEED: wind[WIND_SPEED]}, when, is_live)
    for step in reversed(snapshot["steps"]):
        if WIND_SPEED in step.values:
            return _reading(step.values, join(["last measured at ", date(step.time)]), False)
    return tag("p", tag("strong", "No reading"), " of the wind so far", class_="now past")


def due(health: Health, has_forecast: bool) -> Optional[Markup]:
    stamp = health.get("next_forecast")
    if not stamp:
        return None if has_forecast else tag("p", "No forecast yet.", class_="due")
    when = local(parse_time(stamp), f"{clock_pattern(health['step_seconds'])} {ZONE}")
    if has_forecast:
        return tag("p", "The next forecast is due at ", when, ".", class_="due quiet")
    return tag("p", "No forecast yet. It is due at ", when, ".", class_="due")


def figure(snapshot: Snapshot) -> List[Markup]:
    """Before the first forecast, the chart shows the history that was saved, if there is any."""
    forecast, steps = snapshot["forecast"], snapshot["steps"]
    keys = {"measured": "measured, m/s"}
    if forecast:
        chart = Chart(steps, forecast["step_seconds"], forecast, snapshot.get("distribution"))
        keys.update(_forecast_keys(forecast["forecast"], list(chart.bands)))
    else:
        first = next((n for n, step in enumerate(steps) if WIND_SPEED in step.values), None)
        if first is None:
            return []
        chart = Chart(steps[first:], snapshot["health"]["step_seconds"])
    legend = (tag("li", text, class_=kind) for kind, text in keys.items())
    return [tag("figure", chart.svg()), tag("ul", *legend, class_="legend")]


def _reading(values: Values, when: Markup, is_live: bool) -> Markup:
    direction = f" from {round(values[WIND_DIRECTION]) % 360}°" if WIND_DIRECTION in values else ""
    gust = f", gusting to {values[WIND_GUST]:.1f} m/s" if WIND_GUST in values else ""
    speed, note = tag("strong", f"{values[WIND_SPEED]:.1f} m/s"), tag("span", when, class_="quiet")
    return tag("p", speed, direction, gust, " ", note, class_="now" if is_live else "now past")


def _forecast_keys(ahead: List[Dict[str, Any]], shares: List[float]) -> Dict[str, str]:
    """The legend's texts by their classes."""
    keys = {"forecast": "forecast"}
    for depth, share in reversed(list(enumerate(shares, 1))):
        keys[f"band depth-{depth}"] = f"{100 * share:g} % likely"
    if any("gust" in step for step in ahead):
        keys["gust"] = "gusts"
    if any(dot_kind(step) == "fallback" for step in ahead):
        keys["fallback"] = USUAL_WIND
    if any("weather_speed" in step for step in ahead):
        keys["weather"] = "weather model, uncorrected"
    if any(map(rests_on_weather, ahead)):
        keys["weather-fallback"] = "weather model, corrected for the site"
    return keys
