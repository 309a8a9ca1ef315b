"""Reading a message's entries from the distributions, so that none contradicts another."""

from numbers import Real
from typing import Any, Dict, List, Optional, Sequence, Tuple

import numpy as np

from windcast.channels import WIND_GUST, WIND_SPEED
from windcast.errors import WindcastError
from windcast.forecast.distribution import Distribution
from windcast.forecast.message import CLIMATOLOGY, MODEL, ForecastStep
from windcast.forecast.power import PowerCurve
from windcast.forecast.resolution import Resolution, resolution_of
from windcast.forecast.steps import Step

MAX_FIGURES = 100
MAX_THRESHOLD = 90
Columns = Dict[str, Sequence[Any]]
"""Fields of ForecastStep, each with a value for every step ahead."""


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
        lower, upper = speeds[:, 0], speeds[:, 1]
        means = np.minimum(np.maximum(wind.speed.round(2), lower), upper)
        columns: Columns = {
            **given,
            "speed": means.tolist(),
            "lower": lower.tolist(),
            "upper": upper.tolist(),
            "source": [CLIMATOLOGY if reason else MODEL for reason in given["reason"]],
            "quantiles": list(map(tuple, speeds[:, 2:].tolist())),
            "p_above": list(map(tuple, above.tolist())),
        }
        if gusts is not None:
            # No gust is below its step's mean, whatever two calibrations say.
            tops, gusts_above = self._figures(gusts, history, WIND_GUST)
            expected = np.maximum(gusts.speed.round(2), means)
            columns["gust"] = expected.tolist()
            columns["gust_upper"] = np.max([tops[:, 1], upper, expected], axis=0).tolist()
            columns["p_gust_above"] = list(map(tuple, np.maximum(gusts_above, above).tolist()))
        if curve is not None:
            # To the watt: small turbines are the ones that need it.
            intervals = map(curve.interval, *(columns[n] for n in ("speed", "lower", "upper")))
            powers = ([round(kw * 1000) / 1000 for kw in column] for column in zip(*intervals))
            columns.update(zip(("power_kw", "power_lower_kw", "power_upper_kw"), powers))
        return [ForecastStep(**dict(zip(columns, row))) for row in zip(*columns.values())]

    def _figures(
        self, forecast: Distribution, history: Sequence[Step], channel: str
    ) -> Tuple[np.ndarray, np.ndarray]:
        """For each step ahead: the interval's ends and then the quantiles; and the chances."""
        speeds, above = forecast.quantiles(self._levels), np.empty((len(forecast.speed), 0))
        if self.thresholds:
            above = forecast.chances_above(self.thresholds)
        is_asked = self.thresholds or (self.quantiles and channel == WIND_SPEED)
        resolution = resolution_of(history, channel) if is_asked else None
        if resolution is None:
            return speeds.round(2), above.round(3)
        speeds, above = self._as_station_reads(forecast, resolution, speeds, above)
        return speeds, above.round(3)

    def _as_station_reads(
        self, forecast: Distribution, resolution: Resolution, speeds: np.ndarray, above: np.ndarray
    ) -> Tuple[np.ndarray, np.ndarray]:
        """The quantiles and chances, with all wind inside the interval rounded like the station's.

        The ends stay as they are: on two of the station's speeds, they would hold far too often.
        """
        plain = speeds.round(2)
        lower, upper, (low, high) = plain[:, :1], plain[:, 1:2], self._levels[:2]
        inside = (low < self._levels) & (self._levels < high)
        speeds = np.where(inside, np.clip(resolution.rounded(speeds), lower, upper), plain)
        thresholds = np.array(self.thresholds, float)
        rounded = np.clip(forecast.chances_above(resolution.boundaries(thresholds)), low, high)
        return speeds, np.where((lower <= thresholds) & (thresholds < upper), rounded, above)
