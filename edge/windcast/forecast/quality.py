"""Quality control, the same in trainer and daemon. A bad value blanks its own field only.

The limits are in docs/explanation/forecasts.md. They let pass the gales and calms of real records.
"""

import math
from collections import Counter
from typing import Any, Dict, List, NamedTuple, Optional, Tuple

from windcast.channels import (
    HUMIDITY,
    POWER,
    PRESSURE,
    TEMPERATURE,
    WIND_DIRECTION,
    WIND_GUST,
    WIND_SPEED,
    Values,
    is_channel,
    quantity_of,
)
from windcast.common.times import HOUR_SECONDS
from windcast.common.validation import numbers

MAX_CHANNELS = 256
"""Further channels are dropped, so that a feed of ever new names cannot fill the memory."""
MISSING_CODES = frozenset(
    sign * code for sign in (1, -1) for code in (99, 99.9, 999, 999.9, 6999, 7999, 9999, 9999.9)
)
SPIKE_SECONDS = HOUR_SECONDS
"""A reading is compared with none older than this."""
NEVER = -1e18
ICED_HOURS = 3
FREEZING = 1.0
STILL = 1.0
"""In m/s. Cups at rest read less: zero, or their calibration's offset."""
BREEZE = 5.0
"""A cup anemometer does not come to a dead stop from this speed within one step."""


class _Limits(NamedTuple):
    low: float
    high: float
    jump: float = math.inf
    jump_share: float = 0.0
    """The jump that is allowed grows by this share of the value: gales are gusty."""
    stuck_hours: float = math.inf
    stuck_steps: float = math.inf


LIMITS = {
    WIND_SPEED: _Limits(0, 90, jump=18, jump_share=0.5, stuck_hours=6, stuck_steps=18),
    # A gust is a jump by nature, and stands at 0 for as long as a calm lasts.
    WIND_GUST: _Limits(0, 95, stuck_hours=24, stuck_steps=48),
    WIND_DIRECTION: _Limits(0, 360, stuck_hours=24, stuck_steps=48),
    TEMPERATURE: _Limits(-80, 60, jump=20, stuck_hours=48, stuck_steps=48),
    PRESSURE: _Limits(400, 1100, jump=15, stuck_hours=96, stuck_steps=96),
    HUMIDITY: _Limits(0, 105),
    POWER: _Limits(-900, 30_000),
}


def soonest_stuck_hours(channel: str) -> float:
    quantity = quantity_of(channel)
    return ICED_HOURS if quantity == WIND_SPEED else LIMITS[quantity].stuck_hours


class _Track:
    __slots__ = ("accepted", "accepted_time", "limits", "suspect", "suspect_time")

    def __init__(self, limits: _Limits) -> None:
        self.limits = limits
        self.accepted = self.suspect = 0.0
        self.accepted_time = self.suspect_time = NEVER

    def jumps(self, value: float, other: float) -> bool:
        return abs(value - other) > self.limits.jump + self.limits.jump_share * min(value, other)


class ReadingCheck:
    """Blanks values that are no numbers, missing-value codes, out of range, or spikes.

    A jump is a spike until the next reading confirms it, so a real one costs a single reading.
    """

    def __init__(self, rejected: Optional[Dict[str, int]] = None) -> None:
        self.rejected: Dict[str, int] = Counter() if rejected is None else rejected
        """Counts by channel and cause, such as "wind_speed spike". Checks may share a Counter."""
        self.causes: Dict[str, str] = {}
        """By channel: why its value in the last reading was blanked."""
        self.spike: Optional[float] = None
        """The site's wind speed in the last reading, if that was blanked as a spike."""
        self._tracks: Dict[str, _Track] = {}

    def clean(self, values: Dict[str, Any], time: float) -> Values:
        good, self.causes, self.spike = {}, {}, None
        for channel, given in values.items():
            track = self._tracks.get(channel) or self._new_track(channel)
            if track is None or given is None:
                continue
            value = given if type(given) is float else _as_number(given)
            if value is None:
                self._reject(channel, "not_a_number")
            elif not track.limits.low <= value <= track.limits.high:
                if value == value:  # NaN only says that the value is missing.
                    self._reject(channel, "missing_code" if value in MISSING_CODES else "range")
            elif abs(value - track.accepted) > track.limits.jump and _is_spike(track, value, time):
                track.suspect, track.suspect_time = value, time
                self._reject(channel, "spike")
                if channel == WIND_SPEED:
                    self.spike = value
            else:
                track.accepted, track.accepted_time = value, time
                good[channel] = value
        if self.spike is not None:
            good.pop(WIND_GUST, None)  # It is of the same cups.
        return good

    def state(self) -> Dict[str, Any]:
        return {
            channel: [track.accepted, track.accepted_time, track.suspect, track.suspect_time]
            for channel, track in self._tracks.items()
        }

    def restore(self, state: Dict[str, Any]) -> None:
        """Raises one of `validation.MALFORMED` if the state is damaged."""
        for channel, saved in state.items():
            track = _Track(LIMITS[quantity_of(channel)])
            track.accepted, track.accepted_time, track.suspect, track.suspect_time = numbers(
                saved, 4
            )
            self._tracks[channel] = track

    def _reject(self, channel: str, cause: str) -> None:
        self.causes[channel] = cause
        self.rejected[f"{channel} {cause}"] += 1

    def _new_track(self, channel: str) -> Optional[_Track]:
        if not is_channel(channel) or len(self._tracks) >= MAX_CHANNELS:
            return None
        return self._tracks.setdefault(channel, _Track(LIMITS[quantity_of(channel)]))


def _as_number(value: Any) -> Optional[float]:
    try:
        return None if isinstance(value, (str, bytes, bool)) else float(value)
    except (TypeError, ValueError, OverflowError):
        return None


def _is_spike(track: _Track, value: float, time: float) -> bool:
    if abs(time - track.accepted_time) > SPIKE_SECONDS or not track.jumps(value, track.accepted):
        return False
    # A repeat under the same stamp confirms nothing.
    follows_suspect = track.accepted_time <= track.suspect_time < time
    return not follows_suspect or track.jumps(value, track.suspect)


def _standstill_hours(value: float, before: float, temperature: Optional[float]) -> float:
    """Still cups read zero, or their calibration's offset. Is it a calm, or ice?"""
    sudden = before >= BREEZE
    freezing = temperature is not None and temperature <= FREEZING and value == 0
    if sudden and freezing:
        return ICED_HOURS
    return 6 if sudden else 10 if freezing else 24


class StuckCheck:
    """Blanks a channel whose steps have been exactly equal for longer than weather allows."""

    def __init__(self, step_seconds: int) -> None:
        self.rejected: Dict[str, int] = Counter()
        self.runs: Dict[str, Tuple[float, float, float]] = {}
        """By channel: the value, for how many steps it has held, and the value before it."""
        self.stuck: List[str] = []
        """The channels that were blanked in the last step."""
        self._step_seconds = step_seconds

    def clean(self, values: Values, around: Optional[Values] = None) -> Values:
        """`around` has the wind and temperature, where other sensors know them too."""
        self.stuck = []
        for channel, value in values.items():
            held, steps, before = self.runs.get(channel) or (value, 0, 0.0)
            if value != held:
                self.runs[channel] = (value, 1, held)
                continue
            self.runs[channel] = (value, steps + 1, before)
            if steps >= 2 and self._is_stuck(channel, around or values):
                self.stuck.append(channel)
                self.rejected[channel + " stuck"] += 1
        good = dict(values)
        for channel in self.stuck:
            good.pop(channel, None)
            if quantity_of(channel) == WIND_SPEED:  # The gust is of the same cups.
                good.pop(channel[: -len(WIND_SPEED)] + WIND_GUST, None)
        return good

    def standstill(self, values: Values) -> Tuple[Optional[float], float]:
        """If the site's cups stand still in the step just cleaned, whose `values` these were:
        what they read, and for how long over the time after which that is left out as stuck."""
        if values.get(WIND_SPEED, STILL) >= STILL:
            return None, 0.0
        value, steps, before = self.runs[WIND_SPEED]
        hours = _standstill_hours(value, before, values.get(TEMPERATURE))
        lasted = min((steps - 1) * self._step_seconds / HOUR_SECONDS / hours, 0.99)
        return value, 1.0 if WIND_SPEED in self.stuck else lasted

    def _is_stuck(self, channel: str, values: Values) -> bool:
        value, steps, before = self.runs[channel]
        hours = steps * self._step_seconds / HOUR_SECONDS
        quantity = quantity_of(channel)
        station = channel[: -len(quantity)]
        if quantity == WIND_SPEED and value < STILL:
            return hours >= _standstill_hours(value, before, values.get(station + TEMPERATURE))
        if (
            quantity in (WIND_DIRECTION, WIND_GUST)
            and values.get(station + WIND_SPEED, math.inf) < STILL
        ):
            return False
        return hours >= LIMITS[quantity].stuck_hours and steps >= LIMITS[quantity].stuck_steps

    def state(self) -> Dict[str, Any]:
        return {channel: list(run) for channel, run in self.runs.items()}

    def restore(self, state: Dict[str, Any]) -> None:
        for channel, run in state.items():
            value, steps, before = numbers(run, 3)
            self.runs[channel] = (value, steps, before)
