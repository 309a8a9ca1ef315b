"""LightGBM and statsforecast's AutoETS."""

import pickle
from collections.abc import Callable
from functools import cached_property

import numpy as np
import pandas as pd

from scripts.bench.peers.common import HORIZON, Peer


class LightGbm(Peer):
    """One model for each step ahead, of the change from now."""

    @cached_property
    def features(self) -> np.ndarray:
        signals, speed = self.data.signals, self.data.signals["wind_speed"]
        columns = [signals, self.data.clock, *(signals.diff(lag) for lag in (1, 2, 3, 6, 12))]
        columns += [speed.shift(lag) - speed for lag in range(18, 25)]
        for window in (speed.rolling(n) for n in (6, 24)):
            columns += [window.mean() - speed, window.std()]
        return pd.concat(columns, axis=1).to_numpy(np.float32)

    def fit(self) -> None:
        import lightgbm

        changes = self.data.truth - self.data.speed[:, None]
        params = {"learning_rate": 0.05, "feature_fraction": 0.5, "verbose": -1}
        self._models = []
        for step in range(HORIZON):
            train, check = (
                lightgbm.Dataset(self.features[rows], changes[rows, step])
                for rows in self.data.parts()
            )
            stop = lightgbm.early_stopping(50, verbose=False)
            self._models.append(lightgbm.train(params, train, 1500, [check], callbacks=[stop]))
            self._models[-1].save_model(self.folder / f"{step}.txt")

    def predict(self, rows: np.ndarray) -> np.ndarray:
        changes = np.array([model.predict(self.features[rows]) for model in self._models])
        return self.data.speed[rows, None] + changes.T

    def load(self) -> Callable[[], object]:
        import lightgbm

        models = [lightgbm.Booster(model_file=self.folder / f"{n}.txt") for n in range(HORIZON)]
        latest = self.features[-1:]
        return lambda: [model.predict(latest, num_threads=1) for model in models]


class Ets(Peer):
    """With a daily season, fitted on the last `FITTED` steps and run over the last `CONTEXT`."""

    FITTED, CONTEXT = 4800, 240

    def fit(self) -> None:
        from statsforecast.models import AutoETS

        speeds = self.data.speed[: self.data.train_end][-self.FITTED :]
        # Additive only: a calm would rule out the others at run time.
        self._model = AutoETS(season_length=24, model="AZZ").fit(speeds)
        (self.folder / "ets.pickle").write_bytes(pickle.dumps(self._model))

    def predict(self, rows: np.ndarray) -> np.ndarray:
        return np.array([self._forecast(row) for row in rows])

    def load(self) -> Callable[[], object]:
        self._model = pickle.loads((self.folder / "ets.pickle").read_bytes())
        return lambda: self._forecast(self.data.test_start)

    def _forecast(self, row: int) -> np.ndarray:
        # The fitted initial states are those of one time of day.
        first = row + 1 - self.CONTEXT
        first -= (first - max(self.data.train_end - self.FITTED, 0)) % 24
        return self._model.forward(self.data.speed[first : row + 1], HORIZON)["mean"]
