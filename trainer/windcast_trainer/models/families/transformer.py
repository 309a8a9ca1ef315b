"""A transformer encoder under an LSTM, in operators that opset 13 has."""

import math

import torch
from optuna.distributions import FloatDistribution, IntDistribution
from torch import Tensor, nn
from torch.nn import functional as F

from windcast_trainer.examples import Site
from windcast_trainer.models.base import Params, Space
from windcast_trainer.models.families import recurrent
from windcast_trainer.models.families.sequence import MIN_WINDOW, Encoder, SequenceFamily
from windcast_trainer.models.layers import Dropout
from windcast_trainer.models.shrinking import between, step_down, weights_within

MIN_WIDTH = 4


class TransformerLstm(SequenceFamily):
    def space(self, site: Site, max_size: int) -> Space:
        weights = weights_within(max_size)
        side = math.sqrt(weights)
        widths = IntDistribution(MIN_WIDTH, between(8, side / 3, 256), log=True)
        return {
            "head_size": IntDistribution(MIN_WIDTH, between(6, side / 12, 64), log=True),
            "heads": IntDistribution(1, between(1, side / 40, 4)),
            "feed_forward": widths,
            "blocks": IntDistribution(1, between(1, side / 100, 4)),
            "dense": widths,
            "dropout": FloatDistribution(0.0, 0.3),
            "dense_dropout": FloatDistribution(0.0, 0.3),
            "units": recurrent.units_space(weights / 5),
            **super().space(site, max_size),
        }

    def starts(self, site: Site) -> list[Params]:
        encoder = {"head_size": 16, "heads": 2, "feed_forward": 48, "blocks": 1, "dropout": 0.05}
        return [{**encoder, "dense": 48, "dense_dropout": 0.05, "units": 32, **self.usual(site)}]

    def shrink(self, params: Params) -> Params | None:
        def widths(floor: int) -> list[tuple[str, int]]:
            return [(name, floor) for name in ("feed_forward", "dense", "units", "head_size")]

        floors = [*widths(48), ("blocks", 1), ("heads", 2), ("window", 4), *widths(16)]
        floors += [("heads", 1), ("signals", 8), *widths(8), ("window", MIN_WINDOW)]
        return step_down(params, [*floors, *widths(MIN_WIDTH), ("signals", 1)])

    def encoder(self, params: Params, signals: int) -> Encoder:
        return _Encoder(params, signals)


class Attention(nn.Module):
    """Multi-head self-attention among the steps of [batch, steps, heads * size]."""

    def __init__(self, steps: int, heads: int, size: int) -> None:
        super().__init__()
        self.projections = nn.Linear(heads * size, 3 * heads * size)
        self.output = nn.Linear(heads * size, heads * size)
        self._steps, self._heads, self._size = steps, heads, size

    def forward(self, values: Tensor) -> Tensor:
        steps, heads, size = self._steps, self._heads, self._size
        projected = self.projections(values).reshape(-1, steps, 3 * heads, size).transpose(1, 2)
        queries, keys, contents = projected.split([heads] * 3, dim=1)
        shares = torch.softmax(queries @ keys.transpose(2, 3) * size**-0.5, dim=3)
        return self.output((shares @ contents).transpose(1, 2).reshape(-1, steps, heads * size))


class LayerNorm(nn.LayerNorm):
    """WrittenStamps out, since the operator came with opset 17. Torch's own trains quicker."""

    def forward(self, input: Tensor) -> Tensor:
        if self.training:
            return super().forward(input)
        centred = input - input.mean(dim=2, keepdim=True)
        spread = ((centred * centred).mean(dim=2, keepdim=True) + self.eps).sqrt()
        return centred / spread * self.weight + self.bias


class _Block(nn.Module):
    def __init__(self, params: Params, width: int) -> None:
        super().__init__()
        self.attention = Attention(params["window"], params["heads"], params["head_size"])
        self.widen = nn.Linear(width, params["feed_forward"])
        self.narrow = nn.Linear(params["feed_forward"], width)
        self.first_norm, self.second_norm = LayerNorm(width), LayerNorm(width)
        self.dropout = Dropout(params["dropout"])

    def forward(self, values: Tensor) -> Tensor:
        values = self.first_norm(values + self.dropout(self.attention(values)))
        return self.second_norm(values + self.dropout(self.narrow(F.relu(self.widen(values)))))


class _Encoder(Encoder):
    positions: Tensor

    def __init__(self, params: Params, signals: int) -> None:
        super().__init__()
        width = params["heads"] * params["head_size"]
        self.width = params["units"]
        self.embedding = nn.Linear(signals, width)
        self.register_buffer("positions", _positions(params["window"], width), persistent=False)
        self.blocks = nn.Sequential(*(_Block(params, width) for _ in range(params["blocks"])))
        self.dense = nn.Linear(width, params["dense"])
        self.dropout = Dropout(params["dense_dropout"])
        self.lstm = recurrent.Layers("lstm", params["dense"], [self.width])

    def forward(self, steps: Tensor) -> Tensor:
        values = self.blocks(self.embedding(steps) + self.positions)
        return self.lstm(self.dropout(F.relu(self.dense(values))))


def _positions(steps: int, width: int) -> Tensor:
    """Sines in the even columns and cosines in the odd ones, rounded to be stored as float16."""
    columns = torch.arange(width)
    angles = torch.arange(steps)[:, None] / 10_000 ** (columns // 2 * 2 / width)
    return torch.sin(angles + columns % 2 * math.pi / 2).half().float()
