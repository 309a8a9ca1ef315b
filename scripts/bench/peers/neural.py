"""neuralforecast's NHITS, and the LSTM of Aslam et al. (2025)."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from scripts.bench.peers.common import HORIZON, Peer

QUIET = {"enable_progress_bar": False, "logger": False, "enable_model_summary": False}


class Nhits(Peer):
    """With the library's defaults, on the last day of speeds."""

    WINDOW = 24

    def options(self) -> dict[str, Any]:
        return {}

    def fit(self) -> None:
        from neuralforecast import NeuralForecast
        from neuralforecast.models import NHITS

        data = self.data
        self._model = NeuralForecast([NHITS(HORIZON, self.WINDOW, **self.options(), **QUIET)], 1)
        past = self._table(np.arange(data.test_start)[None])
        self._model.fit(past, val_size=data.test_start - data.train_end)
        self._model.save(str(self.folder), save_dataset=False, overwrite=True)

    def predict(self, rows: np.ndarray) -> np.ndarray:
        return self._model.predict(self._windows(rows))["NHITS"].to_numpy().reshape(-1, HORIZON)

    def load(self) -> Callable[[], object]:
        from neuralforecast import NeuralForecast

        model = NeuralForecast.load(str(self.folder))
        latest = self._windows(np.array([self.data.test_start]))
        return lambda: model.predict(latest)

    def _windows(self, rows: np.ndarray) -> pd.DataFrame:
        return self._table(rows[:, None] + np.arange(1 - self.WINDOW, 1))

    def _table(self, rows: np.ndarray) -> pd.DataFrame:
        """One series for each line of `rows`."""
        others = self.data.standardised().join(self.data.clock).assign(y=self.data.speed)
        table = others[["y", *self.options().get("hist_exog_list", [])]].iloc[rows.ravel()]
        numbers = np.repeat(np.arange(len(rows)), rows.shape[1])
        return table.assign(unique_id=numbers, ds=rows.ravel()).reset_index(drop=True)


class SmallNhits(Nhits):
    """With dropout and early stopping, on squared error, and told the site's own weather."""

    WINDOW = 12

    def options(self) -> dict[str, Any]:
        from neuralforecast.losses.pytorch import MSE

        own = [name for name in self.data.signals if "." not in name and name != "wind_speed"]
        return {
            "hist_exog_list": [*own, "day_sin", "day_cos"],
            "mlp_units": 3 * [[64, 64]],
            "dropout_prob_theta": 0.2,
            "loss": MSE(),
            "windows_batch_size": 256,
            "max_steps": 2000,
            "early_stop_patience_steps": 5,
        }


class PaperLstm(Peer):
    """267 units on 11 steps of the 24 signals that go best with the speed, or else zeros."""

    UNITS, WINDOW, INPUTS = 267, 11, 24
    MAX_EPOCHS, PATIENCE = 15, 3

    def fit(self) -> None:
        import torch
        from torch import nn

        class Network(nn.Module):
            def __init__(self) -> None:
                super().__init__()
                self.lstm = nn.LSTM(PaperLstm.INPUTS, PaperLstm.UNITS, batch_first=True)
                self.output = nn.Sequential(nn.Dropout(0.04), nn.Linear(PaperLstm.UNITS, HORIZON))

            def forward(self, steps: torch.Tensor) -> torch.Tensor:
                return self.output(self.lstm(steps)[0][:, -1])

        torch.manual_seed(0)
        changes = (self.data.truth - self.data.speed[:, None]).astype(np.float32)
        (inputs, targets), (check, truth) = (
            (torch.tensor(self._windows(rows)), torch.tensor(changes[rows]))
            for rows in self.data.parts()
        )
        network, best, best_epoch = Network(), math.inf, 0
        optimiser = torch.optim.Adam(network.parameters(), 2e-3)
        for epoch in range(self.MAX_EPOCHS):
            for batch in torch.randperm(len(inputs)).split(128):
                optimiser.zero_grad()
                nn.functional.mse_loss(network.train()(inputs[batch]), targets[batch]).backward()
                optimiser.step()
            with torch.no_grad():
                error = nn.functional.mse_loss(network.eval()(check), truth).item()
            if error < best:
                best, best_epoch = error, epoch
                path = self.folder / "lstm.onnx"
                torch.onnx.export(network, (check[:1],), path, input_names=["x"], dynamo=False)
            elif epoch >= best_epoch + self.PATIENCE:
                break

    def predict(self, rows: np.ndarray) -> np.ndarray:
        session = self._session()
        changes = [session.run(None, {"x": window[None]})[0][0] for window in self._windows(rows)]
        return self.data.speed[rows, None] + np.array(changes)

    def load(self) -> Callable[[], object]:
        session, latest = self._session(), {"x": self._windows(np.array([self.data.test_start]))}
        return lambda: session.run(None, latest)

    def _session(self) -> Any:
        import onnxruntime

        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = 1
        return onnxruntime.InferenceSession(str(self.folder / "lstm.onnx"), options)

    def _windows(self, rows: np.ndarray) -> np.ndarray:
        signals = self.data.standardised()
        training = signals[: self.data.train_end]
        best = training.corrwith(training["wind_speed"]).abs().nlargest(self.INPUTS - 2).index
        values = signals[best].join(self.data.clock[["day_sin", "day_cos"]]).to_numpy(np.float32)
        values = np.pad(values, [(0, 0), (0, self.INPUTS - values.shape[1])])
        return values[rows[:, None] + np.arange(1 - self.WINDOW, 1)]
