"""The weather model beside the forecast, and what it has been worth at this site."""

import numpy as np
from scipy import stats

from windcast.common.times import DAY_SECONDS
from windcast.outputs.page.weather import describe_mismatch
from windcast_trainer.evaluation import NOTICEABLE_SKILL, Backtest
from windcast_trainer.reports import charts
from windcast_trainer.reports.accuracy import against_observations, origin_of
from windcast_trainer.reports.backtest import ReportBacktest
from windcast_trainer.reports.page import Block, Chart, Section, Table, Text, percent

TITLE = "The weather model"
MIN_SPELLS = 5
_SPELL_SECONDS = 2 * DAY_SECONDS
"""Errors stay alike while one weather system passes, so the evidence is counted in such spells."""


def section(run: ReportBacktest) -> Section:
    result = run.result
    reached = _reached(result)
    if not reached.any():
        text = (
            f"No run in the archive reaches a forecast that could be scored, from {run.period}. "
            "Check that it covers those dates, and that its times are in UTC."
        )
        return Section(TITLE, [Text(text, "caution")])
    mismatch = describe_mismatch(run.weather_health or {})
    errors, counts = _errors_by_step(result, reached), reached.sum(axis=0)
    last = int(np.flatnonzero(counts)[-1])
    share = (
        f"That is over all forecast steps from {run.period}. Runs reached "
        f"{percent(reached.sum() / result.scored.sum())} of them, up to {run.leads[last]} ahead, "
        "and the errors below count only those."
    )
    rows = [
        [run.leads[ahead], *(f"{column[ahead]:.2f}" for column in errors.values())]
        for ahead in sorted({*run.listed_steps, last})
        if counts[ahead]
    ]
    furthest = int(np.flatnonzero(counts >= 0.9 * counts.max())[-1])
    blocks: list[Block] = [
        *([Text(mismatch, "caution")] if mismatch else []),
        Text(worth(result), "lead"),
        *origin_of(run, "These figures"),
        Text(share),
        against_observations(run, furthest, with_weather=True),
        _error_chart(errors),
        Table(["Ahead", *(name.capitalize() for name in errors)], rows),
    ]
    return Section(TITLE, blocks)


def worth(result: Backtest) -> str:
    """It claims a gain or a loss only if the 95 % confidence interval lies on one side of zero."""
    scored = result.scored
    squares = [
        np.where(scored, speed - result.truth, 0) ** 2
        for speed in (result.speed, result.speed_without_weather)
    ]
    rmse, without = (np.sqrt(errors.sum() / scored.sum()) for errors in squares)
    figures = f"the forecast's error (RMSE) is {rmse:.2f} m/s with it and {without:.2f} m/s without"
    length = max(_SPELL_SECONDS, 2 * scored.shape[1] * result.step_seconds)
    spell = ((result.times - result.times[0]) // length).astype(int)
    if len(np.unique(spell[_reached(result).any(axis=1)])) < MIN_SPELLS:
        return f"It is too early to say what the weather model is worth here. So far, {figures}."
    used = np.unique(spell[scored.any(axis=1)])
    sums = [np.bincount(spell, errors.sum(axis=1))[used] for errors in squares]
    gain, low, high = _gain(*sums)
    if abs(gain) < NOTICEABLE_SKILL or low <= 0 <= high:
        return f"The weather model has made no clear difference here: {figures}."
    least, most = sorted([abs(low), abs(high)])
    return (
        f"The weather model has {'cut' if gain > 0 else 'raised'} the error here by "
        f"{percent(abs(gain))} ({100 * least:.0f} to {percent(most)}, at 95\xa0% confidence): "
        f"{figures}."
    )


def _gain(with_it: np.ndarray, without: np.ndarray) -> tuple[float, float, float]:
    """From each spell's sum of squared errors: 1 less the ratio of RMSEs, and its two bounds."""
    if not without.any():
        return 0.0, 0.0, 0.0
    ratio = with_it.sum() / without.sum()
    standard_error = stats.sem(with_it - ratio * without) / without.mean()
    margin = stats.t.ppf(0.975, len(without) - 1) * standard_error
    gain, low, high = 1 - np.sqrt([ratio, ratio + margin, max(ratio - margin, 0)])
    return gain, low, high


def _reached(result: Backtest) -> np.ndarray:
    return result.scored & np.isfinite(result.weather_speed)


def _errors_by_step(result: Backtest, chosen: np.ndarray) -> dict[str, np.ndarray]:
    """RMSE, each [horizon] and on the same cases. NaN for a step ahead that has none."""
    forecasts = {
        "with it": result.speed,
        "without it": result.speed_without_weather,
        "raw": result.weather_speed,
        "persistence": result.persistence,
    }
    counts = np.where(chosen.any(axis=0), chosen.sum(axis=0), np.nan)
    return {
        name: np.sqrt(np.sum((speed - result.truth) ** 2, axis=0, where=chosen) / counts)
        for name, speed in forecasts.items()
    }


def _error_chart(errors: dict[str, np.ndarray]) -> Chart:
    colours = charts.BLUE, charts.GREY, charts.PURPLE, charts.ORANGE
    axes = charts.errors_by_step(zip(errors, errors.values(), colours, strict=True))
    caption = (
        "The forecast with the weather model and without it, and the weather model's own "
        "raw speed. Lower is better."
    )
    return charts.chart(axes, "Error with it and without", caption)
