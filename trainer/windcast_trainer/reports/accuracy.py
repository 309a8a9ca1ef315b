"""The forecasts against what happened: errors, intervals and fallbacks."""

import numpy as np
import pandas as pd

from windcast.forecast.message import MODEL_ERROR, NO_DATA, WIDE_INTERVAL
from windcast.starter.bundle import is_starter
from windcast_trainer.evaluation import REASONS
from windcast_trainer.evaluation.verdict import origins_needed
from windcast_trainer.reports import charts
from windcast_trainer.reports.backtest import ReportBacktest
from windcast_trainer.reports.page import Block, Chart, Section, Table, Text, percent

_SHOWN_STEPS = 144
_FALLBACKS = {
    WIDE_INTERVAL: "The model was less sure than climatology, and lately less right.",
    NO_DATA: "The last good wind reading was too old.",
    MODEL_ERROR: "The model failed, or gave an implausible value.",
}


def section(run: ReportBacktest) -> Section:
    steps = run.scores["steps"]
    columns = {
        "RMSE (m/s)": [f"{step['rmse']:.2f}" for step in steps],
        "Persistence": [f"{step['persistence_rmse']:.2f}" for step in steps],
        "Skill": [percent(step["skill_over_persistence"], 1) for step in steps],
        "Climatology": [f"{step['climatology_rmse']:.2f}" for step in steps],
    }
    listed = [[run.leads[n], *(column[n] for column in columns.values())] for n in run.listed_steps]
    blocks: list[Block] = [
        *origin_of(run, "The forecasts drawn here"),
        *too_few(run),
        *(against_observations(run, ahead) for ahead in sorted({0, run.bundle.horizon - 1})),
        _error_by_step(run),
        Table(["Ahead", *columns], listed),
    ]
    if all("direction_error" in step for step in steps):
        keys = ("direction_error", "persistence_direction_error")
        pairs = [(run.leads[n], steps[n]) for n in run.listed_steps]
        rows = [[lead, *(f"{step[key]:.1f}°" for key in keys)] for lead, step in pairs]
        blocks.append(Table(["Ahead", "Mean direction error", "Persistence"], rows))
    if is_starter(run.bundle):
        blocks.append(Text("The starter's climatology is a guess for any site: a weak baseline."))
    if absent := [name for name in run.required if name not in run.series.channels]:
        text = f"The model reads channels that this data lacks: {', '.join(absent)}."
        blocks.insert(0, Text(text, "caution"))
    return Section("Forecasts against observations", blocks)


def calibration(run: ReportBacktest) -> Section:
    promised = 100 * run.bundle.coverage
    by_step = charts.new_axes("steps ahead", "inside the interval (%)")
    held = [100 * step["coverage"] for step in run.scores["steps"]]
    by_step.plot(range(1, len(held) + 1), held, "o-", ms=6 if len(held) <= 12 else 2)
    by_step.locator_params("x", integer=True)
    by_speed = charts.new_axes("forecast speed (m/s)", "inside the interval (%)")
    result, scored = run.result, run.result.scored
    inside = (result.lower <= result.truth) & (result.truth <= result.upper)
    cases = pd.DataFrame({"speed": result.speed[scored], "held": 100.0 * inside[scored]})
    classes = cases.groupby(np.ceil(8 * cases["speed"].rank(pct=True))).mean()
    by_speed.plot(classes["speed"], classes["held"], "o-")
    lowest = min(promised - 15, *(share - 2 for share in [*held, *classes["held"]]))
    for axes in (by_step, by_speed):
        axes.axhline(promised, color=charts.ORANGE, linestyle="--", label="promised")
        axes.set_ylim(lowest, 101)
        charts.legend_above(axes)
    caption = (
        "In eight classes of equal size: are the intervals right in both light and strong wind?"
    )
    blocks: list[Block] = [
        *origin_of(run, "The figures by speed"),
        *too_few(run),
        charts.chart(by_step, "Coverage by step", f"How often the interval held. {_source(run)}"),
        charts.chart(by_speed, "Coverage by speed", caption),
    ]
    return Section("Calibration", blocks)


def fallbacks(run: ReportBacktest) -> Section:
    reasons = run.result.reason
    rows = [
        [reason, percent(np.mean(reasons == REASONS.index(reason)), 1), meaning]
        for reason, meaning in _FALLBACKS.items()
    ]
    share = float(np.mean(reasons > 0))
    text = (
        f"From {run.period}, {percent(share, 1)} of the forecast steps came from "
        "climatology, the usual wind for the season and hour, and not from the model."
    )
    without_model = np.isin(reasons, [REASONS.index(NO_DATA), REASONS.index(MODEL_ERROR)])
    if share := float(np.mean(without_model & np.isfinite(run.result.weather_speed))):
        text += f" That includes {percent(share, 1)} in which the weather model stood in."
    return Section("Fallbacks", [Text(text), Table(["Reason", "Share", "Meaning"], rows)])


def origin_of(run: ReportBacktest, subject: str) -> list[Text]:
    if run.unseen:
        return []
    text = f"{subject} come from the period that the model was trained on, not from unseen data."
    return [Text(text, "caution")]


def too_few(run: ReportBacktest) -> list[Text]:
    origins = int(run.result.scored.any(axis=1).sum())
    if origins >= origins_needed(run.bundle.horizon):
        return []
    return [Text(f"The forecasts from {run.period} are too few to judge this by.", "caution")]


def _source(run: ReportBacktest) -> str:
    return "From the test made in training." if run.scores_are_recorded else f"From {run.period}."


def against_observations(run: ReportBacktest, ahead: int, with_weather: bool = False) -> Chart:
    """`with_weather` draws the weather model in place of the interval, and ends where it does."""
    result = run.result
    last = max(len(result.times) - ahead - 1, 1)
    if with_weather:
        known = np.isfinite(result.weather_speed[:, ahead] + result.truth[:, ahead])
        last = int(np.flatnonzero(known)[-1]) + 1
    rows = slice(max(last - _SHOWN_STEPS, 0), last)
    axes = charts.new_axes(y_label="wind speed (m/s)")
    times = charts.as_dates(axes, result.times[rows] + (ahead + 1) * result.step_seconds)
    axes.plot(times, result.truth[rows, ahead], color=charts.INK, lw=1, label="observed", zorder=3)
    axes.plot(times, result.speed[rows, ahead], color=charts.BLUE, lw=1.2, label="forecast")
    if with_weather:
        speed = result.weather_speed[rows, ahead]
        axes.plot(times, speed, "--", color=charts.PURPLE, lw=1, label="weather model")
    else:
        band = result.lower[rows, ahead], result.upper[rows, ahead]
        label = f"{percent(result.coverage)} interval"
        axes.fill_between(times, *band, alpha=0.2, lw=0, label=label)
    axes.set_ylim(bottom=0)
    charts.legend_above(axes)
    steps = f"{len(times)} steps" if with_weather else f"The last {len(times)} steps"
    caption = f"{steps}, each as it was forecast {run.leads[ahead]} before."
    return charts.chart(axes, f"{run.leads[ahead]} ahead", caption)


def _error_by_step(run: ReportBacktest) -> Chart:
    lines = [
        ("rmse", "forecast", charts.BLUE),
        ("persistence_rmse", "persistence", charts.ORANGE),
        ("climatology_rmse", "climatology", charts.GREY),
    ]
    axes = charts.errors_by_step(
        (label, [step[key] for step in run.scores["steps"]], colour) for key, label, colour in lines
    )
    return charts.chart(axes, "Error by step", f"Lower is better. {_source(run)}")
