"""What a block of features is given, and what it must offer."""

from abc import ABC, abstractmethod
from typing import Any, Dict, List, NamedTuple, Optional, Sequence, Tuple

import numpy as np

from windcast.common.times import HOUR_SECONDS, HOURS

Spec = Dict[str, Any]

MAX_WINDOW = 150
"""The most steps that features may look at, and so how many the device remembers."""


class Recent(NamedTuple):
    """What is known at a batch of origins. The device's batch is one origin."""

    windows: np.ndarray
    """[origins, steps, signals], oldest first, ending at the origin. NaN is missing."""
    anchor: np.ndarray
    """[origins]: the last good wind speed, from which the model forecasts the change."""
    age: np.ndarray
    """[origins]: how many steps ago that was."""
    times: np.ndarray
    """[origins]: Unix seconds."""
    memory: Optional[np.ndarray] = None
    """[origins, figures]: `SiteMemory.summary` after the origin. Only if a block reads it."""


class Block(ABC):
    """Made as `Block(spec, signals)`, from its table in the bundle and the signals' names.

    Bundles depend on what a kind of block computes, so that never changes: add a kind instead.
    """

    keys: Optional[Tuple[str, ...]] = None
    """Those of its table, besides `kind`. Any other is a later release's, and is refused."""
    width: int
    """How many features it gives."""
    length = 1
    """How many steps it looks at, the origin included."""
    bounded = False
    """Whether its features are of order one as they are, and need no scaling."""
    reads_memory = False
    costly = False
    """Whether it is so slow that the trainer should learn from fewer origins."""

    @abstractmethod
    def __init__(self, spec: Spec, signals: List[str]) -> None: ...

    @abstractmethod
    def compute(self, recent: Recent) -> np.ndarray:
        """[origins, width], with NaN for what cannot be known."""

    def passed_on(self, recent: Recent) -> Recent:
        """What the blocks after this one are given."""
        return recent

    def joined(self, following: "Block") -> Optional["Block"]:
        """One block that does the work of this one and the next in less time, if there is any."""
        return None


def origins_last(table: np.ndarray) -> Any:
    """The table with its axes reversed, and without that of the origins if there is only one.

    A figure of each origin then broadcasts as it is, and on the device it is a scalar, whose
    arithmetic takes a tenth of an array's time. Shapes are written [..., *origins].
    """
    return table[0].T if len(table) == 1 else table.T


def origins_first(features: np.ndarray) -> np.ndarray:
    """From [width, *origins] to [origins, width]."""
    return features.reshape(len(features), -1).T


def look_up(table: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Each origin's own `rows` of the table. All three are [some, *origins]."""
    return table[rows] if table.ndim == 1 else np.take_along_axis(table, rows, axis=0)


def hours_of(times: np.ndarray) -> np.ndarray:
    """Of the day, in UTC."""
    return (times // HOUR_SECONDS % HOURS).astype(int)


def columns_of(names: Sequence[str], signals: List[str]) -> np.ndarray:
    return np.array([signals.index(name) for name in names], dtype=int)


def rows_of(lags: Sequence[int]) -> np.ndarray:
    """Where the steps that lie `lags` before the origin are in a window."""
    return -1 - np.array([checked_count(lag, low=0) for lag in lags], dtype=int)


def checked_count(count: Any, low: int = 1, high: int = MAX_WINDOW) -> int:
    """A count from a bundle, checked before any array of that size is made."""
    if not (isinstance(count, (int, np.integer)) and low <= count <= high):
        raise ValueError(f"a feature has the count {count!r}, outside {low} to {high}")
    return int(count)
