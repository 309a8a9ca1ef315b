"""The one rule by which `train`, `evaluate` and `report` judge scores, and its words."""

from dataclasses import dataclass
from typing import Literal

from windcast.common.quantities import format_duration
from windcast.common.times import DAY_SECONDS
from windcast_trainer.evaluation.scoring import Scores

NOTICEABLE_SKILL = 0.02
COVERAGE_TOLERANCE = 0.03
MIN_ORIGINS, MIN_HORIZONS = 200, 10
"""Forecasts whose horizons overlap are right or wrong together, so a verdict needs both."""
FEW_ORIGINS, FEW_DAYS = 500, 14
"""Below either, a verdict is rough."""


@dataclass(frozen=True)
class Verdict:
    """`skill` and `intervals` are None if the forecasts are too few."""

    evidence: Literal["too_few", "rough", "enough"]
    skill: Literal["better", "same", "worse"] | None = None
    """Beside persistence."""
    intervals: Literal["right", "narrow", "wide"] | None = None


def origins_needed(horizon: int) -> int:
    return max(MIN_ORIGINS, MIN_HORIZONS * horizon)


def judge(scores: Scores, promised: float) -> Verdict:
    """`promised` is the intervals' coverage."""
    origins = scores["origins"]
    if origins < origins_needed(len(scores["steps"])):
        return Verdict("too_few")
    is_rough = origins < FEW_ORIGINS or origins * scores["step_seconds"] < FEW_DAYS * DAY_SECONDS
    skill, excess = scores["all"]["skill_over_persistence"], scores["all"]["coverage"] - promised
    return Verdict(
        "rough" if is_rough else "enough",
        "same" if abs(skill) < NOTICEABLE_SKILL else "better" if skill > 0 else "worse",
        "right" if abs(excess) <= COVERAGE_TOLERANCE else "wide" if excess > 0 else "narrow",
    )


def describe_evidence(scores: Scores, verdict: Verdict) -> list[str]:
    """A sentence, unless there is enough."""
    origins = scores["origins"]
    if verdict.evidence == "too_few":
        return [
            f"Too few steps were tested to judge the forecast or its intervals: they gave "
            f"{origins:,} of the {origins_needed(len(scores['steps'])):,} forecasts that a verdict "
            "needs, so the figures may be luck."
        ]
    if verdict.evidence == "enough":
        return []
    if origins < FEW_ORIGINS:
        return ["So few forecasts give only a rough verdict."]
    return [f"Less than {FEW_DAYS} days of weather give only a rough verdict."]


def describe_findings(scores: Scores, promised: float) -> list[str]:
    """A sentence on the error and one on the intervals, unless the forecasts are too few."""
    verdict, pooled = judge(scores, promised), scores["all"]
    if verdict.skill is None or verdict.intervals is None:
        return []
    skill = f"{100 * abs(pooled['skill_over_persistence']):.0f} % {verdict.skill} than"
    trust = {"right": "can be trusted", "narrow": "are too narrow", "wide": "are wider than needed"}
    return [
        f"Up to {format_duration(len(scores['steps']) * scores['step_seconds'])} ahead, the "
        f"forecast is {'about as good as' if verdict.skill == 'same' else skill} persistence, "
        "which assumes that the wind stays as it is: its typical error (RMSE) is "
        f"{pooled['rmse']:.2f} m/s against {pooled['persistence_rmse']:.2f} m/s.",
        f"The intervals {trust[verdict.intervals]}: they promise to hold the wind "
        f"{100 * promised:g} % of the time and held it {100 * pooled['coverage']:.0f} %, at a "
        f"mean width of {pooled['width']:.1f} m/s.",
    ]
