"""What was understood, for people and as JSON."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np

from windcast.channels import UNITS, WIND_DIRECTION, quantity_of
from windcast.common.quantities import format_duration
from windcast.common.times import format_time
from windcast_trainer.data.findings import FileFindings, Findings, counted, listed
from windcast_trainer.data.merge.grid import average
from windcast_trainer.series import Series

SCHEMA = 1


def summarise(series: Series, findings: Findings) -> dict[str, Any]:
    return {
        "schema": SCHEMA,
        "steps": len(series),
        "step_seconds": series.step_seconds,
        "first": format_time(series.start),
        "last": format_time(series.times[-1]),
        "channels": {channel: _statistics(series, channel) for channel in series.channels},
        **asdict(findings),
    }


def describe(series: Series, findings: Findings) -> list[str]:
    """All that was understood, file by file."""
    lines = [line for files in _alike(findings) for line in _describe_files(files)]
    lines += [f"note: {note}" for note in findings.notes]
    lines += [f"warning: {warning}" for warning in findings.warnings]
    return [*lines, overview(series)]


def cautions(findings: Findings) -> list[str]:
    """Only what the user should check: what was assumed, and what was left out."""
    lines = []
    for files in _alike(findings):
        # An assumed zone or unit of wind speed is among the warnings already.
        texts = [" ".join(line.split()) for line in _understanding(files[0]) if "(assumed;" in line]
        texts += [text for text in _remarks(files) if not text.startswith("note: ")]
        lines += [f"{_names(files)}: {text}" for text in texts]
    return lines + [f"warning: {warning}" for warning in findings.warnings]


def overview(series: Series) -> str:
    speed = _statistics(series, series.channels[0])
    return (
        f"{counted(len(series), 'step')} of {format_duration(series.step_seconds)}, "
        f"{format_time(series.start)} to {format_time(series.times[-1])}; "
        f"{speed['count']:,} have a wind speed, with a mean of {speed['mean']:.2f} m/s"
    )


def _alike(findings: Findings) -> list[list[FileFindings]]:
    groups: dict[tuple[str, ...], list[FileFindings]] = {}
    for file in findings.files:
        groups.setdefault((file.station, file.format, *_understanding(file)), []).append(file)
    return list(groups.values())


def _names(files: list[FileFindings]) -> str:
    first = files[0]
    whose = f"neighbour {first.station}: " if first.station else ""
    return whose + first.name + (f" and {len(files) - 1} more like it" if len(files) > 1 else "")


def _describe_files(files: list[FileFindings]) -> Iterator[str]:
    first, rows = files[0], counted(sum(file.rows for file in files), "row")
    yield f"{_names(files)}: {first.format} ({first.saved_as}), {rows}"
    yield from _understanding(first)
    yield from (f"  {text}" for text in _remarks(files))


def _remarks(files: list[FileFindings]) -> Iterator[str]:
    remarks: dict[str, list[str]] = {}
    for file in files:
        texts = [f"note: {note}" for note in file.notes]
        texts += [f"warning: {warning}" for warning in file.warnings]
        texts += [
            f"dropped {counted(lost.rows, 'row')}: {lost.reason} "
            f"(line{'s' * (lost.rows > 1)} {listed(lost.lines, lost.rows)})"
            for lost in file.dropped
        ]
        for text in texts:
            remarks.setdefault(text, []).append(file.name)
    for text, where in remarks.items():
        yield text + (f" in {listed(where)}" if len(where) < len(files) else "")


def _understanding(file: FileFindings) -> list[str]:
    facts = {"time": file.time, "zone": file.zone, "stamps mark": file.stamp}
    for column in file.columns:
        height = "" if column.height_m is None else f", at {column.height_m:g} m"
        facts[column.channel] = f"{column.column}, in {column.unit}{height}"
    width = max(map(len, facts))
    return [f"  {name:<{width}}  {fact}" for name, fact in facts.items()]


def _statistics(series: Series, channel: str) -> dict[str, Any]:
    values = series.column(channel)
    values = values[np.isfinite(values)]
    mean = values.mean()
    if quantity_of(channel) == WIND_DIRECTION:
        mean = average(channel, values, np.zeros(len(values), int), 1)[0]
    return {
        "unit": UNITS[quantity_of(channel)],
        "count": len(values),
        "mean": round(float(mean), 4) if np.isfinite(mean) else None,
        "min": float(values.min()),
        "max": float(values.max()),
    }
