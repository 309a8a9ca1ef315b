"""Forecast gusts beside the observed ones, and beside repeating the gust at the origin."""

from collections.abc import Sequence

import numpy as np

from windcast_trainer.evaluation.scoring import Backtest, Scores


def scored_gusts(result: Backtest) -> np.ndarray:
    """Where a gust was forecast, and one was observed both at the origin and at the step ahead."""
    return result.scored & ~np.isnan(result.gust + result.true_gust + result.persistent_gust)


def gust_scores(result: Backtest, thresholds: Sequence[float] = ()) -> Scores | None:
    """None unless every step ahead can be scored. `thresholds` are the forecaster's, or none."""
    scored = scored_gusts(result)
    if not scored.any(axis=0).all():
        return None
    ahead = np.arange(scored.shape[1])
    steps = [_figures(result, scored & (ahead == n), thresholds) for n in ahead]
    return {
        "origins": int(scored.any(axis=1).sum()),
        "promised_exceeded": round((1 - result.coverage) / 2, 5),
        "steps": [{"step": n, **figures} for n, figures in enumerate(steps, 1)],
        "all": _figures(result, scored, thresholds),
    }


def _figures(result: Backtest, chosen: np.ndarray, thresholds: Sequence[float]) -> Scores:
    truth, last = result.true_gust[chosen], result.persistent_gust[chosen]
    figures = {
        "rmse": np.sqrt(np.mean((result.gust[chosen] - truth) ** 2)),
        "persistence_rmse": np.sqrt(np.mean((last - truth) ** 2)),
        "exceeded": np.mean(truth > result.gust_upper[chosen]),
    }
    if thresholds:
        passed = truth[:, None] > thresholds
        figures["brier"] = np.mean((result.p_gust_above[chosen] - 1.0 * passed) ** 2, axis=0)
        figures["persistence_brier"] = np.mean((last[:, None] > thresholds) != passed, axis=0)
    return {name: value.round(5).tolist() for name, value in figures.items()}
