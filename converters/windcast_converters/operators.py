"""What TensorRT 8.2, the Jetson Nano's, can parse. Export checks every model against it.

The rules follow onnx-tensorrt 8.2 (docs/operators.md and builtin_op_importers.cpp). They lean
towards refusing: a model that passes here must convert on a device that may be far away.
This module runs on the workstation and needs `onnx`.
"""

from typing import Any, Dict, Iterator, List, Set

import onnx
from onnx import TensorProto

from windcast.errors import WindcastError

MAX_OPSET = 13
MAX_IR_VERSION = 8  # The newest that the Nano's onnxruntime, 1.10, loads.
MAX_RANK = 8

_OPERATORS_BY_KIND = {
    "arithmetic": "Add Sub Mul Div Pow Neg Abs Sign Sqrt Exp Log Erf Sum Mean Min Max CumSum",
    "rounding": "Ceil Floor Round Clip Cast QuantizeLinear DequantizeLinear",
    "trigonometry": "Sin Cos Tan Sinh Cosh Tanh Asin Acos Atan Asinh Acosh Atanh",
    "logic": "And Or Not Equal Less LessOrEqual Greater GreaterOrEqual IsNaN Where",
    "activations": "Relu LeakyRelu PRelu ThresholdedRelu Elu Celu Selu Sigmoid HardSigmoid "
    "ScaledTanh Softplus ParametricSoftplus Softsign Softmax LogSoftmax",
    "layers": "Gemm MatMul Einsum Conv ConvTranspose RNN GRU LSTM Dropout",
    "normalisation": "BatchNormalization InstanceNormalization LpNormalization LRN ImageScaler",
    "pooling": "AveragePool MaxPool LpPool GlobalAveragePool GlobalMaxPool GlobalLpPool",
    "reductions": "ReduceSum ReduceMean ReduceProd ReduceMin ReduceMax ReduceL1 ReduceL2 "
    "ReduceSumSquare ReduceLogSum ReduceLogSumExp ArgMin ArgMax TopK NonMaxSuppression",
    "shapes": "Shape Size Reshape Flatten Squeeze Unsqueeze Transpose Expand Tile Pad Concat "
    "Split Identity Resize Upsample DepthToSpace SpaceToDepth ReverseSequence",
    "indexing": "Slice Gather GatherElements GatherND Scatter ScatterElements ScatterND",
    "sources": "Constant ConstantOfShape EyeLike Range RandomUniform RandomUniformLike",
    "control": "If Loop Scan",
}
OPERATORS = frozenset(" ".join(_OPERATORS_BY_KIND.values()).split())

_REPLACEMENTS = {
    "LayerNormalization": "build it from ReduceMean, Sub, Pow, Add, Sqrt, Div and Mul",
    "Gelu": "build it from Erf",
    "HardSwish": "multiply by HardSigmoid",
    "Reciprocal": "use Div",
    "Trilu": "use a constant mask",
}

# The parser folds nothing: the result of a Cast or an Identity is no constant to it.
_CONSTANT_INPUTS = {
    "Conv": {1: "weights", 2: "bias"},
    "ConvTranspose": {1: "weights", 2: "bias"},
    "InstanceNormalization": {1: "scale", 2: "bias"},
    "Slice": {3: "axes"},
    "Squeeze": {1: "axes"},
    "Unsqueeze": {1: "axes"},
    "CumSum": {1: "axis"},
    "ReduceSum": {1: "axes"},
    "TopK": {1: "K"},
    "Resize": {2: "scales"},
    "Upsample": {1: "scales"},
}

_ONLY_VALUES: Dict[str, Dict[str, Any]] = {
    "LSTM": {"input_forget": 0, "layout": 0},
    "GRU": {"layout": 0},
    "RNN": {"layout": 0},
    "TopK": {"sorted": 1},
}

_INTEGERS = {TensorProto.INT32, TensorProto.INT64}
_TYPES = {
    TensorProto.FLOAT,
    TensorProto.FLOAT16,
    TensorProto.DOUBLE,
    TensorProto.INT8,
    TensorProto.BOOL,
    *_INTEGERS,
}
_REFUSED_TYPES: Dict[str, Set[int]] = {
    "Gemm": set(_INTEGERS),
    "MatMul": set(_INTEGERS),
    **{
        operator: {TensorProto.BOOL}
        for operator in ("Gather", "GatherElements", "GatherND", "Slice", "Split", "Tile", "Equal")
    },
}


def check_graph(model: bytes) -> None:
    """Raise a WindcastError that names each node which TensorRT 8.2 would not take."""
    try:
        proto = onnx.shape_inference.infer_shapes(onnx.load_from_string(model))
    except Exception as error:  # Errors of protobuf and of onnx share no base class.
        raise WindcastError(f"the model is not valid ONNX: {error}; export it again") from error
    faults = [*_model_faults(proto), *_graph_faults(proto.graph, set(), {})]
    if faults:
        more = [f"and {len(faults) - 5} more"] if len(faults) > 5 else []
        raise WindcastError(
            "the model would not convert with TensorRT 8.2 (Jetson Nano): "
            + "; ".join(faults[:5] + more)
        )


def _model_faults(model: onnx.ModelProto) -> Iterator[str]:
    if model.ir_version > MAX_IR_VERSION:
        yield f"it has IR version {model.ir_version}, export it with {MAX_IR_VERSION} or lower"
    for opset in model.opset_import:
        if opset.domain in ("", "ai.onnx") and opset.version > MAX_OPSET:
            yield f"it has opset {opset.version}, export it with {MAX_OPSET} or lower"
    stored = {tensor.name for tensor in model.graph.initializer}
    inputs = [value for value in model.graph.input if value.name not in stored]
    for role, values in (("input", inputs), ("output", list(model.graph.output))):
        if len(values) != 1:
            yield f"it has {len(values)} {role}s and must have one"
        for value in values:
            tensor = value.type.tensor_type
            if tensor.elem_type != TensorProto.FLOAT:
                yield f"its {role} {value.name!r} must be float32"
            # An output's size follows from the input's, even where ONNX cannot work it out.
            sizes = [dimension.dim_value for dimension in tensor.shape.dim]
            if role == "input" and min(sizes, default=0) < 1:
                yield f"its input {value.name!r} must have a fixed shape"


def _graph_faults(
    graph: onnx.GraphProto, outer_constants: Set[str], outer_types: Dict[str, int]
) -> Iterator[str]:
    constants = outer_constants | {tensor.name for tensor in graph.initializer}
    constants |= {node.output[0] for node in graph.node if node.op_type == "Constant"}
    values = [*graph.input, *graph.value_info, *graph.output]
    types = {**outer_types, **{value.name: value.type.tensor_type.elem_type for value in values}}
    types.update({tensor.name: tensor.data_type for tensor in graph.initializer})
    ranks = {value.name: len(value.type.tensor_type.shape.dim) for value in values}
    for index, node in enumerate(graph.node):
        faults = list(_node_faults(node, constants, types))
        if any(ranks.get(name, 0) > MAX_RANK for name in node.output):
            faults.append(f"gives more than {MAX_RANK} dimensions")
        for fault in faults:
            yield f"node {node.name or index!r} ({node.op_type}) {fault}"
        for attribute in node.attribute:
            if attribute.HasField("g"):
                yield from _graph_faults(attribute.g, constants, types)


def _node_faults(node: onnx.NodeProto, constants: Set[str], types: Dict[str, int]) -> Iterator[str]:
    operator = node.op_type
    if operator not in OPERATORS or node.domain not in ("", "ai.onnx"):
        yield "is not supported, " + _REPLACEMENTS.get(operator, "use other operators")
        return
    for position, role in _CONSTANT_INPUTS.get(operator, {}).items():
        name = node.input[position] if position < len(node.input) else ""
        if name and name not in constants:
            yield f"must take its {role} straight from an initialiser or a Constant"
    used = {types.get(name, TensorProto.UNDEFINED) for name in [*node.input, *node.output]}
    allowed = _TYPES - _REFUSED_TYPES.get(operator, set())
    if operator == "Equal":  # Its result is always bool.
        used = {types.get(name, TensorProto.UNDEFINED) for name in node.input}
    for kind in sorted(used - allowed - {TensorProto.UNDEFINED}):
        yield f"cannot work on {TensorProto.DataType.Name(kind).lower()}"
    if operator == "Where" and types.get(node.output[0]) == TensorProto.BOOL:
        yield "cannot choose between bools"
    if operator == "MaxPool" and len(node.output) > 1:
        yield "cannot give indices"
    attributes = {item.name: onnx.helper.get_attribute_value(item) for item in node.attribute}
    yield from _attribute_faults(operator, attributes)


def _attribute_faults(operator: str, attributes: Dict[str, Any]) -> Iterator[str]:
    for name, only in _ONLY_VALUES.get(operator, {}).items():
        if attributes.get(name, only) != only:
            yield f"must leave `{name}` at its default"
    if attributes.get("direction") == b"bidirectional":
        for name in ("activations", "activation_alpha", "activation_beta"):
            both: List[Any] = attributes.get(name, [])
            if both[: len(both) // 2] != both[len(both) // 2 :]:
                yield f"must have the same `{name}` in both directions"
    # The parser refuses the string and sparse forms, and reads the integer forms as floats.
    if operator == "Constant" and not set(attributes) <= {"value", "value_float", "value_floats"}:
        yield "must hold a tensor in `value`"
    if operator.endswith("Pool") and set(attributes.get("dilations", [1])) != {1}:
        yield "cannot be dilated"
    if operator == "Einsum":
        equation = attributes["equation"].decode().replace(" ", "")
        operands = equation.partition("->")[0].split(",")
        repeats = any(len(set(operand)) < len(operand) for operand in operands)
        if "." in equation or repeats or len(operands) > 2 or equation != equation.lower():
            yield "takes at most two operands, in lower case, with no ellipsis or diagonal"
