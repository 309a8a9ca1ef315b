"""From a step's channels to the signals that features are made of."""

import math
from typing import List, Sequence

import numpy as np

from windcast.channels import WIND_DIRECTION, WIND_SPEED, Values, quantity_of

WIND_U = "wind_u"
WIND_V = "wind_v"


class Signals:
    """Each channel as it is, but a direction as the wind's eastward and northward components.

    A neighbour's quantities that are named in `relative` are taken as differences from the
    site's: it is the gradient that drives the wind. The site's speed is always the first signal.
    """

    def __init__(self, channels: Sequence[str], relative: Sequence[str]) -> None:
        self.channels = tuple(channels)
        if self.channels[0] != WIND_SPEED:
            raise ValueError(f"the first channel must be {WIND_SPEED}")
        scalars = [name for name in channels if quantity_of(name) != WIND_DIRECTION]
        stations = [name[: -len(WIND_DIRECTION)] for name in channels if name not in scalars]
        self.names = scalars + [station + part for part in (WIND_U, WIND_V) for station in stations]
        # Every signal is a length times the sine of an angle, so that one pass makes them all.
        # What a signal lacks, such as a scalar's angle or a lone vane's speed, is read as 1.
        speeds, angles = ([one + end for one in stations] for end in (WIND_SPEED, WIND_DIRECTION))
        self._lengths = self._columns(scalars + 2 * speeds)
        self._angles = self._columns([""] * len(scalars) + 2 * angles)
        counts = [len(scalars), len(stations), len(stations)]
        self._radians = np.repeat([np.pi / 2, np.pi / 180, np.pi / 180], counts)
        self._phases = np.repeat([0, np.pi, 1.5 * np.pi], counts)
        references = np.array([self._reference(name, relative) for name in self.names])
        self._relative = np.flatnonzero(references >= 0)
        self._references = references[self._relative]

    def compute(self, values: np.ndarray) -> np.ndarray:
        """[steps, channels] to [steps, signals]. NaN is missing, in both."""
        return self._from_padded(np.column_stack([values, np.ones(len(values))]))

    def of_step(self, values: Values) -> np.ndarray:
        """[signals], in the channels' canonical units. NaN is missing."""
        row = [values.get(channel, math.nan) for channel in self.channels]
        return self._from_padded(np.array([*row, 1.0]))

    def _from_padded(self, padded: np.ndarray) -> np.ndarray:
        lengths = padded.take(self._lengths, -1)
        signals = lengths * np.sin(padded.take(self._angles, -1) * self._radians + self._phases)
        signals[lengths == 0] = 0  # A calm has no direction, and needs none.
        if len(self._relative):
            signals.T[self._relative] -= signals.T[self._references]
        return signals

    def _columns(self, names: List[str]) -> np.ndarray:
        found = [self.channels.index(name) if name in self.channels else -1 for name in names]
        return np.array(found, dtype=int)

    def _reference(self, name: str, relative: Sequence[str]) -> int:
        """The signal to subtract from this one; -1 is none."""
        quantity = quantity_of(name)
        if name == quantity or quantity not in relative or quantity not in self.names:
            return -1
        has_speed = name[: -len(quantity)] + WIND_SPEED in self.channels
        return self.names.index(quantity) if has_speed or quantity not in (WIND_U, WIND_V) else -1
