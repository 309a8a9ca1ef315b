"""The starter's features. They mean the same at every site, so one network serves all.

Speeds are in units of the usual change from step to step, directions are relative to the present
one, and the time of day is known only through the daily cycles that the device has seen.
"""

from typing import Any, Dict, List, Tuple

import numpy as np

from windcast.channels import HUMIDITY, PRESSURE, TEMPERATURE, WIND_DIRECTION, WIND_GUST, WIND_SPEED
from windcast.common.times import DAY_SECONDS, HOUR_SECONDS, HOURS
from windcast.forecast.blocks import local_terms
from windcast.forecast.blocks.base import (
    Block,
    Recent,
    Spec,
    checked_count,
    columns_of,
    hours_of,
    look_up,
    origins_first,
    origins_last,
)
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
_WEATHER = np.array([SEEN.index(name) for name in local_terms.WEATHER])

_ROWS = len(_SERIES) + len(_SIZES)
_WHOLE, _FIRST_WAVE = _OF_SERIES.index(f"mean {LENGTH}"), _OF_SERIES.index("cosine 1")
_CELLS = np.arange(_ROWS * len(_OF_SERIES)).reshape(_ROWS, -1)
_SIZE_MEANS = [_OF_SERIES.index(f"mean {span}") for span in _SIZE_SPANS]
_DESCRIBED = np.append(_CELLS[: len(_SERIES)], _CELLS[len(_SERIES) :, _SIZE_MEANS])
"""The cells of [_SERIES and _SIZES, _OF_SERIES] that are features."""
_DAY_RATES = 2j * np.pi / DAY_SECONDS * np.arange(1, 5)
"""Of the day's first harmonics: a wave at some time is the exponential of these times it."""
_DAY_SPECTRUM = np.exp(np.outer(-_DAY_RATES, np.arange(HOURS) * HOUR_SECONDS)) * (2 / HOURS)
"""[harmonics, HOURS]: from a daily cycle to the size and phase of each."""
_AROUND = np.arange(-1, 2)


class ScaleFree(Block):
    """It works with the origins on the last axis: see `origins_last`."""

    keys = ("step_seconds",)
    width, length = len(NAMES), LENGTH
    reads_memory = costly = True

    def __init__(self, spec: Spec, signals: List[str]) -> None:
        self._step = step = checked_count(spec["step_seconds"], high=DAY_SECONDS)
        names = [WIND_SPEED, WIND_GUST, TEMPERATURE, PRESSURE, HUMIDITY, WIND_U, WIND_V]
        self._columns = columns_of(names, signals)
        hours = max(step, SHORTEST_STEP) / HOUR_SECONDS
        # The air's changes grow with the step. The pace makes them as if it were an hour.
        self._log_step, self._pace = np.log(hours), hours**-0.5
        lags = np.arange(LENGTH)[::-1]
        waves = np.exp(np.outer(_DAY_RATES[:2], lags * step))
        picks = [lags == lag for lag in LAGS] + [lags < span for span in SPANS]
        self._weights = np.vstack([*picks, waves.real, waves.imag])
        """[_OF_SERIES, steps]"""
        self._ahead = step * np.arange(HORIZON + 1)
        changes = np.exp(np.outer(self._ahead[1:], _DAY_RATES)) - 1
        first = np.eye(3, len(_DAY_RATES))
        self._from_waves = np.vstack([first, -1j * first, changes])
        """From the harmonics now to three cosines, three sines and the change to each step."""

    def compute(self, recent: Recent) -> np.ndarray:
        assert recent.memory is not None
        window = origins_last(recent.windows[:, -LENGTH:]).take(self._columns, 0)
        now, times = origins_last(recent.anchor), origins_last(recent.times)
        usual, daily, sectors, seconds = split_summary(origins_last(recent.memory))
        speed, gust, temperature, pressure, humidity, u, v = window[:, -1]
        with np.errstate(invalid="ignore", divide="ignore"):
            speeds = window[0]
            (readings, total), (changes, moved) = map(_known, (speeds, speeds[1:] - speeds[:-1]))
            level = 1 + (usual + total / np.maximum(readings, 1)) / 2
            unit = (moved + PRIOR_CHANGES * level / 10) / (changes + PRIOR_CHANGES) + level / 100
            length = np.hypot(u, v)
            east, north, excess = u / length, v / length, (gust - speed) / unit
            present = [
                0 * now + self._log_step,
                *np.log([1 + changes, 1 + seconds / DAY_SECONDS, unit / level, level]),
                *(now / 4, now / level, 1 - np.sign(now), (usual - now) / unit),
                *(excess, (humidity - 70) / 30),
                *(0 * one + 1 for one in (excess, east, temperature, pressure, humidity)),
            ]
            remembered = [*self._cycle(daily, times), _effects(sectors, east, north)]
            table = np.full((_ROWS, *speeds.shape), np.nan)
            self._set_series(table[: len(_SERIES)], window, now, unit, east, north)
            _set_sizes(table[len(_SERIES) :], table[: len(_SERIES)], speeds)
            parts = [np.array(present), np.concatenate(remembered) / unit, self._describe(table)]
        # A storm then looks large, but never unlike all that the network has seen.
        seen = np.arcsinh(np.concatenate(parts))
        heading, weather = np.arctan2(east, north), seen.take(_WEATHER, 0)
        local = local_terms.local_terms(heading, times, temperature, pressure, weather)
        return origins_first(np.concatenate([[unit, east, north], seen, local]))

    def _set_series(
        self, series: np.ndarray, window: np.ndarray, now: Any, unit: Any, east: Any, north: Any
    ) -> None:
        """Fill [_SERIES, steps, *origins]."""
        speed, gust, air, u, v = window[0], window[1], window[2:5], window[5], window[6]
        series[0], series[1] = (speed - now) / unit, (gust - speed) / unit
        air = (air - air[:, -1:]) * self._pace
        series[2:4], series[6] = air[:2], air[2] / 5
        east, north = east / unit, north / unit
        series[4], series[5] = u * east + v * north - now / unit, v * east - u * north

    def _describe(self, table: np.ndarray) -> np.ndarray:
        """From [rows, steps, *origins]: lags, means and daily waves, of what is known."""
        rows = table.reshape(_ROWS, LENGTH, -1)
        known = rows == rows
        counts = np.matmul(self._weights, known.astype(float))
        sums = np.matmul(self._weights, np.where(known, rows, 0))
        means, whole, waves = sums / counts, np.s_[:, _WHOLE, None], np.s_[:, _FIRST_WAVE:]
        means[waves] = (sums[waves] - means[whole] * counts[waves]) / counts[whole]
        return means.reshape(-1, *table.shape[2:]).take(_DESCRIBED, 0)

    def _cycle(self, daily: np.ndarray, times: Any) -> List[np.ndarray]:
        """In m/s: the remembered daily cycle as three waves that start now, and its change to each
        step ahead, smoothed and by the hour."""
        within = min(self._step, HOUR_SECONDS)
        # An hour's cell holds the steps that end in it.
        time_of_cell = (times - times % within - (HOUR_SECONDS - within) / 2) % DAY_SECONDS
        waves = _DAY_SPECTRUM.dot(daily) * np.exp(np.multiply.outer(_DAY_RATES, time_of_cell))
        hourly = look_up(daily, hours_of(np.add.outer(self._ahead, times)))
        return [self._from_waves.dot(waves).real, hourly[1:] - hourly[0]]


def _known(values: np.ndarray) -> Tuple[Any, Any]:
    """Of [steps, *origins]: how many are known, and the sum of their sizes."""
    sizes = np.abs(values)
    return (sizes == sizes).sum(0, dtype=float), np.fmax(sizes, 0).sum(0)


def _set_sizes(sizes: np.ndarray, series: np.ndarray, speeds: np.ndarray) -> None:
    """Fill [_SIZES, steps, *origins], but for steps that have none before them to compare with:
    how much things have been changing, and whether the wind's changes last or turn back."""
    wind, along, across = series[0], series[4], series[5]
    first = wind[1:] - wind[:-1]
    sizes[0, 1:], sizes[1, 3:], sizes[2, 6:] = first, wind[3:] - wind[:-3], wind[6:] - wind[:-6]
    np.abs(sizes[:3], out=sizes[:3])
    sizes[3] = wind * wind
    sizes[4, 2:], sizes[5, 3:] = first[1:] * first[:-1], first[2:] * first[:-2]
    sizes[6] = 1 - np.sign(speeds)
    sizes[7:9, 1:] = np.abs(series[2:4, 1:] - series[2:4, :-1])
    # Which way the wind tends to turn tells the hemisphere.
    sizes[9, 1:] = np.tanh(across[1:] * along[:-1] - along[1:] * across[:-1])


def spec_for(step_seconds: int) -> Dict[str, object]:
    """A bundle's `features` with this block alone, before they are standardised."""
    return {
        "channels": list(CHANNELS),
        "optional": list(CHANNELS[1:]),
        "relative": [],
        "blocks": [{"kind": "scale_free", "step_seconds": step_seconds}],
    }


def _effects(sectors: np.ndarray, east: Any, north: Any) -> np.ndarray:
    """[2, *origins], in m/s: the effect of the present direction, and of a veer from it."""
    around = np.add.outer(_AROUND, sectors_of(east, north)) % SECTORS
    backed, present, veered = look_up(sectors, around) + 0 * east
    return np.array([present, veered - backed])
