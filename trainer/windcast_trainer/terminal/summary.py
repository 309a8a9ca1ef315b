"""How a training ends: what its test means to the turbine's owner, and what to run next."""

import shlex
import subprocess
import sys
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from windcast.bundles.format import Bundle
from windcast.common.quantities import format_duration
from windcast.common.times import DAY_SECONDS
from windcast.starter.bundle import is_starter
from windcast_trainer.evaluation import NOTICEABLE_SKILL, Scores
from windcast_trainer.evaluation.verdict import Verdict, describe_evidence, judge
from windcast_trainer.pipeline.compare import (
    LONG_HISTORY,
    NO_CLEAR_GAIN,
    OWN_BETTER,
    STARTER_BETTER,
)
from windcast_trainer.pipeline.starter import TOO_LITTLE_DATA, TOO_LITTLE_TIME

WIDTH = 79
_REASONS = {
    TOO_LITTLE_DATA: "With {history} of wind, there is too little to train a model of the site's "
    "own and show that it beats the starter.",
    TOO_LITTLE_TIME: "The time limit left too little to train a model of the site's own and "
    "show that it beats the starter{errors}.",
    NO_CLEAR_GAIN: "A model trained on these {history} of wind was not clearly better than the "
    "starter{errors}, and might do worse in another season.",
    STARTER_BETTER: "A model trained on these {history} of wind was worse than the "
    "starter{errors}.",
    OWN_BETTER: "The site's own model was clearly better than the starter{errors}.",
    LONG_HISTORY: "The site's own model was about as good as the starter{errors}, and is kept "
    "because it has learned from {history} of wind.",
}


def explain_choice(choice: dict[str, Any], starter: bool) -> str:
    """Why the bundle is the starter's, or why it is not. `choice` is from its `training`."""
    days, figures, errors = choice["history_days"], choice["validation"], ""
    history = f"{days:,.0f} days" if days >= 2 else format_duration(round(days * DAY_SECONDS))
    if figures:
        errors = (
            f" (an RMSE of {figures['own_rmse']:.2f} m/s against {figures['starter_rmse']:.2f} m/s "
            "on the validation part)"
        )
    sentences = [_REASONS[choice["reason"]].format(history=history, errors=errors)]
    if starter:
        again = "when there is more data; a year is good"
        if choice["reason"] == TOO_LITTLE_TIME:
            again = "with a longer --time-limit"
        sentences.append(
            "So the bundle holds the starter, a model for any site that learns this one on the "
            f"device. Train again {again}."
        )
    if starter and choice["reason"] not in (TOO_LITTLE_DATA, TOO_LITTLE_TIME):
        sentences.append("To get the site's own model all the same, add --no-starter.")
    return _paragraph(sentences)


def explain_scores(scores: Scores, coverage: float, test_from: str, starter: bool = False) -> str:
    """`coverage` is what the intervals promise, and `test_from` is the test part's first time."""
    when = "before it had learned from that part of the data"
    if starter:
        when = "after it had been fed the earlier data"
    sentences = [
        f"It was tested with {scores['origins']:,} forecasts from {test_from[:10]} on, {when}.",
        _error(scores),
    ]
    verdict, pooled = judge(scores, coverage), scores["all"]
    if verdict.evidence == "too_few":
        sentences.append(
            f"Over all steps ahead, it was off by {pooled['rmse']:.2f} m/s, and assuming no change "
            f"by {pooled['persistence_rmse']:.2f} m/s."
        )
    else:
        sentences += [_comparison(pooled, verdict, starter), _coverage(pooled, verdict, coverage)]
    return _paragraph([*sentences, *describe_evidence(scores, verdict)])


def explain_weather(bundle: Bundle) -> str:
    """For a bundle that was trained with a weather model's runs."""
    scores, learned = bundle.training["test"], bundle.training.get("weather")
    sentences = []
    if scores and "weather_rmse" in scores["all"]:
        sentences += _weather_comparison(scores["all"], judge(scores, bundle.coverage))
    elif scores:
        sentences.append("No weather run reaches the steps that were tested.")
    if learned:
        sentences.append(
            f"The bundle holds what {learned['steps']:,} steps taught about the weather model. To "
            "use that, give the device runs of the same model, in a [weather] table."
        )
    else:
        sentences.append(
            "The bundle holds nothing about the weather model, so a device learns its worth anew."
        )
    return _paragraph(sentences)


def _weather_comparison(pooled: Scores, verdict: Verdict) -> list[str]:
    sentences = [
        f"A weather run reached {100 * pooled['weather_share']:.0f} % of the steps forecast. "
        f"Without the runs, the error would have been {pooled['rmse_without_weather']:.2f} m/s in "
        f"place of {pooled['rmse']:.2f} m/s. The weather model alone was off by "
        f"{pooled['weather_rmse']:.2f} m/s, where assuming no change was off by "
        f"{pooled['weather_persistence_rmse']:.2f} m/s."
    ]
    if verdict.evidence == "too_few":
        sentences.append("The steps are too few to say what the runs are worth.")
    elif pooled["rmse"] > (1 - NOTICEABLE_SKILL) * pooled["rmse_without_weather"]:
        sentences.append(
            "So the runs bring no clear gain here. They help most some hours ahead; if the horizon "
            "reaches that far, check their place, unit and time zone."
        )
    return sentences


def _paragraph(sentences: list[str]) -> str:
    # Keep each number on one line with its unit.
    text = " ".join(sentences).replace(" m/s", "\0m/s").replace(" %", "\0%")
    return textwrap.fill(text, WIDTH, break_on_hyphens=False).replace("\0", " ")


def explain_format(bundle: Bundle) -> str:
    text = f"The device needs windcast {bundle.needs_release} or later"
    if is_starter(bundle) and bundle.format > 2:
        text += (
            ", for a starter with this horizon. For an older device, train a model of the site's "
            "own with --format 2 (for 0.2.0) or --format 1"
        )
    elif is_starter(bundle):
        text += ". For an older device, train a model of the site's own with --format 1"
    elif bundle.beyond_format_1:
        text += (
            f", since the model reads {' and '.join(bundle.beyond_format_1)}. "
            "For an older device, train with --format 1"
        )
    return textwrap.fill(text + ".", WIDTH, break_on_hyphens=False)


def next_commands(bundle: Path, data: Sequence[Path], reading_flags: Sequence[str]) -> str:
    """With no `data`, there is nothing to report on."""
    report = ["windcast", "report", *map(_as_argument, [bundle, *data]), *reading_flags]
    join = subprocess.list2cmdline if sys.platform == "win32" else shlex.join
    charts = f"Next, see the site's wind and the forecasts in charts:\n  {join(report)}\n"
    return (charts if data else "") + (
        "To forecast live, name the bundle in the device's configuration, and run there:\n"
        "  windcast run --config windcast.toml"
    )


def _error(scores: Scores) -> str:
    steps = scores["steps"]
    errors = [
        f"{step['rmse']:.2f} m/s at {format_duration(step['step'] * scores['step_seconds'])} ahead"
        for step in [steps[0], *steps[1:][-1:]]
    ]
    return f"The forecast is typically off by {', and by '.join(errors)} (RMSE)."


def _comparison(pooled: Scores, verdict: Verdict, starter: bool) -> str:
    skill = pooled["skill_over_persistence"]
    errors = f"{pooled['rmse']:.2f} m/s against {pooled['persistence_rmse']:.2f} m/s"
    judgement = "about the same as"
    if verdict.skill != "same":
        judgement = f"{100 * abs(skill):.0f} % {'smaller' if skill > 0 else 'larger'} than"
    sentence = (
        f"Over all steps ahead, its error is {judgement} that of assuming no change: {errors}."
    )
    if verdict.skill != "better" and not starter:
        sentence += (
            " So the model brings no clear gain here; more data, a neighbour's data or a longer "
            "--time-limit may help."
        )
    return sentence


def _coverage(pooled: Scores, verdict: Verdict, promised: float) -> str:
    held = pooled["coverage"]
    judgement = ""
    if verdict.intervals != "right":
        judgement = ", so it was " + (
            "too narrow" if verdict.intervals == "narrow" else "wider than needed"
        )
    return (
        f"The wind stayed within the forecast's range (its interval) {100 * held:.0f} % of the "
        f"time, where the aim is {100 * promised:g} %{judgement}."
    )


def _as_argument(path: Path) -> str:
    return f"./{path}" if str(path).startswith("-") else str(path)
