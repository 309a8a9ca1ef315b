"""What the report comes to, in plain words."""

import numpy as np

from windcast.common.quantities import format_duration
from windcast_trainer.evaluation.verdict import (
    describe_evidence,
    describe_findings,
    judge,
    origins_needed,
)
from windcast_trainer.reports.backtest import ReportBacktest
from windcast_trainer.reports.energy import Estimate, headline
from windcast_trainer.reports.page import Block, Figures, Section, Text, percent
from windcast_trainer.reports.record import Record
from windcast_trainer.series import Series
from windcast_trainer.settings import Settings


def section(series: Series, run: ReportBacktest | None, estimate: Estimate | None) -> Section:
    record = Record.of(series)
    figures = [
        (f"{np.nanmean(series.speed):.2f} m/s", f"mean wind speed in {record.amount} of data"),
        (percent(np.isfinite(series.speed).mean(), 1), "of the steps have a good wind speed"),
        *([headline(estimate)] if estimate else []),
    ]
    mean = f"In {record.amount} of good data, the wind averaged {np.nanmean(series.speed):.1f} m/s."
    if run is None:
        advice = Text("No model is judged here. Train one, then run: windcast report BUNDLE DATA")
        wind: list[Block] = [Text(mean, "lead"), _long_term(record), Figures(figures)]
        return Section("Verdict", [*wind, _error_to_beat(series), advice])
    pooled, promised = run.scores["all"], run.bundle.coverage
    doubts = describe_evidence(run.scores, judge(run.scores, promised))
    findings = describe_findings(run.scores, promised)
    if findings:
        figures[:0] = [
            (percent(pooled["skill_over_persistence"], 1), "skill over persistence"),
            (percent(pooled["coverage"], 1), f"inside the {percent(promised)} intervals"),
        ]
    blocks: list[Block] = [Text(text.replace(" %", "\xa0%"), "lead") for text in findings]
    blocks += [Text(text, "caution" if findings else "lead") for text in doubts]
    return Section("Verdict", [*blocks, _basis(run), Figures(figures), _long_term(record)])


def _basis(run: ReportBacktest) -> Text:
    origins = run.scores["origins"]
    if run.unseen:
        return Text(f"From {origins:,} forecasts, {run.period}: data that the model never saw.")
    if run.scores_are_recorded:
        return Text(
            "The model was trained on this data, so a run over it would flatter it. The verdict "
            f"is that of the test made in training: {origins:,} forecasts from "
            f"{run.bundle.training['test_from'][:10]}, before the model had seen that period. "
            "Give newer data to test it afresh.",
            "caution",
        )
    return Text("The model was trained on this data, so these figures flatter it.", "caution")


def _long_term(record: Record) -> Text:
    if record.shortfall:
        text = (
            "The mean wind speed is that period's alone. The data cannot tell the site's usual "
            f"wind or its yearly energy, because {record.shortfall}."
        )
        return Text(text, "caution")
    low, high = record.yearly_mean(record.series.speed) * record.ratios
    likely = (
        f"the site's long-term mean is likely to be {low:.1f} to {high:.1f} m/s. At other sites, "
        "such a range held it nine times in ten."
    )
    if record.is_whole_year:
        return Text(f"The data covers every season, but years differ: {likely}")
    covered = f"Without its gaps, the data covers {record.months:.1f} of the year's 12 months"
    return Text(f"{covered}, so {likely}", "caution")


def _error_to_beat(series: Series) -> Text:
    speed, horizon = series.speed, Settings.horizon
    changes = [speed[n:] - speed[:-n] for n in range(1, horizon + 1)]
    if np.isfinite(changes[0]).sum() < origins_needed(horizon):
        return Text("The steps are too few to say how well this wind can be forecast.")
    return Text(
        f"Up to {format_duration(horizon * series.step_seconds)} ahead, persistence, "
        "which assumes that the wind stays as it is, had a typical error (RMSE) of "
        f"{np.sqrt(np.nanmean(np.concatenate(changes) ** 2)):.2f} m/s in this data. That is what "
        "a model has to beat."
    )
