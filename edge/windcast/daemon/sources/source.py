"""One sensor's readings on their way into a step. Nothing here looks at another sensor's."""

import math
from typing import Any, Dict, Optional, Set, Tuple

from windcast.channels import WIND_SPEED, Values, quantity_of
from windcast.common.units import gust_of
from windcast.common.validation import number
from windcast.daemon.sources.holding import HeldValues
from windcast.daemon.sources.slivers import UsualReadings
from windcast.forecast.gusts import GustMeter
from windcast.forecast.quality import ReadingCheck, StuckCheck
from windcast.forecast.steps import Average
from windcast.sensors.base import Sensor

REFUSALS_IN_A_ROW = 3
"""This many refused stamps, or rejected values of one channel, are no accident."""


class Source:
    """Times are Unix seconds, by the daemon's clock."""

    def __init__(self, key: str, step_seconds: int, rejected: Dict[str, int]) -> None:
        """It counts the values that it blanks in `rejected`."""
        self.key = key
        self.sensor: Optional[Sensor] = None
        self.check = ReadingCheck(rejected)
        self.average = Average()
        self.held = HeldValues()
        self.delivered: Set[str] = set()
        """The channels that it has ever given. A protocol allows more than an instrument has."""
        self.left_out: Set[str] = set()
        """The channels that count for nothing until they move again."""
        self.stuck: Set[str] = set()
        """Those, and the stuck ones that the forecaster's own check leaves out."""
        self.still_in_wind: Dict[str, float] = {}
        """By channel: the seconds for which its cups have stood while another's showed wind."""
        self.means: Values = {}
        """Of the last step."""
        self.spike: Optional[float] = None
        self.sparse = False
        self.listening_since = -math.inf
        self.times: Dict[str, float] = {}
        """By channel: when a usable value last came."""
        self.refused_stamps = 0
        self.stamp_offset: Optional[float] = None
        self._latest: Values = {}
        self._gusts = GustMeter()
        self._rejections: Dict[str, Tuple[str, int]] = {}
        self._lost_connections = 0
        self.set_step(step_seconds)

    def set_step(self, step_seconds: int) -> None:
        """Begin afresh all that is counted in steps."""
        self.stuck_check = StuckCheck(step_seconds)
        self._usual = UsualReadings()
        self._weights: Dict[str, float] = {}
        self._step_seconds = step_seconds

    def configure(self, sensor: Sensor) -> None:
        self.sensor, self.held.seconds = sensor, sensor.hold_seconds
        self._lost_connections = self.refused_stamps = 0
        self.stamp_offset = None
        for channels in (self.delivered, self.left_out, self.stuck):
            channels.difference_update([name for name in channels if not sensor.can_deliver(name)])

    def add(self, given: Values, time: float) -> None:
        good = self.check.clean(given, time)
        values = self._gusts.with_gusts(good, time)
        if self.held.seconds:
            self._hold(given, good, time)
            made = {channel: values[channel] for channel in values.keys() - good.keys()}
            self.average.add(made, self.check.spike)
        else:
            self.average.add(values, self.check.spike)
        self._latest.update(values)
        for channel in values:
            self.times[channel] = time
        if self.check.causes or self._rejections:
            self._follow_rejections(good)

    def follow_connection(self, lost_connections: int, now: Optional[float]) -> None:
        """What changed while the connection was down was never sent, so nothing holds across."""
        if lost_connections != self._lost_connections and now is not None:
            self.held.release(now, self.average)
        self._lost_connections = lost_connections

    def close(self, end: int) -> None:
        """Make the `means` of the step that ends then, and open the next."""
        start, average = end - self._step_seconds, self.average
        brief = self.held.close(start, end, average)
        self._weights = {channel: sums[0] for channel, sums in average.sums.items()}
        is_counted = not self.held.seconds and self.listening_since <= start
        slivers = self._usual.slivers(self._weights) if is_counted else set()
        _, means, self.spike = average.step(end)
        self.delivered.update(means)
        self.means, self.sparse = without(means, slivers.union(brief)), bool(slivers)
        self.average = Average()

    def include(self, earlier: Average) -> None:
        """Begin the open step with shorter steps, each as heavy as this sensor's last."""
        for channel, sums in earlier.sums.items():
            if channel not in self.left_out and (channel in self.delivered or not self.key):
                weight = self._weights.get(channel, self._step_seconds if self.held.seconds else 1)
                self.average.include(Average({channel: sums}), weight)

    def latest(self, now: float) -> Dict[str, Tuple[float, float]]:
        """By channel: until when its last usable value is known to be right, and that value."""
        values = without({**self.held.values(), **self._latest}, self.stuck)
        return {
            name: (max(self.times.get(name, -math.inf), self.held.known_until(name, now)), value)
            for name, value in values.items()
        }

    def rejected_now(self) -> Dict[str, str]:
        streaks = self._rejections.items()
        return {channel: cause for channel, (cause, count) in streaks if count >= REFUSALS_IN_A_ROW}

    def shift(self, seconds: float) -> None:
        self.held.shift(seconds)
        self.times = {channel: time + seconds for channel, time in self.times.items()}

    def state(self, with_open_step: bool) -> Dict[str, Any]:
        return {
            "key": self.key,
            "check": self.check.state(),
            "runs": self.stuck_check.state(),
            "usual": self._usual.state(),
            "delivered": sorted(self.delivered),
            "left_out": sorted(self.left_out),
            "stuck": sorted(self.stuck),
            "still_in_wind": self.still_in_wind,
            "average": (self.average if with_open_step else Average()).state(),
            "held": self.held.state() if with_open_step else {},
            "hold_seconds": self.held.seconds,
        }

    def restore(self, state: Dict[str, Any]) -> None:
        self.check.restore(state["check"])
        self.stuck_check.restore(state["runs"])
        self._usual.restore(state["usual"])
        self.delivered, self.left_out = set(state["delivered"]), set(state["left_out"])
        self.stuck = set(state["stuck"])
        self.still_in_wind = {name: number(time) for name, time in state["still_in_wind"].items()}
        self.average = Average.restored(state["average"])
        self.held.restore(state["held"])
        self.held.seconds = number(state["hold_seconds"])

    def _hold(self, given: Values, good: Values, time: float) -> None:
        # A bad value says that the old one has changed, and not to what.
        self.held.release(time, self.average, _with_gusts(given.keys() - good.keys()) - set(good))
        self.held.replace(good, time, self.average)

    def _follow_rejections(self, good: Values) -> None:
        for channel in good:
            self._rejections.pop(channel, None)
        for channel, cause in self.check.causes.items():
            self._rejections[channel] = cause, self._rejections.get(channel, ("", 0))[1] + 1


def without(values: Values, channels: Set[str]) -> Values:
    if not channels:
        return values
    gone = _with_gusts(channels)
    return {channel: value for channel, value in values.items() if channel not in gone}


def _with_gusts(channels: Set[str]) -> Set[str]:
    """A gust is of the same cups as its speed, and goes with it."""
    return channels | {gust_of(c) for c in channels if quantity_of(c) == WIND_SPEED}
