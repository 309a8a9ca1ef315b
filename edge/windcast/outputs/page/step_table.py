"""The forecast as a table, with a row for each step ahead."""

from itertools import groupby
from typing import Any, Dict, List, Optional

from windcast.common.times import parse_time
from windcast.forecast.message import MODEL, MODEL_ERROR, NO_DATA, WIDE_INTERVAL
from windcast.forecast.power import PowerCurve
from windcast.outputs.page.markup import Markup, join, tag
from windcast.outputs.page.times import DAY, ZONE, clock_pattern, in_utc, local
from windcast.outputs.page.units import Unit
from windcast.outputs.page.weather import rests_on_weather

USUAL_WIND = "the site's usual wind"
"""Climatology, in an owner's words."""

_REASONS = {
    WIDE_INTERVAL: "the model is unsure",
    NO_DATA: "no wind has been measured lately",
    MODEL_ERROR: "the model failed",
}
_COMPASS = ("N", "NE", "E", "SE", "S", "SW", "W", "NW")

Entry = Dict[str, Any]


def step_table(forecast: Dict[str, Any], curve: Optional[PowerCurve]) -> List[Markup]:
    """The table, and a line that says how to read it."""
    steps = forecast["forecast"]
    # The turbine's size, where it is known, so that the unit does not change with the wind.
    largest = curve.rated_kw if curve else max(step.get("power_upper_kw", 0) for step in steps)
    unit = Unit.suiting(largest, "W")
    columns = [
        ("time", "Time", local(parse_time(steps[0]["time"]), ZONE), _times(forecast)),
        ("speed", "Wind", "m/s", [_speed(step) for step in steps]),
        ("gusts", "Gust", "m/s", [_gust(step) for step in steps]),
        ("direction", "From", None, [_direction(step) for step in steps]),
        ("power", "Power", unit.name, [_power(step, unit) for step in steps]),
        ("weather-speed", "Weather", "model", [_weather_speed(step) for step in steps]),
    ]
    columns = [column for column in columns if any(column[-1])]
    head = [
        tag("th", _cell(name, note), scope="col", class_=kind) for kind, name, note, _ in columns
    ]
    rows = [
        tag("tr", *(tag("td", cells[ahead] or "–", class_=kind) for kind, _, _, cells in columns))
        for ahead in range(len(steps))
    ]
    groups: List[Markup] = []
    for source, group in groupby(zip(steps, rows), lambda pair: _source(pair[0])):
        own = [row for _, row in group]
        title = tag("tr", tag("th", source, colspan=len(columns), scope="rowgroup"))
        is_plain = not groups and steps[0]["source"] == MODEL
        groups.append(tag("tbody", None if is_plain else title, *own))
    coverage = forecast["coverage"]
    key = f"Under each expected value is the range that is {100 * coverage:g} % likely."
    if any("gust" in step for step in steps):
        key += f" A gust passes its upper figure in {50 * (1 - coverage):.3g} % of steps."
    table = tag("table", tag("thead", tag("tr", *head)), *groups, class_=f"steps of-{len(columns)}")
    return [table, tag("p", key, class_="quiet")]


def _cell(text: Any, note: Optional[str]) -> Markup:
    return join([text, tag("small", note, class_="whole") if note else None])


def _times(forecast: Dict[str, Any]) -> List[Optional[Markup]]:
    """Each day shows only at its first step. page.js finds those again in the viewer's zone."""
    ends = [parse_time(step["time"]) for step in forecast["forecast"]]
    days = [in_utc(end, DAY) for end in ends]
    cells: List[Optional[Markup]] = []
    for end, day, before in zip(ends, days, [None, *days]):
        note = local(end, DAY, "small", class_="day", hidden="" if day == before else None)
        cells.append(join([local(end, clock_pattern(forecast["step_seconds"])), note]))
    return cells


def _speed(step: Entry) -> Optional[Markup]:
    return _cell(tag("strong", f"{step['speed']:.1f}"), f"{step['lower']:.1f}–{step['upper']:.1f}")


def _gust(step: Entry) -> Optional[Markup]:
    return _cell(f"{step['gust']:.1f}", f"to {step['gust_upper']:.1f}") if "gust" in step else None


def _direction(step: Entry) -> Optional[Markup]:
    if "direction" not in step:
        return None
    degrees = step["direction"]
    return _cell(_COMPASS[round(degrees / 45) % 8], f"{round(degrees) % 360}°")


def _power(step: Entry, unit: Unit) -> Optional[Markup]:
    if "power_mean_kw" not in step:
        return None
    mean, lower, upper = (
        unit.figure(step[f"power_{key}_kw"]) for key in ("mean", "lower", "upper")
    )
    return _cell(mean, f"{lower}–{upper}")


def _weather_speed(step: Entry) -> Optional[Markup]:
    return _cell(f"{step['weather_speed']:.1f}", None) if "weather_speed" in step else None


def _source(step: Entry) -> str:
    if step["source"] == MODEL:
        return "From the model"
    source = "the weather model" if rests_on_weather(step) else USUAL_WIND
    return f"From {source}: {_REASONS.get(step['reason'], step['reason'])}"
