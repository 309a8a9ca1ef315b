"""What was understood, for people and as JSON."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np

from windcast.channels import UNITS, WIND_DIRECTION, quantity_of
from windcast.common.quantities import format_duration
from windcast.common.times import format_time
from windcast_trainer.data.findings import Account, FileAccount, counted, listed
from windcast_trainer.data.merge.grid import average
from windcast_trainer.series import Series

SCHEMA = 1


def summarise(series: Series, account: Account) -> dict[str, Any]:
    return {
        "schema": SCHEMA,
        "steps": len(series),
        "step_seconds": series.step_seconds,
        "first": format_time(series.start),
        "last": format_time(series.times[-1]),
        "channels": {channel: _statistics(series, channel) for channel in series.channels},
        **asdict(account),
    }


def describe(series: Series, account: Account) -> list[str]:
    alike: dict[tuple[str, ...], list[FileAccount]] = {}
    for file in account.files:
        alike.setdefault((file.station, file.format, *_understanding(file)), []).append(file)
    lines = [line for files in alike.values() for line in _describe_files(files)]
    lines += [f"note: {note}" for note in account.notes]
    lines += [f"warning: {warning}" for warning in account.warnings]
    speed = _statistics(series, series.channels[0])
    lines.append(
        f"{counted(len(series), 'step')} of {format_duration(series.step_seconds)}, "
        f"{format_time(series.start)} to {format_time(series.times[-1])}; "
        f"{speed['count']:,} have a wind speed, with a mean of {speed['mean']:.2f} m/s"
    )
    return lines


def _describe_files(files: list[FileAccount]) -> Iterator[str]:
    first = files[0]
    names = first.name + (f" and {len(files) - 1} more like it" if len(files) > 1 else "")
    whose = f"neighbour {first.station}: " if first.station else ""
    rows = counted(sum(file.rows for file in files), "row")
    yield f"{whose}{names}: {first.format} ({first.saved_as}), {rows}"
    yield from _understanding(first)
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
        yield f"  {text}" + (f" in {listed(where)}" if len(where) < len(files) else "")


def _understanding(file: FileAccount) -> list[str]:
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
