"""A small model stored the way the trainer stores one: float16 weights, each behind a Cast."""

import numpy as np

from windcast.bundles.format import Bundle
from windcast_converters.protobuf import LENGTH_DELIMITED, VARINT, Field, encode, varint

FEATURES, ROWS, HORIZON = 7, 2, 6


def message(*pairs):
    """A protobuf message from (field number, value) pairs."""
    return encode(
        Field(number, VARINT, varint(value))
        if isinstance(value, int)
        else Field(number, LENGTH_DELIMITED, value.encode() if isinstance(value, str) else value)
        for number, value in pairs
    )


def _tensor(name, array):
    kind = {"float32": 1, "int64": 7, "float16": 10}[array.dtype.name]
    return message(*((1, size) for size in array.shape), (2, kind), (8, name), (9, array.tobytes()))


def _node(operator, inputs, output, *attributes):
    fields = [*((1, name) for name in inputs), (2, output), (3, "/" + output), (4, operator)]
    return message(*fields, *((5, attribute) for attribute in attributes))


def _value(name, shape):
    dimensions = message(*((1, message((1, size))) for size in shape))
    return message((1, name), (2, message((1, message((1, 1), (2, dimensions))))))


def small_bundle(seed=0, activation="Abs", ir_version=7, step_seconds=600):
    """Enough for a backend, not for a Forecaster. Its expected outputs come from numpy."""
    random = np.random.RandomState(seed)
    weights = random.normal(size=(FEATURES, ROWS * HORIZON)).astype(np.float16)
    to_float = message((1, "to"), (3, 1), (20, 2))
    graph = message(
        (1, _node("Cast", ["half"], "weights", to_float)),
        (1, _node("MatMul", ["features", "weights"], "sums")),
        (1, _node(activation, ["sums"], "speeds")),
        (1, _node("Reshape", ["speeds", "shape"], "forecast")),
        (2, "small"),
        (5, _tensor("half", weights)),
        (5, _tensor("shape", np.array([1, ROWS, HORIZON], np.int64))),
        (11, _value("features", [1, FEATURES])),
        (12, _value("forecast", [1, ROWS, HORIZON])),
    )
    inputs = random.normal(scale=4, size=(4, FEATURES)).astype(np.float32)
    return Bundle(
        site="roof",
        step_seconds=step_seconds,
        phase_seconds=0,
        horizon=HORIZON,
        coverage=0.9,
        model=message((1, ir_version), (7, graph), (8, message((2, 13)))),
        features={},
        climatology={},
        calibration={},
        selftest_inputs=inputs,
        selftest_outputs=np.abs(inputs @ weights.astype(np.float32)).reshape(-1, ROWS, HORIZON),
        training={},
    )
