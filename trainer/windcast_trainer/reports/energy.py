"""Annual energy, from the observed wind and a power curve."""

import calendar
from dataclasses import dataclass

import numpy as np
import pandas as pd

from windcast.bundles.format import Bundle
from windcast.channels import POWER
from windcast.common.quantities import format_duration
from windcast.forecast.power import PowerCurve
from windcast_trainer.evaluation.energy import power_by_curve
from windcast_trainer.pipeline.power_curve import fit_power_curve
from windcast_trainer.reports import charts
from windcast_trainer.reports.page import Block, Chart, Figures, Section, Text, percent
from windcast_trainer.reports.record import MONTH_HOURS, Record, in_full_months, months_of
from windcast_trainer.series import Series

HOURS_A_YEAR = float(MONTH_HOURS.sum())
_MIN_METERED = 0.9
"""The power column is summed to a year only if it has this share of the steps with wind."""
_MAX_DOTS = 4000


@dataclass(frozen=True, eq=False)
class Estimate:
    curve: PowerCurve
    origin: str
    """Where the curve is from, in words."""
    power_kw: np.ndarray
    """By the curve, at each step."""
    record: Record
    annual_kwh: float | None
    """For a year of this wind. None if the record cannot tell."""
    likely_kwh: tuple[float, float] | None
    """The range of the long-term mean, or None likewise."""
    measured_kwh: float | None
    """The same sum as `annual_kwh`, over the `power` column."""


def estimate(series: Series, bundle: Bundle | None, curve: PowerCurve | None) -> Estimate | None:
    origin = "the power curve that was given"
    if curve is None and bundle and bundle.power_curve:
        curve, origin = PowerCurve.from_json(bundle.power_curve), "the bundle's power curve"
    if curve is None:
        curve, origin = fit_power_curve(series), "a power curve fitted to this data's power column"
    if curve is None:
        return None
    power, record = power_by_curve(curve, series.speed), Record.of(series)
    if record.shortfall:
        return Estimate(curve, origin, power, record, None, None, None)
    annual, *bounds = (
        HOURS_A_YEAR * record.yearly_mean(power_by_curve(curve, ratio * series.speed))
        for ratio in (1, *record.ratios)
    )
    measured = None
    if POWER in series.channels:
        metered = series.column(POWER)
        if np.isfinite(metered + power).sum() >= _MIN_METERED * np.isfinite(power).sum():
            measured = HOURS_A_YEAR * record.yearly_mean(metered)
    likely = min(annual, *bounds), max(annual, *bounds)  # Past cut-out, more wind gives less.
    return Estimate(curve, origin, power, record, annual, likely, measured)


def format_energy(*kwh: float, digits: int = 4) -> str:
    """One amount or the two ends of a range, to so many significant digits."""
    scale, unit = _unit(max(map(abs, kwh)))
    rounded = (float(f"{amount / scale:.{digits}g}") for amount in kwh)
    return f"{' to '.join(f'{amount:,.10g}' for amount in rounded)} {unit}"


def headline(found: Estimate) -> tuple[str, str]:
    """A year's energy as a range, or else only what the data's own steps come to."""
    if found.likely_kwh:
        return format_energy(*found.likely_kwh, digits=2), "a year, by the power curve"
    kwh = float(np.nanmean(found.power_kw)) * found.record.hours.sum()
    return format_energy(kwh, digits=3), f"in those {found.record.amount}, by the power curve"


def section(series: Series, found: Estimate | None) -> Section:
    if found is None:
        advice = "There is no power curve. Give --power-curve CSV, or data with a power column."
        return Section("Annual energy", [Text(advice)])
    curve, record = found.curve, found.record
    figures = [headline(found)]
    if found.likely_kwh:
        low, high = (kwh / HOURS_A_YEAR / curve.rated_kw for kwh in found.likely_kwh)
        figures.append((f"{100 * low:.0f} to {percent(high)}", "capacity factor"))
    rated = f"{curve.rated_kw:,.{0 if curve.rated_kw >= 100 else 2}f} kW"
    figures.append((rated, "highest power of the curve"))
    blocks: list[Block] = [
        Figures(figures),
        _support(found),
        Text(
            f"Each step's wind is put through {found.origin}. Nothing is taken off for stops, and "
            "nothing is corrected for air density or for a hub at another height than the sensor."
        ),
    ]
    if series.step_seconds > 3600:
        text = (
            f"Means over {format_duration(series.step_seconds)} hide the strong spells that give "
            "most of the energy; a maker's curve is meant for means over 10 minutes."
        )
        blocks.append(Text(text, "caution"))
    blocks.append(_curve(series, curve))
    if not record.shortfall:
        blocks.append(_by_month(series, found))
    return Section("Annual energy", blocks)


def _support(found: Estimate) -> Text:
    if found.annual_kwh is None:
        return Text(f"The data gives no yearly energy: {found.record.shortfall}.", "caution")
    text = "The range is for the long-term mean wind that the verdict gives."
    if not found.record.is_whole_year:
        return Text(f"{text} It is wide because a part of the year is missing.", "caution")
    text += f" The data's own wind gives {format_energy(found.annual_kwh)} a year by the curve"
    if found.measured_kwh is not None:
        text += f", and its power column {format_energy(found.measured_kwh)}"
    return Text(f"{text}.")


def _unit(kwh: float) -> tuple[int, str]:
    return (1000, "MWh") if kwh >= 100_000 else (1, "kWh")


def _monthly_kwh(series: Series, power: np.ndarray) -> np.ndarray:
    means = pd.Series(in_full_months(series, power)).groupby(months_of(series)).mean()
    return means.reindex(range(12)).to_numpy() * MONTH_HOURS


def _curve(series: Series, curve: PowerCurve) -> Chart:
    axes = charts.new_axes("wind speed (m/s)", "power (kW)")
    if POWER in series.channels:
        some = slice(None, None, 1 + len(series) // _MAX_DOTS)
        dots = series.speed[some], series.column(POWER)[some]
        axes.plot(*dots, ".", ms=2, color=charts.GREY, rasterized=True, label="measured")
    speeds = [curve.speeds[0], *curve.speeds, curve.speeds[-1]]
    axes.plot(speeds, [0, *curve.powers_kw, 0], color=charts.BLUE, label="curve")
    axes.set_xlim(left=0)
    charts.legend_above(axes)
    caption = f"The turbine is taken to stop above {curve.cut_out:g} m/s."
    return charts.chart(axes, "Power curve", caption)


def _by_month(series: Series, found: Estimate) -> Block:
    monthly = _monthly_kwh(series, found.power_kw)
    if np.isnan(monthly).all():
        return Text("No month has the week of data that its energy needs.")
    scale, unit = _unit(found.annual_kwh or 0)
    axes = charts.new_axes(y_label=f"energy ({unit})")
    axes.bar(range(12), monthly / scale, alpha=0.7, label="curve")
    if found.measured_kwh is not None:
        measured = _monthly_kwh(series, series.column(POWER)) / scale
        axes.plot(range(12), measured, "o", color=charts.INK, markersize=4, label="measured")
    axes.set_xticks(range(12), [name[0] for name in calendar.month_abbr[1:]])
    axes.set_xlim(-0.7, 11.7)
    charts.legend_above(axes)
    caption = "Each month's mean power, over the whole month."
    if np.isnan(monthly).any():
        caption += " Months with less than a week of data are left out."
    return charts.chart(axes, "Energy by month", caption)
