"""LightGBM, given the rows, the channels and the CPU time that windcast had.

    python -m scripts.bench.peers.tuned_lightgbm SITE.csv FOLDER CPU_SECONDS

There is one model for each step ahead, of the change from now. Hyperparameters and the number of
trees are chosen on the validation part, and the models are then fitted again on all the rows
before the test part. FOLDER gets the test part's messages, and a record of the tuning.
"""

import json
import sys
import time
from pathlib import Path
from typing import Any

import lightgbm
import numpy as np
import optuna
import pandas as pd

from scripts.bench.peers.common import HORIZON, Data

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
SPREAD: Params = FIRST_TRIAL | {"objective": "poisson", "learning_rate": 0.1, "num_leaves": 12}
TUNED_STEPS = (1, 4)
"""A trial fits only the second and the fifth step ahead, so that there are three times as many."""
MAX_TREES, PATIENCE = 2000, 40
RECENT_ROWS = 1000


def features(data: Data) -> pd.DataFrame:
    """One row for each origin, from that step and earlier ones only."""
    signals, speed = data.signals, data.signals["wind_speed"]
    columns = [signals, data.clock, data.times.dt.hour]
    columns += [signals.diff(lag) for lag in (1, 2, 3, 6, 12)]
    columns += [speed.shift(lag) - speed for lag in (4, 5, *range(18, 25))]
    for window in (speed.rolling(n) for n in (3, 6, 12, 24, 144)):
        columns += [window.mean() - speed, window.std()]
    columns.append(signals.filter(regex="^wind_direction").div(speed.clip(lower=0.1), axis=0))
    columns.append(signals.filter(like=".wind_speed").sub(speed, axis=0))
    return pd.concat(columns, axis=1).astype(np.float32)


class Fitter:
    def __init__(self, data: Data) -> None:
        table = features(data)
        # With a year or two of data, the time of year lets trees recall single weeks.
        seasonless = table.drop(columns=["year_sin", "year_cos"])
        self._inputs = {True: table.to_numpy(), False: seasonless.to_numpy()}
        self.training, self.validation = data.parts()
        self.past = data.origins(0, data.test_start)

    def stopped(self, params: Params, target: np.ndarray) -> lightgbm.Booster:
        """Fitted on the training part, with as many trees as help on the validation part."""
        train, check = (self._set(params, target, r) for r in (self.training, self.validation))
        stop = lightgbm.early_stopping(PATIENCE, verbose=False)
        return lightgbm.train(self._own(params), train, MAX_TREES, [check], callbacks=[stop])

    def refitted(self, params: Params, target: np.ndarray, trees: int) -> lightgbm.Booster:
        """Fitted on both parts, with more trees in proportion to the rows."""
        trees = round(trees * len(self.past) / len(self.training))
        return lightgbm.train(self._own(params), self._set(params, target, self.past), trees)

    def predict(self, params: Params, model: lightgbm.Booster) -> np.ndarray:
        return model.predict(self._inputs[params["season"]], num_threads=1)

    def _set(self, params: Params, target: np.ndarray, rows: np.ndarray) -> lightgbm.Dataset:
        return lightgbm.Dataset(self._inputs[params["season"]][rows], target[rows])

    @staticmethod
    def _own(params: Params) -> Params:
        return FIXED | {name: value for name, value in params.items() if name != "season"}


def tune(fitter: Fitter, changes: np.ndarray, seconds: float) -> optuna.Study:
    """Search by TPE until the final fits would use up the rest, but for half the time at least."""

    def error(trial: optuna.Trial) -> float:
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
        began = time.process_time()
        models = [fitter.stopped(params, changes[:, step]) for step in TUNED_STEPS]
        trial.set_user_attr("seconds", time.process_time() - began)
        return sum(model.best_score["valid_0"]["l2"] for model in models)

    optuna.logging.set_verbosity(optuna.logging.WARNING)
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(n_startup_trials=6, seed=0))
    study.enqueue_trial(FIRST_TRIAL)
    study.enqueue_trial(FIRST_TRIAL | {"extra_trees": True})
    while True:
        study.optimize(error, n_trials=1)
        final = 2 * HORIZON / len(TUNED_STEPS) * study.best_trial.user_attrs["seconds"]
        if time.process_time() > max(seconds - final, seconds / 2):
            return study


def forecast(fitter: Fitter, data: Data, params: Params, step: int) -> tuple[np.ndarray, int]:
    """Speed, lower and upper bound in m/s, as [rows, 3], and the bytes of the models.

    A second model forecasts the size of the error. The bounds are the 5 % and 95 % quantiles of
    recent errors in units of that size, so they follow the weather as windcast's do.
    """
    change = data.truth[:, step] - data.speed
    stopped = fitter.stopped(params, change)
    final = fitter.refitted(params, change, stopped.best_iteration)
    expected = fitter.predict(params, stopped)
    sizes = np.abs(change - expected)
    for rows in (fitter.training, fitter.validation):  # Errors are smaller where it was fitted.
        sizes[rows] /= sizes[rows].mean()
    spread_params = SPREAD | {"season": params["season"]}
    spread_model = fitter.stopped(spread_params, sizes)
    spread = fitter.predict(spread_params, spread_model)
    expected[data.test_start :] = fitter.predict(params, final)[data.test_start :]
    errors = pd.Series((change - expected) / spread)
    errors[: data.train_end] = np.nan
    # An error is known only once its step has passed.
    recent = errors.shift(step + 1).rolling(RECENT_ROWS, min_periods=20)
    offsets = [0, *(recent.quantile(share).ffill().to_numpy() for share in (0.05, 0.95))]
    bands = np.stack([data.speed + expected + offset * spread for offset in offsets], axis=1)
    return bands, sum(len(model.model_to_string()) for model in (final, spread_model))


def main() -> None:
    site, folder, seconds = Path(sys.argv[1]), Path(sys.argv[2]), float(sys.argv[3])
    data = Data(site)
    fitter = Fitter(data)
    study = tune(fitter, data.truth - data.speed[:, None], seconds)
    steps = [forecast(fitter, data, study.best_params, step) for step in range(HORIZON)]
    tested = data.origins(data.test_start, len(data.speed))
    bands = np.stack([band[tested] for band, _ in steps], axis=1)
    data.write_messages(folder / "lightgbm.jsonl", tested, bands)
    record = {
        "cpu_seconds": time.process_time(),
        "trials": len(study.trials),
        "params": study.best_params,
        "bytes": sum(size for _, size in steps),
    }
    (folder / "lightgbm.json").write_text(json.dumps(record))


if __name__ == "__main__":
    main()
