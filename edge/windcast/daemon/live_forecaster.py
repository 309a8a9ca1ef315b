"""From readings to forecasts: sources, clock and Forecaster, and the state of all three.

A LiveForecaster has no clock, thread or file of its own.
"""

from collections import Counter, deque
from typing import Any, Deque, Dict, Iterable, List, NamedTuple, Optional, Sequence

from windcast.channels import is_channel
from windcast.common.validation import number
from windcast.daemon.clocks import CLOCKS, Clock, Closed, StampError
from windcast.daemon.inbox import Arrival
from windcast.daemon.sources.identity import sensor_keys
from windcast.daemon.sources.joining import Sources
from windcast.daemon.sources.source import REFUSALS_IN_A_ROW
from windcast.daemon.storage.state import State
from windcast.forecast import migration
from windcast.forecast.forecaster import Forecaster
from windcast.forecast.history import steps_from_json
from windcast.forecast.message import Forecast
from windcast.forecast.steps import Average, Grid, Step, regrid
from windcast.sensors.base import Sensor

_RELEASED_KEYS = ("clock", "grid", "last_step", "open_step", "open_sums", "check", "forecaster")
_KEYS = (*_RELEASED_KEYS, "open_more", "sources")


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
        self.counts: Counter[str] = Counter()
        self.pending: Deque[Closed] = deque()
        """Steps that have closed and await `issue`."""
        self._clock_name = clock_name
        self._before_setback: Optional[List[Step]] = None
        self._released: Optional[State] = None
        """The forecaster's state as release 0.1.0 would read it."""
        self._has_learned = self._has_new_grid = False

    @property
    def sources(self) -> Sources:
        return self.clock.sources

    def configure(self, sensors: Sequence[Sensor], keys: Sequence[str] = ()) -> None:
        """After `restore`: the running sensors in the order of their numbers, and their keys."""
        self.sources.configure(sensors, keys or sensor_keys(sensors))

    def swap(self, forecaster: Forecaster) -> None:
        """Go on with another model, with the site's memory and, where they fit its step, the
        history and the open step."""
        steps, old = self.forecaster.recent_steps(), self.clock
        forecaster.restore(self.forecaster.state())
        self.forecaster = forecaster
        if forecaster.grid != old.grid:
            self.clock = CLOCKS[self._clock_name](forecaster.grid, old.last, old.sources)
            self.clock.jumps = old.jumps
            self._reopen(self.clock, old.grid, steps, old.open_step())
            self.pending.clear()
            self._before_setback = None

    def take_over(self, taught: Forecaster) -> None:
        """Go on with a forecaster of the same bundle, which has seen a longer past."""
        self.forecaster, last = taught, taught.last_time
        if last is not None and (self.clock.last is None or self.clock.last < last):
            self.clock = CLOCKS[self._clock_name](taught.grid, last, self.sources)
            self.sources.discard()

    def accept(self, arrival: Arrival) -> None:
        source = self.sources[arrival.sensor_number]
        try:
            time = self.clock.place(arrival.reading.time, arrival.monotonic)
        except StampError as error:
            self.counts[str(error)] += 1
            source.refused_stamps, source.stamp_offset = source.refused_stamps + 1, error.offset
            return
        source.refused_stamps, source.stamp_offset = 0, None
        self.counts["accepted"] += 1
        if source.held.seconds:
            source.follow_connection(arrival.lost_connections, min(time, self.sources.now or time))
        self.pending.extend(self.clock.add(time, arrival.reading.values, arrival.sensor_number))

    def refuses(self, sensor_number: int) -> bool:
        return self.sources[sensor_number].refused_stamps >= REFUSALS_IN_A_ROW

    def source_facts(self, sensor_number: int) -> Dict[str, Any]:
        """For that sensor's entry in health."""
        return self.sources.facts(sensor_number)

    def wind_now(self) -> Optional[Dict[str, float]]:
        """The site's latest usable wind, with its `time` in Unix seconds and `age_seconds`."""
        return self.sources.wind_now()

    def next_due(self) -> Optional[float]:
        """When the next forecast is due, in Unix seconds."""
        return self.clock.next_due()

    def issue(self) -> Issued:
        """Forecast from the oldest pending step."""
        closed, self._has_new_grid = self.pending.popleft(), False
        self._follow_clock(closed)
        forecast = self.forecaster.advance(*closed.step)
        return Issued(closed, self.forecaster.with_losses(forecast, self.sources.delivered()))

    def issue_at_once(self) -> Optional[Forecast]:
        """Once after a change to a longer step, whose first might not close for an hour: the
        forecast from the last whole step that the history gave."""
        if not self._has_new_grid or self.pending:
            return None
        self._has_new_grid = False
        last, step = self.forecaster.last_time, self.clock.open_step()
        if last is None or step != last + self.clock.grid.step_seconds:
            return None
        return self.forecaster.with_losses(self.forecaster.forecast(), self.sources.delivered())

    def state(self, forecaster_state: State, stopping: bool = False) -> State:
        """All but the `forecaster_state` that is given, in the form that release 0.1.0 reads."""
        # After a kill the open step may long have been issued, and must not be issued again.
        step = self.clock.open_step() if stopping or self._clock_name == "readings" else None
        history = self._before_setback or self.forecaster.recent_steps()
        return {
            "clock": self._clock_name,
            "grid": list(self.clock.grid),
            "last_step": self.clock.last,
            "open_step": step,
            "open_sums": migration.without_gusts(self.sources.pooled().sums) if step else {},
            "check": migration.without_gusts(self.sources.pooled_check()),
            "sources": self.sources.state(step is not None),  # That release passes it over.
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
        sources = _sources_of(state) if same_clock else None
        clock = CLOCKS[self._clock_name](self.forecaster.grid, None, sources)
        if same_clock:
            if state["last_step"] is not None:
                clock.last = int(number(state["last_step"]))
            self._reopen(clock, grid, steps, state["open_step"] and int(number(state["open_step"])))
        if not self._has_learned:
            self.forecaster.restore(released)
        elif released["site"] == self.forecaster.bundle.site:
            # This file is the one that knows the time: release 0.1.0 may have run in between.
            whole = regrid(steps, grid, clock.grid)[0]
            if whole and whole[-1].time != self.forecaster.last_time:
                self.forecaster.restart(whole)
        if not same_clock:
            self.forecaster.restart()
        self.clock, self._released = clock, released

    def _reopen(self, clock: Clock, old: Grid, steps: List[Step], step: Optional[int]) -> None:
        """Give `clock` the open `step` of the `old` grid, after those `steps`."""
        grid, earlier = clock.grid, Average()
        self._has_new_grid = grid != old
        if step is None or not grid.is_made_of(old):
            clock.sources.discard()
        else:
            if steps and grid.step_of(steps[-1].time) == grid.step_of(step):
                earlier = regrid(steps, old, grid)[1]
            clock.reopen(grid.step_of(step))
        if grid != old:
            clock.sources.regrid(grid.step_seconds, earlier)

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


def _sources_of(state: State) -> Sources:
    sources = Sources(Grid(*state["grid"]).step_seconds)
    more = state.get("open_more", {"sums": {}, "spike": None})
    pooled = Average.restored({**more, "sums": {**state["open_sums"], **more["sums"]}})
    if "sources" in state:
        sources.restore(state["sources"])
    else:
        sources.restore_pooled(state["check"], pooled)
    return sources


def _require_known(channels: List[str], state: State, keys: Iterable[str]) -> None:
    """What this release does not know, its next save would drop."""
    unknown = [name for name in channels if not is_channel(name)] + sorted(set(state) - set(keys))
    if unknown:
        raise ValueError(f"this release knows no {unknown[0]!r}")
