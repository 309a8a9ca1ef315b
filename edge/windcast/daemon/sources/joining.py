"""All sources together: which of them count in a step, and the mean of those that do."""

import math
from collections import Counter
from typing import Any, Dict, Iterable, List, Optional, Sequence, Set

from windcast.channels import (
    TEMPERATURE,
    WIND_DIRECTION,
    WIND_GUST,
    WIND_SPEED,
    Values,
    quantity_of,
)
from windcast.common.validation import number
from windcast.daemon.sources.source import Source, without
from windcast.forecast.quality import STILL, StuckCheck
from windcast.forecast.steps import Average, AveragedStep
from windcast.sensors.base import Sensor

VERSION = 1
PLAIN_WIND = 4.0
"""In m/s. No sound cups stand still while others of their station show this."""
STILL_IN_WIND_SECONDS = 600
"""Cups that have done so for this long are seized."""
WITNESS_SECONDS = 3600
"""A speed that has not changed for longer may be the stuck one, and shows nothing."""
RESTART_SECONDS = 300
"""Held values outlast a stop of the daemon that is no longer than this."""
RECENT_SECONDS = 60
"""The wind now is of the readings within this time of the last wind speed."""

_WIND = (WIND_SPEED, WIND_DIRECTION, WIND_GUST)


class Sources:
    """Indexed by the sensor's number. A Clock says what time it is, and when a step closes."""

    def __init__(self, step_seconds: int) -> None:
        self.rejected: Dict[str, int] = Counter()
        """Counts by channel and cause, of all sensors."""
        self.now: Optional[float] = None
        """In Unix seconds: the system's time, or the latest stamp."""
        self._started: Optional[float] = None
        self._step_seconds = step_seconds
        self._sources: List[Source] = []
        self._removed: List[Source] = []
        """Sensors that a reload has removed. Their readings count until the step closes."""
        self._joined = StuckCheck(step_seconds)
        """Sees the steps as the forecaster's own check will."""

    def __getitem__(self, sensor_number: int) -> Source:
        while len(self._sources) <= sensor_number:
            self._sources.append(self._new(""))
        return self._sources[sensor_number]

    def configure(self, sensors: Sequence[Sensor], keys: Sequence[str]) -> None:
        old = self._sources
        known = {source.key: source for source in old}
        if len(old) == len(keys) == 1 and not old[0].key:  # Release 0.1.0 named no sensor.
            known, old[0].key = {keys[0]: old[0]}, keys[0]
        self._sources = [known.get(key) or self._new(key) for key in keys]
        for source, sensor in zip(self._sources, sensors):
            source.configure(sensor)
            if self._started is not None and self.now is not None and source not in old:
                source.listening_since = self.now
        for source in old:
            if source not in self._sources:
                source.held.release(self.now or 0, source.average)
                self._removed.append(source)

    def reach(self, time: float) -> None:
        self.now = time
        if self._started is None:
            self._started = time

    def start(self, wall: float) -> None:
        """The system clock's first look at the time. Its step has been heard only in part."""
        for source in self._sources:
            if self.now is not None and not 0 <= wall - self.now <= RESTART_SECONDS:
                source.held.release(self.now, source.average)
            source.listening_since = wall

    def shift(self, seconds: float, wall: float) -> None:
        """The system clock has jumped to `wall`. Ages stay as they were."""
        if self._started is not None:
            self._started += seconds
        for source in self._sources:
            source.shift(seconds)
            source.listening_since = wall

    def watch_connections(self) -> None:
        for source in self._sources:
            if source.held.seconds and source.sensor is not None:
                source.follow_connection(source.sensor.lost_connections, self.now)

    def close(self, end: int) -> AveragedStep:
        """Each sensor that counts has the same weight, however often it sends."""
        sources, self._removed = self._sources + self._removed, []
        for source in sources:
            source.close(end)
        around = _weather(without(source.means, source.left_out) for source in sources)
        for source in sources:
            source.stuck_check.clean(source.means, around)
        for channel in {channel for source in sources for channel in source.means}:
            self._judge(channel, [source for source in sources if channel in source.means], end)
        values = _mean([without(source.means, source.left_out) for source in sources])
        self._joined.clean(values)
        spikes = (s.spike for s in sources if s.spike is not None and WIND_SPEED not in s.left_out)
        return AveragedStep(end, values, None if WIND_SPEED in values else next(spikes, None))

    def discard(self) -> None:
        """Forget the readings of the open step."""
        self._removed = []
        for source in self._sources:
            source.average = Average()

    def regrid(self, step_seconds: int, earlier: Average) -> None:
        """Go on in steps of that length. The open one began with the `earlier` shorter steps."""
        self._step_seconds, self._joined = step_seconds, StuckCheck(step_seconds)
        for source in self._sources:
            source.include(earlier)
            source.set_step(step_seconds)

    def delivered(self) -> Set[str]:
        return {channel for source in self._sources for channel in source.delivered}

    def facts(self, sensor_number: int) -> Dict[str, Any]:
        source = self[sensor_number]
        return {
            "stuck": sorted(source.stuck),
            "sparse": source.sparse,
            "stamp_offset_seconds": source.stamp_offset,
            "rejected_now": source.rejected_now(),
            "wind_age_seconds": self._wind_age(source),
            "channel_times": dict(source.times),
        }

    def wind_now(self) -> Optional[Dict[str, float]]:
        if self.now is None:
            return None
        latest = [source.latest(self.now) for source in self._sources]
        times = [known[WIND_SPEED][0] for known in latest if WIND_SPEED in known]
        if not times:
            return None
        time = max(times)
        recent = [
            {name: value for name, (at, value) in known.items() if abs(at - time) <= RECENT_SECONDS}
            for known in latest
        ]
        wind = {name: value for name, value in _mean(recent).items() if name in _WIND}
        return {"time": time, "age_seconds": round(max(self.now - time, 0.0), 1), **wind}

    def pooled(self) -> Average:
        """The open step as release 0.1.0 keeps it: the readings of all sensors together."""
        average = Average()
        for source in self._sources + self._removed:
            sums = source.average.sums
            average.include(Average({c: sums[c] for c in sums.keys() - source.left_out}), 1)
        return average

    def pooled_check(self) -> Dict[str, Any]:
        return {c: track for source in self._sources for c, track in source.check.state().items()}

    def restore_pooled(self, check: Dict[str, Any], average: Average) -> None:
        self[0].check.restore(check)
        self[0].average = average

    def state(self, with_open_step: bool) -> Dict[str, Any]:
        return {
            "version": VERSION,
            "now": self.now,
            "runs": self._joined.state(),
            "sources": [source.state(with_open_step) for source in self._sources],
        }

    def restore(self, state: Dict[str, Any]) -> None:
        """Raises one of `validation.MALFORMED` for state that it cannot use."""
        if state["version"] != VERSION:
            raise ValueError(f"its sources have version {state['version']!r}")
        self.now = None if state["now"] is None else number(state["now"])
        self._joined.restore(state["runs"])
        self._sources = [self._new(str(saved["key"])) for saved in state["sources"]]
        for source, saved in zip(self._sources, state["sources"]):
            source.restore(saved)

    def _new(self, key: str) -> Source:
        return Source(key, self._step_seconds, self.rejected)

    def _judge(self, channel: str, givers: List[Source], end: int) -> None:
        """Decide which of the sources that gave the channel in this step are left out."""
        for source in givers:
            if _run(source, channel) == 1:
                source.left_out.discard(channel)
        if quantity_of(channel) == WIND_SPEED:
            self._compare_cups(channel, givers, end)
        counted = [source for source in givers if channel not in source.left_out]
        stuck = [source for source in counted if channel in source.stuck_check.stuck]
        if stuck and not self._stand_together(channel, counted):
            for source in stuck:
                source.left_out.add(channel)
        for source in givers:
            source.stuck.discard(channel)
            if channel in source.left_out or stuck == counted:
                source.stuck.add(channel)
            if channel in source.left_out:
                self.rejected[channel + " stuck"] += 1

    def _compare_cups(self, channel: str, givers: List[Source], end: int) -> None:
        length = self._step_seconds
        is_windy = any(
            source.means[channel] >= PLAIN_WIND
            and (_run(source, channel) - 1) * length < WITNESS_SECONDS
            # A value that is only held may be of a sensor that has died.
            and (not source.held.seconds or source.times.get(channel, -math.inf) > end - length)
            for source in givers
        )
        for source in givers:
            repeats = _run(source, channel) > 1
            if is_windy and source.means[channel] < (STILL if repeats else STILL / 2):
                source.still_in_wind[channel] = source.still_in_wind.get(channel, 0) + length
                if source.still_in_wind[channel] >= STILL_IN_WIND_SECONDS:
                    source.left_out.add(channel)
            elif not repeats:
                source.still_in_wind.pop(channel, None)

    def _stand_together(self, channel: str, counted: List[Source]) -> bool:
        """Whether the steps stand as still as all these sources do, as they do for a lone one.

        The forecaster's own check then decides, since it can doubt a calm without denying it.
        """
        shortest = min(_run(source, channel) for source in counted)
        is_calm = quantity_of(channel) == WIND_SPEED and all(
            source.means[channel] < STILL for source in counted
        )
        all_stuck = all(channel in source.stuck_check.stuck for source in counted)
        stand = all_stuck or (is_calm and shortest > 1)
        return stand and self._joined.runs.get(channel, (0, 0, 0))[1] + 1 >= shortest

    def _wind_age(self, source: Source) -> Optional[float]:
        if not self._gives_wind(source):
            return None
        if self.now is None or self._started is None:
            return 0.0
        times = [time for name, time in source.times.items() if quantity_of(name) == WIND_SPEED]
        return round(max(self.now - max([self._started, *times]), 0.0), 1)

    def _gives_wind(self, source: Source) -> bool:
        """A thermometer beside an anemometer does not, although its protocol could."""
        given = source.delivered.union(source.times)
        if _has_speed(given):
            return True
        if source.sensor is None or not _has_speed(source.sensor.channels):
            return False
        others = (other.delivered.union(other.times) for other in self._sources)
        return not (given and any(map(_has_speed, others)))


def _run(source: Source, channel: str) -> float:
    """For how many steps the channel has had the value of the last."""
    return source.stuck_check.runs[channel][1]


def _has_speed(channels: Iterable[str]) -> bool:
    return any(quantity_of(channel) == WIND_SPEED for channel in channels)


def _weather(steps: Iterable[Values]) -> Values:
    """Is there wind that should move a vane, or frost that may stop cups? Any sensor may know."""
    around: Values = {}
    for values in steps:
        for channel, value in values.items():
            if quantity_of(channel) == WIND_SPEED:
                around[channel] = max(value, around.get(channel, value))
            elif quantity_of(channel) == TEMPERATURE:
                around[channel] = min(value, around.get(channel, value))
    return around


def _mean(steps: List[Values]) -> Values:
    if len(steps) == 1:
        return steps[0]
    average = Average()
    for values in steps:
        average.add(values)
    return average.values()
