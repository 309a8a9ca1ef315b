"""From readings to forecasts: checks, steps and the Forecaster, and the state of all three.

A LiveForecaster has no clock, thread or file of its own.
"""

from collections import Counter, deque
from typing import Any, Deque, Dict, Iterable, List, NamedTuple, Optional, Sequence

from windcast.channels import is_channel
from windcast.common.validation import number, numbers
from windcast.daemon.clocks import CLOCKS, Clock, Closed, StampError
from windcast.daemon.inbox import Arrival
from windcast.daemon.storage.state import State
from windcast.forecast import migration
from windcast.forecast.forecaster import Forecaster
from windcast.forecast.gusts import GustMeter
from windcast.forecast.history import steps_from_json
from windcast.forecast.message import Forecast
from windcast.forecast.quality import ReadingCheck
from windcast.forecast.steps import Average, Grid, Step, regrid

_KEYS = ("clock", "grid", "last_step", "open_step", "open_sums", "check", "forecaster", "open_more")
REFUSALS_IN_A_ROW = 3
"""This many refused stamps from one sensor are no accident, and health reports them."""


class Issued(NamedTuple):
    closed: Closed
    forecast: Forecast

    def message(self) -> Dict[str, Any]:
        message = self.forecast.to_dict()
        if not self.closed.trusted:
            # Born expired: safe even for a controller that knows nothing of the flag.
            message.update(expires=message["origin"], clock="untrusted")
        return message


class LiveForecaster:
    def __init__(self, forecaster: Forecaster, clock_name: str) -> None:
        self.forecaster = forecaster
        self.clock: Clock = CLOCKS[clock_name](forecaster.grid, None)
        self.check = ReadingCheck()
        self.counts: Counter[str] = Counter()
        self.pending: Deque[Closed] = deque()
        """Steps that have closed and await `issue`."""
        self._clock_name = clock_name
        self._gusts = GustMeter()
        self._refusals: Dict[int, int] = {}
        self._before_setback: Optional[List[Step]] = None
        self._released: Optional[State] = None
        """The forecaster's state as release 0.1.0 would read it."""
        self._has_learned = self._has_new_grid = False
        self._accepted_at_issue, self._readings_per_step = 0, 1

    def swap(self, forecaster: Forecaster) -> None:
        """Go on with another model, with the site's memory and, where they fit its step, the
        history and the open step."""
        steps, old = self.forecaster.recent_steps(), self.clock
        forecaster.restore(self.forecaster.state())
        self.forecaster = forecaster
        if forecaster.grid != old.grid:
            self.clock = CLOCKS[self._clock_name](forecaster.grid, old.last)
            self.clock.jumps = old.jumps
            self._reopen(self.clock, old.grid, steps, *old.open_step())
            self.pending.clear()
            self._before_setback = None

    def take_over(self, taught: Forecaster) -> None:
        """Go on with a forecaster of the same bundle, which has seen a longer past."""
        self.forecaster, last = taught, taught.last_time
        if last is not None and (self.clock.last is None or self.clock.last < last):
            self.clock = CLOCKS[self._clock_name](taught.grid, last)

    def accept(self, arrival: Arrival) -> None:
        try:
            time = self.clock.place(arrival.reading.time, arrival.monotonic)
        except StampError as error:
            self.counts[str(error)] += 1
            self._refusals[arrival.sensor_number] = self._refusals.get(arrival.sensor_number, 0) + 1
            return
        self._refusals[arrival.sensor_number] = 0
        self.counts["accepted"] += 1
        values = self.check.clean(arrival.reading.values, time)
        values = self._gusts.with_gusts(values, time)
        self.pending.extend(self.clock.add(time, values, self.check.spike))

    def refuses(self, sensor_number: int) -> bool:
        return self._refusals.get(sensor_number, 0) >= REFUSALS_IN_A_ROW

    def configure(self, sensors: Sequence[Any]) -> None:
        """Take the configured sensors, in the order of their numbers."""

    def source_facts(self, sensor_number: int) -> Dict[str, Any]:
        """For that sensor's entry in health."""
        return {
            "stuck": [],
            "sparse": False,
            "stamp_offset_seconds": None,
            "rejected_now": {},
            "wind_age_seconds": None,
            "channel_times": {},
        }

    def wind_now(self) -> Optional[Dict[str, float]]:
        """The site's latest usable wind."""
        return None

    def next_due(self) -> Optional[float]:
        """When the next forecast is due, in Unix seconds."""
        return self.clock.open_step()[0]

    def issue(self) -> Issued:
        """Forecast from the oldest pending step."""
        closed = self.pending.popleft()
        self._follow_clock(closed)
        accepted, self._has_new_grid = self.counts["accepted"], False
        self._readings_per_step = max(accepted - self._accepted_at_issue, 1)
        self._accepted_at_issue = accepted
        return Issued(closed, self.forecaster.advance(*closed.step))

    def issue_at_once(self) -> Optional[Forecast]:
        """Once after a change to a longer step, whose first might not close for an hour: the
        forecast from the last whole step that the history gave."""
        if not self._has_new_grid or self.pending:
            return None
        self._has_new_grid = False
        last, step = self.forecaster.last_time, self.clock.open_step()[0]
        is_current = last is not None and step == last + self.clock.grid.step_seconds
        return self.forecaster.forecast() if is_current else None

    def state(self, forecaster_state: State, stopping: bool = False) -> State:
        """All but the `forecaster_state` that is given, in the form that release 0.1.0 reads."""
        step, average = self.clock.open_step()
        # After a kill the open step may long have been issued, and must not be issued again.
        if not (stopping or self._clock_name == "readings"):
            step, average = None, Average()
        sums = migration.without_gusts(average.sums)
        gusts = {name: average.sums[name] for name in average.sums if name not in sums}
        history = self._before_setback or self.forecaster.recent_steps()
        return {
            "clock": self._clock_name,
            "grid": list(self.clock.grid),
            "last_step": self.clock.last,
            "open_step": step,
            "open_sums": sums,
            "open_more": {"sums": gusts, "spike": average.spike},  # That release passes it over.
            "check": migration.without_gusts(self.check.state()),
            "forecaster": migration.for_way_back(forecaster_state, history, self._released),
        }

    def restore_forecaster(self, state: State) -> None:
        """Call it before `restore`. Each raises for state that it cannot use."""
        _require_known(
            [*state["history"]["channels"], *state["stuck"]], state, self.forecaster.state()
        )
        self.forecaster.restore(state)
        self._has_learned = state["site"] == self.forecaster.bundle.site

    def restore(self, state: State) -> None:
        released = state["forecaster"]
        _require_known([*state["check"], *released["history"]["channels"]], state, _KEYS)
        if released["version"] != migration.VERSION:
            raise ValueError(f"it has version {released['version']!r}")
        grid, steps = Grid(*state["grid"]), steps_from_json(released["history"])
        same_clock = state["clock"] == self._clock_name
        clock, check = CLOCKS[self._clock_name](self.forecaster.grid, None), ReadingCheck()
        if same_clock:
            check.restore(state["check"])
            if state["last_step"] is not None:
                clock.last = int(number(state["last_step"]))
            step = state["open_step"] and int(number(state["open_step"]))
            self._reopen(clock, grid, steps, step, _average_of(state))
        if not self._has_learned:
            self.forecaster.restore(released)
        elif released["site"] == self.forecaster.bundle.site:
            # This file is the one that knows the time: release 0.1.0 may have run in between.
            whole = regrid(steps, grid, clock.grid)[0]
            if whole and whole[-1].time != self.forecaster.last_time:
                self.forecaster.restart(whole)
        if not same_clock:
            self.forecaster.restart()
        self.clock, self.check, self._released = clock, check, released

    def _reopen(
        self, clock: Clock, old: Grid, steps: List[Step], step: Optional[int], average: Average
    ) -> None:
        """Give `clock` the open `step` of the `old` grid, after those `steps`."""
        grid = clock.grid
        self._has_new_grid = grid != old
        if step is None or not grid.is_made_of(old):
            return
        if steps and grid.step_of(steps[-1].time) == grid.step_of(step):
            average.include(regrid(steps, old, grid)[1], self._readings_per_step)
        clock.reopen(grid.step_of(step), average)

    def _follow_clock(self, closed: Closed) -> None:
        """Keep the history from before the clock went back, in case the clock is put right."""
        time, last = closed.step.time, self.forecaster.last_time
        if closed.trusted and self._before_setback is not None:
            if last is not None and time > last + self.clock.grid.step_seconds:
                self.forecaster.restart(self._before_setback)
                last = self.forecaster.last_time
            self._before_setback = None
        if last is not None and time <= last:
            if not closed.trusted and self._before_setback is None:
                self._before_setback = self.forecaster.recent_steps()
            self.forecaster.restart()


def _average_of(state: State) -> Average:
    more, average = state.get("open_more", {"sums": {}, "spike": None}), Average()
    sums = {**state["open_sums"], **more["sums"]}
    average.sums = {name: numbers(three, 3) for name, three in sums.items()}
    average.spike = None if more["spike"] is None else number(more["spike"])
    return average


def _require_known(channels: List[str], state: State, keys: Iterable[str]) -> None:
    """What this release does not know, its next save would drop."""
    unknown = [name for name in channels if not is_channel(name)] + sorted(set(state) - set(keys))
    if unknown:
        raise ValueError(f"this release knows no {unknown[0]!r}")
