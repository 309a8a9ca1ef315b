"""What a block of features is given, and what it must offer."""

from abc import ABC, abstractmethod
from typing import Any, Dict, List, NamedTuple, Optional, Sequence

import numpy as np

Spec = Dict[str, Any]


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


class Block(ABC):
    """Made as `Block(spec, signals)`, from its table in the bundle and the signals' names.

    Bundles depend on what a kind of block computes, so that never changes: add a kind instead.
    """

    width: int
    """How many features it gives."""
    length = 1
    """How many steps it looks at, the origin included."""
    bounded = False
    """Whether its features are of order one as they are, and need no scaling."""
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


def columns_of(names: Sequence[str], signals: List[str]) -> np.ndarray:
    return np.array([signals.index(name) for name in names], dtype=int)


def rows_of(lags: Sequence[int]) -> np.ndarray:
    """Where the steps that lie `lags` before the origin are in a window."""
    if min(lags, default=0) < 0:
        raise ValueError("a lag is negative")
    return -1 - np.array(lags, dtype=int)
