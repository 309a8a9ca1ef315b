"""A new model against the one in service, on steps that neither was trained on."""

from dataclasses import dataclass, replace

import numpy as np

from windcast.bundles.format import Bundle
from windcast.common.times import DAY_SECONDS, parse_time
from windcast.errors import WindcastError
from windcast.forecast.forecaster import Forecaster
from windcast_trainer.evaluation import Backtest, backtest
from windcast_trainer.pipeline.compare import paired_errors
from windcast_trainer.pipeline.schedule import MAX_REMEMBERED_ROWS
from windcast_trainer.pipeline.starter import SHORTEST_STEP_SECONDS
from windcast_trainer.series import Series

MIN_STEPS, MIN_SECONDS = 96, 2 * DAY_SECONDS
MAX_STEPS = 4000
"""Of more unseen steps with a wind speed, the latest are scored."""
WARM_UP_ROWS = 300


@dataclass(frozen=True)
class Contest:
    """The figures are in m/s, over all steps ahead, and None if there were too few steps."""

    old_model: str
    steps: int
    needed: int
    new_rmse: float | None = None
    old_rmse: float | None = None
    persistence_rmse: float | None = None
    standard_error: float | None = None
    """Of the difference between the two models."""

    @property
    def gain(self) -> float | None:
        """The share by which the new model's RMSE is lower."""
        if self.new_rmse is None or self.old_rmse is None:
            return None
        return round(1 - self.new_rmse / max(self.old_rmse, 1e-3), 4)

    @property
    def is_won(self) -> bool:
        return (self.old_rmse or 0) - (self.new_rmse or 0) > (self.standard_error or 0)

    def __str__(self) -> str:
        if self.gain is None:
            return (
                f"too few unseen steps: {self.steps} that neither model was trained on, and a "
                f"comparison needs {self.needed}"
            )
        chance = ", which may be chance" if self.gain > 0 and not self.is_won else ""
        return (
            f"the new model is {abs(self.gain):.1%} {'better' if self.gain > 0 else 'worse'}"
            f"{chance}: RMSE {self.new_rmse:.3f} against {self.old_rmse:.3f} m/s, and persistence "
            f"{self.persistence_rmse:.3f}, on {self.steps} unseen steps"
        )


def hold_contest(new: Bundle, tested: Bundle, old: Bundle, series: Series) -> Contest | None:
    """`tested` is `new` as it was before the refit. None if `old` cannot forecast these steps.

    Both start from nothing at the same row, and learn as a device would. Neither gets a weather
    model, which has no part in a network, and whose worth a bundle may have learned from any step.
    """
    if (old.step_seconds, old.phase_seconds, old.horizon) != (*series.grid, new.horizon):
        return None
    try:
        Forecaster(old)
    except WindcastError:
        return None  # A broken bundle must not keep out its replacement.
    # The new model was chosen on the steps before its test part, even if it is the starter.
    seen_until = max(
        parse_time(new.training["test_from"]) - 1,
        *(one.calibration["seen_until"] for one in (tested, old)),
    )
    step = series.step_seconds
    needed = max(MIN_STEPS, MIN_SECONDS // step if step >= SHORTEST_STEP_SECONDS else 0)
    unseen = np.flatnonzero((series.times > seen_until) & np.isfinite(series.speed))[-MAX_STEPS:]
    if len(unseen) < needed:
        return Contest(old.model_id, len(unseen), needed)
    ours, theirs = (_backtest(one, series, int(unseen[0])) for one in (tested, old))
    steps = int(ours.scored.any(axis=1).sum())
    if steps < needed or not ours.is_scorable:
        return Contest(old.model_id, steps if ours.is_scorable else 0, needed)
    new_rmse, old_rmse, error = (round(figure, 4) for figure in paired_errors(ours, theirs))
    persistence = ours.scores()["all"]["persistence_rmse"]
    return Contest(old.model_id, steps, needed, new_rmse, old_rmse, persistence, error)


def _backtest(bundle: Bundle, series: Series, first: int) -> Backtest:
    # A forecaster calibrates afresh where its bundle's training ends: the same row for both.
    calibration = {**bundle.calibration, "seen_until": int(series.times[first]) - 1}
    start = max(first - WARM_UP_ROWS - MAX_REMEMBERED_ROWS, 0)
    return backtest(
        replace(bundle, calibration=calibration, weather=None),
        series.rows(start, len(series)),
        first - start,
        warm_up=WARM_UP_ROWS,
    )
