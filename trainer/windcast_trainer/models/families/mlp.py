"""Small feed-forward networks on lags and changes, each beside a linear map."""

from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution
from torch import Tensor, nn
from torch.nn import functional as F

from windcast_trainer.examples import Site, Spec
from windcast_trainer.models import inputs
from windcast_trainer.models.base import Family, Params, Shape, Space
from windcast_trainer.models.layers import Dropout, Noise, add_to_changes, output_layer
from windcast_trainer.models.shrinking import step_down

MIN_UNITS = 4
UNITS_PER_DROPOUT = 400
SMOOTH = 0.3
DIRECT_NOISE = 0.3
"""The linear path has few weights, and needs only this share of the noise."""

# Smooth wind has much to learn, from few of its many inputs. Gusty wind has little, and a network
# soon learns its noise: so it gets more and smaller networks, on noisier inputs.
_FOR_SMOOTH_WIND: Params = {
    "members": 2,
    "layers": 3,
    "units": 128,
    "detail": 1,
    "dropout": 0.12,
    "noise": 0.0,
    "sparsity": 4e-4,
    "direction_weight": 0.3,
    "side_weight": 0.3,
    "epochs": 40,
    "learning_rate": 6e-3,
    "weight_decay": 0.05,
}
_FOR_GUSTY_WIND: Params = {
    "members": 4,
    "layers": 3,
    "units": 80,
    "detail": 2,
    "dropout": 0.2,
    "noise": 0.38,
    "sparsity": 2e-4,
    "direction_weight": 1.0,
    "side_weight": 2.0,
    "epochs": 40,
    "learning_rate": 7e-3,
    "weight_decay": 0.1,
}


class Mlp(Family):
    def space(self, site: Site, max_size: int) -> Space:
        return {
            "members": IntDistribution(1, 8),
            "layers": IntDistribution(1, 4),
            "units": IntDistribution(MIN_UNITS, 384, log=True),
            "detail": IntDistribution(0, 2),
            "dropout": FloatDistribution(0.0, 0.4),
            "noise": FloatDistribution(0.0, 0.6),
            "sparsity": FloatDistribution(1e-5, 3e-3, log=True),
            "direction_weight": FloatDistribution(0.2, 2.0, log=True),
            "side_weight": FloatDistribution(0.0, 3.0),
            "epochs": CategoricalDistribution([10, 20, 40, 80]),
            "learning_rate": FloatDistribution(1e-3, 1e-2, log=True),
            "weight_decay": FloatDistribution(0.01, 2.0, log=True),
        }

    def starts(self, site: Site) -> list[Params]:
        return [_FOR_SMOOTH_WIND if site.smoothness > SMOOTH else _FOR_GUSTY_WIND]

    def shrink(self, params: Params) -> Params | None:
        """One step smaller, and with no more dropout than a network of that width can bear."""
        # Each in turn gives up what is worth least at that size.
        floors = [("units", 64), ("members", 1), ("units", 48), ("layers", 2), ("units", 32)]
        floors += [("detail", 1), ("units", 16), ("detail", 0), ("layers", 1), ("units", MIN_UNITS)]
        smaller = step_down(params, floors)
        return None if smaller is None else _with_dropout_for_width(smaller)

    def features(self, site: Site, params: Params) -> Spec:
        return inputs.tabular(site, params["detail"])

    def network(self, params: Params, shape: Shape) -> nn.Module:
        return _Network(params, shape)


def _with_dropout_for_width(params: Params) -> Params:
    """A narrow network has no units to spare: 40 units get a dropout of 0.1 at most."""
    return {**params, "dropout": min(params["dropout"], params["units"] / UNITS_PER_DROPOUT)}


class _Network(nn.Module):
    def __init__(self, params: Params, shape: Shape) -> None:
        super().__init__()
        units = params["units"]
        self.noise = Noise(params["noise"])
        self.direct_noise = Noise(params["noise"] * DIRECT_NOISE)
        self.dropout = Dropout(params["dropout"])
        self.first = nn.Linear(shape.inputs, units)
        self.later = nn.ModuleList(nn.Linear(units, units) for _ in range(params["layers"] - 1))
        self.output = output_layer(units, shape.outputs)
        self.direct = output_layer(shape.inputs, shape.horizon, bias=False)
        self._sparsity = params["sparsity"]

    def penalty(self) -> Tensor:
        """A group lasso, which lets the network drop whole inputs."""
        return self._sparsity * (self.first.weight.square().sum(dim=0) + 1e-6).sqrt().sum()

    def forward(self, features: Tensor) -> Tensor:
        hidden = self.dropout(F.silu(self.first(self.noise(features))))
        for layer in self.later:
            hidden = hidden + self.dropout(F.silu(layer(hidden)))
        return add_to_changes(self.output(hidden), self.direct(self.direct_noise(features)))
