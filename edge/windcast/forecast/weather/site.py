"""The weather model as one site knows it: its runs, its bias there, and its recent errors."""

import math
from typing import Any, Dict, List, NamedTuple, Optional, Tuple

import numpy as np

from windcast.common.times import DAY_SECONDS, HOUR_SECONDS, HOURS, format_time
from windcast.common.validation import array, numbers
from windcast.forecast.weather.match import Match
from windcast.forecast.weather.mos import INPUTS, RAW, WIDTH, Mos, terms_at
from windcast.forecast.weather.runs import Run
from windcast.forecast.weather.stitched import Stitched, worth_of

ERROR_SECONDS = (1.5 * HOUR_SECONDS, 8 * HOUR_SECONDS, 3 * DAY_SECONDS)
"""Its errors are averaged over each of these times."""
FIRST_HOURS = 3
"""Until it has been compared with the mast for some hours, even its unit may be wrong."""
TABLE_ORIGINS = 24
"""The terms change only with a run, so they are made for so many origins at once."""


class Outlook(NamedTuple):
    """What the weather model says of the steps ahead. The first three have a row for each."""

    terms: np.ndarray
    speeds: np.ndarray
    """At the mast, in m/s."""
    worth: List[float]
    """1 where a fresh run covers the step, less for an old one, and 0 where none does."""
    issued: int
    """Of the newest run among those."""
    errors: List[float]
    """The mast less the weather model, in m/s: at the origin, and over each of ERROR_SECONDS."""


class _Table(NamedTuple):
    """The weather model at some steps in a row."""

    origins: range
    """The ends of the first steps: those whose every step ahead is there too."""
    terms: np.ndarray
    issued: List[float]


class SiteWeather:
    def __init__(self, step_seconds: int, horizon: int, prior: Optional[Dict[str, Any]]) -> None:
        self.mos, self.match = Mos(prior), Match()
        self.has_runs = False
        """Whether one has ever come."""
        self._stitched = Stitched()
        self._table: Optional[_Table] = None
        self._step_seconds, self._horizon = step_seconds, horizon
        # A run gives moments, and a step is a mean: of its middle, or of each of its hours.
        moments = -(-step_seconds // HOUR_SECONDS)
        within = (np.arange(moments) + 0.5) / moments - 1
        self._times = step_seconds * (np.arange(TABLE_ORIGINS + horizon)[:, None] + within)
        self._middles = self._times.mean(axis=1)
        self._rates = [1.0, *(-math.expm1(-step_seconds / seconds) for seconds in ERROR_SECONDS)]
        self._errors = [0.0] * len(self._rates)
        self._hour = np.zeros(2 + INPUTS + WIDTH)
        """Sums over the steps of this hour: of 1, the mast's speed, and the terms."""
        self.outlook: Optional[Outlook] = None
        """From the last step. None if no run reaches any step ahead."""

    @property
    def certainty(self) -> float:
        """From 0 to 1: how well its bias is known."""
        return 1.0 if self.mos.is_warm else self.mos.hours / (self.mos.hours + FIRST_HOURS)

    def add(self, run: Run) -> None:
        self._stitched.add(run)
        self.has_runs = self.has_runs or bool(run.rows)

    def advance(self, time: int, observed: Optional[float]) -> None:
        """Take the step that ends at `time`, with the mast's speed if that can be learned from."""
        if not self.has_runs:
            return
        if self._stitched.advance(time):
            self._table = None
        terms, issued = self._read(time)
        # An error that is not known is most likely what it has been for days.
        error, worth = self._errors[-1], worth_of(time - issued[0])
        if observed is not None and worth == 1:
            self._learn(time, terms[0], observed)
        speeds = self.mos.speeds(terms)
        if observed is not None and worth > 0:
            error = observed - speeds.item(0)
        self._errors = [old + rate * (error - old) for old, rate in zip(self._errors, self._rates)]
        self._set_outlook(time, terms, speeds, issued)

    def look_ahead(self, time: int) -> None:
        """After `restore`, from the last step that was taken."""
        terms, issued = self._read(time)
        self._set_outlook(time, terms, self.mos.speeds(terms), issued)

    def _read(self, time: int) -> Tuple[np.ndarray, List[float]]:
        """For the step that ends at `time` and each one ahead: the terms, and their run's issue."""
        if self._table is None or time not in self._table.origins:
            self._table = self._tabulate(time)
        first = self._table.origins.index(time)
        rows = slice(first, first + self._horizon + 1)
        return self._table.terms[rows], self._table.issued[rows]

    def _tabulate(self, time: int) -> _Table:
        origins = range(time, time + TABLE_ORIGINS * self._step_seconds, self._step_seconds)
        if not self._stitched:
            steps = len(self._times)
            return _Table(origins, np.zeros((steps, INPUTS + WIDTH)), [-math.inf] * steps)
        issued = self._stitched.issues(time + self._middles).tolist()
        return _Table(origins, terms_at(self._stitched, time + self._times), issued)

    def _set_outlook(
        self, time: int, terms: np.ndarray, speeds: np.ndarray, issued: List[float]
    ) -> None:
        """The first row of each is the origin's."""
        worth = [worth_of(time - one) for one in issued[1:]]
        self.outlook = None
        if any(worth):
            newest = int(max(one for one in issued[1:] if one <= time))
            self.outlook = Outlook(terms[1:], speeds[1:], worth, newest, self._errors)

    def health(self) -> Dict[str, Any]:
        issued, reaches = self.outlook and self.outlook.issued, self._stitched.reaches
        hours = self.mos.hours * max(self._step_seconds / HOUR_SECONDS, 1)
        return {
            "issued": format_time(issued) if issued else None,
            "reaches": format_time(reaches) if reaches else None,
            "days": round(hours / HOURS, 2),
            **self.match.figures(),
        }

    def _learn(self, time: int, terms: np.ndarray, observed: float) -> None:
        """By the hour, so that it learns and forgets at one pace, whatever the step."""
        self._hour += np.concatenate([[1, observed], terms])
        steps = self._hour.item(0)
        if steps * self._step_seconds >= HOUR_SECONDS:
            mast, terms = self._hour.item(1) / steps, self._hour[2:] / steps
            self._hour.fill(0)
            self.mos.learn(terms, mast)
            self.match.learn(time // HOUR_SECONDS, mast, terms.item(RAW))

    def state(self) -> Dict[str, Any]:
        return {
            "runs": self._stitched.state(),
            "mos": self.mos.state(),
            "match": self.match.state(),
            "errors": list(self._errors),
            "hour": self._hour.tolist(),
        }

    def restore(self, state: Dict[str, Any]) -> None:
        self.has_runs = True
        self._stitched.restore(state["runs"])
        self._table = None
        self.match.restore(state["match"])
        self._errors = numbers(state["errors"], len(self._errors))
        self._hour = array(state["hour"], self._hour.shape)
        self._hour *= self._hour[0] > 0
        # A bundle's bias is worth more than that of the device's first days.
        if not self.mos.is_warm or state["mos"]["warm"] or state["mos"]["hours"] > 14 * HOURS:
            self.mos = Mos()
            self.mos.restore(state["mos"])
