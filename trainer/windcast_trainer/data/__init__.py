"""Reading wind data into a regular series."""

import argparse
import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from windcast.channels import WIND_DIRECTION, is_channel, quantity_of
from windcast.forecast.steps import Grid
from windcast_trainer.data.options import ReadOptions, add_data_arguments, read_options
from windcast_trainer.series import Series

__all__ = ["ReadOptions", "add_data_arguments", "read_data", "read_options", "read_series"]

log = logging.getLogger(__name__)


def read_data(args: argparse.Namespace, grid: Grid | None = None) -> Series:
    """The series that the command line names; on `grid`, if a bundle sets one."""
    options = read_options(args)
    if grid:
        options = replace(options, step_seconds=grid.step_seconds, phase_seconds=grid.phase_seconds)
    return read_series(args.data, options)


def read_series(paths: Sequence[Path], options: ReadOptions | None = None) -> Series:
    options = options or ReadOptions()
    table = pd.concat([pd.read_csv(path) for path in paths])
    stamps = pd.to_datetime(table["time"], format="ISO8601", utc=True)
    times = stamps.dt.as_unit("s").astype("int64").to_numpy()
    native = int(pd.Series(np.diff(np.unique(times))).mode()[0])
    step = options.step_seconds or native
    phase = options.phase_seconds
    if phase is None:
        phase = int(pd.Series(times % min(native, step)).mode()[0])
    ends = -((phase - times) // step)
    rows = ends - ends.min()
    channels = tuple(name for name in table if is_channel(name))
    values = np.full((rows.max() + 1, len(channels)), np.nan)
    for index, channel in enumerate(channels):
        column = table[channel].to_numpy(float)
        if quantity_of(channel) == WIND_DIRECTION:
            vectors = pd.Series(np.exp(1j * np.radians(column))).groupby(rows).mean()
            values[vectors.index, index] = np.angle(vectors, deg=True).round(6) % 360
        else:
            means = pd.Series(column).groupby(rows).mean()
            values[means.index, index] = means
    log.info("read %d rows; channels: %s", len(table), ", ".join(channels))
    return Series(int(ends.min()) * step + phase, step, channels, values)
