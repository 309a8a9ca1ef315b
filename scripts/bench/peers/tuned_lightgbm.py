"""LightGBM with quantiles, tuned on the validation part and fitted again every 30 days.

Each step ahead has one model of the change from now, and two of its error's outer deciles, which
are the spreads for `calibrated`. Ten quantile models for each step gave the same CRPS on two
validation parts, and cost far more.
"""

import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from scripts.bench.peers.common import HORIZON, Data, Forecasts, Peer, at_origins, calibrated
from scripts.bench.peers.weather_model import Runs

if TYPE_CHECKING:
    from lightgbm import Booster
    from optuna import Study, Trial

Params = dict[str, Any]
FIXED: Params = {"verbose": -1, "num_threads": 1, "max_bin": 63, "bagging_freq": 1, "seed": 0}
FIRST_TRIAL: Params = {
    "learning_rate": 0.05,
    "num_leaves": 31,
    "min_data_in_leaf": 40,
    "feature_fraction": 0.4,
    "bagging_fraction": 0.8,
    "lambda_l2": 1.0,
    "extra_trees": False,
    "season": True,
}
DECILE: Params = FIRST_TRIAL | {"objective": "quantile", "learning_rate": 0.1, "num_leaves": 12}
TUNING_SECONDS = 60
"""Of CPU time. The fits that follow come on top."""
TUNED_STEPS = (1, 4)
"""A trial fits only the second and the fifth step ahead, so that there are three times as many."""
MAX_TREES, PATIENCE = 2000, 40
REFIT_SECONDS = 30 * 86400


def features(data: Data, runs: Runs | None) -> pd.DataFrame:
    """One row for each origin, from that step and earlier ones only."""
    signals, speed = data.signals, data.signals["wind_speed"]
    columns = [signals, data.clock, data.times.dt.hour]
    columns += [signals.diff(lag) for lag in (1, 2, 3, 6, 12)]
    columns += [speed.shift(lag) - speed for lag in (4, 5, *range(18, 25))]
    for window in (speed.rolling(n) for n in (3, 6, 12, 24, 144)):
        columns += [window.mean() - speed, window.std()]
    columns.append(signals.filter(regex="^wind_direction").div(speed.clip(lower=0.1), axis=0))
    columns.append(signals.filter(like=".wind_speed").sub(speed, axis=0))
    if runs is not None:
        columns += weather_features(data, runs)
    return pd.concat(columns, axis=1).astype(np.float32)


def weather_features(data: Data, runs: Runs) -> list[pd.DataFrame | pd.Series]:
    """The run around the targets, its change from now, and its recent errors."""
    hour = max(3600 // data.step_seconds, 1)
    offsets = np.unique([*range(-2, HORIZON + 3), *(hour * np.arange(-2, 4))])
    ahead = pd.DataFrame(runs.at(offsets), columns=offsets)
    error = data.measured["wind_speed"] - ahead[0]
    biases = [error.rolling(n * hour, min_periods=1).mean().ffill() for n in (1, 3, 12, 72, 720)]
    columns = [ahead[[0, HORIZON // 2, HORIZON]], ahead.sub(ahead[0], axis=0), pd.Series(runs.age)]
    columns += [ahead.add(biases[-1] - data.speed, axis=0), *biases]
    for channel in runs.channels[1:]:
        columns.append(pd.DataFrame(runs.at(np.arange(0, HORIZON + 1, 2), channel)))
    return columns


class LightGbm(Peer):
    """Its option is a weather model's runs, or empty."""

    def forecast(self, rows: np.ndarray) -> Forecasts:
        self._prepare()
        study = self._tune()
        self.record |= {"trials": len(study.trials), "params": study.best_params}
        steps = [self._step_ahead(study.best_params, step) for step in range(HORIZON)]
        self.record["bytes"] = sum(path.stat().st_size for path in self.folder.glob("*.txt"))
        np.save(self.folder / "latest.npy", self._inputs[study.best_params["season"]][-1:])
        return at_origins(steps, rows)

    def load(self) -> Callable[[], object]:
        from lightgbm import Booster

        models = [Booster(model_file=path) for path in self.folder.glob("*.txt")]
        latest = np.load(self.folder / "latest.npy")
        return lambda: [model.predict(latest, num_threads=1) for model in models]

    def _prepare(self) -> None:
        data = self.data
        table = features(data, Runs(data, Path(self.option)) if self.option else None)
        # With a year or two of data, the time of year lets trees recall single weeks.
        seasonless = table.drop(columns=["year_sin", "year_cos"])
        self._inputs = {True: table.to_numpy(), False: seasonless.to_numpy()}
        self._training, self._validation = data.parts()
        self._changes = data.truth - data.speed[:, None]

    def _tune(self) -> "Study":
        import optuna

        def error(trial: "Trial") -> float:
            params = {
                "learning_rate": trial.suggest_float("learning_rate", 0.02, 0.12, log=True),
                "num_leaves": trial.suggest_int("num_leaves", 6, 96, log=True),
                "min_data_in_leaf": trial.suggest_int("min_data_in_leaf", 10, 300, log=True),
                "feature_fraction": trial.suggest_float("feature_fraction", 0.15, 0.8),
                "bagging_fraction": trial.suggest_float("bagging_fraction", 0.5, 1),
                "lambda_l2": trial.suggest_float("lambda_l2", 0.1, 100, log=True),
                "extra_trees": trial.suggest_categorical("extra_trees", [False, True]),
                "season": trial.suggest_categorical("season", [False, True]),
            }
            models = [self._stopped(params, self._changes[:, step]) for step in TUNED_STEPS]
            return sum(model.best_score["valid_0"]["l2"] for model in models)

        optuna.logging.set_verbosity(optuna.logging.WARNING)
        study = optuna.create_study(sampler=optuna.samplers.TPESampler(n_startup_trials=6, seed=0))
        study.enqueue_trial(FIRST_TRIAL)
        study.enqueue_trial(FIRST_TRIAL | {"extra_trees": True})
        end = time.process_time() + TUNING_SECONDS
        while len(study.trials) < 2 or time.process_time() < end:
            study.optimize(error, n_trials=1)
        return study

    def _step_ahead(self, params: Params, step: int) -> tuple[np.ndarray, np.ndarray]:
        """For every row: the speed, and its [rows, LEVELS] quantiles."""
        data, change, inputs = self.data, self._changes[:, step], self._inputs[params["season"]]
        model = stopped = self._stopped(params, change)
        expected = stopped.predict(inputs, num_threads=1)
        below, above = self._spreads(params, change - expected, step)
        month = REFIT_SECONDS // data.step_seconds
        for first in range(data.test_start, len(change), month):
            model = self._refitted(params, change, data.origins(0, first), stopped.best_iteration)
            ahead = slice(first, first + month)
            expected[ahead] = model.predict(inputs[ahead], num_threads=1)
        model.save_model(self.folder / f"change-{step}.txt")
        speed = data.speed + expected
        return speed, calibrated(data, step, speed, below, above)

    def _spreads(self, params: Params, errors: np.ndarray, step: int) -> list[np.ndarray]:
        """For every row: the relative size of an error below, and of one above."""
        for rows in (self._training, self._validation):  # Errors are smaller where it was fitted.
            errors[rows] /= np.abs(errors[rows]).mean()
        spreads = []
        for level, sign in ((0.1, -1), (0.9, 1)):
            model = self._stopped(DECILE | {"alpha": level, "season": params["season"]}, errors)
            model.save_model(self.folder / f"decile-{step}-{level}.txt")
            deciles = model.predict(self._inputs[params["season"]], num_threads=1)
            spreads.append(np.maximum(sign * deciles, 0.1))
        return spreads

    def _stopped(self, params: Params, target: np.ndarray) -> "Booster":
        """Fitted on the training part, with as many trees as help on the validation part."""
        from lightgbm import Dataset, early_stopping, train

        inputs, stop = self._inputs[params["season"]], early_stopping(PATIENCE, verbose=False)
        learn, check = (Dataset(inputs[r], target[r]) for r in (self._training, self._validation))
        return train(_own(params), learn, MAX_TREES, [check], callbacks=[stop])

    def _refitted(
        self, params: Params, target: np.ndarray, rows: np.ndarray, trees: int
    ) -> "Booster":
        """Fitted on those rows, with more trees in proportion to them."""
        from lightgbm import Dataset, train

        learn = Dataset(self._inputs[params["season"]][rows], target[rows])
        return train(_own(params), learn, round(trees * len(rows) / len(self._training)))


def _own(params: Params) -> Params:
    return FIXED | {name: value for name, value in params.items() if name != "season"}
