"""The energy forecast for each horizon, beside the curve applied to the wind, and the meter.

The forecast knows nothing of stops or curtailment, so the curve's energy is what it aims at.
"""

import numpy as np

from windcast.forecast.power import PowerCurve
from windcast_trainer.evaluation.scoring import Backtest, Scores

_ROUNDING_KWH = 0.0005
"""The message's rounding must not put a calm hour, or one at rated power, outside its bounds."""


def power_by_curve(curve: PowerCurve, speed: np.ndarray) -> np.ndarray:
    """In kW, and unknown where the speed is."""
    return np.interp(speed, curve.speeds, curve.powers_kw, left=0, right=0)


def energy_scores(result: Backtest) -> Scores | None:
    """Over the origins whose whole horizon was observed. None if there is none, or no curve."""
    curve, chosen = result.power_curve, result.scored.all(axis=1)
    if curve is None or not chosen.any():
        return None
    hours, forecast = result.step_seconds / 3600, result.energy_kwh[chosen]
    truth, persistence = (
        hours * power_by_curve(curve, speed[chosen]).sum(axis=1)
        for speed in (result.truth, result.persistence)
    )
    scores = _beside(forecast, truth, "curve_kwh")
    for prefix, errors in [("", forecast[:, 0] - truth), ("persistence_", persistence - truth)]:
        scores[prefix + "rmse_kwh"] = _rounded(np.sqrt(np.mean(errors**2)))
        scores[prefix + "mae_kwh"] = _rounded(np.mean(np.abs(errors)))
    metered = hours * result.metered_kw[chosen].sum(axis=1)
    known = ~np.isnan(metered)
    scores["metered"] = None
    if known.any():
        scores["metered"] = _beside(forecast[known], metered[known], "metered_kwh")
    return scores


def _beside(forecast: np.ndarray, truth: np.ndarray, name: str) -> Scores:
    """`forecast` is [origins, 3] and `truth` is [origins], in kWh. `name` keys its mean."""
    expected, lower, upper = forecast.T
    held = (lower - _ROUNDING_KWH <= truth) & (truth <= upper + _ROUNDING_KWH)
    return {
        "origins": len(truth),
        "forecast_kwh": _rounded(expected.mean()),
        name: _rounded(truth.mean()),
        "ratio": _rounded(expected.sum() / truth.sum()) if truth.sum() > 0 else None,
        "coverage": _rounded(held.mean()),
    }


def _rounded(value: float) -> float:
    return round(float(value), 5)
