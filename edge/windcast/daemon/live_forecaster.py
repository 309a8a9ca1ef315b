"""From readings to forecasts: checks, steps and the Forecaster, and the state of all three.

A LiveForecaster has no clock, thread or file of its own.
"""

from collections import Counter, deque
from typing import Any, Deque, Dict, NamedTuple, Optional

from windcast.channels import is_channel
from windcast.common.validation import number, numbers
from windcast.daemon.clocks import CLOCKS, Clock, Closed, StampError
from windcast.daemon.inbox import Arrival
from windcast.daemon.storage.state import State
from windcast.forecast.forecaster import Forecaster
from windcast.forecast.message import Forecast
from windcast.forecast.quality import ReadingCheck
from windcast.forecast.steps import Average, Step

RECENT_STEPS = 144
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
        self.recent: Deque[Step] = deque(maxlen=RECENT_STEPS)
        self.pending: Deque[Closed] = deque()
        """Steps that have closed and await `issue`."""
        self._clock_name = clock_name
        self._refusals: Dict[int, int] = {}
        self._before_setback: Optional[State] = None

    def swap(self, forecaster: Forecaster) -> None:
        """Go on with another model, keeping the history and, on the same grid, the open step."""
        forecaster.restore(self.forecaster.state())
        if forecaster.grid != self.clock.grid:
            jumps = self.clock.jumps
            self.clock = CLOCKS[self._clock_name](forecaster.grid, self.clock.last)
            self.clock.jumps = jumps
            self.pending.clear()
        self.forecaster = forecaster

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
        self.pending.extend(self.clock.add(time, values))

    def refuses(self, sensor_number: int) -> bool:
        return self._refusals.get(sensor_number, 0) >= REFUSALS_IN_A_ROW

    def issue(self) -> Issued:
        """Forecast from the oldest pending step."""
        closed = self.pending.popleft()
        self._follow_clock(closed)
        forecast = self.forecaster.advance(*closed.step)
        self.recent.append(Step(closed.step.time, self.forecaster.last_values))
        return Issued(closed, forecast)

    def state(self, stopping: bool = False) -> State:
        step, average = self.clock.open_step()
        # After a kill the open step may long have been issued, and must not be issued again.
        resumable = stopping or self._clock_name == "readings"
        return {
            "clock": self._clock_name,
            "grid": list(self.clock.grid),
            "last_step": self.clock.last,
            "open_step": step if resumable else None,
            "open_sums": average.sums if resumable else {},
            "check": self.check.state(),
            "forecaster": self._before_setback or self.forecaster.state(),
        }

    def restore(self, state: State) -> None:
        """Raises WindcastError or one of `stored.MALFORMED`, and then nothing has changed."""
        channels = [*state["check"], *state["forecaster"]["history"]["channels"]]
        unknown = [name for name in channels if not is_channel(name)]
        unknown += sorted(set(state) - set(self.state()))
        if unknown:  # The next save would drop it.
            raise ValueError(f"this release knows no {unknown[0]!r}")
        same_clock = state["clock"] == self._clock_name
        clock, check = CLOCKS[self._clock_name](self.forecaster.grid, None), ReadingCheck()
        if same_clock:
            check.restore(state["check"])
            if state["last_step"] is not None:
                clock.last = int(number(state["last_step"]))
            if state["open_step"] is not None and state["grid"] == list(clock.grid):
                average = Average()
                average.sums = {name: numbers(sums, 3) for name, sums in state["open_sums"].items()}
                clock.reopen(int(number(state["open_step"])), average)
        self.forecaster.restore(state["forecaster"])
        if not same_clock:
            self.forecaster.restart()
        self.clock, self.check = clock, check
        self.recent.extend(self.forecaster.recent_steps())

    def _follow_clock(self, closed: Closed) -> None:
        """Keep the history from before the clock went back, in case the clock is put right."""
        time, last = closed.step.time, self.forecaster.last_time
        if closed.trusted and self._before_setback is not None:
            if last is not None and time > last + self.clock.grid.step_seconds:
                self.forecaster.restore(self._before_setback)
                last = self.forecaster.last_time
            self._before_setback = None
        if last is not None and time <= last:
            if not closed.trusted and self._before_setback is None:
                self._before_setback = self.forecaster.state()
            self.forecaster.restart()
            self.recent.clear()
