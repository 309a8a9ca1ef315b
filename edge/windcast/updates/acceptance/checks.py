"""Whether a verified bundle is fit for this device."""

import math
from typing import Dict, FrozenSet, NamedTuple, Optional, Sequence, Tuple

from windcast.backends.base import require_selftest
from windcast.backends.onnx_runtime import CpuBackend
from windcast.bundles.format import Bundle
from windcast.channels import WIND_SPEED, Reading
from windcast.errors import WindcastError
from windcast.forecast.forecaster import Forecaster
from windcast.forecast.replay import Replay
from windcast.forecast.steps import Step
from windcast.updates.errors import RefusedError
from windcast.updates.store.device import Device

WARM_UP_STEPS = 48
MIN_SCORED_STEPS = 48
WORSE_RATIO = 1.2
WORSE_MARGIN = 0.1
"""In m/s. In a calm both errors are tiny, and their ratio says nothing."""

_OVERRIDE = "or insist with `windcast fetch --force`"


class _Outcome(NamedTuple):
    errors: Dict[Tuple[int, int], float]
    """Forecast minus observed speed, by origin and time."""
    model_errors: int


def accept(candidate: Bundle, active: Optional[Bundle], device: Device) -> None:
    """Raises a WindcastError that says why, unless `candidate` may take over from `active`."""
    backend = CpuBackend(candidate.model)
    require_selftest(backend, candidate)
    new = Forecaster(candidate, backend, adapt=False)
    # The self-test runs the model alone; a forecast also reads the bundle's tables.
    probe = Forecaster(candidate, backend)
    probe.advance(new.grid.step_of(1e9), {WIND_SPEED: 5.0}).to_json()
    if probe.health()["model_errors"]:
        raise RefusedError("its model gives no plausible forecast for 5 m/s; train it again")
    old = _working_forecaster(active)
    if device.channels is not None:
        _check_channels(new, old, device.channels)
    # Steps of one length cannot score a model made for another.
    if old and old.grid == new.grid:
        steps = [step for step in device.steps if new.grid.step_of(step.time) == step.time]
        _compare(_replay(new, steps), _replay(old, steps))


def _working_forecaster(bundle: Optional[Bundle]) -> Optional[Forecaster]:
    try:
        return Forecaster(bundle, adapt=False) if bundle else None
    except WindcastError:
        return None  # A broken bundle must not keep out its replacement.


def _check_channels(new: Forecaster, old: Optional[Forecaster], supplied: FrozenSet[str]) -> None:
    missing = set(new.channels) - supplied
    # Models tolerate absent channels. So a bundle is refused for them only if it would be fed
    # worse than the active one, and a device that has none takes whatever can forecast.
    tolerated = set(old.channels if old else new.channels) - {WIND_SPEED}
    if missing - tolerated:
        raise RefusedError(
            f"it reads {', '.join(sorted(missing - tolerated))}, which no configured sensor "
            f"delivers; train it on the device's channels (--channels), add a sensor, {_OVERRIDE}"
        )


def _replay(forecaster: Forecaster, steps: Sequence[Step]) -> _Outcome:
    observed = {step.time: step.values[WIND_SPEED] for step in steps if WIND_SPEED in step.values}
    errors: Dict[Tuple[int, int], float] = {}
    forecasts = Replay(forecaster).run(Reading(step.values, step.time) for step in steps)
    for count, forecast in enumerate(forecasts):
        if count < WARM_UP_STEPS or forecast.timestamp not in observed:
            continue
        for ahead in forecast.steps:
            if ahead.timestamp in observed:
                errors[forecast.timestamp, ahead.timestamp] = (
                    ahead.speed - observed[ahead.timestamp]
                )
    return _Outcome(errors, forecaster.health()["model_errors"])


def _compare(new: _Outcome, old: _Outcome) -> None:
    if new.model_errors and not old.model_errors:
        raise RefusedError(
            f"its model fails on {new.model_errors} of this device's recent steps and the active "
            f"one on none; train it again, {_OVERRIDE}"
        )
    shared = new.errors.keys() & old.errors.keys()
    origins = len({origin for origin, _ in shared})
    if origins < MIN_SCORED_STEPS:
        return
    new_rmse, old_rmse = (
        math.sqrt(sum(replay.errors[key] ** 2 for key in shared) / len(shared))
        for replay in (new, old)
    )
    if new_rmse > max(WORSE_RATIO * old_rmse, old_rmse + WORSE_MARGIN):
        raise RefusedError(
            f"it does clearly worse than the active bundle on this device's last {origins} steps "
            f"(RMSE {new_rmse:.2f} against {old_rmse:.2f} m/s); train it again, {_OVERRIDE}"
        )
