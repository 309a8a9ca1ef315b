"""Products of the direction, the hour and the season with each other and with the air's changes.

What they mean differs from site to site: one coast has its sea breeze from the east, and another
from the west. So the starter's network never sees them, and each device's correction does.
"""

from typing import Any, List

import numpy as np

from windcast.channels import HUMIDITY, PRESSURE, TEMPERATURE, WIND_DIRECTION
from windcast.common.times import DAY_SECONDS, YEAR_SECONDS

WEATHER = [f"{PRESSURE} {name}" for name in ("lag 1", "mean 24", "mean 144", "lag 3")]
WEATHER += [f"{TEMPERATURE} {name}" for name in ("lag 3", "mean 24", "mean 144")]
WEATHER += [WIND_DIRECTION + " across mean 6", HUMIDITY + " now", "to level"]
"""The starter's own features from which terms are made."""

_WAVES = [f"{cycle} {n}" for cycle in ("compass", "day", "year") for n in (1, 2)]
_FACTORS = [f"{wave} {part}" for part in ("cosine", "sine") for wave in _WAVES]
_FACTORS += [*WEATHER, "temperature", "pressure", "one"]
_PAIRS = [
    *(("compass 1", name) for name in WEATHER[:3] + WEATHER[4:8]),
    ("compass 2", WEATHER[3]),
    *(("compass 1", "day 2"), ("compass 2", "day 1"), ("compass 1", "year 1"), ("day 2", "year 1")),
    *(("day 1", HUMIDITY + " now"), ("year 1", "to level")),
    *((name, "one") for name in ("year 1", "temperature", "pressure")),
]


def _members(name: str) -> List[int]:
    """A wave stands for its cosine and its sine."""
    names = [name + " cosine", name + " sine"] if name in _WAVES else [name]
    return [_FACTORS.index(one) for one in names]


_LEFT, _RIGHT = np.array([(a, b) for x, y in _PAIRS for a in _members(x) for b in _members(y)]).T
NAMES = [f"{_FACTORS[left]} by {_FACTORS[right]}" for left, right in zip(_LEFT, _RIGHT)]


def local_terms(
    heading: Any, times: Any, temperature: Any, pressure: Any, weather: np.ndarray
) -> np.ndarray:
    """[NAMES, *origins], from `weather`, which is [WEATHER, *origins], and from figures of each
    origin: in radians, Unix seconds, °C and hPa."""
    day, year = (times % period * (2 * np.pi / period) for period in (DAY_SECONDS, YEAR_SECONDS))
    angles = np.array([heading, 2 * heading, day, 2 * day, year, 2 * year])
    air = np.arcsinh([(temperature - 10) / 15, (pressure - 1013) / 20])
    factors = np.concatenate([np.cos(angles), np.sin(angles), weather, air, [0 * day + 1]])
    return factors.take(_LEFT, 0) * factors.take(_RIGHT, 0)
