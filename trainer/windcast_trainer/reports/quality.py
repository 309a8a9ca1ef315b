"""How much of the data is there, and how much of it is good."""

import numpy as np

from windcast.channels import UNITS, quantity_of
from windcast.common.times import format_time
from windcast.errors import DataError
from windcast_trainer.data.findings import counted
from windcast_trainer.reports import charts
from windcast_trainer.reports.page import Block, Chart, Listing, Section, Table, Text, percent
from windcast_trainer.series import Series

_PERIODS = 200


def require_wind(observed: Series, rejected: dict[str, int]) -> None:
    if np.isfinite(observed.speed).sum() < 2:
        causes = ", ".join(f"{cause}: {count}" for cause, count in rejected.items())
        raise DataError(
            "there is nothing to report: fewer than two wind speeds pass quality control "
            f"({causes or 'none were rejected'}); give more data, from a working anemometer"
        )


def section(
    series: Series, observed: Series, rejected: dict[str, int], understood: list[str]
) -> Section:
    rows = []
    for channel in series.channels:
        values = observed.column(channel)
        good = values[np.isfinite(values)]
        causes = [
            f"{count:,} {cause.rpartition(' ')[2].replace('_', ' ')}"
            for cause, count in rejected.items()
            if cause.rpartition(" ")[0] == channel
        ]
        unit = UNITS[quantity_of(channel)]
        extent = f"{good.min():.1f} to {good.max():.1f} {unit}" if len(good) else "none"
        rows.append(
            [channel, percent(len(good) / len(series), 1), extent, ", ".join(causes) or "0"]
        )
    warnings = [line.strip() for line in understood if line.lstrip().startswith(("warn", "drop"))]
    blocks: list[Block] = [
        Text(f"{_gaps(observed)} The rest of the report leaves out what quality control flags."),
        *(Text(line[0].upper() + line[1:], "caution") for line in warnings[:3]),
        Table(["Channel", "Good steps", "Range", "Flagged"], rows),
        _coverage(observed),
        _record(observed),
        Listing("How the files were read", understood),
    ]
    return Section("Data coverage and quality", blocks)


def _gaps(series: Series) -> str:
    edges = np.flatnonzero(np.diff(np.isnan(series.speed), prepend=False, append=False))
    starts, lengths = edges[::2], edges[1::2] - edges[::2]
    if not len(starts):
        return f"All {len(series):,} steps have a good wind speed."
    began = format_time(series.times[starts[lengths.argmax()]])[:16].replace("T", " ")
    return (
        f"In {len(series):,} steps the wind speed has {counted(len(starts), 'gap')}; the longest "
        f"lasts {counted(lengths.max(), 'step')}, from {began}."
    )


def _by_period(series: Series, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The edges of some equal periods, and the sum of the values in each."""
    firsts = np.unique(np.linspace(0, len(series), _PERIODS, endpoint=False).astype(int))
    edges = series.start + series.step_seconds * (np.append(firsts, len(series)) - 1)
    return edges, np.add.reduceat(values, firsts, dtype=float)


def _coverage(series: Series) -> Chart:
    axes = charts.new_axes(y_label="steps with a wind speed (%)", height=2.4)
    edges, good = _by_period(series, np.isfinite(series.speed))
    shares = 100 * good * series.step_seconds / np.diff(edges)
    axes.stairs(shares, charts.as_dates(axes, edges), fill=True, color=charts.BLUE, alpha=0.7)
    axes.set_ylim(0, 102)
    return charts.chart(
        axes, "Coverage over time", "Notches are gaps, or values that were flagged."
    )


def _record(series: Series) -> Chart:
    axes = charts.new_axes(y_label="wind speed (m/s)", height=2.4)
    edges, good = _by_period(series, np.isfinite(series.speed))
    sums = _by_period(series, np.nan_to_num(series.speed))[1]
    axes.plot(charts.as_dates(axes, edges[1:]), sums / np.where(good, good, np.nan), ".-", ms=2)
    axes.set_ylim(bottom=0)
    caption = "Means over equal periods. A lasting jump may be a moved or worn sensor."
    return charts.chart(axes, "The whole record", caption)
