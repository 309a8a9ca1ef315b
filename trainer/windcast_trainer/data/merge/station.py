"""All the files of one station as one list of readings, in order and with each time once."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from windcast.channels import WIND_SPEED
from windcast.common.quantities import format_duration
from windcast.common.times import format_time
from windcast.errors import DataError
from windcast.forecast.steps import Grid
from windcast_trainer.data.cells.kinds import plain
from windcast_trainer.data.containers.step_logs import is_named_as_log
from windcast_trainer.data.containers.unpack import find_input_files
from windcast_trainer.data.findings import Findings, NoWindDataError, listed, quoted
from windcast_trainer.data.merge.grid import usual_step
from windcast_trainer.data.merge.step_lengths import settle_steps
from windcast_trainer.data.merge.utc import find_times
from windcast_trainer.data.options import ReadOptions
from windcast_trainer.data.readings import SHEET, Readings, names_a_place, read_file
from windcast_trainer.data.sample_rows import date_sample
from windcast_trainer.data.table.read import check_rows

_CONFLICTS_OF_A_CLOCK = 12
"""So many repeated stamps may be a clock's slip, even if they are most of a short file."""


@dataclass(frozen=True)
class Station:
    times: np.ndarray
    """Unix seconds, rising. Each marks an instant or the end of a period."""
    values: dict[str, np.ndarray]
    """By channel, [readings] in its canonical unit. NaN is missing."""
    grid: Grid | None
    """Of logs with steps of several lengths, where the commonest distance would mislead."""


def read_station(paths: Sequence[Path], options: ReadOptions, findings: Findings) -> Station:
    files = _read_files(paths, options, findings)
    times = find_times(files, options)
    logs = [(file, own) for file, own in zip(files, times, strict=True) if file.is_log]
    grid = settle_steps(logs, options, findings)
    for file, own in zip(files, times, strict=True):
        _check_one_place(file, own, options)
        _mark_the_end(file, own, times, options)
        date_sample(file.findings.sample, file.lines, own)
    channels = dict.fromkeys(channel for file in files for channel in file.values)
    values = {
        channel: np.concatenate(
            [file.values.get(channel, np.full(len(file.lines), np.nan)) for file in files]
        )
        for channel in channels
    }
    every = np.concatenate(times)
    rows = _each_time_once(files, every, values, options)
    if not any(np.isfinite(column[rows]).any() for column in values.values()) or (
        not options.station and np.isnan(values[WIND_SPEED][rows]).all()
    ):
        said = listed(files[0].findings.warnings[:1] or ["every cell is empty"])
        raise DataError(
            f"{files[0].findings.name} holds no usable wind speed ({said}); name another column "
            f"with {options.flag('column', WIND_SPEED, 'NAME')}, or its unit with --unit"
        )
    return Station(every[rows], {channel: values.pop(channel)[rows] for channel in channels}, grid)


def _read_files(paths: Sequence[Path], options: ReadOptions, findings: Findings) -> list[Readings]:
    files, passed_over, sheets, rows = [], [], [], 0
    refusals: list[DataError] = []  # These stand, unless there are step logs to go on with.
    sheet = options.where.get(SHEET)
    with contextlib.closing(find_input_files(paths, options)) as input_files:
        for input_file in input_files:
            if sheet and input_file.sheet is not None and plain(input_file.sheet) != plain(sheet):
                sheets.append(quoted(input_file.sheet))
                continue
            try:
                files.append(read_file(input_file, options))
            except DataError as error:
                has_no_wind = isinstance(error, NoWindDataError)
                if not (has_no_wind or input_file.optional or is_named_as_log(input_file.name)):
                    raise
                if not (has_no_wind and input_file.optional):
                    refusals.append(error)
                passed_over.append(str(error))
                continue
            rows += len(files[-1].lines)
            check_rows(input_file.name, rows)
    logs = sorted((file for file in files if file.is_log), key=lambda file: file.findings.name)
    if refusals and not logs:
        raise refusals[0]
    if not files:
        if passed_over:  # The one that got furthest has the most to say.
            raise DataError(max(passed_over, key=lambda message: "--" in message))
        lack = f"no sheet {sheet!r}; give --where sheet= one of {listed(sheets)}"
        raise DataError(f"{listed(paths)} holds {lack if sheets else 'no files; name others'}")
    # Logs go in the order in which they were written, however they were named to us.
    files = [file for file in files if not file.is_log] + logs
    findings.files += [file.findings for file in files]
    findings.warnings += [f"passed over: {message.split('; ')[0]}" for message in passed_over]
    return files


def _check_one_place(file: Readings, times: np.ndarray, options: ReadOptions) -> None:
    """Refuse rows of several turbines, known by their column's name or by repeating stamps."""
    for name, (texts, rows) in file.labels.items():
        named = sorted({text.strip() for text in texts} - {""})
        if len(named) < 2 or 2 * len(named) > len(rows) + 2:
            continue
        repeats = pd.Series(times).duplicated().sum()
        left = pd.DataFrame({"time": times, "label": rows}).duplicated().sum() if repeats else 0
        if names_a_place(name) or (repeats > len(times) / 4 and left < repeats * 0.7):
            flag = options.flag("where", name, named[0])
            raise DataError(
                f"{file.findings.name} holds {len(named)} turbines or stations in its column "
                f"{quoted(name)}: {listed(map(quoted, named))}; choose one, as with {flag}"
            )


def _mark_the_end(
    file: Readings, times: np.ndarray, every: list[np.ndarray], options: ReadOptions
) -> None:
    """Move stamps that mark the start of their period to its end, in place."""
    stamp, basis = file.stamp, "as the file or its format states"
    if options.stamp and not (stamp and options.station):
        stamp, basis = options.stamp, "--stamp"
    if stamp == "start":
        known = times if np.isfinite(times).sum() > 1 else np.concatenate(every)
        step = usual_step(np.unique(known[np.isfinite(known)])) or options.step_seconds or 0
        times += step
        later = f"so each is moved {format_duration(step)} later, to the end"
        file.findings.stamp = f"the start of the period ({basis}), {later}"
    elif stamp:
        marks = "an instant" if stamp == "instant" else "the end of the period"
        file.findings.stamp = f"{marks} ({basis})"
    else:
        file.findings.stamp = "the end of the period (assumed; if the start, give --stamp start)"


def _each_time_once(
    files: list[Readings], times: np.ndarray, values: dict[str, np.ndarray], options: ReadOptions
) -> np.ndarray:
    """The rows to keep, in order of time: of those with one stamp, the first that has a speed."""
    rows = np.lexsort((np.isnan(values[WIND_SPEED]), times))[: np.isfinite(times).sum()]
    repeats = np.diff(times[rows], prepend=np.nan) == 0
    kept = rows[~repeats]
    if not repeats.any():
        return kept
    later, first = rows[repeats], kept[np.cumsum(~repeats)[repeats] - 1]
    differs = np.zeros(len(later), bool)
    for column in values.values():
        differs |= np.abs(column[later] - column[first]) > 1e-6
    for column in values.values():  # Rows that agree may still fill each other's empty cells.
        fills = ~differs & np.isnan(column[first]) & np.isfinite(column[later])
        column[first[fills]] = column[later[fills]]
    file_of_row = np.repeat(np.arange(len(files)), [len(file.lines) for file in files])
    lines = np.concatenate([file.lines for file in files])
    for index in np.unique(file_of_row[later]):
        findings, own = files[index].findings, file_of_row[later] == index
        findings.drop("the same time and values as an earlier row", lines[later[own & ~differs]])
        if not (own & differs).any():
            continue
        row, earlier = later[own & differs][0], first[own & differs][0]
        other = files[file_of_row[earlier]]
        place = "" if other.findings is findings else f" of {other.findings.name}"
        conflict = (
            f"line {lines[row]} repeats the time {format_time(times[row])} of line "
            f"{lines[earlier]}{place} with other values"
        )
        are_logs = files[index].is_log and other.is_log  # A clock that was put back.
        tolerated = max(_CONFLICTS_OF_A_CLOCK, 0.3 * len(files[index].lines))
        if (own & differs).sum() > tolerated and not are_logs:
            remedy = _remedy(files[index], other, options)
            raise DataError(f"{findings.name}: {conflict}, and so do many more; {remedy}")
        findings.drop("a repeated time with other values", lines[later[own & differs]])
        is_unseen = "assumed" in findings.zone or "by the format" in findings.zone
        hint = "; if the clock follows summer time, give --timezone" * is_unseen
        findings.warnings.append(f"{conflict}; the first of each conflict is kept{hint}")
    return kept


def _remedy(file: Readings, other: Readings, options: ReadOptions) -> str:
    if file is other:
        where = options.flag("where", "COLUMN", "VALUE")
        return (
            f"if it holds several turbines, choose one with {where}; if the time of day is in "
            f"another column, give {options.flag('column', 'time', 'DATE+TIME')}"
        )
    if file.sheet is not None:
        return f"choose a sheet, as with {options.flag('where', SHEET, other.sheet or file.sheet)}"
    return "name the files of one turbine or station, and others with --neighbour NAME=PATH"
