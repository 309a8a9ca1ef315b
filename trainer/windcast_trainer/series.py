"""A site's data on a regular grid: what readers deliver and all the rest of the trainer takes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from windcast.channels import WIND_SPEED
from windcast.forecast.steps import Grid, Step

MIN_STEPS = 300
"""The fewest steps with a wind speed that a model is trained on."""


@dataclass(frozen=True, eq=False)
class Series:
    start: int
    """The end of the first step, in Unix seconds."""
    step_seconds: int
    channels: tuple[str, ...]
    """Canonical names, `wind_speed` among them."""
    values: np.ndarray
    """float64 [steps, channels] in canonical units, with a row for every step. NaN is missing."""

    def __len__(self) -> int:
        return len(self.values)

    @property
    def grid(self) -> Grid:
        return Grid(self.step_seconds, self.start % self.step_seconds)

    @property
    def times(self) -> np.ndarray:
        """int64 [steps]: the end of each, in Unix seconds."""
        return self.start + self.step_seconds * np.arange(len(self), dtype=np.int64)

    @property
    def speed(self) -> np.ndarray:
        """[steps]: the site's wind speed in m/s."""
        return self.column(WIND_SPEED)

    def column(self, channel: str) -> np.ndarray:
        """A view of [steps], in the channel's canonical unit."""
        return self.values[:, self.channels.index(channel)]

    def rows(self, first: int, end: int) -> "Series":
        start = self.start + first * self.step_seconds
        return replace(self, start=start, values=self.values[first:end])

    def select(self, channels: Sequence[str]) -> "Series":
        columns = [self.channels.index(channel) for channel in channels]
        return replace(self, channels=tuple(channels), values=self.values[:, columns])

    def steps(self) -> Iterator[Step]:
        for time, row in zip(self.times.tolist(), self.values, strict=True):
            pairs = zip(self.channels, row.tolist(), strict=True)
            yield Step(time, {channel: value for channel, value in pairs if value == value})
