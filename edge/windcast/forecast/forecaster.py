"""The Forecaster: finished steps in, forecasts out. It has no I/O, clock or thread."""

import math
import os
from datetime import datetime
from typing import Any, Collection, Dict, List, Mapping, Optional, Sequence, Tuple, Union

import numpy as np

from windcast.backends.base import Backend, require_selftest
from windcast.bundles.format import Bundle, load_bundle
from windcast.channels import WIND_SPEED, Values
from windcast.common.times import DAY_SECONDS, format_time
from windcast.common.validation import MALFORMED
from windcast.errors import BackendError, BundleError, DataError, WindcastError
from windcast.forecast import migration, neighbours
from windcast.forecast.distribution import Distribution
from windcast.forecast.entries import Columns, Entries
from windcast.forecast.features import MAX_WINDOW, Features
from windcast.forecast.learning.doubt import Doubt, covering
from windcast.forecast.learning.drift import model_health
from windcast.forecast.learning.learned import Choices
from windcast.forecast.learning.scores import Scores
from windcast.forecast.memory import SiteMemory
from windcast.forecast.message import WIDE_INTERVAL, Forecast
from windcast.forecast.model import Model, Prediction
from windcast.forecast.power import PowerCurve
from windcast.forecast.quality import ReadingCheck
from windcast.forecast.state import VERSION, State
from windcast.forecast.steps import AveragedStep, Grid, Step
from windcast.forecast.weather.runs import Run, checked_run


class Forecaster:
    """Forecasts one site. Use it on one thread.

    `load`, `update`, `add_weather` and `health` are public API.
    """

    def __init__(
        self,
        bundle: Bundle,
        backend: Optional[Backend] = None,
        max_width: Optional[float] = None,
        adapt: bool = True,
        thresholds: Sequence[float] = (),
        quantiles: Sequence[float] = (),
        power_curve: Optional[PowerCurve] = None,
    ) -> None:
        if max_width is not None and not max_width > 0:
            raise WindcastError(f"the widest interval must be above 0 m/s, not {max_width}")
        self.bundle = bundle
        self.grid = Grid(bundle.step_seconds, bundle.phase_seconds)
        self._max_width, self._adapt = max_width, adapt
        try:
            features = Features(bundle.features)
            self._state = State(bundle, features, max_width, adapt)
            curve = PowerCurve.from_json(bundle.power_curve) if bundle.power_curve else None
            if features.width != bundle.selftest_inputs.shape[1] or not all(
                0 <= column < features.width for column in bundle.calibration["adaptation_inputs"]
            ):
                raise ValueError("its features do not fit its model")
        except MALFORMED as error:
            raise BundleError(f"the bundle is damaged ({error!r}); train a new one") from error
        self.power_curve = power_curve or curve
        self.distribution: Optional[Distribution] = None
        """Of the mean wind, in the last forecast."""
        self._entries = Entries(bundle.coverage, thresholds, quantiles)
        self.channels = features.signals.channels
        self.required = [name for name in self.channels if name not in features.optional]
        self._neighbours = frozenset(n for n in self.channels if n.endswith("." + WIND_SPEED))
        self._model = Model(features, backend or _cpu_backend(bundle), bundle.model_horizon)
        self._model_id = bundle.model_id
        self._readings = ReadingCheck()
        self._model_errors = self._consecutive_model_errors = 0
        self._last_model_error: Optional[str] = None

    @classmethod
    def load(
        cls,
        path: Union[str, "os.PathLike[str]"],
        max_width: Optional[float] = None,
        adapt: bool = True,
        thresholds: Sequence[float] = (),
        quantiles: Sequence[float] = (),
        power_curve: Union[PowerCurve, Sequence[Tuple[float, float]], None] = None,
    ) -> "Forecaster":
        """Open a bundle on the CPU. A step wider than `max_width` m/s falls back to climatology;
        `adapt=False` turns off the correction that is learned on the device. Each step ahead
        gives its chance of passing each of the `thresholds`, in m/s, and its `quantiles`.
        A `power_curve`, as pairs of m/s and kW, takes the place of the bundle's."""
        if power_curve is not None and not isinstance(power_curve, PowerCurve):
            try:
                power_curve = PowerCurve(*zip(*power_curve))
            except (TypeError, ValueError) as error:
                raise WindcastError(f"give the curve as pairs of m/s and kW: {error}") from None
        return cls(load_bundle(path), None, max_width, adapt, thresholds, quantiles, power_curve)

    def update(self, time: datetime, values: Mapping[str, Optional[float]]) -> Forecast:
        """Take the step that ends at `time`, and forecast the next ones.

        `values` are the step's means by canonical channel. What is absent, None or NaN is
        missing, and so are the steps that were skipped. Raises WindcastError for a time that has
        no zone or is not later than the last.
        """
        end = self.grid.step_of(_seconds(time))
        self._require_later(end)  # Before the check remembers these values.
        checked = self._readings.clean(dict(values), end)
        return self.advance(end, checked, self._readings.spike)

    def add_weather(
        self, issued: datetime, rows: Mapping[datetime, Mapping[str, Optional[float]]]
    ) -> None:
        """Take one run of a weather model: its values by canonical channel, for each time.

        Only forecasts from `issued` on use it. Raises WindcastError if no row has a wind speed.
        """
        try:
            run = checked_run(_seconds(issued), ((_seconds(t), row) for t, row in rows.items()))
        except (AttributeError, TypeError) as error:
            raise DataError(f"a run must give numbers by channel for each time ({error})") from None
        if not run.rows:
            raise DataError("no row of the run has a wind_speed in m/s within a week of `issued`")
        self.add_run(run)

    def add_run(self, run: Run) -> None:
        self._state.weather.site.add(run)

    def remember(self, step: Step) -> None:
        """Learn of the site from a checked step of the past, without forecasting from it."""
        self.memory.learn(step, self.grid.step_seconds)
        self._state.weather.site.advance(step.time, step.values.get(WIND_SPEED))
        self._state.gusts.observe(step, True)

    def advance(self, time: int, values: Values, spike: Optional[float] = None) -> Forecast:
        """As `update`, for a step on the grid whose readings have passed a ReadingCheck."""
        self._require_later(time)
        last, length = self.last_time, self.grid.step_seconds
        if last is not None and last + length < time:
            # After this many empty steps, more of them change nothing.
            for skipped in range(last + length, time, length)[:MAX_WINDOW]:
                self._take(AveragedStep(skipped, {}))
        self._take(AveragedStep(time, values, spike))
        return self.forecast()

    def forecast(self) -> Forecast:
        """From the last step: the model, its correction and calibration, the weather model,
        doubt, and fallback."""
        state = self._state
        history, origin, doubted = state.history, state.history.steps[-1], state.fallback.doubted
        age = math.inf if history.anchor is None else history.age
        prediction = self._predict() if age == 0 else None
        plain = state.learned.forecast(prediction, history, doubted)
        if age > 0:
            plain = self._with_neighbours(plain, age)
        choices = state.weather.forecast(origin, plain, prediction is not None, age, doubted)
        choices = covering(state.doubt, choices, self.bundle.coverage)
        index, failed = origin.time // self.grid.step_seconds, self._consecutive_model_errors > 0
        self.distribution, reasons = state.fallback.choose(index, choices, age, failed)
        forecast = self._read(self.distribution, plain, reasons, prediction)
        if age == 0:
            now = origin.values[WIND_SPEED]
            published = [(entry.speed, entry.lower, entry.upper, now) for entry in forecast.steps]
            state.scores.waiting.add(index, published)
        return forecast

    def with_losses(self, forecast: Forecast, delivered: Collection[str]) -> Forecast:
        """Its last forecast, for a caller that knows which channels have ever been `delivered`:
        the lack of any other is no loss, unless it is the wind speed."""
        expected = (name for name in self.required if name == WIND_SPEED or name in delivered)
        return forecast._replace(degraded=any(name not in self.last_values for name in expected))

    def _read(
        self,
        wind: Distribution,
        plain: Choices,
        reasons: List[Optional[str]],
        prediction: Optional[Prediction],
    ) -> Forecast:
        """All of a forecast's figures. `plain` is without the weather model."""
        state, length, curve = self._state, self.grid.step_seconds, self.power_curve
        history = state.history.steps
        time, values = history[-1]
        ends = range(time + length, time + length * (len(reasons) + 1), length)
        directions = prediction.directions[: reasons.count(None)] if prediction else []
        given: Columns = {"timestamp": ends, "reason": reasons}
        given["direction"] = [*directions, *[None] * len(reasons)]
        # A fresh forecast that falls back from its first step is plain climatology.
        outlook = None if prediction and reasons[0] == WIDE_INTERVAL else state.weather.site.outlook
        if outlook is not None:
            given["weather_speed"] = state.weather.own_speeds()
        energy = None
        if curve is not None:
            energy = state.energy.forecast(curve, wind, time // length if prediction else None)
            given["power_mean_kw"] = energy.powers_kw
        gusts = state.gusts.forecast(wind, plain.climate, reasons, history[-1])
        entries = self._entries.read(wind, gusts, curve, history, given)
        without = [entry.speed for entry in entries]
        if outlook is not None:
            without = (plain.model or plain.climate).speed.round(2).tolist()
        starts_blank = state.learned.climatology.is_prior
        return Forecast(
            site=self.bundle.site,
            model=self._model_id,
            timestamp=time,
            step_seconds=length,
            coverage=self.bundle.coverage,
            steps=entries,
            degraded=any(channel not in values for channel in self.required),
            reading_age_seconds=None if state.last_wind is None else time - state.last_wind,
            history_seconds=int(self.memory.seconds) if starts_blank else None,
            quantile_levels=self._entries.quantiles,
            thresholds=self._entries.thresholds,
            weather_issued=outlook.issued if outlook else None,
            speeds_without_weather=without,
            energy_kwh=energy.expected if energy else None,
            energy_lower_kwh=energy.lower if energy else None,
            energy_upper_kwh=energy.upper if energy else None,
        )

    @property
    def memory(self) -> SiteMemory:
        return self._state.memory

    @property
    def last_time(self) -> Optional[int]:
        return self._state.last_time

    @property
    def last_values(self) -> Values:
        steps = self._state.history.steps
        return steps[-1].values if steps else {}

    def recent_steps(self) -> List[Step]:
        return list(self._state.history.steps)

    def health(self) -> Dict[str, Any]:
        """How the forecasts have done lately, and what is wrong."""
        state = self._state
        return {
            **model_health(state.scores, state.learned),
            "memory_days": round(self.memory.seconds / DAY_SECONDS, 2),
            "missing": [channel for channel in self.required if channel not in self.last_values],
            "stuck": list(state.stuck.stuck),
            "doubt": state.doubt.cause,
            "rejected": {**self._readings.rejected, **state.stuck.rejected},
            "model_errors": self._model_errors,
            "consecutive_model_errors": self._consecutive_model_errors,
            "last_model_error": self._last_model_error,
            "weather": state.weather.health(),
        }

    def weather_prior(self) -> Optional[Dict[str, Any]]:
        """What it has learned of the weather model, as a bundle holds it."""
        return self._state.weather.to_prior()

    def restart(self, steps: Sequence[Step] = ()) -> None:
        """Go on from that history, with no forecast waiting, but keep what has been learned."""
        self._state.restart(steps)

    def state(self) -> Dict[str, Any]:
        return self._state.to_json()

    def restore(self, state: Dict[str, Any]) -> None:
        """Go on from `state`, or raise WindcastError and change nothing.

        Another site's state is of no use. Of another model's, the site's memory is, and the
        history if it can be averaged to this step. Release 0.1.0's is migrated.
        """
        try:
            if state["version"] not in (migration.VERSION, VERSION):
                raise WindcastError(
                    f"the state has version {state['version']!r} and this windcast reads up to "
                    f"version {VERSION}; upgrade windcast"
                )
            if state["site"] == self.bundle.site:
                restored = State(self.bundle, self._model.features, self._max_width, self._adapt)
                restored.restore(state)
                self._state = restored
        except (*MALFORMED, np.linalg.LinAlgError) as error:
            raise WindcastError(f"the saved state is damaged ({error!r}); delete it") from error

    def _require_later(self, time: int) -> None:
        last = self.last_time
        if last is not None and time <= last:
            raise DataError(
                f"the step that ends at {format_time(time)} is not later than the last one, "
                f"{format_time(last)}; give each step once, in order"
            )

    def _take(self, step: AveragedStep) -> None:
        """Add a step to the history, and learn from it."""
        state, length = self._state, self.grid.step_seconds
        if not state.past_training and step.time > state.seen_until:
            self._leave_training(step.time)
        checked = Step(step.time, state.stuck.clean(step.values))
        state.history.add(checked)
        now, spike, index = checked.values.get(WIND_SPEED), step.spike, step.time // length
        unsettled = WIND_SPEED not in step.values and state.history.age <= self.bundle.horizon
        if spike is None and unsettled:
            spike = state.doubt.spike
        state.doubt = Doubt(spike, *state.stuck.standstill(step.values))
        if now is not None:
            state.last_wind = step.time
        # Cups that may have seized teach nothing.
        now = now if state.doubt.cause is None else None
        state.weather.observe(step.time, now)
        state.gusts.observe(checked, now is not None)
        if self.power_curve is not None:
            state.energy.observe(self.power_curve, index, now)
        if now is not None:
            state.learned.observe(step.time, now)
            state.fallback.learn(index, now)
            state.scores.learn(index, now)
            state.memory.learn(checked, length)

    def _leave_training(self, time: int) -> None:
        """Errors on the steps that the model was trained on are too small to learn from.

        Only a replay walks across the end of those. A clock that is put right jumps across.
        """
        self._state.past_training = True
        if self.last_time == time - self.grid.step_seconds:
            self._state.learned.recalibrate()
            self._state.scores = Scores(self.bundle.horizon)

    def _with_neighbours(self, choices: Choices, age: float) -> Choices:
        share = neighbours.share_at(age, self._state.fallback.max_ages[0])
        if choices.model is None or share <= 0 or self._neighbours.isdisjoint(self.last_values):
            return choices
        prediction = self._predict()
        if prediction is None:
            return choices
        return choices._replace(model=neighbours.moved(choices.model, prediction, share))

    def _predict(self) -> Optional[Prediction]:
        history = self._state.history
        assert history.anchor is not None
        try:
            prediction = self._model.predict(history, self.memory, history.anchor)
        except BackendError as error:
            self._model_errors += 1
            self._consecutive_model_errors += 1
            self._last_model_error = str(error)
            return None
        self._consecutive_model_errors = 0
        return prediction


def _seconds(time: datetime) -> float:
    if not isinstance(time, datetime) or time.utcoffset() is None:
        raise DataError(f"{time!r} is no datetime with a zone; give it tzinfo=timezone.utc")
    return time.timestamp()


def _cpu_backend(bundle: Bundle) -> Backend:
    from windcast.backends.onnx_runtime import CpuBackend

    backend = CpuBackend(bundle.model)
    require_selftest(backend, bundle)
    return backend
