"""The site's usual wind by season and time of day, scaled to what the sensor has read lately."""

from typing import Any, Dict, List, Tuple

from windcast.common.times import DAY_SECONDS, HOURS, YEAR_SECONDS
from windcast.common.validation import array, numbers, require_known

SEASONS = 24
MEMORY_DAYS = 120
PRIOR_DAYS = 20
"""The bundle's level counts as this many days of readings, so one windy week moves it little."""


class Climatology:
    def __init__(self, tables: Dict[str, Any], step_seconds: int) -> None:
        """`tables` holds `mean`, `lower` and `upper`, each [season][hour], in m/s."""
        require_known(tables, ("mean", "lower", "upper"), "climatology")
        tables = {name: array(tables[name], (SEASONS, HOURS)) for name in tables}
        mean = tables["mean"]
        if mean.min() < 0:
            raise ValueError("the climatology holds a negative speed")
        columns = mean, mean - tables["lower"], tables["upper"] - mean
        self._cells: List[List[Tuple[float, float, float]]] = [
            list(zip(*(column[season].tolist() for column in columns))) for season in range(SEASONS)
        ]
        self._rate = step_seconds / (MEMORY_DAYS * DAY_SECONDS)
        self._prior = max(float(mean.mean()), 0.1) * PRIOR_DAYS / MEMORY_DAYS
        self._observed = self._expected = 0.0
        self.level = 1.0
        """What the sensor reads, over what the bundle expects."""

    def at(self, time: int) -> Tuple[float, float, float]:
        """The mean, and how far the interval reaches below and above it."""
        day = self._cells[time % YEAR_SECONDS * SEASONS // YEAR_SECONDS]
        hour, seconds = divmod(time % DAY_SECONDS, 3600)
        before, after = day[hour], day[(hour + 1) % HOURS]
        late = self.level * seconds / 3600
        early = self.level - late
        return (
            early * before[0] + late * after[0],
            early * before[1] + late * after[1],
            early * before[2] + late * after[2],
        )

    def learn(self, time: int, observed: float) -> None:
        expected = self.at(time)[0] / self.level
        self._set(
            self._observed + self._rate * (observed - self._observed),
            self._expected + self._rate * (expected - self._expected),
        )

    def state(self) -> List[float]:
        return [self._observed, self._expected]

    def restore(self, state: List[float]) -> None:
        self._set(*numbers(state, 2, low=0))

    def _set(self, observed: float, expected: float) -> None:
        self._observed, self._expected = observed, expected
        prior = max(self._prior - expected / 2, self._prior / 20)  # It fades as readings come.
        self.level = (observed + prior) / (expected + prior)
