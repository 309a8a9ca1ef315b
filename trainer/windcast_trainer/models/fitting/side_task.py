"""A second task for a network, in training only: the weather, and the wind beyond the horizon.

Gusty wind says little about what caused it. A network that must also foresee temperature and
pressure learns that sooner than it learns the noise. Nothing of this is exported.
"""

import numpy as np
import torch
from torch import Tensor, nn

from windcast.channels import WIND_GUST, WIND_SPEED
from windcast.forecast.signals import WIND_U, WIND_V
from windcast_trainer.examples import Dataset
from windcast_trainer.models.layers import output_layer

WEATHER_LEADS, WIND_LEADS = (2, 6), (9, 12)
LIMIT = 4.0


class SideTask(nn.Module):
    """A layer that reads what the network's `output` layer reads."""

    def __init__(self, output: nn.Linear, dataset: Dataset) -> None:
        super().__init__()
        self._targets = torch.from_numpy(side_targets(dataset))
        self.layer = output_layer(output.in_features, self._targets.shape[1])
        self._hidden = torch.empty(0)
        self.hook = output.register_forward_pre_hook(self._listen)

    def _listen(self, _: nn.Module, given: tuple[Tensor, ...]) -> None:
        self._hidden = given[0]

    def loss(self, rows: Tensor) -> Tensor:
        """For the batch that the network has just run on, whose origins are `rows`."""
        return nn.functional.mse_loss(self.layer(self._hidden), self._targets.index_select(0, rows))


def side_targets(dataset: Dataset) -> np.ndarray:
    """[rows of the training part, targets]: standardised changes, and 0 for what is unknown."""
    signals = dataset.signals[: dataset.site.train_end]
    columns = []
    for name, values in zip(dataset.features.signals.names, signals.T, strict=True):
        leads = WIND_LEADS if name in (WIND_SPEED, WIND_GUST, WIND_U, WIND_V) else WEATHER_LEADS
        for lead in leads if "." not in name else ():
            columns.append(np.concatenate([values[lead:] - values[:-lead], np.zeros(lead)]))
    changes = np.nan_to_num(np.stack(columns, axis=1))
    return (LIMIT * np.tanh(changes / (changes.std(axis=0) + 1e-6) / LIMIT)).astype(np.float32)
