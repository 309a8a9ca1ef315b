"""Whether a verified bundle is fit for this device."""

import math
from typing import Dict, FrozenSet, Optional, Sequence, Tuple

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
from windcast.updates.store.record import Record

WARM_UP_STEPS = 48
MIN_SCORED_STEPS = 48
WORSE_RATIO = 1.2
WORSE_MARGIN = 0.1
"""In m/s. In a calm both errors are tiny, and their ratio says nothing."""

_OVERRIDE = "or insist with `windcast fetch --force`"

_Speeds = Dict[int, Sequence[float]]
"""By origin: the forecast speed of each step ahead."""
_Errors = Dict[Tuple[int, int], float]
"""Forecast minus observed speed, by origin and time."""


def accept(
    candidate: Bundle, active: Optional[Bundle], device: Device, compare: bool = True
) -> Optional[str]:
    """Raises a WindcastError that says why, unless `candidate` may take over from `active`.

    The device's record, if it has one, must be that of `active`. Returns how the two compared,
    or why they were not compared, if there is a working bundle to compare with.
    """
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
    if old is None:
        return None
    if old.grid != new.grid:
        return "it was not compared with the active one, which is made for other steps"
    steps = [step for step in device.steps if new.grid.step_of(step.time) == step.time]
    record, length = device.record, new.grid.step_seconds
    # A model flatters itself on the steps that it was trained on.
    seen_until = max(one.bundle.calibration["seen_until"] for one in (new, old))
    unseen = [step for step in steps[WARM_UP_STEPS:] if step.time > seen_until]
    if record and _can_judge(record, unseen, length):
        new = Forecaster(candidate, backend, adapt=record.adapt)
        new_speeds, old_speeds = _replay_as_in_service(new, steps, record), record.speeds
    else:
        new_speeds, old_speeds = _replay(new, steps), _replay(old, steps)
    _check_failures(new, old, steps)
    if not compare:
        return "it was not compared with the active one, since its maker has gone back to it"
    return _compare(_errors(new_speeds, unseen, length), _errors(old_speeds, unseen, length))


def _working_forecaster(bundle: Optional[Bundle]) -> Optional[Forecaster]:
    try:
        return Forecaster(bundle, adapt=False) if bundle else None
    except WindcastError:
        return None  # A broken bundle must not keep out its replacement.


def _check_channels(new: Forecaster, old: Optional[Forecaster], supplied: FrozenSet[str]) -> None:
    missing = set(new.required) - supplied
    # Models tolerate absent channels. So a bundle is refused for them only if it would be fed
    # worse than the active one, and a device that has none takes whatever can forecast.
    # What the active one merely may use, as the starter does, it has never gone without.
    tolerated = set(old.required if old else new.required) - {WIND_SPEED}
    if missing - tolerated:
        raise RefusedError(
            f"it reads {', '.join(sorted(missing - tolerated))}, which no configured sensor "
            f"delivers; train it on the device's channels (--channels), add a sensor, {_OVERRIDE}"
        )


def _can_judge(record: Record, steps: Sequence[Step], step_seconds: int) -> bool:
    start = record.checkpoints[0].time
    origins = {origin for origin, _ in _errors(record.speeds, steps, step_seconds)}
    return sum(origin > start for origin in origins) >= MIN_SCORED_STEPS


def _replay_as_in_service(forecaster: Forecaster, steps: Sequence[Step], record: Record) -> _Speeds:
    """As if it had taken over at the oldest checkpoint, with the memory and history of then."""
    start, memory = record.checkpoints[0]
    forecaster.memory.restore(memory)
    forecaster.restart([step for step in steps if step.time <= start])
    return _replay(forecaster, [step for step in steps if step.time > start])


def _replay(forecaster: Forecaster, steps: Sequence[Step]) -> _Speeds:
    forecasts = Replay(forecaster).run(Reading(step.values, step.time) for step in steps)
    return {one.timestamp: [ahead.speed for ahead in one.steps] for one in forecasts}


def _errors(speeds: _Speeds, scored: Sequence[Step], step_seconds: int) -> _Errors:
    observed = {step.time: step.values[WIND_SPEED] for step in scored if WIND_SPEED in step.values}
    errors = {}
    for origin in observed.keys() & speeds.keys():
        for ahead, speed in enumerate(speeds[origin], 1):
            time = origin + ahead * step_seconds
            if time in observed:
                errors[origin, time] = speed - observed[time]
    return errors


def _check_failures(new: Forecaster, old: Forecaster, steps: Sequence[Step]) -> None:
    """`new` has been replayed. `old` may have been."""
    failures = new.health()["model_errors"]
    if failures and old.last_time is None:
        _replay(old, steps)
    if failures and not old.health()["model_errors"]:
        raise RefusedError(
            f"its model fails on {failures} of this device's recent steps and the active "
            f"one on none; train it again, {_OVERRIDE}"
        )


def _compare(new: _Errors, old: _Errors) -> str:
    shared = new.keys() & old.keys()
    origins = len({origin for origin, _ in shared})
    if origins < MIN_SCORED_STEPS:
        return (
            f"it was not compared with the active one: that takes {MIN_SCORED_STEPS} recent steps "
            f"that neither was trained on, and this device has {origins}"
        )
    new_rmse, old_rmse = (
        math.sqrt(sum(errors[key] ** 2 for key in shared) / len(shared)) for errors in (new, old)
    )
    if new_rmse > max(WORSE_RATIO * old_rmse, old_rmse + WORSE_MARGIN):
        raise RefusedError(
            f"it does clearly worse than the active bundle on this device's last {origins} steps "
            f"(RMSE {new_rmse:.2f} against {old_rmse:.2f} m/s); train it again, {_OVERRIDE}"
        )
    return (
        f"its RMSE is {new_rmse:.2f} m/s, and the active one's {old_rmse:.2f}, on this device's "
        f"last {origins} steps, which neither was trained on"
    )
