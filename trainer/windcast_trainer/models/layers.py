"""Layers that several families use."""

import torch
from torch import Tensor, nn

_POOL = 1 << 18


class _Random(nn.Module):
    """Draws a run of numbers from a pool, since making new ones is slow on a CPU.

    Training the default MLP takes 1.30 times the CPU time with `nn.Dropout`. With `randn_like`
    for the noise it takes 1.06 times, which is within the scatter. These are medians of 21 rounds
    with torch 2.13, from `python -m scripts.experiments.torch_parts`.
    """

    def __init__(self, amount: float) -> None:
        super().__init__()
        self._amount = amount
        self._pool = torch.empty(0)

    def _fill(self, count: int) -> Tensor:
        raise NotImplementedError

    def _draw(self, like: Tensor) -> Tensor:
        count = like.numel()
        if len(self._pool) < _POOL + count:
            self._pool = self._fill(_POOL + count)
        start = int(torch.randint(_POOL, ()))
        return self._pool[start : start + count].view(like.shape)


class Dropout(_Random):
    def _fill(self, count: int) -> Tensor:
        return (torch.rand(count) >= self._amount) / (1 - self._amount)

    def forward(self, values: Tensor) -> Tensor:
        return values * self._draw(values) if self.training and self._amount else values


class Noise(_Random):
    """Adds Gaussian noise in training: a ridge penalty on how steeply the output may respond."""

    def _fill(self, count: int) -> Tensor:
        return torch.randn(count) * self._amount

    def forward(self, values: Tensor) -> Tensor:
        return values + self._draw(values) if self.training and self._amount else values


def output_layer(inputs: int, outputs: int, bias: bool = True) -> nn.Linear:
    """Starts near zero, so that an untrained model is persistence."""
    layer = nn.Linear(inputs, outputs, bias=bias)
    for parameter in layer.parameters():
        nn.init.normal_(parameter, std=1e-3)
    return layer


def add_to_changes(outputs: Tensor, changes: Tensor) -> Tensor:
    """Add [batch, horizon] to the first row of flat outputs: a linear path beside a network."""
    first, rest = outputs.split([changes.shape[1], outputs.shape[1] - changes.shape[1]], dim=1)
    return torch.cat([first + changes, rest], dim=1)
