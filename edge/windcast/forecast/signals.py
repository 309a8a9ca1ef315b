"""From a step's channels to the signals that features are made of."""

from typing import List, Sequence

import numpy as np

from windcast.channels import WIND_DIRECTION, WIND_SPEED, quantity_of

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
        self._scalars = self._columns(scalars)
        self._angles = self._columns([station + WIND_DIRECTION for station in stations])
        self._speeds = self._columns([station + WIND_SPEED for station in stations])
        self._vane_only = self._speeds < 0
        self._references = np.array([self._reference(name, relative) for name in self.names])

    def compute(self, values: np.ndarray) -> np.ndarray:
        """[steps, channels] to [steps, signals]. NaN is missing, in both."""
        angles = np.radians(values.take(self._angles, 1))
        lengths = np.where(self._vane_only, -1.0, -values.take(self._speeds, 1))
        angles[lengths == 0] = 0  # A calm has no direction, and needs none.
        signals = np.concatenate(
            [
                values.take(self._scalars, 1),
                lengths * np.sin(angles),
                lengths * np.cos(angles),
                np.zeros((len(values), 1)),
            ],
            axis=1,
        )
        return signals[:, :-1] - signals.take(self._references, 1)

    def _columns(self, names: List[str]) -> np.ndarray:
        found = [self.channels.index(name) if name in self.channels else -1 for name in names]
        return np.array(found, dtype=int)

    def _reference(self, name: str, relative: Sequence[str]) -> int:
        """The signal to subtract from this one; -1 is the column of zeros."""
        quantity = quantity_of(name)
        if name == quantity or quantity not in relative or quantity not in self.names:
            return -1
        has_speed = name[: -len(quantity)] + WIND_SPEED in self.channels
        return self.names.index(quantity) if has_speed or quantity not in (WIND_U, WIND_V) else -1
