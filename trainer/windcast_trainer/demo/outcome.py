"""What the subscriber received, beside what the wind then did."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from windcast.common.times import parse_time
from windcast_trainer.series import Series


@dataclass(frozen=True, eq=False)
class Outcome:
    """Arrays are [forecasts, steps ahead] in m/s, and NaN is a wind that was not measured."""

    times: np.ndarray
    """The end of each step ahead, in Unix seconds."""
    speed: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    observed: np.ndarray
    persistence: np.ndarray
    """The wind at the origin."""

    @classmethod
    def of(cls, messages: Sequence[dict[str, Any]], wind: Series) -> Self:
        def ahead(key: str) -> list[list[Any]]:
            return [[step[key] for step in message["forecast"]] for message in messages]

        def wind_at(times: np.ndarray) -> np.ndarray:
            rows = (times - wind.start) // wind.step_seconds
            return np.append(wind.speed, np.nan)[np.minimum(rows, len(wind))]

        times = np.array([[int(parse_time(stamp)) for stamp in row] for row in ahead("time")])
        speed, lower, upper = (np.array(ahead(key)) for key in ("speed", "lower", "upper"))
        at_origin = np.broadcast_to(wind_at(times[:, :1] - wind.step_seconds), times.shape)
        return cls(times, speed, lower, upper, wind_at(times), at_origin)

    def rmse(self, forecast: np.ndarray) -> np.ndarray:
        return np.sqrt(self._mean((forecast - self.observed) ** 2))

    def coverage(self) -> np.ndarray:
        return self._mean((self.lower <= self.observed) & (self.observed <= self.upper))

    def _mean(self, values: np.ndarray) -> np.ndarray:
        """By step ahead, over the steps on which persistence can be scored too."""
        return np.mean(values, axis=0, where=~np.isnan(self.observed + self.persistence))
