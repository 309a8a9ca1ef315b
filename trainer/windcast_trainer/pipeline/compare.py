"""The winner against the starter, on the validation part and through the device's replay loop.

The winner was chosen on that part, which flatters it. And the days just after a few weeks of
training do not show how it fares in another season. So it must win clearly, unless it has seen
all the seasons; then it is the starter that must. A comparison that is short of time is of a model
that was trained in haste, which must at least be ahead.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from windcast.bundles.format import Bundle
from windcast_trainer.evaluation import NOTICEABLE_SKILL, Backtest, Scores, backtest
from windcast_trainer.parallel.workers import Deadline, Workers
from windcast_trainer.pipeline.climatology import fit_climatology
from windcast_trainer.pipeline.schedule import (
    ENOUGH_COMPARED_ROWS,
    comparison_rows,
    remembered_rows,
)
from windcast_trainer.pipeline.split import Split
from windcast_trainer.pipeline.starter import MIN_VALIDATION_ORIGINS, TOO_LITTLE_TIME, history_days
from windcast_trainer.settings import Settings

OWN_BETTER, LONG_HISTORY = "own_model_better", "long_history"
STARTER_BETTER, NO_CLEAR_GAIN = "starter_better", "no_clear_gain"

LONG_HISTORY_DAYS = 330
"""A year, less the gaps that most records have."""
BLOCKS = 12
CLEAR = 2.2
"""Standard errors: Student's t for so many blocks, at 97.5 %."""
WARM_UP_SHARE = 1 / 3


@dataclass(frozen=True)
class Comparison:
    reason: str
    figures: Scores | None
    """None if gaps left too little to score."""

    @property
    def keeps_own(self) -> bool:
        return self.reason in (OWN_BETTER, LONG_HISTORY)


def compare(
    parts: Split,
    own: Bundle,
    starter: Bundle,
    settings: Settings,
    workers: Workers,
    deadline: Deadline,
) -> Comparison:
    site, rows = parts.site, comparison_rows(settings, deadline)
    warm_up = round(rows * WARM_UP_SHARE)
    first = max(site.train_end - warm_up - remembered_rows(deadline), 0)
    series = parts.raw.rows(first, min(site.train_end + rows - warm_up, parts.test_start))
    # As it would be on a device that got it at the end of the training part.
    training = parts.observed.rows(0, site.train_end)
    own = replace(
        own,
        climatology=fit_climatology(training, site.coverage),
        calibration={**own.calibration, "seen_until": int(training.times[-1])},
    )
    runs = [
        workers.submit(backtest, bundle, series, site.train_end - first, None, math.inf, warm_up)
        for bundle in (own, starter)
    ]
    is_long = (
        history_days(parts.raw) >= LONG_HISTORY_DAYS
        and len(site.validation_rows) >= MIN_VALIDATION_ORIGINS
    )
    comparison = judge(runs[0].result(), runs[1].result(), is_long)
    figures = comparison.figures
    is_ahead = figures is not None and figures["own_rmse"] < figures["starter_rmse"]
    is_hasty = rows < min(comparison_rows(settings, Deadline()), ENOUGH_COMPARED_ROWS)
    if is_hasty and not (comparison.keeps_own and is_ahead):
        return replace(comparison, reason=TOO_LITTLE_TIME)
    return comparison


def judge(own: Backtest, starter: Backtest, is_long: bool) -> Comparison:
    undecided, scored = LONG_HISTORY if is_long else NO_CLEAR_GAIN, own.scored
    origins = int(scored.any(axis=1).sum())
    if origins < 2 * BLOCKS:
        return Comparison(undecided, None)
    rmse, starter_rmse, error = paired_errors(own, starter)
    gain, reason = starter_rmse - rmse, undecided
    if gain > max(CLEAR * error, NOTICEABLE_SKILL * starter_rmse):
        reason = OWN_BETTER
    elif -gain > CLEAR * error:
        reason = STARTER_BETTER
    figures = {"own_rmse": rmse, "starter_rmse": starter_rmse, "standard_error": error}
    return Comparison(reason, {"origins": origins} | {k: round(v, 4) for k, v in figures.items()})


def paired_errors(one: Backtest, other: Backtest) -> tuple[float, float, float]:
    """The RMSE of each on the same steps, and the standard error of their difference, in m/s.

    That is by the paired differences of squared error, in blocks: neighbouring errors are alike.
    """
    ours, theirs = ((run.speed - run.truth)[one.scored] ** 2 for run in (one, other))
    rmse, other_rmse = math.sqrt(ours.mean()), math.sqrt(theirs.mean())
    gains = [block.mean() for block in np.array_split(theirs - ours, BLOCKS)]
    # A difference of mean squares is that of their roots, times the sum of the roots.
    error = float(np.std(gains, ddof=1)) / math.sqrt(BLOCKS) / max(rmse + other_rmse, 1e-9)
    return rmse, other_rmse, error
