"""How a training ends: what its test means to the turbine's owner, and what to run next."""

import shlex
import subprocess
import sys
import textwrap
from collections.abc import Sequence
from pathlib import Path

from windcast.bundles.format import Bundle
from windcast.common.quantities import format_duration
from windcast_trainer.evaluation import COVERAGE_TOLERANCE, FEW_ORIGINS, NOTICEABLE_SKILL, Scores

WIDTH = 79


def explain_scores(scores: Scores, coverage: float, test_from: str) -> str:
    """`coverage` is what the intervals promise, and `test_from` is the test part's first time."""
    sentences = [
        f"It was tested with {scores['origins']:,} forecasts from {test_from[:10]} on, "
        "before it had learned from that part of the data.",
        _error(scores),
        _comparison(scores["all"]),
        _coverage(scores["all"], coverage),
    ]
    if scores["origins"] < FEW_ORIGINS:
        sentences.append("So few forecasts give only a rough verdict.")
    # Keep each number on one line with its unit.
    text = " ".join(sentences).replace(" m/s", "\0m/s").replace(" %", "\0%")
    return textwrap.fill(text, WIDTH, break_on_hyphens=False).replace("\0", " ")


def explain_format(bundle: Bundle) -> str:
    text = f"The device needs windcast {bundle.needs_release} or later"
    if bundle.beyond_format_1:
        text += (
            f", since the model reads {' and '.join(bundle.beyond_format_1)}. "
            "For an older device, train with --format 1"
        )
    return textwrap.fill(text + ".", WIDTH, break_on_hyphens=False)


def next_commands(bundle: Path, data: Sequence[Path], reading_flags: Sequence[str]) -> str:
    report = ["windcast", "report", *map(_as_argument, [bundle, *data]), *reading_flags]
    join = subprocess.list2cmdline if sys.platform == "win32" else shlex.join
    return (
        "Next, see the site's wind and the forecasts in charts:\n"
        f"  {join(report)}\n"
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


def _comparison(pooled: Scores) -> str:
    skill = pooled["skill_over_persistence"]
    errors = f"{pooled['rmse']:.2f} m/s against {pooled['persistence_rmse']:.2f} m/s"
    judgement = "about the same as"
    if abs(skill) >= NOTICEABLE_SKILL:
        judgement = f"{100 * abs(skill):.0f} % {'smaller' if skill > 0 else 'larger'} than"
    sentence = (
        f"Over all steps ahead, its error is {judgement} that of assuming no change: {errors}."
    )
    if skill < NOTICEABLE_SKILL:
        sentence += (
            " So the model brings no clear gain here; more data, a neighbour's data or a longer "
            "--time-limit may help."
        )
    return sentence


def _coverage(pooled: Scores, promised: float) -> str:
    held = pooled["coverage"]
    judgement = ""
    if abs(held - promised) > COVERAGE_TOLERANCE:
        judgement = ", so it was " + ("too narrow" if held < promised else "wider than needed")
    return (
        f"The wind stayed within the forecast's range (its interval) {100 * held:.0f} % of the "
        f"time, where the aim is {100 * promised:g} %{judgement}."
    )


def _as_argument(path: Path) -> str:
    return f"./{path}" if str(path).startswith("-") else str(path)
