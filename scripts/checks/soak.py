"""Run the daemon for years on a simulated clock, with faults, and watch its forecasts and memory.

    python -m scripts.checks.soak BUNDLE [--years 5]

It fails unless every step gives one sound forecast, every forecast is delivered or counted as
dropped, no second sensor spoils a step that the first has measured well, and the memory never
lies more than 5 % above that after the first month.
"""

import argparse
import errno
import logging
import math
import os
import random
import sys
import tempfile
from collections import Counter
from contextlib import ExitStack, contextmanager
from pathlib import Path
from types import SimpleNamespace
from typing import Any, Callable, ContextManager, Dict, Iterator, List, Optional, Tuple
from unittest import mock

from tests.support.simulation import SilentSensor, Simulation
from windcast.bundles.format import load_bundle
from windcast.common.times import parse_time
from windcast.daemon.inbox import LIVE_CAPACITY
from windcast.daemon.sources.joining import PLAIN_WIND, STILL_IN_WIND_SECONDS
from windcast.errors import BackendError

DAY = 86400
MONTH = 30 * DAY
MEMORY_LIMIT = 1.05
HISTORY_BYTES = 500_000
SETTINGS = f'save_interval = "1d"\nhistory_size = {HISTORY_BYTES}'
SEIZED, SONIC, ON_CHANGE = 1, 2, 3
"""The numbers of further sensors, which speak only during a fault of their own."""
HOLD_STEPS = 3
HARMLESS = {"second sensor seized", "slivers", "broker away", "disk full", "backend fails"}
"""Faults that must leave the step's speed as the first sensor gives it."""


class Soak:
    def __init__(self, folder: Path, bundle: Path, seed: int) -> None:
        self.step = load_bundle(bundle).step_seconds
        holds = {"mast": 0, "seized": 0, "sonic": 0, "on change": HOLD_STEPS * self.step}
        sensors = [SilentSensor(name, hold) for name, hold in holds.items()]
        self.sim: Any = Simulation(folder, bundle.absolute(), SETTINGS, sensors=sensors)
        self.random = random.Random(seed)
        self.counts: Counter[str] = Counter({"steps": 0, "sound forecasts": 0})
        self.faults: Counter[str] = Counter()
        self._wind, self._direction = 0.0, 200.0
        self._spoil: List[Callable[[Dict[str, float]], Dict[str, float]]] = []
        self._lasting: Dict[str, Tuple[int, ExitStack]] = {}
        self._undisturbed = 0
        """Steps since the last fault that is not HARMLESS."""

    def start(self) -> None:
        self.sim.start()
        # Each round of `one_step` begins just after a step has closed.
        self.sim.turn(self.sim.daemon.live.clock.seconds_to_close() + 0.01)
        # Counted and not kept: a subscriber's backlog is no part of the daemon's memory.
        self.sim.forecasts = SimpleNamespace(append=lambda _: self.counts.update(["delivered"]))

    def one_step(self, fault_chance: float) -> None:
        self._change_faults(fault_chance)
        self._wind += -0.015 * self._wind + self.random.gauss(0, 0.5)
        self._direction += self.random.gauss(0, 4)
        self._undisturbed = self._undisturbed + 1 if HARMLESS.issuperset(self._lasting) else 0
        readings = [self._reading() for _ in range(3)]
        speeds = [values["wind_speed"] for values in readings]
        expected = self._emit_others(speeds)
        for values in readings:
            for spoil in self._spoil:
                values = spoil(values)
            self.sim.emit(values)
            self.sim.elapse(self.step / 3)
        before = self.sim.daemon.outputs.forecast
        self.sim.turn()
        self.counts["steps"] += 1
        if expected is not None:
            speed = self.sim.daemon.live.forecaster.last_values.get("wind_speed", math.inf)
            self.counts["checked steps"] += 1
            self.counts["spoilt steps"] += abs(speed - expected) > 1e-4
        forecast = self.sim.daemon.outputs.forecast
        if forecast is not before and self._is_sound(forecast):
            self.counts["sound forecasts"] += 1
            self.counts["marked untrusted"] += "clock" in forecast
            self.counts["from the model"] += forecast["forecast"][0]["source"] == "model"

    def finish(self) -> None:
        for _, undo in self._lasting.values():
            undo.close()
        self.sim.stop()
        self.counts["dropped"] = self.sim.outbox.dropped

    def _reading(self) -> Dict[str, float]:
        return {
            "wind_speed": abs(6.5 + self._wind + self.random.gauss(0, 0.3)),
            "wind_direction": self._direction % 360,
            "temperature": 10 + 9 * math.sin(self.sim.wall / DAY / 58) + self.random.random(),
        }

    def _emit_others(self, speeds: List[float]) -> Optional[float]:
        """Beside the first sensor's `speeds`. Returns the step's speed, where that is certain."""
        mean, is_certain = sum(speeds) / len(speeds), self._undisturbed > HOLD_STEPS + 1
        if "second sensor seized" in self._lasting:
            self.sim.emit({"wind_speed": 0.0, "wind_direction": 90.0}, source=SEIZED)
            is_certain = is_certain and mean > PLAIN_WIND and self.step >= STILL_IN_WIND_SECONDS
        if "slivers" in self._lasting:
            is_sliver = is_certain and self.counts["sonic's steps"] % 5 == 4
            self.counts["sonic's steps"] += 1
            for speed in [mean + 9] if is_sliver else 10 * speeds:
                self.sim.emit({"wind_speed": speed}, source=SONIC)
        if "sends on change" in self._lasting:
            if self.random.random() < 0.3:
                self.sim.emit({"wind_speed": float(round(mean))}, source=ON_CHANGE)
            self.sim.sensors[ON_CHANGE].lost_connections += self.random.random() < 0.1
        return mean if is_certain else None

    def _is_sound(self, forecast: Dict[str, Any]) -> bool:
        age = self.sim.wall - parse_time(forecast["origin"])
        steps = forecast["forecast"]
        return 0 <= age < self.step and all(
            0 <= step["lower"] <= step["speed"] <= step["upper"] < 200 for step in steps
        )

    def _change_faults(self, chance: float) -> None:
        now = self.counts["steps"]
        for name, (end, undo) in list(self._lasting.items()):
            if now >= end:
                undo.close()
                del self._lasting[name]
        if self.random.random() >= chance:
            return
        name, (longest, fault) = self.random.choice(list(self._catalogue().items()))
        if name not in self._lasting:
            self.faults[name] += 1
            undo = ExitStack()
            undo.enter_context(fault())
            self._lasting[name] = now + self.random.randint(1, longest), undo

    def _catalogue(self) -> Dict[str, Tuple[int, Callable[[], ContextManager[Any]]]]:
        """Each fault, and the most steps that it lasts. `_emit_others` plays further sensors."""
        junk = [math.nan, math.inf, -9999.0, 999.9, 75.0, -3.0]
        return {
            "sensor unplugged": (500, lambda: self._spoiling(lambda _: {})),
            "sensor iced": (300, lambda: self._spoiling(lambda v: {**v, "wind_speed": 0.0})),
            "vane lost": (1000, lambda: self._spoiling(lambda v: {**v, "wind_direction": -1.0})),
            "second sensor seized": (500, ExitStack),
            "slivers": (100, ExitStack),
            "sends on change": (300, lambda: self._spoiling(lambda _: {})),
            "junk values": (
                50,
                lambda: self._spoiling(lambda v: {k: self.random.choice([v[k], *junk]) for k in v}),
            ),
            "broker away": (1000, lambda: mock.patch.object(self.sim, "broker_is_up", False)),
            "disk full": (1000, lambda: mock.patch("os.fsync", _no_space)),
            "backend fails": (20, self._failing_backend),
            "clock wrong": (30, self._wrong_clock),
            "flood": (1, self._flood),
            "state damaged": (1, self._damaged_state),
            "reload": (1, self._reload),
        }

    @contextmanager
    def _spoiling(self, spoil: Callable[[Dict[str, float]], Dict[str, float]]) -> Iterator[None]:
        self._spoil.append(spoil)
        yield
        self._spoil.remove(spoil)

    def _failing_backend(self) -> ContextManager[Any]:
        return mock.patch.object(self.sim.daemon.models.serving.backend, "run", _no_answer)

    @contextmanager
    def _wrong_clock(self) -> Iterator[None]:
        error = self.random.choice([-3000 * DAY, -3 * DAY, -6 * self.step, 3 * DAY, 365 * DAY])
        self.sim.wall += error
        self.sim.turn()
        yield
        self.sim.wall -= error
        self.sim.turn()

    @contextmanager
    def _flood(self) -> Iterator[None]:
        for _ in range(3 * LIVE_CAPACITY):
            self.sim.emit(self._reading())
        yield

    @contextmanager
    def _damaged_state(self) -> Iterator[None]:
        (self.sim.state_dir / "state.json").write_bytes(os.urandom(100))
        yield

    @contextmanager
    def _reload(self) -> Iterator[None]:
        self.sim.daemon.request_reload()
        self.sim.turn()
        yield


def _no_space(_descriptor: int) -> None:
    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


def _no_answer(_features: Any) -> None:
    raise BackendError("injected")


def resident_bytes() -> int:
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("bundle", type=Path, help="with steps of a minute or more")
    parser.add_argument("--years", type=float, default=5)
    parser.add_argument("--fault-chance", type=float, default=0.007, help="per step")
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    logging.disable(logging.CRITICAL)
    memory = []
    with tempfile.TemporaryDirectory() as folder:
        soak = Soak(Path(folder), args.bundle, args.seed)
        soak.start()
        for number in range(1, int(args.years * 365.25 * DAY / soak.step) + 1):
            soak.one_step(args.fault_chance)
            if number % (MONTH // soak.step) == 0:
                memory.append(resident_bytes())
        memory.append(resident_bytes())
        soak.finish()
        history = sum(path.stat().st_size for path in soak.sim.state_dir.glob("steps/*"))
    counts = soak.counts
    print("faults:", ", ".join(f"{n} {name}" for name, n in sorted(soak.faults.items())))
    print(", ".join(f"{n} {name}" for name, n in counts.items()))
    print(f"steps on disk: {history} bytes, of {HISTORY_BYTES} allowed")
    print(
        f"memory: {memory[0] / 1e6:.1f} MB after the first month, at most "
        f"{max(memory) / 1e6:.1f} MB ({max(memory) / memory[0]:.3f} times)"
    )
    years = [max(memory[month : month + 12]) / 1e6 for month in range(0, len(memory) - 1, 12)]
    print("the most in each year:", ", ".join(f"{most:.1f} MB" for most in years))
    passed = (
        counts["steps"] == counts["sound forecasts"] == counts["delivered"] + counts["dropped"]
        and not counts["spoilt steps"]
        and 0 < history <= HISTORY_BYTES
        and max(memory) <= MEMORY_LIMIT * memory[0]
    )
    print("passed" if passed else "FAILED")
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
