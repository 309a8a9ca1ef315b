"""What every peer is given, and what it must offer. Each imports its own library only."""

import json
from abc import ABC, abstractmethod
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

HORIZON = 6


class Data:
    """A site's channels with gaps held, directions as components, and the clock."""

    def __init__(self, path: Path) -> None:
        raw = pd.read_csv(path).drop(columns="power", errors="ignore")
        self.times = pd.to_datetime(raw.pop("time"))
        speed = raw["wind_speed"]
        self.truth = np.stack([speed.shift(-1 - n) for n in range(HORIZON)], axis=1)
        self.train_end, self.test_start = int(0.8 * len(raw)), int(0.9 * len(raw))
        for name in list(raw):
            station, _, quantity = name.rpartition(".")
            if quantity == "wind_direction":
                angle = np.radians(raw.pop(name))
                length = raw.get(name.replace("direction", "speed"), 1)
                raw[name + "_u"], raw[name + "_v"] = length * np.sin(angle), length * np.cos(angle)
            elif station and quantity == "pressure":
                raw[name] -= raw["pressure"]
        self.signals = raw.ffill().fillna(raw[: self.train_end].mean())
        self.speed = self.signals["wind_speed"].to_numpy()
        day = 2 * np.pi * (self.times.dt.hour + self.times.dt.minute / 60) / 24
        year = 2 * np.pi * self.times.dt.dayofyear / 365.25
        angles = {"day": day, "year": year}
        self.clock = pd.DataFrame(
            {f"{n}_{f.__name__}": f(angle) for n, angle in angles.items() for f in (np.sin, np.cos)}
        )

    def origins(self, first: int, end: int) -> np.ndarray:
        """Those whose steps ahead were all observed, before `end`."""
        rows = np.arange(max(first, 48), end - HORIZON)
        return rows[np.isfinite(self.truth[rows]).all(axis=1)]

    def parts(self) -> tuple[np.ndarray, np.ndarray]:
        return self.origins(0, self.train_end), self.origins(self.train_end, self.test_start)

    def standardised(self) -> pd.DataFrame:
        training = self.signals[: self.train_end]
        return (self.signals - training.mean()) / training.std()

    def write_messages(self, path: Path, rows: np.ndarray, bands: np.ndarray) -> None:
        """`bands` is in m/s, shaped [origins, steps ahead, (speed, lower, upper)]."""
        with path.open("w") as file:
            for origin, steps in zip(self.times[rows], bands.clip(0).tolist(), strict=True):
                forecast = [
                    {"speed": s, "lower": a, "upper": b, "source": "model"} for s, a, b in steps
                ]
                print(json.dumps({"origin": origin.isoformat(), "forecast": forecast}), file=file)


class Peer(ABC):
    def __init__(self, data: Data, folder: Path) -> None:
        self.data, self.folder = data, folder

    @abstractmethod
    def fit(self) -> None:
        """Learn from the training part, stop by the validation part, and save in `folder`."""

    @abstractmethod
    def predict(self, rows: np.ndarray) -> np.ndarray:
        """After `fit`: speeds, as [origins, steps ahead]."""

    @abstractmethod
    def load(self) -> Callable[[], object]:
        """In a fresh process: a call that makes one forecast on one thread, from ready inputs."""
