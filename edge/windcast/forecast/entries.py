"""Reading a message's entries from one distribution, so that none contradicts another."""

from numbers import Real
from typing import Iterable, List, Optional, Sequence, Tuple

import numpy as np

from windcast.errors import WindcastError
from windcast.forecast.distribution import Distribution
from windcast.forecast.message import CLIMATOLOGY, MODEL, ForecastStep
from windcast.forecast.power import PowerCurve
from windcast.forecast.resolution import Resolution, resolution_of
from windcast.forecast.steps import Step
from windcast.forecast.weather.site import Outlook

MAX_FIGURES = 100
MAX_THRESHOLD = 90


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
        self,
        coverage: float,
        curve: Optional[PowerCurve],
        thresholds: Sequence[float],
        quantiles: Sequence[float],
    ) -> None:
        self.thresholds, self.quantiles = check_thresholds(thresholds), check_quantiles(quantiles)
        tail = (1 - coverage) / 2
        self._levels = np.round([tail, 1 - tail, *self.quantiles], 9)
        self._curve = curve

    def read(
        self,
        forecast: Distribution,
        ends: Sequence[int],
        reasons: Sequence[Optional[str]],
        directions: Sequence[Optional[float]],
        history: Iterable[Step],
    ) -> List[ForecastStep]:
        """One entry for each step ahead, which `ends` names in Unix seconds."""
        speeds, above = forecast.quantiles(self._levels), np.empty((len(ends), 0))
        if self.thresholds:
            above = forecast.chances_above(self.thresholds)
        resolution = resolution_of(history) if self.thresholds or self.quantiles else None
        if resolution is None:
            speeds = speeds.round(2)
        else:
            speeds, above = self._as_station_reads(forecast, resolution, speeds, above)
        quantiles, chances = speeds.tolist(), above.round(3).tolist()
        entries = []
        for ahead, mean in enumerate(forecast.speed.round(2).tolist()):
            lower, upper, *asked = quantiles[ahead]
            speed, reason = min(max(mean, lower), upper), reasons[ahead]
            power, least, most = self._power(speed, lower, upper)
            source, direction = (CLIMATOLOGY, None) if reason else (MODEL, directions[ahead])
            figures = speed, lower, upper, source, reason, direction, power, least, most
            entries.append(ForecastStep(ends[ahead], *figures, tuple(asked), tuple(chances[ahead])))
        return entries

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

    def _power(self, speed: float, lower: float, upper: float) -> Sequence[Optional[float]]:
        if self._curve is None:
            return None, None, None
        # To the watt: small turbines are the ones that need it.
        return [round(kw * 1000) / 1000 for kw in self._curve.interval(speed, lower, upper)]


def with_weather_speeds(entries: List[ForecastStep], outlook: Outlook) -> List[ForecastStep]:
    speeds, covered = outlook.terms.raw.round(2).tolist(), (outlook.worth > 0).tolist()
    return [
        entry._replace(weather_speed=speed) if known else entry
        for entry, speed, known in zip(entries, speeds, covered)
    ]
