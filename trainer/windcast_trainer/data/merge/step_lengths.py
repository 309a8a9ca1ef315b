"""Step logs with steps of several lengths. A mean over 3 h must not pass for one over 1 h."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from windcast.common.quantities import format_duration
from windcast.forecast.steps import Grid
from windcast_trainer.data.findings import Findings, counted, listed
from windcast_trainer.data.merge.clock_errors import out_of_sequence
from windcast_trainer.data.options import ReadOptions
from windcast_trainer.data.readings import Readings
from windcast_trainer.series import MIN_STEPS

_RUN = 24
"""So many equal distances in a row show a step's length within a file, whatever its gaps."""


def settle_steps(
    logs: Sequence[tuple[Readings, np.ndarray]], options: ReadOptions, findings: Findings
) -> Grid | None:
    """Blank the times of rows that are out of sequence or too long for the step, in place.

    `logs` are the files with their rows' times, as they were written. Returns the grid of the
    rows that stay, if the logs have steps of several lengths.
    """
    found = [(file, times, np.flatnonzero(np.isfinite(times))) for file, times in logs]
    found = [log for log in found if len(log[2])]
    lengths = _step_lengths([times[rows] for _, times, rows in found])
    if not lengths:
        return None
    for (file, times, rows), own in zip(found, lengths, strict=True):
        wrong = rows[out_of_sequence(times[rows], own)]
        file.findings.drop("an impossible time, out of the log's sequence", file.lines[wrong])
        times[wrong] = np.nan
    every, length = np.concatenate([t[rows] for _, t, rows in found]), np.concatenate(lengths)
    every, length = every[np.isfinite(every)], length[np.isfinite(every)]
    distinct, counts = np.unique(length, return_counts=True)
    if len(distinct) < 2:
        return None
    step = _choose(every, length, options.step_seconds)
    for (file, times, rows), own in zip(found, lengths, strict=True):
        wrong = rows[(own > step) & np.isfinite(times[rows])]
        file.findings.drop(f"a step longer than {format_duration(step)}", file.lines[wrong])
        times[wrong] = np.nan
    shares = (
        f"{counted(int(count), 'row')} of {format_duration(seconds)}"
        for seconds, count in zip(distinct.tolist(), counts, strict=True)
    )
    said = f"the logs have steps of several lengths ({listed(shares)})"
    if step == distinct[-1]:
        findings.notes.append(f"{said}: the shorter ones are averaged to {format_duration(step)}")
    else:
        longest = format_duration(int(distinct[-1])).replace(" ", "")
        remedy = f"; --step {longest} takes them all" * (options.phase_seconds is None)
        findings.warnings.append(f"{said}: those over {format_duration(step)} are left out{remedy}")
    return Grid(step, int(every[length == step][-1] % step))


def _choose(times: np.ndarray, lengths: np.ndarray, wanted: int | None) -> int:
    """The longest step to keep: the device's latest, unless that leaves too little."""
    distinct = np.unique(lengths).tolist()
    if wanted:
        return max((length for length in distinct if length <= wanted), default=distinct[0])
    steps = {n: len(np.unique(np.ceil(times[lengths <= n] / n))) for n in distinct}
    enough = [n for n in distinct if steps[n] >= MIN_STEPS] or distinct
    broad = [n for n in enough if lengths[lengths <= n].sum() >= lengths.sum() / 2]
    latest = int(lengths[-1])
    return latest if latest in broad else (broad or enough[::-1])[0]


def _step_lengths(files: list[np.ndarray]) -> list[np.ndarray]:
    """For each file's times, each row's step in seconds. Nothing if no file shows one."""
    own = [_lengths_within(times) for times in files]
    known = [lengths for lengths in own if lengths is not None]
    if not known:
        return []
    seen = {int(length) for lengths in known for length in np.unique(lengths)}
    result: list[np.ndarray] = []
    for times, lengths in zip(files, own, strict=True):
        if lengths is None:  # Too short to tell a step from a gap.
            least = int(np.diff(times).min()) if len(times) > 1 else 0
            usual = result[-1][-1] if result else known[0][0]
            lengths = np.full(len(times), least if least in seen else usual)
        result.append(lengths)
    return result


def _lengths_within(times: np.ndarray) -> np.ndarray | None:
    """Logs of the first release did not begin a new file when the step changed."""
    gaps = np.diff(times, prepend=times[0]).astype(np.int64)
    starts = np.flatnonzero(np.diff(gaps, prepend=-1))
    sizes = np.diff(starts, append=len(gaps))
    steady = pd.Series(np.where((np.repeat(sizes, sizes) >= _RUN) & (gaps > 0), gaps, np.nan))
    if steady.notna().any():
        before, after = steady.ffill().bfill().to_numpy(), steady.bfill().ffill().to_numpy()
        longer = np.maximum(before, after)
        return np.where(gaps >= longer, longer, np.minimum(before, after)).astype(np.int64)
    distinct, counts = np.unique(gaps[gaps > 0], return_counts=True)
    usual = distinct[counts >= max(3, len(gaps) / 10)]
    return np.full(len(times), usual[0]) if len(usual) else None
