"""What was understood, for people and as JSON."""

import re
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np

from windcast.channels import UNITS, WIND_DIRECTION, WIND_SPEED, quantity_of
from windcast.common.quantities import format_duration
from windcast.common.times import format_time
from windcast.errors import DataError
from windcast_trainer.data.findings import FileFindings, Findings, counted, listed, quoted
from windcast_trainer.data.merge.grid import average
from windcast_trainer.series import Series

SCHEMA = 1
# What a terminal would obey and not show. The name of a file in an archive may hold these.
_CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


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


def describe(series: Series, findings: Findings, with_rows: bool = False) -> list[str]:
    """All that was understood, file by file; `with_rows`, a few of each as written and as read."""
    lines: list[str] = []
    for files in _alike(findings):
        lines += _describe_files(files)
        lines += _sample(files[0]) if with_rows else []
    lines += [f"note: {note}" for note in findings.notes]
    lines += [f"warning: {warning}" for warning in findings.warnings]
    return [*map(_as_text, lines), overview(series)]


def cautions(findings: Findings) -> list[str]:
    """Only what the user should check: what was assumed, and what was left out."""
    lines = []
    for files in _alike(findings):
        # An assumed zone or unit of wind speed is among the warnings already.
        texts = [" ".join(line.split()) for line in _understanding(files[0]) if "(assumed;" in line]
        texts += [text for text in _remarks(files) if not text.startswith("note: ")]
        lines += [f"{_names(files)}: {text}" for text in texts]
    lines += [f"warning: {warning}" for warning in findings.warnings]
    return list(map(_as_text, lines))


def doubts(findings: Findings) -> list[str]:
    """Why a wind speed may be misread, each with its files and the flag that settles it."""
    files: dict[str, list[FileFindings]] = {}
    for file in findings.files:
        for doubt in file.doubts:
            files.setdefault(doubt, []).append(file)
    return [_as_text(f"{_names(own)}: {doubt}") for doubt, own in files.items()]


def require_no_doubt(findings: Findings) -> None:
    """Before training: a model that has learned a misread speed is wrong for years."""
    if found := doubts(findings):
        raise DataError(f"not training while the wind speed is in doubt: {'. '.join(found[:3])}")


def assumed_speed_units(findings: Findings) -> list[str]:
    """A sentence for each speed that was read as m/s for want of any unit."""
    return [
        _as_text(
            f"{_names(files)}: {column.column} has no unit, and was read as m/s. If it is in "
            "another, these forecasts are wrong: train again with "
            f"--unit {files[0].station + '.' if files[0].station else ''}{column.channel}=UNIT."
        )
        for files in _alike(findings)
        for column in files[0].columns
        if quantity_of(column.channel) == WIND_SPEED and "(assumed" in column.unit
    ]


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


def _sample(file: FileFindings) -> Iterator[str]:
    if file.sample:
        yield f"  some rows, from {', '.join(map(quoted, file.sample[0].cells))}:"
    for row in file.sample:
        values = [
            f"{channel} {round(value, 2) + 0.0:g} {UNITS[quantity_of(channel)]}"
            for channel, value in row.values.items()
        ]
        read = ", ".join([row.time, *values]) if row.time else "dropped for its time"
        yield f"    line {row.line}: {', '.join(map(quoted, row.cells.values()))}"
        yield f"      -> {read}"


def _as_text(line: str) -> str:
    return _CONTROLS.sub(lambda control: ascii(control[0])[1:-1], line)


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
