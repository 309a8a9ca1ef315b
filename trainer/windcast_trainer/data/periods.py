"""Periods that the user leaves out with `--exclude FROM..TO`."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from windcast.common.times import DAY_SECONDS, parse_time
from windcast.errors import DataError
from windcast_trainer.data.findings import Findings, counted
from windcast_trainer.series import Series

_DATE_LENGTH = len("2024-03-01")


class Period(NamedTuple):
    text: str
    first: float
    """In Unix seconds, as is `last`. Both belong to the period, and an open end is infinite."""
    last: float


def parse_period(text: str) -> Period:
    start, dots, end = (part.strip() for part in text.partition(".."))
    remedy = "write it as 2024-03-01..2024-03-28, or leave one end open, as in 2024-03-01T12:00Z.."
    if not dots or not (start or end):
        raise DataError(f"--exclude {text}: {remedy}")
    try:
        first = parse_time(start) if start else -math.inf
        last = parse_time(end) if end else math.inf
    except ValueError as error:
        raise DataError(f"--exclude {text}: {error}; {remedy}") from None
    if len(end) == _DATE_LENGTH:
        last += DAY_SECONDS - 1
    if last < first:
        raise DataError(f"--exclude {text}: it ends before it begins; put the earlier time first")
    return Period(text, first, last)


def without(series: Series, periods: Sequence[Period], findings: Findings) -> Series:
    """With a gap for each period. One at either end shortens the series."""
    if not periods:
        return series
    times, kept = series.times, np.ones(len(series), bool)
    for period in periods:
        inside = (period.first <= times) & (times <= period.last)
        kept &= ~inside
        if inside.any():
            steps = counted(int(inside.sum()), "step")
            findings.notes.append(f"--exclude {period.text} leaves out {steps}")
        else:
            findings.warnings.append(f"--exclude {period.text} holds no step of the data")
    if np.isnan(series.speed[kept]).all():
        raise DataError("--exclude leaves no step with a wind speed; leave out less")
    rows = np.flatnonzero(kept)
    gapped = replace(series, values=np.where(kept[:, None], series.values, np.nan))
    return gapped.rows(int(rows[0]), int(rows[-1]) + 1)
