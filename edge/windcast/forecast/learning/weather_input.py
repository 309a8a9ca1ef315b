"""The weather model as a forecaster holds it: what the site has shown, and what one model gains."""

from typing import Any, Dict, List, Optional

from windcast.bundles.format import Bundle
from windcast.channels import WIND_SPEED
from windcast.forecast.learning.learned import Choices
from windcast.forecast.learning.with_weather import WithWeather
from windcast.forecast.steps import Step
from windcast.forecast.weather.mos import RAW
from windcast.forecast.weather.site import SiteWeather

PRIOR_VERSION = 1
"""Of what a bundle holds of the weather model. One of another version is passed over."""


class WeatherInput:
    """Until a run has come, it does nothing and costs nothing."""

    def __init__(self, bundle: Bundle) -> None:
        shipped = bundle.weather
        prior = shipped if shipped and shipped["version"] == PRIOR_VERSION else None
        self.site = SiteWeather(bundle.step_seconds, bundle.horizon, prior and prior["site"])
        self._model = WithWeather(bundle, prior and prior["model"])

    def observe(self, time: int, speed: Optional[float]) -> None:
        if self.site.has_runs:
            self.site.advance(time, speed)
            if speed is not None:
                self._model.observe(time, speed)

    def forecast(
        self, origin: Step, plain: Choices, is_fresh: bool, age: float, doubted: bool
    ) -> Choices:
        """`plain` is the forecast without it, and `is_fresh` says that the model has just run."""
        if not self.site.has_runs:
            return plain
        if is_fresh:
            now = origin.values[WIND_SPEED]
            return self._model.with_reading(origin.time, plain, now, self.site, doubted)
        return self._model.without_reading(origin.time, plain, age, self.site)

    def own_speeds(self) -> List[Optional[float]]:
        """For each step ahead, in m/s. None where no run reaches."""
        outlook = self.site.outlook
        assert outlook is not None
        speeds = outlook.terms[:, RAW].round(2).tolist()
        return [speed if worth else None for speed, worth in zip(speeds, outlook.worth)]

    def health(self) -> Optional[Dict[str, Any]]:
        return {**self.site.health(), **self._model.health()} if self.site.has_runs else None

    def to_prior(self) -> Optional[Dict[str, Any]]:
        if not self.site.mos.hours:
            return None
        parts = {"site": self.site.mos.to_prior(), "model": self._model.to_prior()}
        return {"version": PRIOR_VERSION, **parts}

    def restart(self) -> None:
        self._model.restart()

    def state(self) -> Optional[Dict[str, Any]]:
        if not self.site.has_runs:
            return None
        return {"site": self.site.state(), "model": self._model.state()}

    def restore(
        self, state: Optional[Dict[str, Any]], same_model: bool, last: Optional[int]
    ) -> None:
        """`last` is the end of the last step that was taken."""
        if state is not None:
            self.site.restore(state["site"])
            if last is not None:
                self.site.look_ahead(last)
            if same_model:
                self._model.restore(state["model"])
