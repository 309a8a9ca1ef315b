"""The quick forms of the loss, the update and the batches give what the plain ones would."""

import copy

import numpy as np
import pytest
import torch

from tests.trainer.sites import windy_series
from windcast_trainer.examples import Dataset, Site
from windcast_trainer.models import inputs
from windcast_trainer.models.fitting.adamw import AdamW
from windcast_trainer.models.fitting.batches import mixed_batches
from windcast_trainer.models.parts.head import Loss


@pytest.mark.slow
def test_the_update_is_that_of_torchs_optimiser():
    torch.manual_seed(0)
    ours, given = torch.nn.Linear(5, 3), torch.randn(8, 5)
    theirs = copy.deepcopy(ours)
    quick = AdamW(list(ours.parameters()), 0.1)
    plain = torch.optim.AdamW(theirs.parameters(), 0.01, (0.9, 0.99), weight_decay=0.1)
    for _ in range(10):
        quick.descend(ours(given).square().mean(), 0.01)
        plain.zero_grad()
        theirs(given).square().mean().backward()
        plain.step()
    torch.testing.assert_close(ours.state_dict(), theirs.state_dict())


def test_the_loss_is_least_at_the_mean_the_quantiles_and_the_wind_vector_despite_gaps():
    torch.manual_seed(0)
    scales = torch.tensor([[1.0, 2.0], [3.0, 3.0], [3.0, 3.0]])
    targets = (torch.randn(4000, 3, 2) + torch.tensor([[1.0], [2.0], [-1.0]])) * scales
    targets[::3, 0], targets[::5, 1:] = torch.nan, torch.nan
    raw, loss = torch.zeros(1, 10, requires_grad=True), Loss(scales, 0.9, 1.0)
    optimiser = AdamW([raw], 0.0)
    for update in range(300):
        optimiser.descend(loss(raw.expand(4000, -1), targets), 0.2 * (1 - update / 300))
    change, below, above, u, v = raw.detach().view(5, 2)
    found = torch.stack([change, *map(torch.nn.functional.softplus, (below, above)), u, v])
    assert found.T.tolist() == [pytest.approx([1, 1.645, 1.645, 2, -1], abs=0.1)] * 2


def test_a_batch_keeps_each_example_with_its_own_targets_and_row():
    site = Site(windy_series(), 6, 0.9, 560)
    dataset = Dataset(site, inputs.tabular(site))
    given, targets, rows = next(mixed_batches(dataset, 100))
    for part, where in [("faulty", slice(6)), ("alone", slice(6, 16)), ("train", slice(16, 100))]:
        examples = getattr(dataset, part)
        expected = examples.take(np.searchsorted(examples.rows, rows[where].numpy()))
        np.testing.assert_array_equal(given[where], expected.inputs)
        np.testing.assert_array_equal(targets[where], expected.targets)
