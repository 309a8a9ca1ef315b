"""What the page says of the energy to come, and of the chances of passing a speed."""

from typing import Any, Dict, Iterator, List, Optional, Sequence, Tuple

from windcast.common.quantities import format_duration
from windcast.common.times import parse_time
from windcast.forecast.power import PowerCurve
from windcast.outputs.page.markup import Markup, join, table, tag
from windcast.outputs.page.snapshot import Snapshot
from windcast.outputs.page.times import ZONE, clock_pattern, local
from windcast.outputs.page.units import Unit, percent


def energy(forecast: Dict[str, Any]) -> List[Markup]:
    if "energy_kwh" not in forecast:
        return []
    unit = Unit.suiting(forecast["energy_upper_kwh"], "Wh")
    expected, lower, upper = (
        unit.figure(forecast[f"energy{end}_kwh"]) for end in ("", "_lower", "_upper")
    )
    steps, step_seconds = forecast["forecast"], forecast["step_seconds"]
    span = len(steps) * step_seconds
    end = local(parse_time(steps[-1]["time"]), f"{clock_pattern(step_seconds, span)} {ZONE}")
    when = tag("span", f"over {format_duration(span)}, until ", end, class_="quiet")
    likely = f"{100 * forecast['coverage']:g} % likely to be "
    bounds = tag("span", f"from {lower} to {upper} {unit.name}.", class_="whole")
    return [
        tag("p", tag("strong", f"{expected} {unit.name}"), " ", when, class_="energy"),
        tag("p", likely, bounds),
        tag("p", "By the power curve, if the turbine is free to run.", class_="quiet"),
    ]


def chances(snapshot: Snapshot) -> List[Markup]:
    """Three columns whatever the horizon: the next step, the last, and the likeliest."""
    forecast = snapshot["forecast"]
    steps, step_seconds = forecast["forecast"], forecast["step_seconds"]
    pattern = clock_pattern(step_seconds, len(steps) * step_seconds)
    times = [local(parse_time(step["time"]), pattern) for step in steps]
    rows = []
    for label, by_step in _events(snapshot):
        highest = max(by_step)
        when = tag("small", times[by_step.index(highest)]) if highest >= 0.01 else None
        first, last, peak = (
            tag("span", percent(chance), class_="whole")
            for chance in (by_step[0], by_step[-1], highest)
        )
        rows.append([label, first, last, join([peak, when])])
    if not rows:
        return []
    note = (
        f"Each is the chance for one step of {format_duration(step_seconds)}. That it happens at "
        "some time is at least as likely as the highest. Wind is the step's mean"
    )
    has_gusts = any("p_gust_above" in step for step in steps)
    note += "." if has_gusts else ", so a gust may pass a speed that the wind does not."
    headings = ["", join(["Next", tag("small", times[0])]), join(["Last", tag("small", times[-1])])]
    return [table([*headings, "Highest"], rows), tag("p", note, class_="quiet")]


def _events(snapshot: Snapshot) -> Iterator[Tuple[Markup, Sequence[float]]]:
    """Each event's name, and its chance at every step ahead."""
    forecast, curve = snapshot["forecast"], snapshot.get("power_curve")
    steps, distribution = forecast["forecast"], snapshot.get("distribution")
    if "thresholds" in forecast:
        for number, speed in enumerate(forecast["thresholds"]):
            for what, key in (("Wind", "p_above"), ("Gust", "p_gust_above")):
                if all(key in step for step in steps):
                    yield _label(what, speed, curve), [step[key][number] for step in steps]
    elif curve is not None and distribution is not None:
        speeds = [curve.cut_in, curve.cut_out]
        for speed, by_step in zip(speeds, distribution.chances_above(speeds).T.tolist()):
            yield _label("Wind", speed, curve), by_step


def _label(what: str, speed: float, curve: Optional[PowerCurve]) -> Markup:
    meanings = {curve.cut_in: "cut-in", curve.cut_out: "cut-out"} if curve else {}
    meaning = tag("small", meanings[speed]) if speed in meanings else None
    return join([what, " above ", tag("span", f"{speed:g} m/s", class_="whole"), meaning])
