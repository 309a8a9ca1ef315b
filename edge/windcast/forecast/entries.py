"""Reading a message's entries from the distributions, so that none contradicts another."""

from itertools import repeat
from numbers import Real
from typing import Any, Dict, Iterable, List, Optional, Sequence, Tuple

import numpy as np

from windcast.channels import WIND_GUST, WIND_SPEED
from windcast.errors import WindcastError
from windcast.forecast.distribution import Distribution
from windcast.forecast.message import CLIMATOLOGY, MODEL, ForecastStep
from windcast.forecast.power import PowerCurve
from windcast.forecast.resolution import Resolution, SpeedCounts
from windcast.forecast.steps import Step

MAX_FIGURES = 100
MAX_THRESHOLD = 90
Columns = Dict[str, Iterable[Any]]
"""Fields of ForecastStep, each with a value for every step ahead."""
_DEFAULTS: Columns = {
    name: repeat(ForecastStep._field_defaults.get(name)) for name in ForecastStep._fields
}


def check_thresholds(thresholds: Sequence[float]) -> Tuple[float, ...]:
    rule = f"speeds from 0 to {MAX_THRESHOLD} m/s, such as 3 and 12"
    return _checked("thresholds", thresholds, 0, MAX_THRESHOLD, rule)


def check_quantiles(levels: Sequence[float]) -> Tuple[float, ...]:
    return _checked("quantiles", levels, 0.001, 0.999, "levels from 0.001 to 0.999, such as 0.9")


def _checked(
    name: str, values: Sequence[float], low: float, high: float, rule: str
) -> Tuple[float, ...]:
    if isinstance(values, (str, Real)) or len(values) > MAX_FIGURES:
        raise WindcastError(f"the {name} must be a list of at most {MAX_FIGURES} {rule}")
    for value in values:
        if isinstance(value, bool) or not isinstance(value, Real) or not low <= value <= high:
            raise WindcastError(f"the {name} must be {rule}, and not {str(value)[:20]}")
    return tuple(value if type(value) is int else float(value) for value in values)


class Entries:
    def __init__(
        self, coverage: float, thresholds: Sequence[float], quantiles: Sequence[float]
    ) -> None:
        self.thresholds, self.quantiles = check_thresholds(thresholds), check_quantiles(quantiles)
        tail = (1 - coverage) / 2
        self._levels = np.round([tail, 1 - tail, *self.quantiles], 9)
        self._thresholds = np.array(self.thresholds, float)
        self._counts = {channel: SpeedCounts(channel) for channel in (WIND_SPEED, WIND_GUST)}

    def read(
        self,
        wind: Distribution,
        gusts: Optional[Distribution],
        curve: Optional[PowerCurve],
        history: Sequence[Step],
        given: Columns,
    ) -> List[ForecastStep]:
        """One entry for each step ahead. `given` has their `timestamp`, `reason` and any more."""
        speeds, above = self._figures(wind, history, WIND_SPEED)
        lower, upper, *quantiles = speeds.T.tolist()
        rounded = [round(speed * 100) / 100 for speed in wind.speed.tolist()]
        means = list(map(min, map(max, rounded, lower), upper))
        columns = {**_DEFAULTS, **given, "speed": means, "lower": lower, "upper": upper}
        columns["source"] = [CLIMATOLOGY if reason else MODEL for reason in given["reason"]]
        if quantiles:
            columns["quantiles"] = zip(*quantiles)
        if above is not None:
            columns["p_above"] = map(tuple, above.tolist())
        if gusts is not None:
            # No gust is below its step's mean, whatever two calibrations say.
            tops, gusts_above = self._figures(gusts, history, WIND_GUST)
            columns["gust"] = expected = list(map(max, gusts.speed.round(2).tolist(), means))
            columns["gust_upper"] = map(max, tops[:, 1].tolist(), upper, expected)
            if above is not None and gusts_above is not None:
                columns["p_gust_above"] = map(tuple, np.maximum(gusts_above, above).tolist())
        if curve is not None:
            # To the watt: small turbines are the ones that need it.
            powers = zip(*map(curve.interval, means, lower, upper))
            for name, column in zip(("power_kw", "power_lower_kw", "power_upper_kw"), powers):
                columns[name] = [round(kw * 1000) / 1000 for kw in column]
        return list(map(ForecastStep._make, zip(*columns.values())))

    def _figures(
        self, forecast: Distribution, history: Sequence[Step], channel: str
    ) -> Tuple[np.ndarray, Optional[np.ndarray]]:
        """For each step ahead: the interval's ends and then the quantiles; and any chances."""
        exact = forecast.quantiles(self._levels)
        speeds = exact.round(2)
        is_asked = self.thresholds or (self.quantiles and channel == WIND_SPEED)
        resolution = self._counts[channel].resolution(history) if is_asked else None
        if resolution is not None and self.quantiles:
            speeds = self._as_station_reads(resolution.rounded(exact), speeds)
        if not self.thresholds:
            return speeds, None
        if resolution is None:
            return speeds, forecast.chances_above(self._thresholds).round(3)
        return speeds, self._chances_of_readings(forecast, resolution, speeds).round(3)

    def _as_station_reads(self, rounded: np.ndarray, plain: np.ndarray) -> np.ndarray:
        """The quantiles, with those inside the interval `rounded` like the station's speeds.

        The ends stay as they are: on two of the station's speeds, they would hold far too often.
        """
        inside = (self._levels[0] < self._levels) & (self._levels < self._levels[1])
        return np.where(inside, np.minimum(np.maximum(rounded, plain[:, :1]), plain[:, 1:2]), plain)

    def _chances_of_readings(
        self, forecast: Distribution, resolution: Resolution, speeds: np.ndarray
    ) -> np.ndarray:
        """The chances that go with those quantiles."""
        thresholds, count = self._thresholds, len(self._thresholds)
        both = forecast.chances_above(np.append(thresholds, resolution.boundaries(thresholds)))
        rounded = np.minimum(np.maximum(both[:, count:], self._levels[0]), self._levels[1])
        inside = (speeds[:, :1] <= thresholds) & (thresholds < speeds[:, 1:2])
        return np.where(inside, rounded, both[:, :count])
