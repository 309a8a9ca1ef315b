"""Reading wind files, as people have them, into a regular series.

A file passes through these in order, and each imports only from those above it:

cells          what one cell's text means: a date, a number or a column's name
containers     paths, archives and workbooks -> files of rows
table          rows -> a header and columns, helped by the publishers' `formats`
time           the time's columns -> stamps, as they are written
columns        the other columns -> channels in canonical units
sample_rows    a few rows as written and as read, to show to the user
readings       one file's stamps and channels together
merge          all files of all stations -> UTC -> one series of steps

All of them share `options` (what the user said), `limits` (what is refused) and `findings` (what
was chosen, assumed or left out). Beside them:

periods        a series -> the same without what `--exclude` names
summary        the findings as text and as JSON
output         a series -> canonical CSV
power_curves   a power curve's table, through the same reader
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
    """Read, and log what was understood. `read_site` returns those findings instead."""
    series, findings = read_site(paths, options or ReadOptions())
    log.info("%s", "\n".join(describe(series, findings)))
    return series


def on_grid(options: ReadOptions, grid: Grid | None) -> ReadOptions:
    if grid is None:
        return options
    return replace(options, step_seconds=grid.step_seconds, phase_seconds=grid.phase_seconds)
