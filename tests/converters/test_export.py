"""What export must do whatever the network and the release of torch."""

import onnx
import pytest
import torch

from windcast.errors import WindcastError
from windcast_converters.export import export, round_weights


def network():
    layers = torch.nn.Sequential(torch.nn.Linear(8, 8), torch.nn.ReLU(), torch.nn.Linear(8, 6))
    round_weights(layers)
    return layers


def test_each_node_has_a_short_name_of_its_own():
    nodes = onnx.load_from_string(export(network(), 8)).graph.node
    names = [node.name for node in nodes]
    assert "Cast" in {node.op_type for node in nodes}
    assert all(names) and len(set(names)) == len(names)
    assert max(map(len, names[:-1])) == 1


def test_a_refusal_names_the_layer():
    class Inverse(torch.nn.Module):
        def forward(self, features):
            return features.reciprocal()

    layers = torch.nn.Sequential()
    layers.add_module("inverse", Inverse())
    with pytest.raises(WindcastError, match="/inverse/Reciprocal"):
        export(layers, 8)


def test_a_torch_that_has_only_one_exporter_is_not_asked_to_choose(monkeypatch):
    layers, real = network(), torch.onnx.export
    expected = export(layers, 8)

    def old(model, args, file, opset_version, input_names, output_names):
        names = {"input_names": input_names, "output_names": output_names}
        real(model, args, file, opset_version=opset_version, dynamo=False, **names)

    monkeypatch.setattr(torch.onnx, "export", old)
    assert export(layers, 8) == expected
