"""The site report: one self-contained HTML page.

backtest      a bundle and a series -> the forecasts that the sections judge
questions     the speeds whose chances those forecasts give
record        a series -> how much of a year it covers, and what that says of other years

The sections, in the order of the page:

verdict       what it all comes to, in plain words
quality       how much of the data is there, and good
climate       the site's wind
energy        annual energy
diagnostics   what kind of series this is
last_forecast one forecast's fan, chances and energy
accuracy      errors, intervals and fallbacks
weather       what a weather model has been worth
reliability   whether things happened as often as the chances said
model         which channels the model needs, and what the search tried

charts        figures -> images
page          sections -> HTML

A section is a function that returns a `page.Section`, and one entry in `build_report`.
"""

from collections.abc import Sequence

from windcast.bundles.format import Bundle
from windcast.common.quantities import format_duration
from windcast.common.times import format_time
from windcast.forecast.power import PowerCurve
from windcast.forecast.weather.runs import Run
from windcast_trainer.pipeline.quality import clean
from windcast_trainer.reports import (
    accuracy,
    charts,
    climate,
    diagnostics,
    energy,
    last_forecast,
    model,
    quality,
    reliability,
    verdict,
    weather,
)
from windcast_trainer.reports.backtest import run_model
from windcast_trainer.reports.page import Section, Text, render
from windcast_trainer.series import Series


def build_report(
    site: str,
    series: Series,
    understood: list[str],
    bundle: Bundle | None = None,
    curve: PowerCurve | None = None,
    runs: Sequence[Run] = (),
    doubts: Sequence[str] = (),
) -> str:
    """`understood` is what the reader found in the files. `curve` overrules the bundle's.

    `runs` are a weather model's, for the bundle's forecasts. `doubts` are the reader's, about
    the wind speed.
    """
    observed, rejected = clean(series)
    quality.require_wind(observed, rejected)
    run = run_model(bundle, series, runs, curve) if bundle else None
    estimate = energy.estimate(observed, bundle, curve)
    with charts.style():
        sections = [
            verdict.section(observed, run, estimate),
            quality.section(series, observed, rejected, understood),
            climate.section(observed),
            energy.section(observed, estimate),
            diagnostics.section(observed),
        ]
        if run:
            sections += [last_forecast.section(run)]
            sections += [accuracy.section(run), *([weather.section(run)] if runs else [])]
            sections += [
                accuracy.calibration(run),
                reliability.section(run),
                accuracy.fallbacks(run),
            ]
            sections += [model.importance(run), model.search(run.bundle)]
    if doubts:
        cautions = [Text(doubt, "caution") for doubt in doubts]
        lead = Text("The wind speed may be misread, and then every figure below is wrong.", "lead")
        sections.insert(0, Section("Settle this first", [lead, *cautions]))
    period = f"{format_time(series.start)[:10]} to {format_time(series.times[-1])[:10]}"
    return render(site, f"{period}, in steps of {format_duration(series.step_seconds)}", sections)
