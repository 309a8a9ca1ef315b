"""The model itself: which channels it needs, and what else the search tried."""

import numpy as np

from windcast.bundles.format import Bundle
from windcast.channels import WIND_SPEED
from windcast.common.quantities import format_size
from windcast.forecast.features import MAX_WINDOW
from windcast.forecast.forecaster import Forecaster
from windcast.forecast.memory import SiteMemory
from windcast.starter.bundle import is_starter
from windcast_trainer.evaluation import Backtest, backtest
from windcast_trainer.evaluation.running import remember
from windcast_trainer.reports import charts
from windcast_trainer.reports.accuracy import origin_of, too_few
from windcast_trainer.reports.backtest import ReportBacktest
from windcast_trainer.reports.page import Section, Text
from windcast_trainer.search.listing import draw_trials

STEP_BUDGET = 10_000
"""Forecasts made for all channels together, so that many neighbours do not take long."""
_LEAST_STEPS, _MOST_STEPS = 300, 2_000


def costs_of_blanking(run: ReportBacktest) -> tuple[dict[str, float], int]:
    """By channel, the share by which RMSE grows without it; and on how many steps."""
    series = run.series
    channels = [name for name in run.channels if name in series.channels and name != WIND_SPEED]
    steps = int(np.clip(STEP_BUDGET // (len(channels) + 1), _LEAST_STEPS, _MOST_STEPS))
    steps = min(steps, len(run.result.times))
    if not channels:
        return {}, steps
    memory, start = SiteMemory(), max(len(series) - steps - MAX_WINDOW, 0)
    remember(memory, series.rows(0, start))  # Once, for all the runs.

    def without(*blanked: str) -> Backtest:
        forecaster = Forecaster(run.bundle)
        forecaster.memory.restore(memory.state())
        rest = series.rows(start, len(series))
        rest = rest.select([name for name in series.channels if name not in blanked])
        return backtest(run.bundle, rest, len(rest) - steps, forecaster)

    whole = without()
    if not whole.scored.any():
        return {}, steps

    def error(speed: np.ndarray) -> float:
        return max(float(np.sqrt(np.mean((speed - whole.truth)[whole.scored] ** 2))), 1e-6)

    return {name: error(without(name).speed) / error(whole.speed) - 1 for name in channels}, steps


def importance(run: ReportBacktest) -> Section:
    if caution := too_few(run):
        return Section("Feature importance", caution)
    costs, steps = costs_of_blanking(run)
    if not costs:
        text = "Apart from the site's own wind speed, this data gives the model nothing to compare."
        return Section("Feature importance", [Text(text)])
    names = sorted(costs, key=costs.__getitem__)
    axes = charts.new_axes("growth of RMSE without it (%)", height=0.9 + 0.2 * len(names))
    axes.barh(range(len(names)), [100 * costs[name] for name in names], 0.7, alpha=0.8)
    axes.set_yticks(range(len(names)), [name[-32:] for name in names])
    low, high = axes.get_xlim()
    axes.set_xlim(min(low, -0.5), max(high, 5))  # Or noise would fill the chart.
    axes.axvline(0, color=charts.GREY, linewidth=1)
    text = (
        f"Each channel in turn is blanked over the last {steps:,} steps, as if its sensor had "
        "died. Channels that carry the same news cover for each other, and a figure near or "
        "below zero means that it can be spared. The site's own wind speed cannot."
    )
    if run.weather_health:
        text += " These figures are without the weather model."
    caption = f"The largest is for {names[-1]}: {100 * costs[names[-1]]:+.1f} %."
    if costs[names[-1]] < 0.005:
        caption = "No single one of them makes a clear difference here."
    blocks = [Text(text), *origin_of(run, "The steps behind these figures")]
    return Section(
        "Feature importance", [*blocks, charts.chart(axes, "The cost of losing a channel", caption)]
    )


def search(bundle: Bundle) -> Section:
    record, trials = bundle.training, bundle.training.get("trials", [])
    shipped = (
        f"The bundle holds model {bundle.model_id} ({record.get('family', 'family unknown')}), "
        f"of {format_size(len(bundle.model))}."
    )
    if is_starter(bundle):
        shipped += " The starter is made for any site, and learns this one as it runs."
    if not trials:
        return Section("Model search", [Text(f"{shipped} It has no record of a search.")])
    if is_starter(bundle):
        shipped += " The best model that was trained for this site did not clearly beat it."
    count = record.get("trial_count", len(trials))
    if count == 1:
        return Section("Model search", [Text(f"{shipped} The search made only one trial.")])
    axes = charts.new_axes()
    draw_trials(axes, trials)
    axes.axvline(len(bundle.model) / 1000, color=charts.GREY, linestyle="--", label="shipped size")
    axes.set_xlim(left=0)
    charts.legend_above(axes)
    shown = f"All {count}" if len(trials) == count else f"The best {len(trials)} of {count}"
    caption = (
        f"{shown} trials. Each was trained only briefly, so compare them with each other and not "
        "with the test."
    )
    return Section(
        "Model search", [Text(shipped), charts.chart(axes, "Error against size", caption)]
    )
