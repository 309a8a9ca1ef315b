"""The backtest's last forecast, whole: its fan, its chances and the energy to come."""

import numpy as np

from windcast.common.times import format_time
from windcast_trainer.evaluation.energy import energy_scores
from windcast_trainer.reports import charts
from windcast_trainer.reports.accuracy import origin_of
from windcast_trainer.reports.backtest import ReportBacktest
from windcast_trainer.reports.page import Block, Chart, Figures, Section, Table, Text, percent
from windcast_trainer.reports.questions import chances_of

_PAST_STEPS = 18
_MIN_HORIZONS = 50
"""The energy's record is told only if it spans so many horizons, end to end."""


def section(run: ReportBacktest) -> Section:
    result = run.result
    origin = format_time(result.times[-1])[:16].replace("T", " ")
    text = f"This is what a device would have said at {origin} UTC, the end of the steps judged."
    if result.reason[-1].any():
        text += " Some or all of it had fallen back to the usual wind for the season and hour."
    blocks: list[Block] = [Text(text), *origin_of(run, "These figures"), _fan(run), _table(run)]
    if np.isfinite(result.gust[-1]).all():
        text = "A gust can come unannounced: never let a forecast replace a turbine's protection."
        blocks.append(Text(text, "caution"))
    return Section("The last forecast", [*blocks, *_energy(run)])


def chance(share: float) -> str:
    """It never says that something is certain, or impossible."""
    if share < 0.01:
        return f"under {percent(0.01)}"
    return f"over {percent(0.99)}" if share > 0.99 else percent(share)


def _fan(run: ReportBacktest) -> Chart:
    result, horizon = run.result, run.bundle.horizon
    axes = charts.new_axes(y_label="wind speed (m/s)")
    past = slice(-max(_PAST_STEPS, horizon), None)
    observed = np.where(result.age == 0, result.persistence[:, 0], np.nan)[past]
    times = charts.as_dates(axes, result.times[past])
    axes.plot(times, observed, ".-", color=charts.INK, lw=1, ms=3, label="observed", zorder=3)
    ahead = charts.as_dates(axes, result.times[-1] + result.step_seconds * np.arange(horizon + 1))
    shares = result.coverage * np.array([1, 2, 3]) / 3
    for share in shares:
        band = run.distribution.quantiles(np.array([1 - share, 1 + share]) / 2).T
        lower, upper = np.insert(band, 0, observed[-1], axis=1)
        axes.fill_between(ahead, lower, upper, color=charts.BLUE, alpha=0.18, lw=0)
    axes.plot(ahead, [observed[-1], *result.speed[-1]], color=charts.BLUE, label="forecast")
    if np.isfinite(result.gust[-1]).all():
        axes.plot(ahead[1:], result.gust[-1], ".--", color=charts.ORANGE, lw=1, ms=3, label="gust")
    axes.set_ylim(bottom=0)
    charts.legend_above(axes)
    inner, middle, outer = map(percent, shares)
    caption = (
        f"The wind should lie in the darkest band {inner} of the time, within the next {middle}, "
        f"and within the palest {outer}."
    )
    return charts.chart(axes, "The wind to come", caption)


def _table(run: ReportBacktest) -> Table:
    result = run.result
    columns = {"Ahead": run.leads, "Wind (m/s)": [f"{speed:.1f}" for speed in result.speed[-1]]}
    if np.isfinite(result.gust[-1]).all():
        columns["Gust (m/s)"] = [f"{gust:.1f}" for gust in result.gust[-1]]
    if result.power_curve:
        columns["Expected power (kW)"] = [_amount(power) for power in result.power_mean_kw[-1]]
    for question, chances in chances_of(result, run.questions):
        if np.isfinite(chances[-1]).all():
            columns[f"{question.title} ({question.meaning})"] = list(map(chance, chances[-1]))
    rows = [[column[ahead] for column in columns.values()] for ahead in run.listed_steps]
    return Table(list(columns), rows)


def _energy(run: ReportBacktest) -> list[Block]:
    result = run.result
    if result.power_curve is None:
        return [Text("To see the energy to come, give the turbine's curve with --power-curve.")]
    expected, lower, upper = map(_amount, result.energy_kwh[-1])
    figures = [
        (f"{expected} kWh", f"expected in the next {run.leads[-1]}"),
        (f"{lower} to {upper} kWh", f"where it should lie {percent(result.coverage)} of the time"),
    ]
    text = "That is by the power curve, for a turbine that is never stopped or held back."
    scores, enough = energy_scores(result), _MIN_HORIZONS * run.bundle.horizon
    if scores is None or scores["origins"] < enough:
        return [Figures(figures), Text(f"{text} There is too little data to judge such bounds.")]
    text += (
        f" From {run.period}, such bounds held what the curve gives for the observed wind "
        f"{percent(scores['coverage'])} of the time."
    )
    if (metered := scores["metered"]) and metered["origins"] >= enough:
        text += f" They held the metered energy {percent(metered['coverage'])} of the time."
    return [Figures(figures), Text(text)]


def _amount(value: float) -> str:
    """To about three figures, but no finer than the message's watt or watt-hour."""
    decimals = sum(value < bound for bound in (1, 10, 100))
    return f"{value:,.{decimals}f}"
