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
from windcast_trainer.reports.climate import months_of
from windcast_trainer.reports.page import Block, Chart, Figures, Section, Text, percent
from windcast_trainer.series import Series

HOURS_A_YEAR = 8766
_MONTH_HOURS = 24 * np.array([31, 28.25, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
_LEAST_HOURS_OF_A_MONTH = 7 * 24
_MAX_DOTS = 4000


@dataclass(frozen=True, eq=False)
class Estimate:
    curve: PowerCurve
    origin: str
    """Where the curve is from, in words."""
    power_kw: np.ndarray
    """By the curve, at each step."""
    annual_kwh: float
    measured_kwh: float | None
    """The same sum over the `power` column."""


def estimate(series: Series, bundle: Bundle | None, curve: PowerCurve | None) -> Estimate | None:
    origin = "the power curve that was given"
    if curve is None and bundle and bundle.power_curve:
        curve, origin = PowerCurve.from_json(bundle.power_curve), "the bundle's power curve"
    if curve is None:
        curve, origin = fit_power_curve(series), "a power curve fitted to this data's power column"
    if curve is None:
        return None
    power = power_by_curve(curve, series.speed)
    measured = None
    if POWER in series.channels and np.isfinite(series.column(POWER)).any():
        measured = _annual_kwh(series, series.column(POWER))
    return Estimate(curve, origin, power, _annual_kwh(series, power), measured)


def format_energy(kwh: float) -> str:
    return f"{kwh:,.0f} kWh" if abs(kwh) < 100_000 else f"{kwh / 1000:,.0f} MWh"


def section(series: Series, found: Estimate | None) -> Section:
    if found is None:
        advice = "There is no power curve. Give --power-curve CSV, or data with a power column."
        return Section("Annual energy", [Text(advice)])
    curve = found.curve
    figures = [
        (format_energy(found.annual_kwh), "a year, by the power curve"),
        (percent(found.annual_kwh / HOURS_A_YEAR / curve.rated_kw, 1), "capacity factor"),
        (
            f"{curve.rated_kw:,.{0 if curve.rated_kw >= 100 else 2}f} kW",
            "highest power of the curve",
        ),
    ]
    if found.measured_kwh is not None:
        figures.insert(1, (format_energy(found.measured_kwh), "a year, by the power column"))
    blocks: list[Block] = [
        Figures(figures),
        Text(
            f"Each step's wind is put through {found.origin}. Nothing is taken off for stops, and "
            "nothing is corrected for air density or for a hub at another height than the sensor."
        ),
    ]
    if not _has_every_month(series, found.power_kw):
        text = "The data does not cover every month, so a year's wind may be quite different."
        blocks.append(Text(text, "caution"))
    if series.step_seconds > 3600:
        text = (
            f"Means over {format_duration(series.step_seconds)} hide the strong spells that give "
            "most of the energy; a maker's curve is meant for means over 10 minutes."
        )
        blocks.append(Text(text, "caution"))
    return Section("Annual energy", [*blocks, _curve(series, curve), _by_month(series, found)])


def _monthly_kwh(series: Series, power: np.ndarray) -> np.ndarray:
    means = pd.Series(power).groupby(months_of(series)).mean().reindex(range(12))
    return means.to_numpy() * _MONTH_HOURS


def _has_every_month(series: Series, power: np.ndarray) -> bool:
    steps = np.bincount(months_of(series)[np.isfinite(power)], minlength=12)
    return bool(steps.min() * series.step_seconds / 3600 >= _LEAST_HOURS_OF_A_MONTH)


def _annual_kwh(series: Series, power: np.ndarray) -> float:
    """Month by month if it can be, so that eighteen months do not count one winter twice."""
    if _has_every_month(series, power):
        return float(_monthly_kwh(series, power).sum())
    return float(np.nanmean(power)) * HOURS_A_YEAR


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


def _by_month(series: Series, found: Estimate) -> Chart:
    scale, unit = (1000, "MWh") if found.annual_kwh >= 100_000 else (1, "kWh")
    axes = charts.new_axes(y_label=f"energy ({unit})")
    axes.bar(range(12), _monthly_kwh(series, found.power_kw) / scale, alpha=0.7, label="curve")
    if found.measured_kwh is not None:
        measured = _monthly_kwh(series, series.column(POWER)) / scale
        axes.plot(range(12), measured, "o", color=charts.INK, markersize=4, label="measured")
    axes.set_xticks(range(12), [name[0] for name in calendar.month_abbr[1:]])
    axes.set_xlim(-0.7, 11.7)
    charts.legend_above(axes)
    return charts.chart(axes, "Energy by month", "Each month's mean power, over the whole month.")
