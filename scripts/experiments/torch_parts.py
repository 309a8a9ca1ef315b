"""Measure the trainer's AdamW, Dropout and Noise against torch's own, as ratios of CPU time.

The variants take turns within one run, each training the default MLP on the shipped sample, so
that a busy machine slows them all alike.
"""

import argparse
import statistics
import time
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from unittest.mock import patch

import torch
from torch import Tensor, nn

from windcast_trainer.data import read_series
from windcast_trainer.examples import Dataset
from windcast_trainer.models import FAMILIES
from windcast_trainer.models.candidates import Candidate, ModelBuilder
from windcast_trainer.models.families import mlp
from windcast_trainer.models.fitting import descent
from windcast_trainer.models.fitting.budget import Budget
from windcast_trainer.pipeline.split import split
from windcast_trainer.sample import SAMPLE
from windcast_trainer.settings import Settings

SHARE = 0.05
"""Of the recipe's updates, what one turn takes."""


class TorchAdamW:
    def __init__(self, parameters: Sequence[Tensor], weight_decay: float, fused: bool) -> None:
        self._optimiser = torch.optim.AdamW(
            parameters, betas=(0.9, 0.99), weight_decay=weight_decay, fused=fused
        )

    def descend(self, loss: Tensor, rate: float) -> None:
        self._optimiser.param_groups[0]["lr"] = rate
        self._optimiser.zero_grad()
        loss.backward()
        self._optimiser.step()


class FreshNoise(nn.Module):
    def __init__(self, amount: float) -> None:
        super().__init__()
        self._amount = amount

    def forward(self, values: Tensor) -> Tensor:
        return values.add(torch.randn_like(values), alpha=self._amount)


VARIANTS: dict[str, Callable[[], AbstractContextManager[object]]] = {
    "as shipped": nullcontext,
    "optim.AdamW": lambda: patch.object(descent, "AdamW", partial(TorchAdamW, fused=False)),
    "optim.AdamW, fused": lambda: patch.object(descent, "AdamW", partial(TorchAdamW, fused=True)),
    "nn.Dropout": lambda: patch.object(mlp, "Dropout", nn.Dropout),
    "randn_like for Noise": lambda: patch.object(mlp, "Noise", FreshNoise),
}


def cpu_seconds(work: Callable[[], object]) -> float:
    began = time.process_time()
    work()
    return time.process_time() - began


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--rounds", type=int, default=21, help="turns of each variant (default: 21)"
    )
    rounds = parser.parse_args().rounds
    torch.set_num_threads(1)
    site = split(read_series([SAMPLE]), Settings("sample")).site
    family = FAMILIES["mlp"]
    params = family.starts(site)[0]
    builder = ModelBuilder(Candidate("mlp", params), site)
    dataset = Dataset(site, builder.spec)

    def train() -> None:
        family.fit(builder.member(), dataset, params, Budget(SHARE))

    train()  # The examples are made on first use.
    builder.untrained()  # What an export imports is paid for in any case.
    first_use = cpu_seconds(lambda: torch.optim.AdamW([torch.zeros(1, requires_grad=True)]))
    seconds: dict[str, list[float]] = {name: [] for name in VARIANTS}
    for _ in range(rounds):
        for name, variant in VARIANTS.items():
            with variant():
                seconds[name].append(cpu_seconds(train))
    print(f"torch {torch.__version__}; CPU time of training over that as shipped: median (range)")
    for name, own in seconds.items():
        ratios = [a / b for a, b in zip(own, seconds["as shipped"], strict=True)]
        print(f"{name:22}{statistics.median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})")
    print(f"The first optim.AdamW in a process takes {first_use:.1f} s of CPU time.")


if __name__ == "__main__":
    main()
