"""Layers that are written out for the export's sake, against torch's own and their formulas."""

import numpy as np
import pytest
import torch
from torch.nn import functional as F

from windcast_trainer.models.families.autoregressive import Wavelons
from windcast_trainer.models.families.tcn import Convolution
from windcast_trainer.models.families.transformer import Attention, LayerNorm


@pytest.fixture(autouse=True)
def seeded_and_frozen():
    torch.manual_seed(0)
    with torch.no_grad():
        yield


@pytest.mark.parametrize("kernel, dilation", [(2, 1), (3, 2), (5, 4), (3, 32)])
@pytest.mark.parametrize("padding", ["causal", "same"])
def test_the_convolution_is_torchs(kernel, dilation, padding):
    layer, values = Convolution(3, 7, kernel, dilation, padding), torch.randn(2, 7, 3)
    reach = (kernel - 1) * dilation
    left = reach if padding == "causal" else kernel // 2 * dilation
    weights = torch.randn(3, 3, kernel)  # The taps that were left out may be anything.
    taps = [(offset + left) // dilation for offset in layer.offsets]
    weights[:, :, taps] = layer.taps.weight.reshape(3, len(taps), 3).transpose(1, 2)
    padded = F.pad(values.transpose(1, 2), (left, reach - left))
    expected = F.conv1d(padded, weights, layer.taps.bias, dilation=dilation).transpose(1, 2)
    torch.testing.assert_close(layer(values), expected)


def test_attention_is_torchs():
    layer, values = Attention(steps=5, heads=3, size=4), torch.randn(2, 5, 12)
    reference = torch.nn.MultiheadAttention(12, 3, batch_first=True)
    reference.in_proj_weight.copy_(layer.projections.weight)
    reference.in_proj_bias.copy_(layer.projections.bias)
    reference.out_proj.load_state_dict(layer.output.state_dict())
    torch.testing.assert_close(layer(values), reference(values, values, values)[0])


def test_the_exported_layer_norm_is_the_one_that_trained():
    layer, values = LayerNorm(6), torch.randn(2, 5, 6)
    layer.weight.normal_()
    layer.bias.normal_()
    torch.testing.assert_close(layer.eval()(values), layer.train()(values))


@pytest.mark.parametrize(
    "name, wavelet",
    [
        ("mexican-hat", lambda z: (1 - z**2) * np.exp(-(z**2) / 2)),
        ("morlet", lambda z: np.cos(1.75 * z) * np.exp(-(z**2) / 2)),
    ],
)
def test_a_wavelon_along_the_axes_is_the_papers(name, wavelet):
    translations, dilations = torch.tensor([0.5, -1.0]), torch.tensor([2.0, 0.5])
    layer, values = Wavelons(2, 1, 2, name), torch.randn(9, 2)
    layer.arguments.weight.copy_(torch.diag(1 / dilations))
    layer.arguments.bias.copy_(-translations / dilations)
    expected = wavelet(((values - translations) / dilations).numpy()).prod(axis=1)
    np.testing.assert_allclose(layer(values)[:, 0], expected, atol=1e-6)
