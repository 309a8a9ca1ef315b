"""Putting readings on a regular grid of steps, as the device does."""

import numpy as np

from windcast.bundles.format import MAX_STEP_SECONDS
from windcast.channels import WIND_DIRECTION, WIND_GUST, quantity_of
from windcast.common.quantities import format_duration
from windcast.errors import DataError
from windcast.forecast.steps import Grid
from windcast_trainer.data.findings import Findings, counted
from windcast_trainer.data.options import ReadOptions

_ROUND_STEPS = np.array(
    [1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30]
    + [60 * minutes for minutes in (1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30)]
    + [3600 * hours for hours in (1, 2, 3, 4, 6, 8, 12, 24)]
)
_JITTER = 0.05
"""A stamp within this share of a step from the grid is on it, but for a clock's unsteadiness."""


def usual_step(times: np.ndarray) -> int | None:
    """The usual distance between rising times: exact if they are regular, else a round one."""
    if len(times) < 2:
        return None
    gaps = np.diff(times)
    lengths, counts = np.unique(gaps.round(), return_counts=True)
    commonest = max(1, int(lengths[counts.argmax()]))
    if np.mean(gaps % commonest == 0) >= 0.9 or (
        commonest in _ROUND_STEPS and counts.max() > len(gaps) / 2
    ):
        return commonest
    if not (gaps % gaps.min()).any() and gaps.min() in _ROUND_STEPS[commonest / 3 <= _ROUND_STEPS]:
        return int(gaps.min())
    median = float(np.median(gaps))
    if median > 1.5 * MAX_STEP_SECONDS:
        return round(median)
    return int(_ROUND_STEPS[np.abs(np.log(_ROUND_STEPS / median)).argmin()])


def own_grid(times: np.ndarray) -> tuple[Grid | None, np.ndarray]:
    """The grid that the readings keep, if there are enough, and their times rid of jitter."""
    step = usual_step(times)
    if step is None:
        return None, times
    phases, counts = np.unique(times.round() % step, return_counts=True)
    phase = int(phases[counts.argmax()])
    if counts.max() < 0.9 * len(times) and _near(times, Grid(step, 0)).mean() >= 0.9:
        phase = 0
    grid = Grid(step, phase)
    near = _near(times, grid)
    if near.mean() < 0.5:
        return Grid(step, 0), times
    steady = np.where(near, ((times - phase) / step).round() * step + phase, times)
    collides = np.mean(np.diff(steady) <= 0) > 0.01
    return grid, times if collides else steady


def choose_grid(
    own: Grid | None, times: np.ndarray, options: ReadOptions, findings: Findings
) -> Grid:
    step = options.step_seconds or (own and own.step_seconds)
    if not step:
        raise DataError("the data has only one time, so its step cannot be told; give --step")
    if own is None:
        phase = int(times[0]) % step if options.phase_seconds is None else options.phase_seconds
        return Grid(step, phase)
    usual, gaps = format_duration(own.step_seconds), np.diff(times)
    if step > MAX_STEP_SECONDS:
        raise DataError(
            f"the rows are {usual} apart, and the longest step is 1 d; use data with more rows, "
            "or give --date-format if day and month are swapped"
        )
    is_sparse = step < own.step_seconds and np.mean(gaps <= step) < 0.1
    if is_sparse and options.phase_seconds is not None:
        raise DataError(
            f"the rows are {usual} apart, so most steps would be empty with the bundle's step of "
            f"{format_duration(step)}; use finer data, or a step of {usual} or more"
        )
    divides = step % own.step_seconds == 0 or (is_sparse and own.step_seconds % step == 0)
    phase = own.phase_seconds % step if divides else 0
    grid = Grid(step, phase if options.phase_seconds is None else options.phase_seconds)
    off_grid = int(np.count_nonzero((times - grid.phase_seconds) % step))
    if step > own.step_seconds:
        findings.notes.append(f"rows {usual} apart are averaged to {format_duration(step)}")
    elif off_grid:
        findings.notes.append(
            f"{counted(off_grid, 'row')} between steps: each counts towards the step that follows"
        )
    lengths, counts = np.unique(gaps[gaps > step], return_counts=True)
    if is_sparse:
        findings.warnings.append(
            f"the rows are {usual} apart, so with --step {format_duration(step)} the steps between "
            "them are empty; nothing is filled in, and train needs steps that follow one another"
        )
    elif (
        len(counts)
        and counts.max() > max(20, len(gaps) / 20)
        and lengths[counts.argmax()] > 2 * step
    ):
        longer = format_duration(lengths[counts.argmax()])
        findings.warnings.append(
            f"many rows are {longer} apart, with empty steps between them; "
            f"consider --step {longer.replace(' ', '')}"
        )
    return grid


def step_numbers(times: np.ndarray, grid: Grid) -> np.ndarray:
    """Which step holds each time. A step is named by its end and covers (end - step, end]."""
    return np.ceil((times - grid.phase_seconds) / grid.step_seconds).astype(np.int64)


def average(channel: str, values: np.ndarray, rows: np.ndarray, length: int) -> np.ndarray:
    """The mean of the values that fall in each row, but a vector mean of directions, and the
    highest of gusts."""
    known = np.isfinite(values) & (rows >= 0) & (rows < length)
    rows, values = rows[known], values[known]
    if quantity_of(channel) == WIND_GUST:
        highest = np.full(length, np.nan)
        np.fmax.at(highest, rows, values)
        return highest.round(6)
    counts = np.bincount(rows, minlength=length)
    with np.errstate(invalid="ignore"):
        means = np.bincount(rows, values, length) / counts
    if quantity_of(channel) == WIND_DIRECTION and (several := counts > 1).any():
        east, north = (np.bincount(rows, f(np.radians(values)), length) for f in (np.sin, np.cos))
        angles = (np.degrees(np.arctan2(east, north)) % 360).round(6) % 360
        angles[np.hypot(east, north) <= 1e-6 * counts] = np.nan  # Opposite winds have no mean.
        means[several] = angles[several]
    return means.round(6)


def _near(times: np.ndarray, grid: Grid) -> np.ndarray:
    steps = (times - grid.phase_seconds) / grid.step_seconds
    return np.abs(steps - steps.round()) <= _JITTER
