"""A forecast, and the message that carries it. See docs/reference/messages.md."""

import json
from datetime import datetime, timezone
from functools import lru_cache
from typing import Any, Dict, List, NamedTuple, Optional, Sequence

from windcast.common.times import format_time

SCHEMA = 1
VALID_STEPS = 2
"""A forecast outlives its step by one more, so that one late message leaves no hole."""

MODEL = "model"
CLIMATOLOGY = "climatology"

WIDE_INTERVAL = "wide_interval"
NO_DATA = "no_data"
MODEL_ERROR = "model_error"

# Each time is written once per step ahead, in successive messages.
_format_time = lru_cache(maxsize=64)(format_time)
_encode = json.JSONEncoder(separators=(",", ":"), allow_nan=False, check_circular=False).encode


class ForecastStep(NamedTuple):
    """One step ahead. Speeds are in m/s, and 0 <= lower <= speed <= upper."""

    timestamp: int
    """The step's end, in Unix seconds."""
    speed: float
    lower: float
    upper: float
    source: str
    reason: Optional[str] = None
    """Why the source is climatology."""
    direction: Optional[float] = None
    power_kw: Optional[float] = None
    power_lower_kw: Optional[float] = None
    power_upper_kw: Optional[float] = None
    quantiles: Sequence[float] = ()
    """The speeds at the forecast's `quantile_levels`."""
    p_above: Sequence[float] = ()
    """The chances of a speed above each of the forecast's `thresholds`."""
    weather_speed: Optional[float] = None
    """What the weather model itself says, before any correction."""
    gust: Optional[float] = None
    gust_upper: Optional[float] = None
    p_gust_above: Sequence[float] = ()
    power_mean_kw: Optional[float] = None
    """The expected power. `power_kw` is that at the expected speed."""

    @property
    def time(self) -> datetime:
        return datetime.fromtimestamp(self.timestamp, timezone.utc)

    def to_dict(self) -> Dict[str, Any]:
        entry = {
            "time": _format_time(self.timestamp),
            "speed": self.speed,
            "lower": self.lower,
            "upper": self.upper,
            "source": self.source,
        }
        if self.reason is not None:
            entry["reason"] = self.reason
        if self.direction is not None:
            entry["direction"] = self.direction
        if self.power_kw is not None:
            entry["power_kw"] = self.power_kw
            entry["power_lower_kw"] = self.power_lower_kw
            entry["power_upper_kw"] = self.power_upper_kw
        if self.power_mean_kw is not None:
            entry["power_mean_kw"] = self.power_mean_kw
        if self.quantiles:
            entry["quantiles"] = list(self.quantiles)
        if self.p_above:
            entry["p_above"] = list(self.p_above)
        if self.gust is not None:
            entry["gust"], entry["gust_upper"] = self.gust, self.gust_upper
        if self.p_gust_above:
            entry["p_gust_above"] = list(self.p_gust_above)
        if self.weather_speed is not None:
            entry["weather_speed"] = self.weather_speed
        return entry


class Forecast(NamedTuple):
    site: str
    model: str
    timestamp: int
    """The origin, in Unix seconds: the end of the last step that the forecast has seen."""
    step_seconds: int
    coverage: float
    steps: List[ForecastStep]
    degraded: bool = False
    """Whether a channel that the model reads was missing at the origin."""
    reading_age_seconds: Optional[int] = None
    """From the last step with a wind speed to the origin. None if there has been none."""
    quantile_levels: Sequence[float] = ()
    thresholds: Sequence[float] = ()
    history_seconds: Optional[int] = None
    """How much of the site's wind a starter has seen. None for a model that was trained on it."""
    weather_issued: Optional[int] = None
    """In Unix seconds: when the newest run that it used was issued."""
    speeds_without_weather: Sequence[float] = ()
    """What each step's speed would have been with no weather model. Not in the message."""
    energy_kwh: Optional[float] = None
    energy_lower_kwh: Optional[float] = None
    energy_upper_kwh: Optional[float] = None

    @property
    def origin(self) -> datetime:
        return datetime.fromtimestamp(self.timestamp, timezone.utc)

    @property
    def expires(self) -> datetime:
        return datetime.fromtimestamp(self._expiry(), timezone.utc)

    def to_dict(self) -> Dict[str, Any]:
        message = {
            "schema": SCHEMA,
            "site": self.site,
            "model": self.model,
            "origin": _format_time(self.timestamp),
            "expires": _format_time(self._expiry()),
            "step_seconds": self.step_seconds,
            "coverage": self.coverage,
            "unit": "m/s",
            "forecast": [step.to_dict() for step in self.steps],
        }
        if self.degraded:
            message["degraded"] = True
        if self.reading_age_seconds is not None:
            message["reading_age_seconds"] = self.reading_age_seconds
        if self.history_seconds is not None:
            message["history_seconds"] = self.history_seconds
        if self.weather_issued is not None:
            message["weather_issued"] = _format_time(self.weather_issued)
        if self.energy_kwh is not None:
            message["energy_kwh"] = self.energy_kwh
            message["energy_lower_kwh"] = self.energy_lower_kwh
            message["energy_upper_kwh"] = self.energy_upper_kwh
        if self.quantile_levels:
            message["quantile_levels"] = list(self.quantile_levels)
        if self.thresholds:
            message["thresholds"] = list(self.thresholds)
        return message

    def to_json(self) -> str:
        return _encode(self.to_dict())

    def _expiry(self) -> int:
        return self.timestamp + VALID_STEPS * self.step_seconds
