"""neuralforecast's NHITS with quantiles, on every channel. The validation part picks its size."""

import logging
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from scripts.bench.peers.common import HORIZON, LEVELS, Forecasts, Peer, at_origins, calibrated

CANDIDATES: list[dict[str, Any]] = [
    {"input_size": 4, "units": 48, "dropout_prob_theta": 0.3},
    {"input_size": 6, "units": 128, "dropout_prob_theta": 0.2},
    {"input_size": 24, "units": 64, "dropout_prob_theta": 0.3},
]
TRAINING = {"learning_rate": 3e-3, "num_lr_decays": 4, "windows_batch_size": 256}
EPOCHS, MAX_UPDATES = 12, 1500
"""With more passes, it learns a short series by heart."""
QUIET = {"enable_progress_bar": False, "logger": False, "enable_model_summary": False}
PIECE = 96
"""The library cuts every window of a series at each update, so it gets the site in short pieces."""


class Nhits(Peer):
    def forecast(self, rows: np.ndarray) -> Forecasts:
        data, checked = self.data, self.data.parts()[1]
        quantiles = np.full((len(data.speed), HORIZON, len(LEVELS)), np.nan)
        tried = [self._predict(self._fit(one, data.train_end), checked) for one in CANDIDATES]
        errors = [data.rmse(checked, one.mean(axis=2)) for one in tried]
        best = CANDIDATES[int(np.argmin(errors))]
        model = self._fit(best, data.test_start)
        quantiles[checked], quantiles[rows] = tried[np.argmin(errors)], self._predict(model, rows)
        model.save(str(self.folder / "model"), save_dataset=False, overwrite=True)
        size = 4 * sum(one.numel() for one in model.models[0].parameters())
        self.record |= {"trials": len(errors), "errors": errors, "params": best, "bytes": size}
        steps = []
        for step, own in enumerate(quantiles.swapaxes(0, 1)):
            speed = own.mean(axis=1)
            below, above = np.maximum([speed - own[:, 0], own[:, -1] - speed], 0.1)
            steps.append((speed, calibrated(data, step, speed, below, above)))
        return at_origins(steps, rows)

    def load(self) -> Callable[[], object]:
        from neuralforecast import NeuralForecast

        logging.disable(logging.INFO)
        model = NeuralForecast.load(str(self.folder / "model"))
        latest = self._windows(model, np.array([self.data.test_start]))
        return lambda: model.predict(latest)

    def _fit(self, candidate: dict[str, Any], end: int) -> Any:
        """On the rows before `end`."""
        from neuralforecast import NeuralForecast
        from neuralforecast.losses.pytorch import MQLoss
        from neuralforecast.models import NHITS

        logging.disable(logging.INFO)
        options = dict(candidate)
        length, units = PIECE + options["input_size"] + HORIZON, options.pop("units")
        pieces = self._table(np.arange(end - length, 0, -PIECE)[:, None] + np.arange(length))
        others = list(pieces.columns.drop(["unique_id", "ds", "y", "available_mask"]))
        options |= {"mlp_units": 3 * [[units, units]], "hist_exog_list": others}
        options["max_steps"] = min(EPOCHS * end // int(TRAINING["windows_batch_size"]), MAX_UPDATES)
        network = NHITS(
            HORIZON, loss=MQLoss(quantiles=list(LEVELS)), **options, **TRAINING, **QUIET
        )
        model = NeuralForecast([network], 1)
        model.fit(pieces)
        return model

    def _predict(self, model: Any, rows: np.ndarray) -> np.ndarray:
        """[rows, HORIZON, LEVELS]"""
        table = model.predict(self._windows(model, rows)).filter(like="NHITS")
        return np.sort(table.to_numpy().reshape(len(rows), HORIZON, -1)).clip(0)

    def _windows(self, model: Any, rows: np.ndarray) -> pd.DataFrame:
        return self._table(rows[:, None] + np.arange(1 - model.models[0].input_size, 1))

    def _table(self, rows: np.ndarray) -> pd.DataFrame:
        """One series for each line of `rows`. It is told each channel's change too, since that
        of a pressure would be lost in its level."""
        data = self.data
        signals = data.signals.join(data.signals.diff().fillna(0), rsuffix="_change")
        training = signals[: data.train_end]
        others = ((signals - training.mean()) / training.std()).clip(-5, 5)
        table = others.join(data.clock[["day_sin", "day_cos"]]).astype(np.float32)
        known = data.measured["wind_speed"].notna().astype(np.float32)
        table = table.assign(y=data.speed, available_mask=known).iloc[rows.ravel()]
        numbers = np.repeat(np.arange(len(rows)), rows.shape[1])
        return table.assign(unique_id=numbers, ds=rows.ravel()).reset_index(drop=True)
