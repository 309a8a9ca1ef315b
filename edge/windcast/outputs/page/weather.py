"""What the page says of the weather model: its run, what it has been worth, and whose it is."""

from typing import Any, Dict, List, Optional

from windcast.common.quantities import format_duration, format_roughly
from windcast.common.times import DAY_SECONDS, parse_time
from windcast.forecast.message import MODEL_ERROR, NO_DATA
from windcast.outputs.page.markup import Markup, join, link, tag
from windcast.outputs.page.snapshot import Health, present
from windcast.outputs.page.times import date

MIN_SCORED, MIN_SCORED_SECONDS = 30, 3 * DAY_SECONDS
"""Both must be reached: the errors of one day's forecasts are much alike, however many they are."""
NOTICEABLE_GAIN = 0.02

MISMATCHES = {
    "place": "It hardly follows the wind measured here. Check that it is for this place.",
    "unit": "Its speeds are {ratio:.1f} times those measured here. Check the units of both, "
    "unless the mast is very sheltered.",
    "time": "Its times seem to be {hours} h {side}. Check the time zones of both.",
}


def weather_scores(health: Health) -> Dict[str, Any]:
    """Empty until a run has come."""
    return (health["forecaster"] or {}).get("weather") or {}


def run_age(health: Health) -> Optional[float]:
    """In seconds."""
    issued, now = weather_scores(health).get("issued"), present(health)
    return max(now - parse_time(issued), 0) if issued and now else None


def rests_on_weather(step: Dict[str, Any]) -> bool:
    """Whether this entry is a fallback to the weather model. Its `source` says climatology."""
    return step.get("reason") in (NO_DATA, MODEL_ERROR) and "weather_speed" in step


def describe_mismatch(scores: Dict[str, Any]) -> Optional[str]:
    if not scores.get("mismatch"):
        return None
    lag = scores["lag_hours"] or 0
    cause = MISMATCHES[scores["mismatch"]].format(
        ratio=scores["ratio"], hours=abs(lag), side="late" if lag > 0 else "early"
    )
    return "The weather model does not match the mast. " + cause


def paragraphs(health: Health, forecast: Optional[Dict[str, Any]]) -> List[Markup]:
    """None of them on a device that has no weather model."""
    scores = weather_scores(health)
    if not scores:
        return [tag("p", "No run has come yet.")] if health.get("weather") else []
    mismatch = describe_mismatch(scores)
    return [
        *([tag("p", mismatch, class_="caution")] if mismatch else []),
        tag("p", _worth(scores, health["step_seconds"])),
        tag("p", _run(health, forecast), class_="quiet"),
    ]


def credit(health: Health) -> Optional[Markup]:
    """The services' licences ask for this wherever their data is shown."""
    given = (health.get("weather") or {}).get("credit")
    if not given:
        return None
    parts = [link(given["text"], given["url"]), " · ", link(given["licence"], given["licence_url"])]
    return tag("p", *parts, class_="quiet credit")


def _worth(scores: Dict[str, Any], step_seconds: int) -> str:
    gain, needed = scores["gain"], max(MIN_SCORED_SECONDS, MIN_SCORED * step_seconds)
    if gain is None or scores["scored"] * step_seconds < needed:
        return (
            "It is too early to say what it is worth here. That takes "
            f"{format_duration(needed)} of forecasts to compare with the wind."
        )
    effect = "made no clear difference to the forecast's error"
    if abs(gain) >= NOTICEABLE_GAIN:
        effect = (
            f"{'cut' if gain > 0 else 'raised'} the forecast's error by {100 * abs(gain):.0f} %"
        )
    return (
        f"Lately it has {effect} here: {scores['rmse']:.2f} m/s with it, and "
        f"{scores['rmse_without']:.2f} m/s without."
    )


def _run(health: Health, forecast: Optional[Dict[str, Any]]) -> Markup:
    """A run that came after the origin is not yet the one that the chart draws."""
    newest, age = weather_scores(health)["issued"], run_age(health)
    used = (forecast or {}).get("weather_issued")
    ago = "" if age is None else f", {format_roughly(age)} ago"
    if used:
        issued = [date(parse_time(used)), ago if used == newest else None]
        return join(["The forecast uses the run issued at ", *issued, "."])
    if newest:
        issued = [date(parse_time(newest)), ago]
        return join(["The forecast uses no run. The newest was issued at ", *issued, "."])
    return join(["The forecast uses no run."])
