"""What every peer is given, and what it must offer. Each imports its own library only."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

HORIZON = 6
LEVELS = (np.arange(10) + 0.5) / 10
"""The middles of ten equal shares. The outer two are the ends of the 90 % interval."""
RECENT_ROWS = 1000


class Forecasts(NamedTuple):
    speed: np.ndarray
    """[origins, HORIZON], in m/s."""
    quantiles: np.ndarray
    """[origins, HORIZON, LEVELS], in m/s."""


class Data:
    """A site's channels, with directions as components, and the clock.

    `measured` has the gaps, and in `signals` the last value is held through them.
    """

    def __init__(self, path: Path) -> None:
        raw = pd.read_csv(path).drop(columns="power", errors="ignore")
        self.times = pd.to_datetime(raw.pop("time"))
        self.step_seconds = int((self.times[1] - self.times[0]).total_seconds())
        self.truth = np.stack([raw["wind_speed"].shift(-1 - n) for n in range(HORIZON)], axis=1)
        self.train_end, self.test_start = int(0.8 * len(raw)), int(0.9 * len(raw))
        for name in list(raw):
            station, _, quantity = name.rpartition(".")
            if quantity == "wind_direction":
                angle = np.radians(raw.pop(name))
                length = raw.get(name.replace("direction", "speed"), pd.Series(1.0, raw.index))
                for part, share in (("_u", np.sin(angle)), ("_v", np.cos(angle))):
                    # A calm has no direction, and is no gap.
                    raw[name + part] = (length * share).mask(length == 0, 0)
            elif station and quantity == "pressure":
                raw[name] -= raw["pressure"]
        self.measured, self.signals = raw, raw.ffill().fillna(raw[: self.train_end].mean())
        self.speed = self.signals["wind_speed"].to_numpy()
        day = 2 * np.pi * (self.times.dt.hour + self.times.dt.minute / 60) / 24
        year = 2 * np.pi * self.times.dt.day_of_year / 365.25
        angles = {"day": day, "year": year}
        self.clock = pd.DataFrame(
            {f"{n}_{f.__name__}": f(angle) for n, angle in angles.items() for f in (np.sin, np.cos)}
        )

    def origins(self, first: int, end: int) -> np.ndarray:
        """The rows whose steps ahead were all observed, before the row `end`."""
        rows = np.arange(max(first, 48), end - HORIZON)
        return rows[np.isfinite(self.truth[rows]).all(axis=1)]

    def parts(self) -> tuple[np.ndarray, np.ndarray]:
        """The origins of the training part, and of the validation part."""
        return self.origins(0, self.train_end), self.origins(self.train_end, self.test_start)

    def rmse(self, rows: np.ndarray, speed: np.ndarray) -> float:
        return float(np.sqrt(np.mean((speed - self.truth[rows]) ** 2)))


def sampled(rows: np.ndarray, count: int) -> np.ndarray:
    """One row at random from each of `count` stretches, so that no hour of the day is favoured."""
    random = np.random.default_rng(0)
    return np.array([random.choice(part) for part in np.array_split(rows, min(count, len(rows)))])


def calibrated(
    data: Data, step: int, speed: np.ndarray, below: np.ndarray, above: np.ndarray
) -> np.ndarray:
    """[rows, LEVELS]: the quantiles of the recent errors around `speed`, in units of the spreads.

    With these, a peer's intervals follow the weather as windcast's do. The arrays are [rows], for
    one `step` ahead, counted from 0. Errors on the training part are left out.
    """
    errors = data.truth[:, step] - speed
    errors[: data.train_end] = np.nan
    units = pd.Series(errors / np.where(errors < 0, below, above))
    # An error is known only once its step has passed.
    recent = units.shift(step + 1).rolling(RECENT_ROWS, min_periods=20)
    shape = np.column_stack([recent.quantile(level).ffill() for level in LEVELS])
    return speed[:, None] + shape * np.where(shape < 0, below[:, None], above[:, None])


def at_origins(steps: list[tuple[np.ndarray, np.ndarray]], rows: np.ndarray) -> Forecasts:
    """From each step ahead's speed and quantiles for every row."""
    return Forecasts(*(np.stack(part, axis=1)[rows].clip(0) for part in zip(*steps, strict=True)))


class Peer(ABC):
    def __init__(self, data: Data, folder: Path, option: str) -> None:
        """`option` is the file of a weather model's runs, a context's name, or empty."""
        self.data, self.folder, self.option = data, folder, option
        self.record: dict[str, Any] = {}
        """What `forecast` chose, and its model's `bytes`."""

    @abstractmethod
    def forecast(self, rows: np.ndarray) -> Forecasts:
        """From these origins of the test part. It saves in `folder` what `load` needs."""

    def load(self) -> Callable[[], object]:
        """In a fresh process: a call that makes one forecast, from inputs that are ready."""
        raise SystemExit(f"{type(self).__name__} has no model of its own to time")
