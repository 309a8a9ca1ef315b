"""The runs that are known at an origin, as one table with the newest run's wind at each time."""

import math
from typing import Any, Dict, List, NamedTuple, Optional

import numpy as np

from windcast.channels import WIND_DIRECTION, WIND_SPEED
from windcast.common.times import DAY_SECONDS, HOUR_SECONDS
from windcast.common.validation import array, number
from windcast.forecast.history import steps_from_json, steps_to_json
from windcast.forecast.weather.runs import MAX_ROWS, PAST_SECONDS, Run, checked_run

MAX_WAITING = 64
MAX_GAP_SECONDS = 6 * HOUR_SECONDS
"""Rows that lie further apart say nothing of the time between them."""
EARLY_SECONDS = HOUR_SECONDS
"""A run's first row stands for this time before it, since many begin with the coming hour."""
FRESH_SECONDS, EXPIRED_SECONDS = DAY_SECONDS, 6 * DAY_SECONDS
"""Between these ages a run's worth falls from all to nothing."""
EARLIER_SECONDS = 6 * HOUR_SECONDS
"""Earlier runs are averaged over this time, so that it does not matter how often they come."""
_TIME, _ISSUED, _SPEED, _EARLIER, _EAST, _NORTH = range(6)
_COLUMNS = 6


class Sample(NamedTuple):
    """The table at some times. Beyond its ends, the first or last row holds."""

    speed: np.ndarray
    earlier: np.ndarray
    """In m/s, as is `speed`: what earlier runs said of the same time."""
    heading: np.ndarray
    """Where the wind comes from, as a complex number of size 1; 0 if that is not known."""


class Stitched:
    def __init__(self) -> None:
        self._table = np.zeros((_COLUMNS, 0))
        self._waiting: List[Run] = []

    def __bool__(self) -> bool:
        return bool(self._table.size)

    @property
    def reaches(self) -> Optional[int]:
        return int(self._table[_TIME, -1]) if self else None

    def add(self, run: Run) -> None:
        """It waits until `advance` reaches the time when it was received."""
        if run.rows and run not in self._waiting:
            # Those that are due first are kept, so that no later run can change a forecast.
            self._waiting = sorted(
                [*self._waiting, run], key=lambda one: (one.received, one.issued)
            )
            del self._waiting[MAX_WAITING:]

    def advance(self, origin: int) -> bool:
        """Returns whether a run has come."""
        waited = len(self._waiting)
        while self._waiting and self._waiting[0].received <= origin:
            self._stitch(self._waiting.pop(0))
        return len(self._waiting) < waited

    def sample(self, times: np.ndarray) -> Sample:
        table = self._table
        speed, earlier, east, north = (
            np.interp(times, table[_TIME], row) for row in table[_SPEED:]
        )
        heading = north + 1j * east
        return Sample(speed, earlier, heading / np.maximum(np.abs(heading), 1e-6))

    def speeds(self, times: np.ndarray) -> np.ndarray:
        return np.interp(times, self._table[_TIME], self._table[_SPEED])

    def issues(self, times: np.ndarray, origin: float = math.inf) -> np.ndarray:
        """When the run that covers each time was issued. -inf if none from up to `origin` does."""
        stamps, issued = self._table[_TIME], self._table[_ISSUED]
        after = stamps.searchsorted(times)
        later = stamps.take(after, mode="clip")
        near = (after > 0) & (later - stamps.take(after - 1, mode="clip") <= MAX_GAP_SECONDS)
        covered = (times <= later) & (near | (later - times <= EARLY_SECONDS))
        issued = issued.take(after, mode="clip")
        return np.where(covered & (issued <= origin), issued, -np.inf)

    def _stitch(self, run: Run) -> None:
        new = np.array([_columns(row.time, run.issued, row.values) for row in run.rows]).T
        # Rows that were issued later than now come from a clock that was ahead.
        is_past = self._table[_TIME] < run.issued - PAST_SECONDS
        old = self._table[:, ~is_past & (self._table[_ISSUED] <= run.received)]
        if old.size:
            times, before = new[_TIME], self.issues(new[_TIME], run.received)
            known = np.isfinite(before)
            said = self.sample(times)
            share = -np.expm1(np.minimum(before - run.issued, 0) / EARLIER_SECONDS)
            earlier = said.earlier + share * (said.speed - said.earlier)
            new[_EARLIER, known] = earlier[known]
            new = new[:, before <= run.issued]  # A run that comes late replaces no newer one.
        if new.size:
            outside = (old[_TIME] < new[_TIME, 0]) | (old[_TIME] > new[_TIME, -1])
            both = np.concatenate([old[:, outside | (old[_ISSUED] > run.issued)], new], axis=1)
            self._table = both.take(both[_TIME].argsort()[: 2 * MAX_ROWS], 1)

    def state(self) -> Dict[str, Any]:
        waiting = [[run.issued, run.received, steps_to_json(run.rows)] for run in self._waiting]
        return {"table": self._table.tolist(), "waiting": waiting}

    def restore(self, state: Dict[str, Any]) -> None:
        table = array(state["table"], (_COLUMNS, len(state["table"][0])))
        if (np.diff(table[_TIME]) <= 0).any():
            raise ValueError("the weather's rows are out of order")
        self._table = table
        for issued, received, rows in state["waiting"]:
            self.add(checked_run(number(issued), steps_from_json(rows), number(received)))


def worth_of(age: float) -> float:
    """From 0 to 1: how much of a fresh run's skill is left to one so many seconds old."""
    if 0 <= age <= FRESH_SECONDS:
        return 1.0
    return max((EXPIRED_SECONDS - age) / (EXPIRED_SECONDS - FRESH_SECONDS), 0) if age > 0 else 0.0


def _columns(time: int, issued: int, values: Dict[str, float]) -> List[float]:
    speed, known = values[WIND_SPEED], WIND_DIRECTION in values
    angle = math.radians(values.get(WIND_DIRECTION, 0))
    return [time, issued, speed, speed, known * math.sin(angle), known * math.cos(angle)]
