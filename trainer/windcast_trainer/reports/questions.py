"""The speeds whose chances the report shows: what a turbine's owner would ask of a forecast."""

from typing import NamedTuple

import numpy as np

from windcast.channels import WIND_GUST
from windcast.forecast.entries import MAX_THRESHOLD
from windcast.forecast.power import PowerCurve
from windcast_trainer.evaluation import Backtest
from windcast_trainer.series import Series

USUAL_CUT_IN = 3.0
STRONG_LEVEL = 0.9
"""A strong wind is this quantile of the site's own: cut-out is passed too seldom to judge by."""


class Question(NamedTuple):
    threshold: float
    """In m/s."""
    meaning: str
    of_gusts: bool = False
    is_judged: bool = True

    @property
    def title(self) -> str:
        return f"{'Gust' if self.of_gusts else 'Wind'} above {self.threshold:g} m/s"


def questions_for(observed: Series, curve: PowerCurve | None) -> list[Question]:
    """Their thresholds, in this order, are what the forecaster is given."""
    cut_in = Question(USUAL_CUT_IN, "a usual cut-in")
    if curve:
        cut_in = Question(curve.cut_in, "cut-in")
    questions = [cut_in]
    if (strong := _strong(observed.speed)) > cut_in.threshold:
        questions.append(Question(strong, "strong for this site"))
    gusts = _strong(observed.column(WIND_GUST)) if WIND_GUST in observed.channels else 0
    if gusts:
        questions.append(Question(gusts, "strong for this site", of_gusts=True))
    if curve:
        questions.append(Question(curve.cut_out, "cut-out", bool(gusts), is_judged=False))
    return [question for question in questions if question.threshold <= MAX_THRESHOLD]


def chances_of(result: Backtest, questions: list[Question]) -> list[tuple[Question, np.ndarray]]:
    """Each with its chances, [origins, horizon]. One that was never answered is left out."""
    pairs = [
        (question, (result.p_gust_above if question.of_gusts else result.p_above)[..., place])
        for place, question in enumerate(questions)
    ]
    return [(question, chances) for question, chances in pairs if np.isfinite(chances).any()]


def _strong(speeds: np.ndarray) -> float:
    known = speeds[np.isfinite(speeds)]
    return float(np.quantile(known, STRONG_LEVEL).round()) if len(known) else 0.0
