"""The starter's features. They mean the same at every site, so one network serves all.

Speeds are in units of the usual change from step to step, directions are relative to the present
one, and the time of day is known only through the daily cycles that the device has seen.
"""

from typing import Dict, List

import numpy as np

from windcast.channels import HUMIDITY, PRESSURE, TEMPERATURE, WIND_DIRECTION, WIND_GUST, WIND_SPEED
from windcast.common.times import DAY_SECONDS, HOUR_SECONDS, HOURS
from windcast.forecast.blocks import local_terms
from windcast.forecast.blocks.base import Block, Recent, Spec, checked_count, columns_of
from windcast.forecast.blocks.gaps import hours_of
from windcast.forecast.memory import SECTORS, sectors_of, split_summary
from windcast.forecast.signals import WIND_U, WIND_V

CHANNELS = (WIND_SPEED, WIND_GUST, WIND_DIRECTION, TEMPERATURE, PRESSURE, HUMIDITY)
UNIT, EAST, NORTH = range(3)
"""The first features only turn a network's output into m/s: the unit, and where the wind blows."""
HORIZON = 6
LENGTH = 144
LAGS = (1, 2, 3, 4, 6, 9, 12, 24)
SPANS = (3, 6, 12, 24, 48, LENGTH)
SHORTEST_STEP = 60
"""Seconds. A shorter step is given as this, which is already beyond most training data."""
PRIOR_CHANGES = 6
"""Until changes have been seen, the unit is a tenth of the level. That counts as so many."""

_SERIES = [WIND_SPEED, WIND_GUST, TEMPERATURE, PRESSURE, WIND_DIRECTION + " along"]
_SERIES += [WIND_DIRECTION + " across", HUMIDITY]
_OF_SERIES = [f"lag {lag}" for lag in LAGS] + [f"mean {span}" for span in SPANS]
_OF_SERIES += [f"{wave} {n}" for wave in ("cosine", "sine") for n in (1, 2)]
_SIZES = ["change 1", "change 3", "change 6", "variance", "product 1", "product 2", "calms"]
_SIZES = [f"{WIND_SPEED} {name}" for name in _SIZES]
_SIZES += [f"{name} change 1" for name in (TEMPERATURE, PRESSURE)] + [WIND_DIRECTION + " turn"]
_SIZE_SPANS = SPANS[1::2]
_MEMORY = [f"cycle {kind} {n + 1}" for kind in ("wave", "smooth", "hourly") for n in range(HORIZON)]
_MEMORY += [f"{WIND_DIRECTION} {name}" for name in ("effect", "slope")]
_PRESENT = ["step", "steps seen", "days seen", "unit", "level", "speed", "relative speed", "calm"]
_PRESENT += ["to level", WIND_GUST + " now", HUMIDITY + " now"]
_PRESENT += [name + " known" for name in CHANNELS[1:]]
SEEN = [
    *_PRESENT,
    *_MEMORY,
    *(f"{series} {name}" for series in _SERIES for name in _OF_SERIES),
    *(f"{name} over {span}" for name in _SIZES for span in _SIZE_SPANS),
]
"""By the network. Those of an optional channel begin with its name, and are NaN without it."""
NAMES = ["output unit", "east", "north", *SEEN, *local_terms.NAMES]
_WEATHER = [SEEN.index(name) for name in local_terms.WEATHER]


class ScaleFree(Block):
    keys = ("step_seconds",)
    width, length = len(NAMES), LENGTH
    reads_memory = costly = True

    def __init__(self, spec: Spec, signals: List[str]) -> None:
        self._step = step = checked_count(spec["step_seconds"], high=DAY_SECONDS)
        names = [WIND_SPEED, WIND_GUST, TEMPERATURE, PRESSURE, HUMIDITY, WIND_U, WIND_V]
        self._columns = columns_of(names, signals)
        lags = np.arange(LENGTH)[::-1, None]
        self._picks = np.hstack([lags == np.array(LAGS), lags < np.array(SPANS)]).astype(float)
        self._size_picks = (lags < np.array(_SIZE_SPANS)).astype(float)
        self._waves = _waves(lags[:, 0] * step, 2)
        self._hour_waves = _waves(np.arange(HOURS) * HOUR_SECONDS, 4)
        self._ahead = step * np.arange(HORIZON + 1)

    def compute(self, recent: Recent) -> np.ndarray:
        assert recent.memory is not None
        window = recent.windows[:, -LENGTH:].take(self._columns, 2).transpose(2, 0, 1)
        speed, gust, temperature, pressure, humidity, u, v = np.ascontiguousarray(window)
        now = recent.anchor[:, None]
        usual, daily, sectors, seconds = split_summary(recent.memory)
        with np.errstate(invalid="ignore", divide="ignore"):
            changes = _changes(speed, 1)
            count = (changes == changes).sum(axis=1, keepdims=True)
            level = 1 + (usual + np.nansum(speed, 1, keepdims=True) / _known(speed)) / 2
            total = np.nansum(np.abs(changes), 1, keepdims=True) + PRIOR_CHANGES * level / 10
            unit = total / (count + PRIOR_CHANGES) + level / 100
            east, north = (part[:, -1:] / np.hypot(u[:, -1:], v[:, -1:]) for part in (u, v))
            along, across = (u * east + v * north - now) / unit, (v * east - u * north) / unit
            # The air's changes grow with the step. These are as if it were an hour.
            pace = (HOUR_SECONDS / max(self._step, SHORTEST_STEP)) ** 0.5
            air = [pace * (one - one[:, -1:]) for one in (temperature, pressure, humidity / 5)]
            excess = (gust - speed) / unit
            series = [(speed - now) / unit, excess, air[0], air[1], along, across, air[2]]
            present = [
                np.full_like(now, np.log(max(self._step, SHORTEST_STEP) / HOUR_SECONDS)),
                *(np.log1p(seen) for seen in (count, seconds / DAY_SECONDS)),
                *(np.log(unit / level), np.log(level), now / 4, now / level, now == 0),
                (usual - now) / unit,
                excess[:, -1:],
                (humidity[:, -1:] - 70) / 30,
                *(0 * one[:, -1:] + 1 for one in (excess, east, *air)),
            ]
            remembered = [self._cycle(daily, recent.times), _effects(sectors, east, north)]
            parts = [
                *present,
                np.hstack(remembered) / unit,
                self._describe(np.stack(series, axis=1)),
                self._sizes(series, speed),
            ]
        # A storm then looks large, but never unlike all that the network has seen.
        seen = np.arcsinh(np.hstack(parts))
        absolute = np.column_stack([temperature[:, -1], pressure[:, -1]])
        heading = np.arctan2(east[:, 0], north[:, 0])
        local = local_terms.local_terms(heading, recent.times, seen.take(_WEATHER, 1), absolute)
        return np.hstack([unit, east, north, seen, local])

    def _describe(self, series: np.ndarray) -> np.ndarray:
        """From [origins, series, steps]: the lags, means and daily waves of each."""
        known = (series == series).reshape(-1, LENGTH).astype(float)
        values = np.where(known, series.reshape(-1, LENGTH), 0)
        counts = known.dot(self._picks)
        means = values.dot(self._picks) / counts
        waves = (values.dot(self._waves) - means[:, -1:] * known.dot(self._waves)) / counts[:, -1:]
        return np.hstack([means, waves]).reshape(len(series), -1)

    def _sizes(self, series: List[np.ndarray], speed: np.ndarray) -> np.ndarray:
        """How much things have been changing, and whether the wind's changes last or turn back."""
        wind, _, temperature, pressure, along, across, _ = series
        first = _changes(wind, 1)
        rows = [np.abs(first), np.abs(_changes(wind, 3)), np.abs(_changes(wind, 6)), wind * wind]
        rows += [first * (first - _changes(first, lag)) for lag in (1, 2)]
        rows += [(speed == 0) + 0 * speed]
        rows += [np.abs(_changes(air, 1)) for air in (temperature, pressure)]
        # Which way the wind tends to turn tells the hemisphere.
        rows += [np.tanh(along * _changes(across, 1) - across * _changes(along, 1))]
        table = np.stack(rows, axis=1).reshape(-1, LENGTH)
        known = table == table
        sums = np.where(known, table, 0).dot(self._size_picks)
        return (sums / known.astype(float).dot(self._size_picks)).reshape(len(wind), -1)

    def _cycle(self, daily: np.ndarray, times: np.ndarray) -> np.ndarray:
        """In m/s: the remembered daily cycle as three waves that start now, and its change to each
        step ahead, smoothed and by the hour."""
        within = min(self._step, HOUR_SECONDS)
        # An hour's cell holds the steps that end in it.
        times_of_cells = times - times % within - (HOUR_SECONDS - within) / 2
        waves = _waves(times_of_cells[:, None] + self._ahead, 4)
        sizes = daily.dot(self._hour_waves) * (2 / HOURS)
        smooth = (waves * sizes[:, None]).sum(axis=2)
        turned = (sizes[:, :3] - 1j * sizes[:, 4:7]) * (waves[:, 0, :3] + 1j * waves[:, 0, 4:7])
        hourly = np.take_along_axis(daily, hours_of(times[:, None] + self._ahead), axis=1)
        changes = [cycle[:, 1:] - cycle[:, :1] for cycle in (smooth, hourly)]
        return np.hstack([turned.real, turned.imag, *changes])


def spec_for(step_seconds: int) -> Dict[str, object]:
    """A bundle's `features` with this block alone, before they are standardised."""
    return {
        "channels": list(CHANNELS),
        "optional": list(CHANNELS[1:]),
        "relative": [],
        "blocks": [{"kind": "scale_free", "step_seconds": step_seconds}],
    }


def _effects(sectors: np.ndarray, east: np.ndarray, north: np.ndarray) -> np.ndarray:
    """[origins, 2], in m/s: the effect of the present direction, and of a veer from it."""
    around = (sectors_of(np.nan_to_num(east), np.nan_to_num(north)) + np.arange(-1, 2)) % SECTORS
    backed, present, veered = np.take_along_axis(sectors, around, axis=1).T
    return np.column_stack([present, veered - backed]) + 0 * east


def _waves(seconds: np.ndarray, count: int) -> np.ndarray:
    """[..., 2 * count]: the cosines and then the sines of the day's first harmonics."""
    angles = (
        (seconds % DAY_SECONDS)[..., None] * np.arange(1, count + 1) * (2 * np.pi / DAY_SECONDS)
    )
    return np.concatenate([np.cos(angles), np.sin(angles)], axis=-1)


def _changes(series: np.ndarray, lag: int) -> np.ndarray:
    changes = np.full_like(series, np.nan)
    changes[:, lag:] = series[:, lag:] - series[:, :-lag]
    return changes


def _known(series: np.ndarray) -> np.ndarray:
    return np.maximum((series == series).sum(axis=1, keepdims=True), 1)
