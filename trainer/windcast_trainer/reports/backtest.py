"""The run of a bundle over the data that the report shows, on unseen steps if there are any."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from windcast.bundles.format import Bundle
from windcast.common.quantities import format_duration
from windcast.common.times import format_time
from windcast.forecast.distribution import Distribution
from windcast.forecast.forecaster import Forecaster
from windcast.forecast.power import PowerCurve
from windcast.forecast.weather.runs import Run
from windcast_trainer.evaluation import Backtest, Scores, backtest
from windcast_trainer.evaluation.unseen import unseen_rows
from windcast_trainer.pipeline.quality import clean
from windcast_trainer.reports.questions import Question, questions_for
from windcast_trainer.series import Series

MAX_STEPS = 4_000
MAX_EARLIER_STEPS = 50_000
"""The site's memory learns from so many steps before those, so that a long file is no slower."""
_MAX_LISTED_STEPS = 12


@dataclass(frozen=True, eq=False)
class ReportBacktest:
    bundle: Bundle
    channels: tuple[str, ...]
    """Those that the model reads."""
    required: tuple[str, ...]
    """Those of them that it misses when they are absent."""
    series: Series
    """Up to the last origin, with the history before the first."""
    result: Backtest
    unseen: bool
    """Whether the model was trained on none of these steps."""
    scores: Scores
    scores_are_recorded: bool
    """The scores are those of the bundle's own test, because these steps would flatter it."""
    weather_health: dict[str, Any] | None
    """What the forecaster made of the weather model by the end. None if no run came."""
    questions: list[Question]
    """In the order of the result's chances."""
    distribution: Distribution
    """Of the last forecast."""

    @property
    def period(self) -> str:
        first, last = (format_time(self.result.times[index])[:10] for index in (0, -1))
        return f"{first} to {last}"

    @property
    def leads(self) -> list[str]:
        step = self.bundle.step_seconds
        return [format_duration(step * ahead) for ahead in range(1, self.bundle.horizon + 1)]

    @property
    def listed_steps(self) -> list[int]:
        """The steps ahead that a table shows, from 0. A long one skips some after the sixth."""
        horizon = self.bundle.horizon
        if horizon <= _MAX_LISTED_STEPS:
            return list(range(horizon))
        return sorted({*range(6), *range(5, horizon, 6), horizon - 1})


def run_model(
    bundle: Bundle, series: Series, runs: Sequence[Run] = (), curve: PowerCurve | None = None
) -> ReportBacktest:
    """`curve` overrules the bundle's."""
    rows = unseen_rows(bundle, series)
    unseen = rows is not None
    first, end = _latest_stretch(series, rows or range(len(series)))
    earlier = min(first, MAX_EARLIER_STEPS)
    series = series.rows(first - earlier, end)
    curve = curve or Forecaster(bundle).power_curve
    questions = questions_for(clean(series.rows(earlier, len(series)))[0], curve)
    thresholds = [question.threshold for question in questions]
    forecaster = Forecaster(bundle, thresholds=thresholds, power_curve=curve)
    result = backtest(bundle, series, earlier, forecaster, runs=runs)
    assert forecaster.distribution is not None
    recorded = None if unseen else bundle.training.get("test")
    scores = recorded or result.scores()
    channels, required = tuple(forecaster.channels), tuple(forecaster.required)
    weather = forecaster.health()["weather"] if runs else None
    return ReportBacktest(
        bundle,
        channels,
        required,
        series,
        result,
        unseen,
        scores,
        bool(recorded),
        weather,
        questions,
        forecaster.distribution,
    )


def _latest_stretch(series: Series, rows: range) -> tuple[int, int]:
    """The first row and the end of at most MAX_STEPS. A scrap after a long gap is passed over."""
    observed = rows.start + np.flatnonzero(np.isfinite(series.speed[rows.start : rows.stop]))
    firsts = np.searchsorted(observed, observed - MAX_STEPS, side="right")
    counts = np.arange(len(observed)) + 1 - firsts
    last = np.flatnonzero(counts >= counts.max() / 4)[-1]
    return int(observed[firsts[last]]), int(observed[last]) + 1
