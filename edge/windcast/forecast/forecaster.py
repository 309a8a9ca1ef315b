"""The Forecaster: finished steps in, forecasts out. It has no I/O, clock or thread."""

import hashlib
import json
import math
import os
from datetime import datetime
from typing import Any, Dict, List, Mapping, Optional, Union

from windcast.backends.base import Backend, require_selftest
from windcast.bundles.format import Bundle, load_bundle
from windcast.channels import WIND_SPEED, Values
from windcast.common.times import format_time
from windcast.common.validation import MALFORMED, number, numbers
from windcast.errors import BackendError, BundleError, DataError, WindcastError
from windcast.forecast import message
from windcast.forecast.features import MAX_WINDOW, Features
from windcast.forecast.history import History
from windcast.forecast.learning.intervals import Band
from windcast.forecast.learning.learned import Learned
from windcast.forecast.message import Forecast, ForecastStep
from windcast.forecast.model import Model, Prediction
from windcast.forecast.power import PowerCurve
from windcast.forecast.quality import ReadingCheck, StuckCheck
from windcast.forecast.steps import Grid, Step

STATE_VERSION = 1


class Forecaster:
    """Forecasts one site. `load`, `update` and `health` are public API; use it on one thread."""

    def __init__(
        self,
        bundle: Bundle,
        backend: Optional[Backend] = None,
        max_width: Optional[float] = None,
        adapt: bool = True,
    ) -> None:
        if max_width is not None and not max_width > 0:
            raise WindcastError(f"the widest interval must be above 0 m/s, not {max_width}")
        self.bundle = bundle
        self.grid = Grid(bundle.step_seconds, bundle.phase_seconds)
        self._max_width, self._adapt = max_width, adapt
        try:
            features = Features(bundle.features)
            self._learned = Learned(bundle, max_width, adapt)
            self._max_ages = numbers(bundle.calibration["max_age"], bundle.horizon, low=0)
            self._seen_until = number(bundle.calibration["seen_until"])
            self._curve = PowerCurve.from_json(bundle.power_curve) if bundle.power_curve else None
            if features.width != bundle.selftest_inputs.shape[1] or not all(
                0 <= column < features.width for column in bundle.calibration["adaptation_inputs"]
            ):
                raise ValueError("its features do not fit its model")
        except MALFORMED as error:
            raise BundleError(f"the bundle is damaged ({error!r}); train a new one") from error
        self.channels = features.signals.channels
        self._channel_set = frozenset(self.channels)
        self._model = Model(features, backend or _cpu_backend(bundle), bundle.horizon)
        self._model_id = bundle.model_id
        self._identity = _identity(bundle)
        self._history = History(features)
        self._readings = ReadingCheck()
        self._stuck = StuckCheck(bundle.step_seconds)
        self._model_errors = self._consecutive_model_errors = 0
        self._last_model_error: Optional[str] = None

    @classmethod
    def load(
        cls,
        path: Union[str, "os.PathLike[str]"],
        max_width: Optional[float] = None,
        adapt: bool = True,
    ) -> "Forecaster":
        """Open a bundle on the CPU. A step wider than `max_width` m/s falls back to climatology;
        `adapt=False` turns off the correction that is learned on the device."""
        return cls(load_bundle(path), max_width=max_width, adapt=adapt)

    def update(self, time: datetime, values: Mapping[str, Optional[float]]) -> Forecast:
        """Take the step that ends at `time`, and forecast the next ones.

        `values` are the step's means by canonical channel. What is absent, None or NaN is
        missing, and so are the steps that were skipped. Raises WindcastError for a time that has
        no zone or is not later than the last.
        """
        if not isinstance(time, datetime) or time.utcoffset() is None:
            raise DataError(f"{time!r} is no datetime with a zone; give it tzinfo=timezone.utc")
        end = self.grid.step_of(time.timestamp())
        self._require_later(end)
        return self.advance(end, self._readings.clean(dict(values), end))

    def advance(self, time: int, values: Values) -> Forecast:
        """As `update`, for a step on the grid whose readings have passed a ReadingCheck."""
        self._require_later(time)
        last, length = self.last_time, self.grid.step_seconds
        if last is not None and last + length < time:
            # After this many empty steps, more of them change nothing.
            for skipped in range(last + length, time, length)[:MAX_WINDOW]:
                self._step(skipped, {})
        return self._step(time, values)

    @property
    def last_time(self) -> Optional[int]:
        return self._history.steps[-1].time if self._history.steps else None

    @property
    def last_values(self) -> Values:
        return self._history.steps[-1].values if self._history.steps else {}

    def recent_steps(self) -> List[Step]:
        return list(self._history.steps)

    def health(self) -> Dict[str, Any]:
        """How the forecasts have done lately, and what is wrong. See docs/reference/messages.md."""
        return {
            **self._learned.health(),
            "missing": [channel for channel in self.channels if channel not in self.last_values],
            "stuck": list(self._stuck.stuck),
            "rejected": {**self._readings.rejected, **self._stuck.rejected},
            "model_errors": self._model_errors,
            "consecutive_model_errors": self._consecutive_model_errors,
            "last_model_error": self._last_model_error,
        }

    def restart(self) -> None:
        """Forget the history and the open forecasts, but keep what has been learned."""
        self._history = History(self._model.features)
        self._learned.restart()

    def state(self) -> Dict[str, Any]:
        return {
            "version": STATE_VERSION,
            "site": self.bundle.site,
            "grid": list(self.grid),
            "identity": self._identity,
            "history": self._history.state(),
            "stuck": self._stuck.state(),
            "learned": self._learned.state(),
        }

    def restore(self, state: Dict[str, Any]) -> None:
        """Go on from `state`. Of another model's state, only the history is of use."""
        history, stuck = History(self._model.features), StuckCheck(self.grid.step_seconds)
        learned = Learned(self.bundle, self._max_width, self._adapt)
        try:
            if state["version"] != STATE_VERSION:
                raise WindcastError(
                    f"the state has version {state['version']!r} and this windcast reads version "
                    f"{STATE_VERSION}; upgrade windcast"
                )
            if state["grid"] == list(self.grid) and state["site"] == self.bundle.site:
                history.restore(state["history"])
                stuck.restore(state["stuck"])
                if state["identity"] == self._identity:
                    learned.restore(state["learned"])
        except MALFORMED as error:
            raise WindcastError(f"the saved state is damaged ({error!r}); delete it") from error
        self._history, self._stuck, self._learned = history, stuck, learned

    def _require_later(self, time: int) -> None:
        last = self.last_time
        if last is not None and time <= last:
            raise DataError(
                f"the step that ends at {format_time(time)} is not later than the last one, "
                f"{format_time(last)}; give each step once, in order"
            )

    def _step(self, time: int, values: Values) -> Forecast:
        learned, history, length = self._learned, self._history, self.grid.step_seconds
        if history.steps and history.steps[-1].time <= self._seen_until < time:
            # Errors on the steps that the model was trained on are too small to learn from.
            learned.recalibrate()
        values = self._stuck.clean(values)
        now = values.get(WIND_SPEED)
        history.add(Step(time, values))
        learned.observe(time, now)
        prediction = self._predict()
        speeds = learned.speeds(prediction, now)
        doubted = learned.steps_ahead[0].switch.climate_wins
        age = math.inf if history.anchor is None else history.age
        steps, end = [], time
        for index, ahead in enumerate(learned.steps_ahead):
            end += length
            model = direction = None
            if age > self._max_ages[index]:
                reason = message.NO_DATA
            elif prediction is None:
                reason = message.MODEL_ERROR
            else:
                reason = message.WIDE_INTERVAL
                speed = speeds[index] if speeds[index] > 0.0 else 0.0
                model = speed, prediction.below[index], prediction.above[index]
                direction = prediction.directions[index]
            band, from_model = ahead.issue(model, learned.climatology.at(end), now, doubted)
            steps.append(self._entry(end, band, None if from_model else reason, direction))
        degraded = not self._channel_set.issubset(values)
        bundle = self.bundle
        return Forecast(bundle.site, self._model_id, time, length, bundle.coverage, steps, degraded)

    def _predict(self) -> Optional[Prediction]:
        history = self._history
        if history.anchor is None or history.age > max(self._max_ages):
            return None
        try:
            prediction = self._model.predict(history, history.anchor)
        except BackendError as error:
            self._model_errors += 1
            self._consecutive_model_errors += 1
            self._last_model_error = str(error)
            return None
        self._consecutive_model_errors = 0
        return prediction

    def _entry(
        self, end: int, band: Band, reason: Optional[str], direction: Optional[float]
    ) -> ForecastStep:
        # Written out, and without round's second argument: this runs six times a step.
        speed, lower, upper = band
        speed = round(speed * 100.0) / 100
        lower = round(lower * 100.0) / 100 if lower > 0.0 else 0.0
        upper = round(upper * 100.0) / 100
        source = message.MODEL if reason is None else message.CLIMATOLOGY
        if self._curve is None:
            return ForecastStep(end, speed, lower, upper, source, reason, direction)
        # To the watt: small turbines are the ones that need it.
        powers = [round(kw * 1000) / 1000 for kw in self._curve.interval(speed, lower, upper)]
        return ForecastStep(end, speed, lower, upper, source, reason, direction, *powers)


def _cpu_backend(bundle: Bundle) -> Backend:
    from windcast.backends.onnx_runtime import CpuBackend

    backend = CpuBackend(bundle.model)
    require_selftest(backend, bundle)
    return backend


def _identity(bundle: Bundle) -> str:
    """What was learned holds for this model with these tables, and no others."""
    parts = [bundle.features, bundle.climatology, bundle.calibration, bundle.coverage]
    return hashlib.sha256(bundle.model + json.dumps(parts, sort_keys=True).encode()).hexdigest()
