"""The site's usual wind: the bundle's tables, moved to what the site's memory has seen."""

from typing import Any, Dict, Optional, Sequence, Tuple

import numpy as np

from windcast.common.times import DAY_SECONDS, HOUR_SECONDS, HOURS, YEAR_SECONDS
from windcast.common.validation import array, require_known
from windcast.forecast.memory import LEVEL_SECONDS, MONTHS, SiteMemory

SEASONS = 24
LEVEL_PRIOR_SECONDS = 20 * DAY_SECONDS
"""The bundle's level counts as so many readings, so one windy week moves it little."""
CELL_PRIOR_SECONDS = 90 * HOUR_SECONDS
"""The bundle's mean for a month and an hour counts as three years of readings."""
STARTER_PRIOR_SECONDS = 3 * DAY_SECONDS
"""In place of the level's, for tables that say nothing of the site."""
_KEYS = ("mean", "lower", "upper")


class Climatology:
    def __init__(self, tables: Dict[str, Any], memory: Optional[SiteMemory] = None) -> None:
        """`tables` holds `mean`, `lower` and `upper`, each [season][hour], in m/s. With `prior`
        true they are a guess for any site, and the memory soon takes their place."""
        require_known(tables, [*_KEYS, "prior"], "climatology")
        self.is_prior = tables.get("prior") is True
        mean, lower, upper = (array(tables[name], (SEASONS, HOURS)) for name in _KEYS)
        if mean.min() < 0:
            raise ValueError("the climatology holds a negative speed")
        self._cells = np.stack([mean, mean - lower, upper - mean]).reshape(3, -1)
        self._months = mean.reshape(MONTHS, -1).mean(axis=1)
        self._mean = max(float(mean.mean()), 0.1)
        self._memory = memory or SiteMemory()

    @property
    def level(self) -> float:
        """What the sensor reads, over what the bundle expects."""
        memory = self._memory
        seconds = memory.level.seconds.item()
        # The prior fades as readings come.
        worth = STARTER_PRIOR_SECONDS if self.is_prior else LEVEL_PRIOR_SECONDS
        prior = max(worth - seconds / 2, worth / 20) * self._mean
        observed, expected = memory.level.means.item(), float(self._months.dot(memory.level_months))
        return (observed * seconds + prior) / (expected * seconds + prior)

    def at(self, times: np.ndarray) -> np.ndarray:
        """[3, times], in m/s: the mean, and how far the interval reaches below and above it."""
        return self.on([table[0] for table in self.calendar(times[None])])[0]

    def calendar(self, times: np.ndarray) -> Sequence[np.ndarray]:
        """What `on` needs to know of [origins, times]. Nothing that is learned changes it."""
        hours, seconds = np.divmod(times % DAY_SECONDS, HOUR_SECONDS)
        seasons = times[:, None] % YEAR_SECONDS * SEASONS // YEAR_SECONDS
        around = np.stack([hours, (hours + 1) % HOURS], axis=1)
        bundled = self._cells.take(seasons * HOURS + around, 1).swapaxes(0, 1).copy()
        return bundled, around, seasons * MONTHS // SEASONS * HOURS + around, seconds / HOUR_SECONDS

    def on(self, calendar: Sequence[np.ndarray]) -> Tuple[np.ndarray, float]:
        """As `at`, from one origin's calendar. With it comes the whole year's mean, in m/s."""
        # Until the last line, there are the two whole hours around each time.
        bundled, hours, cells, past_hour = calendar
        level, seen = self.level, self._memory.climatology
        usual = bundled * level
        means, weights = usual[0], seen.seconds.take(cells)
        if self.is_prior:
            np.maximum(means + self._memory.daily.shrunk.take(hours), 0, out=means)
        means += (seen.means.take(cells) - means) * weights / (weights + CELL_PRIOR_SECONDS)
        before = usual[:, 0]
        return before + (usual[:, 1] - before) * past_hour, level * self._mean

    def remember_level(self, observed: float, expected: float) -> None:
        """Put into the memory what release 0.1.0 kept: its two running sums, in m/s."""
        share = min(expected / self._mean, 1.0)
        if share > 0:
            # It had seen only so much, and forgotten none of it.
            seconds = LEVEL_SECONDS * min(-np.log(max(1 - share, 1e-9)), 1)
            self._memory.level.restore([[self._mean * observed / expected], [seconds]])
            self._memory.level_months[:] = 1 / MONTHS
            self._memory.seconds = max(self._memory.seconds, seconds)
