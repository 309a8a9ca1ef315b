"""What the report comes to, in plain words."""

import numpy as np

from windcast.common.quantities import format_duration
from windcast_trainer.evaluation import COVERAGE_TOLERANCE, FEW_ORIGINS, NOTICEABLE_SKILL
from windcast_trainer.reports.backtest import ReportBacktest
from windcast_trainer.reports.energy import Estimate, format_energy
from windcast_trainer.reports.page import Block, Figures, Section, Text, percent
from windcast_trainer.series import Series

_USUAL_HORIZON = 6


def section(series: Series, run: ReportBacktest | None, estimate: Estimate | None) -> Section:
    figures = [
        (f"{np.nanmean(series.speed):.2f} m/s", "mean wind speed"),
        (percent(np.isfinite(series.speed).mean(), 1), "of the steps have a good wind speed"),
    ]
    if estimate:
        figures.append((format_energy(estimate.annual_kwh), "a year, by the power curve"))
    if run is None:
        return Section("Verdict", [*_without_a_model(series), Figures(figures)])
    pooled = run.scores["all"]
    figures[:0] = [
        (percent(pooled["skill_over_persistence"], 1), "skill over persistence"),
        (percent(pooled["coverage"], 1), f"inside the {percent(run.bundle.coverage)} intervals"),
    ]
    leads = [Text(_skill(run), "lead"), Text(_trust(run), "lead")]
    return Section("Verdict", [*leads, Figures(figures), *_basis(run)])


def _skill(run: ReportBacktest) -> str:
    pooled = run.scores["all"]
    skill = pooled["skill_over_persistence"]
    judgement = "about as good as"
    if abs(skill) >= NOTICEABLE_SKILL:
        judgement = f"{percent(abs(skill))} {'better' if skill > 0 else 'worse'} than"
    return (
        f"Up to {run.leads[-1]} ahead, the forecast is {judgement} persistence, which assumes "
        f"that the wind stays as it is: its typical error (RMSE) is {pooled['rmse']:.2f} m/s "
        f"against {pooled['persistence_rmse']:.2f} m/s."
    )


def _trust(run: ReportBacktest) -> str:
    pooled, promised = run.scores["all"], run.bundle.coverage
    judgement = "can be trusted"
    if abs(pooled["coverage"] - promised) > COVERAGE_TOLERANCE:
        judgement = "are too narrow" if pooled["coverage"] < promised else "are wider than needed"
    return (
        f"The intervals {judgement}: they promise to hold the wind {percent(promised)} of the "
        f"time and held it {percent(pooled['coverage'])}, at a mean width of "
        f"{pooled['width']:.1f} m/s."
    )


def _basis(run: ReportBacktest) -> list[Block]:
    origins = run.scores["origins"]
    if run.unseen:
        basis = Text(f"From {origins:,} forecasts, {run.period}: data that the model never saw.")
    elif run.scores_are_recorded:
        basis = Text(
            "The model was trained on this data, so a run over it would flatter it. The verdict "
            f"is that of the test made in training: {origins:,} forecasts from "
            f"{run.bundle.training['test_from'][:10]}, before the model had seen that period. "
            "Give newer data to test it afresh.",
            "caution",
        )
    else:
        basis = Text("The model was trained on this data, so these figures flatter it.", "caution")
    blocks: list[Block] = [basis]
    if origins < FEW_ORIGINS:
        blocks.append(Text("So few forecasts give only a rough verdict.", "caution"))
    return blocks


def _without_a_model(series: Series) -> list[Block]:
    speed = series.speed
    text = f"The wind here averages {np.nanmean(speed):.1f} m/s."
    changes = np.concatenate([speed[n:] - speed[:-n] for n in range(1, _USUAL_HORIZON + 1)])
    if np.isfinite(changes).any():
        text += (
            f" Up to {format_duration(_USUAL_HORIZON * series.step_seconds)} ahead, persistence, "
            "which assumes that the wind stays as it is, has a typical error (RMSE) of "
            f"{np.sqrt(np.nanmean(changes**2)):.2f} m/s. That is what a model has to beat."
        )
    advice = "No model is judged here. Train one, then run: windcast report BUNDLE DATA"
    return [Text(text, "lead"), Text(advice)]
