"""A trained network's scores on the places that were held out, and its bundle."""

from typing import Any

import numpy as np
import torch

from windcast.bundles.format import Bundle
from windcast.common.times import HOUR_SECONDS
from windcast.forecast.blocks import local_terms
from windcast.forecast.blocks.scale_free import HORIZON, NAMES
from windcast.forecast.features import Features
from windcast.forecast.model import ABOVE, BELOW, CHANGE
from windcast.starter.bundle import starter_bundle
from windcast_converters.export import checked_outputs, export
from windcast_trainer.pretraining.examples import Examples
from windcast_trainer.pretraining.fitting import CHUNK, standardised
from windcast_trainer.pretraining.network import COVERAGE, Network

SELFTEST_CASES = 6
CORRECTED = [
    *("relative speed", "to level", "wind_gust now", "wind_gust mean 6", "humidity now"),
    *(f"wind_speed {name}" for name in ("lag 1", "lag 2", "mean 6", "mean 24", "mean 144")),
    *(f"temperature {name}" for name in ("lag 1", "lag 3", "lag 6")),
    *(f"pressure {name}" for name in ("lag 1", "lag 3", "lag 6", "lag 24", "mean 144")),
    *(f"wind_direction {name}" for name in ("across lag 1", "across mean 6", "along mean 6")),
    *local_terms.NAMES,
]
"""The features that a device's correction takes, beside its own inputs."""


def outputs_of(network: Network, features: Features, examples: Examples) -> np.ndarray:
    """[examples, 5, horizon], in m/s."""
    with torch.no_grad():
        parts = standardised(features, examples).split(CHUNK)
        return torch.cat([network(part.float()) for part in parts]).numpy()


def scores_of(outputs: np.ndarray, examples: Examples) -> list[dict[str, Any]]:
    """Of the network alone, for each length of step, after long service and after a cold start.

    `skill` is the share by which the RMSE is below persistence's, with all series weighed alike.
    """
    truth = examples.targets[:, 0]
    error = truth - outputs[:, CHANGE]
    held = (-outputs[:, BELOW] <= error) & (error <= outputs[:, ABOVE])
    scores = []
    for step in np.unique(examples.step_seconds).tolist():
        for cold in (False, True):
            rows = (examples.step_seconds == step) & (examples.is_cold == cold)
            if truth[rows].any():
                own, persistence = (
                    np.linalg.norm(one[rows] / examples.persistence[rows, None])
                    for one in (error, truth)
                )
                figures = {"skill": 1 - own / persistence, "coverage": held[rows].mean()}
                scores.append(
                    {"step_seconds": step, "cold": cold, "origins": int(rows.sum())}
                    | {name: round(float(figure), 4) for name, figure in figures.items()}
                )
    return scores


def pack(
    network: Network, features: Features, held_out: Examples, record: dict[str, Any]
) -> Bundle:
    """A starter, for the site `starter` and hourly steps. `record` says how it was trained."""
    outputs = outputs_of(network, features, held_out)
    error = held_out.targets[:, 0] - outputs[:, CHANGE]
    sides = {"below": -error / outputs[:, BELOW], "above": error / outputs[:, ABOVE]}
    calibration: dict[str, Any] = {
        side: np.maximum(np.quantile(shares, (1 + COVERAGE) / 2, axis=0), 0.1).tolist()
        for side, shares in sides.items()
    }
    calibration |= {"adaptation_inputs": [NAMES.index(one) for one in CORRECTED], "seen_until": 0}
    model = export(network, features.width)
    rows = np.linspace(0, len(held_out.inputs) - 1, SELFTEST_CASES).astype(int)
    cases = features.standardise(held_out.inputs[rows].astype(float)).round(2)
    trained = Bundle(
        site="starter",
        step_seconds=HOUR_SECONDS,
        phase_seconds=0,
        horizon=HORIZON,
        coverage=COVERAGE,
        model=model,
        features=features.spec,
        climatology={},
        calibration=calibration,
        selftest_inputs=cases,
        selftest_outputs=checked_outputs(network, model, cases),
        training={**record, "family": "starter", "held_out": scores_of(outputs, held_out)},
    )
    return starter_bundle(trained.site, trained.step_seconds, pretrained=trained)
