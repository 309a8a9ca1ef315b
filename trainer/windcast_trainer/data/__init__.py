"""Reading wind files, as people have them, into a regular series. See docs/data.md.

sources, text, sheets            files, folders and archives -> rows of cells
step_logs                        a daemon's log -> its sound rows
layout, formats, table           rows -> a header and columns
meanings, columns, values        names -> channels in canonical units
time_columns, stamps, timeline   cells -> Unix seconds
clock_errors, step_lengths       times -> the rows that cannot be used
readings, station, grid, site    readings -> steps
"""

import argparse
import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from windcast.forecast.steps import Grid
from windcast_trainer.data.merge.site import read_site
from windcast_trainer.data.options import ReadOptions, add_data_arguments, read_options
from windcast_trainer.data.summary import describe
from windcast_trainer.series import Series

__all__ = [
    "ReadOptions",
    "add_data_arguments",
    "describe",
    "on_grid",
    "read_data",
    "read_options",
    "read_series",
    "read_site",
]

log = logging.getLogger(__name__)


def read_data(args: argparse.Namespace, grid: Grid | None = None) -> Series:
    """The series that the command line names; on `grid`, if a bundle sets one."""
    return read_series(args.data, on_grid(read_options(args), grid))


def read_series(paths: Sequence[Path], options: ReadOptions | None = None) -> Series:
    """Read, and log what was understood. `read_site` returns that account instead."""
    series, account = read_site(paths, options or ReadOptions())
    log.info("%s", "\n".join(describe(series, account)))
    return series


def on_grid(options: ReadOptions, grid: Grid | None) -> ReadOptions:
    if grid is None:
        return options
    return replace(options, step_seconds=grid.step_seconds, phase_seconds=grid.phase_seconds)
