"""Finding rows with an impossible time: a clock that was not set, or a mistyped year.

Distance alone proves nothing, since sound records may lie years apart. Each rule needs a second
sign, and the manual lists them.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from windcast.common.times import DAY_SECONDS as DAY
from windcast.common.times import YEAR_SECONDS as YEAR
from windcast.common.times import parse_time

_UNSET_DATES = [parse_time(day) for day in ("1900-01-01", "1970-01-01", "1980-01-01", "2000-01-01")]
"""Where clocks begin that nobody has set."""
_EARLIEST, _LATEST = parse_time("1800-01-01"), parse_time("9000-01-01")
_BRIEF = 3 * DAY
_MONTH = 30 * DAY


@dataclass(frozen=True, eq=False)
class _Period:
    rows: np.ndarray
    start: float
    end: float

    @classmethod
    def of(cls, times: np.ndarray, rows: np.ndarray) -> "_Period":
        return cls(rows, times[rows[0]], times[rows[-1]])

    @property
    def length(self) -> float:
        return self.end - self.start


def impossible_times(times: np.ndarray, logged: np.ndarray, now: float) -> np.ndarray:
    """Which rows to leave out.

    `times` are Unix seconds or NaN, in the order of the files and their lines. `logged` marks the
    rows of a daemon's logs, whose order is that in which they were written.
    """
    left = np.where((times >= _EARLIEST) & (times <= _LATEST), times, np.nan)

    def leave_out(found: Iterator[np.ndarray]) -> None:
        for rows in list(found):
            left[rows] = np.nan

    leave_out(_mistyped(left))
    leave_out(_strays(np.where(logged, np.nan, left)))
    leave_out(_unset_or_to_come(left, logged, now))
    leave_out(_excursions(np.where(logged, left, np.nan)))
    leave_out(_out_of_turn(np.where(logged, left, np.nan)))
    return np.isfinite(times) & np.isnan(left)


def has_unset_clock(first: float) -> bool:
    return 0 <= first + DAY < YEAR


def out_of_sequence(times: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Which rows of one log have a damaged stamp: its rows rise, by whole `steps` of seconds."""
    if len(times) < 4 or np.mean(np.diff(times) % steps[1:] == 0) < 0.6:
        return np.zeros(len(times), bool)
    one, other = _neighbours(times)
    wrong = (other - one >= 2 * steps) & ((times <= one) | (times >= other))
    wrong[0], wrong[-1] = times[0] >= other[0] > one[0], times[-1] <= one[-1] < other[-1]
    off_grid = ((other - one) % steps == 0) & ((times - one) % steps != 0)
    return wrong | off_grid


def _neighbours(times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The times of the rows before and after each; at either end, of the two nearest."""
    return np.r_[times[1], times[:-2], times[-3]], np.r_[times[2], times[2:], times[-2]]


def _blocks(times: np.ndarray, gap: float) -> list[_Period]:
    """In order of time, with more than `gap` between them."""
    rows = np.argsort(times, kind="stable")[: np.isfinite(times).sum()]
    parts = np.split(rows, np.flatnonzero(np.diff(times[rows]) > gap) + 1)
    return [_Period.of(times, part) for part in parts if len(part)]


def _with_distances(blocks: list[_Period]) -> Iterator[tuple[_Period, float]]:
    """Each block, and how far it lies from the nearest other. Nothing for a lone block."""
    gaps = [after.start - before.end for before, after in pairwise(blocks)]
    if gaps:
        yield from zip(blocks, map(min, [np.inf, *gaps], [*gaps, np.inf]), strict=True)


def _mistyped(times: np.ndarray) -> Iterator[np.ndarray]:
    """Single rows that would fit among their neighbours in another year."""
    rows = np.flatnonzero(np.isfinite(times))
    times = times[rows]
    if len(rows) < 4 or np.mean(np.abs(np.diff(times)) <= DAY) < 0.6:
        return
    one, other = _neighbours(times)
    years = ((times - one) / YEAR).round()
    fits = np.abs(times - years * YEAR - one) <= _BRIEF
    yield rows[(years != 0) & fits & (np.abs(other - one) <= 2 * DAY)]


def _strays(times: np.ndarray) -> Iterator[np.ndarray]:
    """In a user's files: a few rows, or a day's, far from all the others."""
    blocks = _blocks(times, YEAR / 5)
    count = sum(len(block.rows) for block in blocks)
    main = max(blocks, key=lambda block: len(block.rows), default=None)
    for block, distance in _with_distances(blocks):
        assert main is not None
        is_few = len(block.rows) <= max(1, count / 1000) and block.length <= _BRIEF
        is_day = block.length <= DAY < main.length
        if len(block.rows) < len(main.rows) and (
            (is_few and distance > min(0.9 * YEAR, main.length)) or (is_day and distance > 5 * YEAR)
        ):
            yield block.rows


def _unset_or_to_come(times: np.ndarray, logged: np.ndarray, now: float) -> Iterator[np.ndarray]:
    """Blocks that begin where an unset clock does, or after tomorrow. One block always stays."""
    blocks = _blocks(times, _MONTH)
    wrong = []
    for block, distance in _with_distances(blocks):
        is_logged = logged[block.rows].all()
        is_unset = any(-DAY <= block.start - date <= 7 * DAY for date in _UNSET_DATES)
        is_short = block.length <= (_MONTH if is_logged else _BRIEF)
        if (
            (is_unset and is_short and distance > YEAR)
            or (is_logged and has_unset_clock(block.start))
            or (block.start > now + DAY and (is_logged or distance > YEAR))
        ):
            wrong.append(block)
    if wrong and len(wrong) == len(blocks):
        wrong.remove(max(wrong, key=lambda block: len(block.rows)))
    return (block.rows for block in wrong)


def _excursions(times: np.ndarray) -> Iterator[np.ndarray]:
    """In logs: the clock jumps, and later goes on from where it would have been."""
    rows = np.flatnonzero(np.isfinite(times))
    gaps = np.diff(times[rows])
    parts = np.split(rows, np.flatnonzero((gaps <= 0) | (gaps > DAY)) + 1)
    runs = [_Period.of(times, part) for part in parts if len(part)]
    for before, run, after in zip(runs, runs[1:], runs[2:], strict=False):
        pause = after.start - before.end
        if not 0 < pause <= run.length + _MONTH:
            continue
        is_brief, has_room = run.length <= _BRIEF, pause >= run.length
        if run.end < before.end - DAY:
            has_witnesses = len(before.rows) + len(after.rows) >= len(run.rows) / 4
            if is_brief or (has_room and has_witnesses):
                yield run.rows
        elif run.start > after.start + DAY and is_brief and has_room:
            yield run.rows


def _out_of_turn(times: np.ndarray) -> Iterator[np.ndarray]:
    """In logs: brief blocks that were written out of turn, or long before the record begins."""
    blocks = _blocks(times, _MONTH)
    most = max((len(block.rows) for block in blocks), default=0)
    solid = [block for block in blocks if block.length > DAY or len(block.rows) > most / 20]
    for block, distance in _with_distances(blocks):
        latest = solid[-1]
        if block is latest or block.length > _BRIEF:
            continue
        if block.start > latest.end:
            is_wrong = block.rows.max() < latest.rows.max()
        else:
            went_back = any(
                other.start > block.end and other.rows.min() < block.rows.max() for other in solid
            )
            is_first = not any(other.end < block.start and other.length > _BRIEF for other in solid)
            is_slight = block.length <= DAY or len(block.rows) < most / 2
            is_wrong = went_back or (is_first and is_slight and distance > YEAR / 2)
        if is_wrong:
            yield block.rows
