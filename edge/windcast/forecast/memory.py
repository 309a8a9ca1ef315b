"""What a device has learned of its site, whichever model and step it has run with.

All of it is in m/s. It forgets by the time that it has observed, and never reads how far the
clock has moved, so no clock error can erase it.
"""

from typing import Any, Dict, Tuple

import numpy as np

from windcast.channels import WIND_DIRECTION, WIND_SPEED
from windcast.common.times import DAY_SECONDS, HOUR_SECONDS, HOURS, YEAR_SECONDS
from windcast.common.validation import array, number
from windcast.forecast.steps import Step

MONTHS = 12
SECTORS = 12
LEVEL_SECONDS = 120 * DAY_SECONDS
WEATHER_SECONDS = 2 * DAY_SECONDS
"""The daily cycle is measured from the mean over this time, so that a windy week is no cycle."""


class RunningMeans:
    """A mean for each of some cells: of all that it has seen, and later of its last `memory`."""

    def __init__(self, cells: int, memory: float, prior: float = 0.0) -> None:
        """In seconds. `shrunk` counts a mean of 0 as having been seen for `prior`."""
        self.means, self.seconds, self.shrunk = np.zeros(cells), np.zeros(cells), np.zeros(cells)
        self._memory, self._prior = memory, prior

    def add(self, cell: int, value: float, seconds: float) -> None:
        total = self.seconds[cell] = min(self.seconds.item(cell) + seconds, self._memory)
        mean = self.means.item(cell)
        mean = self.means[cell] = mean + (value - mean) * min(seconds / total, 1)
        self.shrunk[cell] = mean * total / (total + self._prior)

    def state(self) -> Any:
        return [self.means.tolist(), self.seconds.tolist()]

    def restore(self, state: Any) -> None:
        self.means, self.seconds = array(state, (2, len(self.means)))
        if self.seconds.min() < 0:
            raise ValueError("a time is negative")
        self.shrunk = self.means * self.seconds / np.maximum(self.seconds + self._prior, 1e-9)


class SiteMemory:
    def __init__(self) -> None:
        self.seconds = 0.0
        """How much wind it has seen."""
        self.level = RunningMeans(1, LEVEL_SECONDS)
        self.level_months = np.zeros(MONTHS)
        """The share of each month in the level, to compare that with a climatology."""
        self.daily = RunningMeans(HOURS, 30 * HOUR_SECONDS, prior=5 * HOUR_SECONDS)
        """By the hour of the day, in UTC: the speed less that of the last two days."""
        self.sectors = RunningMeans(SECTORS, 30 * DAY_SECONDS, prior=DAY_SECONDS)
        """By the wind's direction: the speed less the level."""
        self.climatology = RunningMeans(MONTHS * HOURS, 300 * HOUR_SECONDS)
        """By month and then hour: the speed, over ten years."""
        self._weather = RunningMeans(1, WEATHER_SECONDS)

    def learn(self, step: Step, step_seconds: int) -> None:
        speed = step.values.get(WIND_SPEED)
        if speed is None:
            return
        month, hour = month_of(step.time), step.time % DAY_SECONDS // HOUR_SECONDS
        self.seconds += step_seconds
        self.level.add(0, speed, step_seconds)
        share = min(step_seconds / self.level.seconds.item(), 1)
        self.level_months *= 1 - share
        self.level_months[month] += share
        self._weather.add(0, speed, step_seconds)
        of_hour = min(step_seconds, HOUR_SECONDS)
        self.daily.add(hour, speed - self._weather.means.item(), of_hour)
        self.climatology.add(month * HOURS + hour, speed, of_hour)
        if speed > 0 and WIND_DIRECTION in step.values:
            sector = sector_of(step.values[WIND_DIRECTION])
            self.sectors.add(sector, speed - self.level.means.item(), step_seconds)

    def summary(self) -> np.ndarray:
        """[figures]: what features may read, which `split_summary` names."""
        parts = self.level.means, self.daily.shrunk, self.sectors.shrunk
        return np.concatenate([*parts, [self.seconds]])

    def state(self) -> Dict[str, Any]:
        tables = {name: table.state() for name, table in self._tables().items()}
        return {**tables, "seconds": self.seconds, "level_months": self.level_months.tolist()}

    def restore(self, state: Dict[str, Any]) -> None:
        for name, table in self._tables().items():
            table.restore(state[name])
        self.seconds = number(state["seconds"], low=0)
        self.level_months = array(state["level_months"], (MONTHS,))

    def _tables(self) -> Dict[str, RunningMeans]:
        return {
            "level": self.level,
            "daily": self.daily,
            "sectors": self.sectors,
            "climatology": self.climatology,
            "weather": self._weather,
        }


def split_summary(summary: np.ndarray) -> Tuple[Any, np.ndarray, np.ndarray, Any]:
    """From [figures, ...]: the level, the daily cycle and the effect of direction, in m/s, and
    the seconds of wind that they rest on."""
    return summary[0], summary[1 : 1 + HOURS], summary[1 + HOURS : -1], summary[-1]


def sectors_of(u: Any, v: Any) -> Any:
    """Of winds by their eastward and northward components. One that is NaN gets the first."""
    # A little over half, so that a direction on the edge of two gets the same on any machine.
    places = np.arctan2(-u, -v) * (SECTORS / (2 * np.pi)) + (SECTORS + 0.5000005)
    return np.fmax(places, 0).astype(int) % SECTORS


def month_of(time: Any) -> Any:
    """The twelfth of the year, from 0, of one time or an array of them in Unix seconds."""
    return time % YEAR_SECONDS * MONTHS // YEAR_SECONDS


def sector_of(degrees: float) -> int:
    return int(degrees * SECTORS / 360 + 0.5) % SECTORS
