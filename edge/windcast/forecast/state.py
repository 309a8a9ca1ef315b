"""All that a forecaster has seen and learned, and how that is saved and restored."""

import hashlib
import json
from typing import Any, Dict, Optional, Sequence

from windcast.bundles.format import Bundle
from windcast.channels import WIND_SPEED
from windcast.common.validation import number, numbers
from windcast.forecast import migration
from windcast.forecast.features import Features
from windcast.forecast.history import History, steps_from_json, steps_to_json
from windcast.forecast.learning.doubt import Doubt
from windcast.forecast.learning.energy import EnergyForecast
from windcast.forecast.learning.fallback import Fallback
from windcast.forecast.learning.gust_forecast import GustForecast
from windcast.forecast.learning.learned import Learned
from windcast.forecast.learning.scores import Scores
from windcast.forecast.learning.weather_input import WeatherInput
from windcast.forecast.memory import SiteMemory
from windcast.forecast.quality import StuckCheck
from windcast.forecast.steps import Grid, Step, regrid

VERSION = 2


class State:
    def __init__(
        self, bundle: Bundle, features: Features, max_width: Optional[float], adapt: bool
    ) -> None:
        """It starts with nothing but what the bundle knows."""
        self._site, self._identity, self._features = bundle.site, _identity(bundle), features
        self._grid = Grid(bundle.step_seconds, bundle.phase_seconds)
        self.history = History(features)
        self.last_wind: Optional[int] = None
        """The end of the last step that had a wind speed."""
        self.stuck = StuckCheck(bundle.step_seconds)
        self.doubt = Doubt()
        self.memory = SiteMemory()
        self.learned = Learned(bundle, self.memory, adapt)
        self.weather = WeatherInput(bundle)
        shape = bundle.horizon, bundle.step_seconds, bundle.coverage
        self.gusts, self.energy = GustForecast(*shape), EnergyForecast(*shape)
        max_ages = numbers(bundle.calibration["max_age"], bundle.horizon, low=0)
        self.fallback = Fallback(max_ages, max_width, bundle.coverage)
        self.scores = Scores(bundle.horizon)
        self.seen_until = number(bundle.calibration["seen_until"])
        """The end of the steps that the model was trained on."""
        self.past_training = False

    @property
    def last_time(self) -> Optional[int]:
        return self.history.steps[-1].time if self.history.steps else None

    def restart(self, steps: Sequence[Step]) -> None:
        self._set_history(steps)
        self.doubt = Doubt()
        for part in (self.learned, self.weather, self.fallback, self.gusts, self.energy):
            part.restart()
        self.scores.waiting.clear()

    def to_json(self) -> Dict[str, Any]:
        return {
            "version": VERSION,
            "site": self._site,
            "memory": self.memory.state(),
            "grid": list(self._grid),
            "history": steps_to_json(self.history.steps),
            "last_wind": self.last_wind,
            "stuck": self.stuck.state(),
            "doubt": list(self.doubt),
            "identity": self._identity,
            "learned": self.learned.state(),
            "fallback": self.fallback.state(),
            "scores": self.scores.state(),
            "past_training": self.past_training,
            "weather": self.weather.state(),
            "gusts": self.gusts.state(),
            "energy": self.energy.state(),
        }

    def restore(self, saved: Dict[str, Any]) -> None:
        """Into a new State, from one of the same site. Raises one of `validation.MALFORMED`."""
        grid, steps = Grid(*saved["grid"]), steps_from_json(saved["history"])
        same_model = grid == self._grid and saved["identity"] == self._identity
        self._set_history(regrid(steps, grid, self._grid)[0])
        if grid == self._grid:
            self.stuck.restore(saved["stuck"])
        if saved["version"] == migration.VERSION:
            self._migrate(saved["learned"], steps, grid, same_model)
            return
        self.memory.restore(saved["memory"])
        self.weather.restore(saved.get("weather"), same_model, self.last_time)
        self.gusts.restore(saved.get("gusts"), same_model)
        if grid == self._grid:
            spike, standstill, lasted = (one and number(one) for one in saved["doubt"])
            self.doubt = Doubt(spike, standstill, number(lasted))
            self.last_wind = saved["last_wind"] and int(number(saved["last_wind"]))
        if same_model:
            self.learned.restore(saved["learned"])
            self.fallback.restore(saved["fallback"])
            self.scores.restore(saved["scores"])
            self.past_training = bool(saved["past_training"])
            self.energy.restore(saved.get("energy"))

    def _migrate(self, learned: Any, steps: Sequence[Step], grid: Grid, same_model: bool) -> None:
        """From what release 0.1.0 had `learned`, and its `steps` on its `grid`."""
        for step in steps:
            self.memory.learn(step, grid.step_seconds)
        if learned:
            self.learned.climatology.remember_level(*numbers(learned["climatology"], 2, low=0))
        if same_model:
            migration.take_over(learned, self.learned, self.fallback, self.scores)
            self.past_training = bool(steps) and steps[-1].time > self.seen_until

    def _set_history(self, steps: Sequence[Step]) -> None:
        self.history = History(self._features, steps)
        windy = (step.time for step in reversed(steps) if WIND_SPEED in step.values)
        self.last_wind = next(windy, None)


def _identity(bundle: Bundle) -> str:
    """What was learned holds for this model with these tables, and no others."""
    parts = [bundle.features, bundle.climatology, bundle.calibration, bundle.coverage]
    return hashlib.sha256(bundle.model + json.dumps(parts, sort_keys=True).encode()).hexdigest()
