"""Widening float16 weights before TensorRT sees them.

A bundle halves its size by storing weights as float16, each followed by a Cast to float32.
TensorRT 8 parses that, but its builder can refuse a float16 layer in an FP32 build ("fp16
precision has been set for a layer or layer output, but fp16 is not configured in the builder").
Doing the Casts here is exact, and leaves the plain float32 graph that every release takes.
"""

from collections import Counter
from typing import List

import numpy as np

from windcast_converters.protobuf import (
    LENGTH_DELIMITED,
    VARINT,
    Field,
    decode,
    encode,
    values,
    varint,
)

# Field numbers and type codes of onnx.proto.
MODEL_GRAPH = 7
GRAPH_NODE, GRAPH_INITIALIZER, GRAPH_INPUT, GRAPH_OUTPUT = 1, 5, 11, 12
NODE_INPUT, NODE_OUTPUT, NODE_NAME, NODE_OPERATOR, NODE_ATTRIBUTE = 1, 2, 3, 4, 5
ATTRIBUTE_INTEGER, ATTRIBUTE_GRAPH = 3, 6
TENSOR_DIMS, TENSOR_TYPE, TENSOR_NAME, TENSOR_RAW_DATA = 1, 2, 8, 9
VALUE_NAME = 1
FLOAT, FLOAT16 = varint(1), varint(10)


def widen_weights(model: bytes) -> bytes:
    """Replace each Cast of a float16 initialiser with its result. Raises ValueError."""
    return encode(
        field._replace(content=_widen_graph(field.content))
        if field.number == MODEL_GRAPH
        else field
        for field in decode(model)
    )


def _widen_graph(graph: bytes) -> bytes:
    nodes = values(graph, GRAPH_NODE)
    if any(_attributes(node, ATTRIBUTE_GRAPH) for node in nodes):
        return graph  # A loop's body may use any name of the outer graph.
    halves = {
        name: tensor
        for tensor in values(graph, GRAPH_INITIALIZER)
        if values(tensor, TENSOR_TYPE) == [FLOAT16] and values(tensor, TENSOR_RAW_DATA)
        for name in values(tensor, TENSOR_NAME)
    }
    uses = Counter(name for node in nodes for name in values(node, NODE_INPUT))
    for value in values(graph, GRAPH_INPUT) + values(graph, GRAPH_OUTPUT):
        uses.update(values(value, VALUE_NAME))
    removed, widened = set(), []
    for node in nodes:
        if values(node, NODE_OPERATOR) == [b"Cast"] and FLOAT in _attributes(
            node, ATTRIBUTE_INTEGER
        ):
            (source,), (result,) = values(node, NODE_INPUT), values(node, NODE_OUTPUT)
            if source in halves:
                widened.append(_widen_tensor(halves[source], result))
                removed.add(node)
                uses[source] -= 1
                if not uses[source]:
                    removed.add(halves[source])
    return encode([field for field in decode(graph) if field.content not in removed] + widened)


def _attributes(node: bytes, number: int) -> List[bytes]:
    return [value for item in values(node, NODE_ATTRIBUTE) for value in values(item, number)]


def _widen_tensor(tensor: bytes, name: bytes) -> Field:
    data = np.frombuffer(values(tensor, TENSOR_RAW_DATA)[-1], "<f2").astype("<f4").tobytes()
    fields = [
        *(field for field in decode(tensor) if field.number == TENSOR_DIMS),
        Field(TENSOR_TYPE, VARINT, FLOAT),
        Field(TENSOR_NAME, LENGTH_DELIMITED, name),
        Field(TENSOR_RAW_DATA, LENGTH_DELIMITED, data),
    ]
    return Field(GRAPH_INITIALIZER, LENGTH_DELIMITED, encode(fields))
