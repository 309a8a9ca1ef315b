"""From PyTorch to the ONNX that a Jetson Nano can run. For the workstation only."""

import inspect
import io
import itertools
import warnings
from typing import Any, Dict

import numpy as np
import onnx
import torch
from onnx import helper, numpy_helper

from windcast.backends.onnx_runtime import CpuBackend
from windcast.errors import WindcastError
from windcast_converters.operators import check_graph

OPSET = 13
IR_VERSION = 7
"""The newest that onnxruntime 1.10 and TensorRT 8.2 both read."""
INPUT, OUTPUT = "features", "forecast"
TOLERANCE = 1e-3
MIN_HALVED = 24
"""Elements. The Cast node costs more than a smaller tensor would save."""


def round_weights(network: torch.nn.Module) -> None:
    """Round the parameters to float16 in place, so that `export` can store them as such."""
    with torch.no_grad():
        for parameter in network.parameters():
            parameter.copy_(parameter.half())


def export(network: torch.nn.Module, width: int) -> bytes:
    """The network for one input of `width` features, as small as it can be stored exactly.

    The network maps float32 [1, width] to [1, 3 or 5, horizon] in m/s, in the rows that
    windcast.forecast.model names. Raises WindcastError for a graph that TensorRT 8.2 would not
    convert.
    """
    buffer = io.BytesIO()
    # Only the TorchScript exporter writes opset 13. Before torch 2.5 there is no other to refuse.
    has_dynamo = "dynamo" in inspect.signature(torch.onnx.export).parameters
    exporter: Dict[str, Any] = {"dynamo": False} if has_dynamo else {}
    with warnings.catch_warnings():
        # That this exporter is deprecated, and that traced shapes are fixed: both are wanted.
        warnings.simplefilter("ignore")
        torch.onnx.export(
            network.eval(),
            (torch.zeros(1, width),),
            buffer,  # type: ignore[arg-type]
            opset_version=OPSET,
            input_names=[INPUT],
            output_names=[OUTPUT],
            **exporter,
        )
    model = onnx.load_from_string(buffer.getvalue())
    model.ir_version = IR_VERSION
    _store_as_halves(model.graph)
    check_graph(model.SerializeToString())  # While a node's name still tells its layer.
    _shorten_names(model.graph)
    return model.SerializeToString()


def checked_outputs(network: torch.nn.Module, model: bytes, inputs: np.ndarray) -> np.ndarray:
    """The exported model's outputs for some inputs, once they are seen to be the network's.

    `inputs` is float32 [cases, features], standardised. The result is [cases, 3 or 5, horizon],
    in m/s. Raises WindcastError if the two differ by more than `TOLERANCE`.
    """
    backend = CpuBackend(model)
    outputs = np.concatenate([backend.run(case[None]) for case in inputs])
    with torch.no_grad():
        error = np.abs(outputs - network.eval()(torch.from_numpy(inputs)).numpy()).max()
    if not error <= TOLERANCE:
        raise WindcastError(
            f"the exported model differs from the trained one by {error:.3g} m/s; "
            "train again with another --family or --seed"
        )
    return outputs


def _store_as_halves(graph: onnx.GraphProto) -> None:
    # TensorRT wants a convolution's weights straight from an initialiser, with no Cast between.
    unhalved = {name for node in graph.node if node.op_type == "Conv" for name in node.input[1:]}
    for tensor in graph.initializer:
        values = numpy_helper.to_array(tensor)
        if tensor.name in unhalved or values.dtype != np.float32 or values.size < MIN_HALVED:
            continue
        with np.errstate(over="ignore"):
            halves = values.astype(np.float16)
        if np.array_equal(halves, values):
            name = tensor.name
            tensor.CopyFrom(numpy_helper.from_array(halves, name + ":half"))
            cast = helper.make_node("Cast", [tensor.name], [name], to=onnx.TensorProto.FLOAT)
            graph.node.insert(0, cast)


def _shorten_names(graph: onnx.GraphProto) -> None:
    """Names would be a third of a small model."""
    names: Dict[str, str] = {"": "", INPUT: INPUT, OUTPUT: OUTPUT}
    counter = itertools.count()

    def short(name: str) -> str:
        if name not in names:
            names[name] = format(next(counter), "x")
        return names[name]

    for tensor in graph.initializer:
        tensor.name = short(tensor.name)
    for node in graph.node:
        node.input[:] = [short(name) for name in node.input]
        node.output[:] = [short(name) for name in node.output]
        # Without names, the optimiser of onnxruntime 1.18 to 1.21 gives two nodes the same one.
        node.name = next(filter(None, node.output))
        node.ClearField("doc_string")
    graph.ClearField("value_info")
