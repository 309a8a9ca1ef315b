"""Amazon's pretrained Chronos models, which are given a site's latest steps and nothing more.

    python -m scripts.bench.peers.zero_shot NAME SITE.csv...

prints, for each context, the geometric mean of the RMSE on the sites' validation parts.
"""

import json
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from statistics import NormalDist, geometric_mean
from typing import Any

import numpy as np

from scripts.bench.peers.common import HORIZON, LEVELS, Data, Forecasts, Peer, sampled

VALIDATION_ORIGINS = 60
BATCH = 8
ALL_CHANNELS = " steps of all channels"


class Chronos(Peer):
    """Its option is one of CONTEXTS."""

    MODEL: str
    CONTEXTS: tuple[str, ...] = ("512 steps", "1024 steps", "2048 steps")

    def forecast(self, rows: np.ndarray) -> Forecasts:
        import torch

        pipeline = _pipeline(self.MODEL)
        # Three times as quick as float32, and it moves a forecast by about 0.01 m/s.
        with torch.autocast("cpu", torch.bfloat16):
            batches = np.array_split(rows, -(-len(rows) // BATCH))
            own = np.concatenate([self._predict(self._contexts(batch)) for batch in batches])
        self.record["bytes"] = 4 * sum(one.numel() for one in pipeline.model.parameters())
        quantiles = at_levels(np.sort(own), pipeline.quantiles).clip(0)
        # The library's point forecast is the median, but the mean has the lower RMSE.
        return Forecasts(quantiles.mean(axis=2), quantiles)

    def load(self) -> Callable[[], object]:
        latest = self._contexts(np.array([self.data.test_start]))
        return lambda: self._predict(latest)

    def _contexts(self, rows: np.ndarray) -> list[np.ndarray]:
        """For each origin, [channels, steps] up to it, with the speed first. NaN is missing."""
        names = [name for name in self.data.measured if "." not in name]
        names = names if self.option.endswith(ALL_CHANNELS) else ["wind_speed"]
        values, steps = self.data.measured[names].to_numpy(np.float32), int(self.option.split()[0])
        return [values[max(row + 1 - steps, 0) : row + 1].T for row in rows]

    def _predict(self, contexts: list[np.ndarray]) -> np.ndarray:
        """[origins, HORIZON, the model's own levels]"""
        import torch

        speeds = [torch.tensor(context[0]) for context in contexts]
        return _pipeline(self.MODEL).predict(speeds, HORIZON).float().numpy().swapaxes(1, 2)


class BoltTiny(Chronos):
    MODEL = "amazon/chronos-bolt-tiny"


class BoltSmall(Chronos):
    MODEL = "amazon/chronos-bolt-small"


class Chronos2(Chronos):
    MODEL = "amazon/chronos-2"
    CONTEXTS = ("2048 steps", "8192 steps", "512" + ALL_CHANNELS, "2048" + ALL_CHANNELS)

    def _predict(self, contexts: list[np.ndarray]) -> np.ndarray:
        tasks = [
            {"target": speed, "past_covariates": {str(n): one for n, one in enumerate(others)}}
            for speed, *others in contexts
        ]
        outputs = _pipeline(self.MODEL).predict(tasks, HORIZON)
        return np.stack([output[0].float().numpy().T for output in outputs])


MODELS = {"Chronos-Bolt tiny": BoltTiny, "Chronos-Bolt small": BoltSmall, "Chronos-2": Chronos2}


@cache
def _pipeline(model: str) -> Any:
    from chronos import BaseChronosPipeline

    return BaseChronosPipeline.from_pretrained(model)


def at_levels(quantiles: np.ndarray, levels: list[float]) -> np.ndarray:
    """From [..., levels] to [..., LEVELS], along straight lines on normal probability paper.

    Chronos-Bolt gives only the deciles, so its 90 % interval lies beyond its last two.
    """
    given, wanted = (np.array([*map(NormalDist().inv_cdf, one)]) for one in (levels, LEVELS))
    left = np.clip(np.searchsorted(given, wanted) - 1, 0, len(given) - 2)
    share = (wanted - given[left]) / (given[left + 1] - given[left])
    return quantiles[..., left] * (1 - share) + quantiles[..., left + 1] * share


def main() -> None:
    model, sites = MODELS[sys.argv[1]], [Data(Path(path)) for path in sys.argv[2:]]

    def error(data: Data, context: str) -> float:
        rows = sampled(data.parts()[1], VALIDATION_ORIGINS)
        return data.rmse(rows, model(data, Path(), context).forecast(rows).speed)

    print(json.dumps({c: geometric_mean(error(data, c) for data in sites) for c in model.CONTEXTS}))


if __name__ == "__main__":
    main()
