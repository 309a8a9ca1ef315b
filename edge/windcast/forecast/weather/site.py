"""The weather model as one site knows it: its runs, its bias there, and its recent errors."""

from typing import Any, Dict, NamedTuple, Optional

import numpy as np

from windcast.common.times import DAY_SECONDS, HOUR_SECONDS, HOURS, format_time
from windcast.common.validation import array
from windcast.forecast.weather.match import Match
from windcast.forecast.weather.mos import WIDTH, Mos, Terms, terms_at
from windcast.forecast.weather.runs import Run
from windcast.forecast.weather.stitched import Stitched, worth_of

ERROR_SECONDS = np.array([1.5 * HOUR_SECONDS, 8 * HOUR_SECONDS, 3 * DAY_SECONDS])
"""Its errors are averaged over each of these times."""
FIRST_HOURS = 3
"""Until it has been compared with the mast for some hours, even its unit may be wrong."""


class Outlook(NamedTuple):
    """What the weather model says of the steps ahead. The arrays have a row for each."""

    terms: Terms
    speeds: np.ndarray
    """At the mast, in m/s."""
    worth: np.ndarray
    """1 where a fresh run covers the step, less for an old one, and 0 where none does."""
    issued: int
    """Of the newest run among those."""
    errors: np.ndarray
    """The mast less the weather model, in m/s: at the origin, and over each of ERROR_SECONDS."""


class _Seen(NamedTuple):
    """For the origin's step and each one ahead."""

    terms: Terms
    worth: np.ndarray
    issued: np.ndarray


class SiteWeather:
    def __init__(self, step_seconds: int, horizon: int, prior: Optional[Dict[str, Any]]) -> None:
        self.mos, self.match = Mos(prior), Match()
        self.has_runs = False
        """Whether one has ever come."""
        self._stitched = Stitched()
        self._step_seconds = step_seconds
        # A run gives moments, and a step is a mean: of its middle, or of each of its hours.
        moments = -(-step_seconds // HOUR_SECONDS)
        within = (np.arange(moments) + 0.5) / moments - 1
        self._times = step_seconds * (np.arange(horizon + 1)[:, None] + within)
        self._middles = self._times.mean(axis=1)
        self._rates = -np.expm1(-step_seconds / ERROR_SECONDS)
        self._errors = np.zeros(1 + len(ERROR_SECONDS))
        self._hour = np.zeros(4 + WIDTH)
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
        self._stitched.advance(time)
        seen = self._read(time)
        # An error that is not known is most likely what it has been for days.
        error = self._errors[-1]
        if seen is not None and observed is not None and seen.worth[0] > 0:
            now = Terms(*(part[:1] for part in seen.terms))
            if seen.worth[0] == 1:
                self._learn(time, now, observed)
            error = observed - self.mos.speeds(now).item()
        self._errors[0] = error
        self._errors[1:] += self._rates * (error - self._errors[1:])
        self._set_outlook(seen)

    def look_ahead(self, time: int) -> None:
        """After `restore`, from the last step that was taken."""
        self._set_outlook(self._read(time))

    def _read(self, time: int) -> Optional[_Seen]:
        if not self._stitched:
            return None
        issued = self._stitched.issues(time + self._middles, time)
        worth = worth_of(issued, time)
        if not worth.any():
            return None
        return _Seen(terms_at(self._stitched, time + self._times), worth, issued)

    def _set_outlook(self, seen: Optional[_Seen]) -> None:
        self.outlook = None
        if seen is not None and seen.worth[1:].any():
            terms, newest = Terms(*(part[1:] for part in seen.terms)), int(seen.issued[1:].max())
            speeds = self.mos.speeds(terms)
            self.outlook = Outlook(terms, speeds, seen.worth[1:], newest, self._errors)

    def health(self) -> Dict[str, Any]:
        issued, reaches = self.outlook and self.outlook.issued, self._stitched.reaches
        hours = self.mos.hours * max(self._step_seconds / HOUR_SECONDS, 1)
        return {
            "issued": format_time(issued) if issued else None,
            "reaches": format_time(reaches) if reaches else None,
            "days": round(hours / HOURS, 2),
            **self.match.figures(),
        }

    def _learn(self, time: int, now: Terms, observed: float) -> None:
        """By the hour, so that it learns and forgets at one pace, whatever the step."""
        self._hour += np.concatenate([[1, observed], now.raw, now.smooth, now.inputs[0]])
        if self._hour[0] * self._step_seconds >= HOUR_SECONDS:
            means, self._hour = self._hour / self._hour[0], 0 * self._hour
            self.mos.learn(Terms(means[2:3], means[3:4], means[None, 4:]), means.item(1))
            self.match.learn(time // HOUR_SECONDS, means.item(1), means.item(2))

    def state(self) -> Dict[str, Any]:
        return {
            "runs": self._stitched.state(),
            "mos": self.mos.state(),
            "match": self.match.state(),
            "errors": self._errors.tolist(),
            "hour": self._hour.tolist(),
        }

    def restore(self, state: Dict[str, Any]) -> None:
        self.has_runs = True
        self._stitched.restore(state["runs"])
        self.match.restore(state["match"])
        self._errors = array(state["errors"], self._errors.shape)
        self._hour = array(state["hour"], self._hour.shape)
        self._hour *= self._hour[0] > 0
        # A bundle's bias is worth more than that of the device's first days.
        if not self.mos.is_warm or state["mos"]["warm"] or state["mos"]["hours"] > 14 * HOURS:
            self.mos = Mos()
            self.mos.restore(state["mos"])
