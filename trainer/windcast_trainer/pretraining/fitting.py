"""From examples to a trained network."""

import logging
import math
from typing import Any

import numpy as np
import torch

from windcast.common.times import HOUR_SECONDS
from windcast.forecast.blocks.scale_free import CHANNELS, NAMES, NORTH, spec_for
from windcast.forecast.features import Features
from windcast_converters.export import round_weights
from windcast_trainer.models.fitting.adamw import AdamW
from windcast_trainer.pretraining.examples import Examples
from windcast_trainer.pretraining.network import Network, loss

BATCH = 512
RATE, WEIGHT_DECAY = 1.5e-3, 0.2
WARM_UP = 0.02
HIDDEN_SHARE = 0.15
"""How often each optional channel is hidden. In a third as many examples, all of them are."""
CHUNK = 50_000

log = logging.getLogger(__name__)


def fit_features(examples: Examples) -> Features:
    """With the means and scales of the examples. They hold for every length of step."""
    sample = examples.inputs[:: len(examples.inputs) // CHUNK + 1].astype(float)
    counts = np.maximum(np.isfinite(sample).sum(axis=0), 1)
    mean = np.nansum(sample, axis=0) / counts
    scale = np.maximum(np.sqrt(np.nansum((sample - mean) ** 2, axis=0) / counts), 0.1)
    # The first few stay in their units, and a flag must differ from what is missing.
    plain = [n for n, name in enumerate(NAMES) if n <= NORTH or name.endswith("known")]
    mean[plain], scale[plain] = 0, 1
    scaling: dict[str, Any] = {"mean": mean.round(3).tolist(), "scale": scale.round(3).tolist()}
    return Features({**spec_for(HOUR_SECONDS), **scaling})


def standardised(features: Features, examples: Examples) -> torch.Tensor:
    """float16 [examples, features]."""
    inputs = np.empty_like(examples.inputs)
    for first in range(0, len(inputs), CHUNK):
        part = slice(first, first + CHUNK)
        inputs[part] = features.standardise(examples.inputs[part].astype(np.float32))
    return torch.from_numpy(inputs)


def fit(features: Features, examples: Examples, batches: int, seed: int) -> Network:
    """The same examples and seed give the same network, on one kind of processor."""
    torch.manual_seed(seed)
    network, inputs = Network(), standardised(features, examples)
    targets, persistence = map(torch.from_numpy, (examples.targets, examples.persistence))
    needs = torch.tensor([[name.startswith(one) for name in NAMES] for one in CHANNELS[1:]]).float()
    optimiser = AdamW(list(network.parameters()), WEIGHT_DECAY)
    for batch in range(batches):
        rows = torch.randint(len(inputs), (BATCH,))
        hidden = torch.rand(BATCH, len(needs)) < HIDDEN_SHARE
        hidden |= torch.rand(BATCH, 1) < HIDDEN_SHARE / 3
        outputs = network(inputs[rows].float() * (1 - hidden.float() @ needs))
        done = (batch + 1) / batches
        rate = RATE * min(done / WARM_UP, (1 + math.cos(math.pi * done)) / 2)
        optimiser.descend(loss(outputs, targets[rows], persistence[rows]), rate)
        if (batch + 1) % max(batches // 5, 1) == 0:
            log.info("Trained on %d of %d batches", batch + 1, batches)
    round_weights(network)
    return network.eval()
