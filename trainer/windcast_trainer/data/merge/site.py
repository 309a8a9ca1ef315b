"""A site and its neighbours as one series."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from windcast.channels import UNITS, WIND_SPEED, split_channel
from windcast.common.files import expand_patterns
from windcast.common.quantities import format_duration
from windcast.common.times import format_time
from windcast.errors import DataError
from windcast.forecast.steps import Grid
from windcast_trainer.data import limits
from windcast_trainer.data.findings import Findings, listed
from windcast_trainer.data.merge.grid import average, choose_grid, own_grid, step_numbers
from windcast_trainer.data.merge.gusts import with_gusts
from windcast_trainer.data.merge.station import read_station
from windcast_trainer.data.merge.utc import check_zone
from windcast_trainer.data.options import ReadOptions
from windcast_trainer.data.periods import without
from windcast_trainer.series import Series

SITE_FOLDER = "site"
_STATION_ORDER = {"": 0, "north": 1, "east": 2, "south": 3, "west": 4}


def read_site(paths: Sequence[Path], options: ReadOptions) -> tuple[Series, Findings]:
    findings = Findings()
    neighbours = {name: expand_patterns(own) for name, own in options.neighbours.items()}
    options = replace(options, neighbours=neighbours)
    paths, options = _with_station_folders(expand_patterns(paths), options, findings)
    _check_options(options)
    site = read_station(paths, options.for_station(""), findings)
    own, times = (site.grid, site.times) if site.grid else own_grid(site.times)
    grid = choose_grid(own, times, options, findings)
    steps = step_numbers(times, grid)
    first, length = int(steps[0]), int(steps[-1] - steps[0]) + 1
    _check_length(times, grid, length, len(site.values) + 6 * len(options.neighbours))
    readings = with_gusts(site, grid)
    if derived := sorted(readings.keys() - site.values.keys()):
        findings.notes.append(f"{listed(derived)}: each step's highest mean of 3 s of readings")
    columns = {name: average(name, v, steps - first, length) for name, v in readings.items()}
    for name, own_paths in options.neighbours.items():
        neighbour = read_station(own_paths, options.for_station(name), findings)
        rows = step_numbers(own_grid(neighbour.times)[1], grid) - first
        if not ((rows >= 0) & (rows < length)).any():
            raise DataError(
                f"the neighbour {name} ({_period(neighbour.times)}) has no time in common with "
                f"the site ({_period(times)}); give its files for that period"
            )
        for quantity, values in with_gusts(neighbour, grid).items():
            if f"{name}.{quantity}" in columns:
                raise DataError(f"the site's files hold a neighbour {name} already; rename one")
            columns[f"{name}.{quantity}"] = average(quantity, values, rows, length)
    empty = [name for name in columns if name != WIND_SPEED and np.isnan(columns[name]).all()]
    if empty:
        findings.warnings.append(f"left out, with no usable value: {listed(empty)}")
    channels = tuple(sorted(columns.keys() - empty, key=_place_of))
    table = np.empty((length, len(channels)))
    for index, channel in enumerate(channels):
        table[:, index] = columns.pop(channel)
    start = first * grid.step_seconds + grid.phase_seconds
    series = Series(start, grid.step_seconds, channels, table)
    return without(series, options.exclude, findings), findings


def _with_station_folders(
    paths: list[Path], options: ReadOptions, findings: Findings
) -> tuple[list[Path], ReadOptions]:
    """In a folder that holds one named "site", the other folders are neighbours."""
    if len(paths) != 1 or not (paths[0] / SITE_FOLDER).is_dir():
        return paths, options
    folders = [path for path in paths[0].iterdir() if path.is_dir() and path.name[0] != "."]
    found = {path.name: [path] for path in sorted(folders) if path.name != SITE_FOLDER}
    findings.notes.append(
        f"{paths[0] / SITE_FOLDER} is the site; the folders beside it are its neighbours: "
        + (listed(found) or "none")
    )
    return [paths[0] / SITE_FOLDER], replace(options, neighbours={**found, **options.neighbours})


def _check_options(options: ReadOptions) -> None:
    if options.timezone:
        check_zone(options.timezone)
    for name in options.neighbours:
        if not re.fullmatch(r"\w[\w-]{0,39}", name):
            raise DataError(
                f"{name!r} cannot name a neighbour; use up to 40 letters, digits, - and _"
            )


def _check_length(times: np.ndarray, grid: Grid, length: int, channels: int) -> None:
    limit = min(limits.MAX_STEPS, limits.MAX_VALUES // channels)
    if length > limit:
        raise DataError(
            f"{_period(times)} is {length:,} steps of {format_duration(grid.step_seconds)}, past "
            f"the limit of {limit:,}; check those dates, or give a longer --step"
        )


def _place_of(channel: str) -> tuple[int, str, int]:
    """One order of channels, whatever that of the files and their columns."""
    station, quantity = split_channel(channel)
    return _STATION_ORDER.get(station, len(_STATION_ORDER)), station, list(UNITS).index(quantity)


def _period(times: np.ndarray) -> str:
    return f"{format_time(times[0])} to {format_time(times[-1])}"
