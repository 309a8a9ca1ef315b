import numpy as np
import onnx
import pytest
from onnx import TensorProto, helper, numpy_helper

from tests.support.gpu.models import small_bundle
from windcast.errors import WindcastError
from windcast_converters.operators import OPERATORS, check_graph
from windcast_converters.weights import widen_weights

STORED = {
    "kernel": np.ones((1, 1, 1), np.float32),
    "half": np.ones((1, 1, 1), np.float16),
    "axes": np.array([0]),
    "flags": np.array([True]),
}
WIDE = helper.make_node("Cast", ["half"], ["wide"], to=TensorProto.FLOAT)
COPY = helper.make_node("Identity", ["axes"], ["copy"])


def culprit(operator, inputs, **attributes):
    return helper.make_node(operator, inputs.split(), ["out"], name="culprit", **attributes)


def model(*nodes, opset=13, ir_version=7, shape=(1, 1, 4), kind=TensorProto.FLOAT):
    graph = helper.make_graph(
        [*nodes, helper.make_node("Identity", ["x"], ["y"])],
        "test",
        [helper.make_tensor_value_info("x", kind, shape)],
        [helper.make_tensor_value_info("y", kind, shape)],
        [numpy_helper.from_array(array, name) for name, array in STORED.items()],
    )
    opsets = [helper.make_opsetid("", opset), helper.make_opsetid("com.microsoft", 1)]
    return helper.make_model(graph, opset_imports=opsets, ir_version=ir_version).SerializeToString()


def branch(node):
    output = helper.make_tensor_value_info("out", TensorProto.FLOAT, None)
    return helper.make_graph([node], "branch", [], [output])


def test_the_table_has_the_129_documented_operators():
    assert len(OPERATORS) == 129
    unknown_to_onnx = {name for name in OPERATORS if not onnx.defs.has(name)}
    assert unknown_to_onnx <= {"ImageScaler", "ParametricSoftplus", "ScaledTanh"}


@pytest.mark.parametrize(
    "nodes",
    [
        [culprit("Conv", "x kernel")],
        [WIDE, culprit("MatMul", "wide x")],
        [WIDE, culprit("GRU", "x wide wide", hidden_size=1, linear_before_reset=1)],
        [culprit("Unsqueeze", "x axes")],
        [culprit("Equal", "x x")],
        [culprit("Einsum", "x x", equation="abc,abc->ab")],
    ],
)
def test_what_the_parser_takes_passes(nodes):
    check_graph(model(*nodes))


@pytest.mark.parametrize(
    "nodes, text",
    [
        ([culprit("Mod", "axes axes")], "not supported"),
        ([culprit("Reciprocal", "x")], "use Div"),
        ([culprit("Relu", "x", domain="com.microsoft")], "not supported"),
        ([WIDE, culprit("Conv", "x wide")], "weights straight from"),
        ([WIDE, culprit("Conv", "x kernel wide")], "bias straight from"),
        ([COPY, culprit("Squeeze", "x copy")], "axes straight from"),
        ([COPY, culprit("Slice", "x axes axes copy")], "axes straight from"),
        ([culprit("LSTM", "x kernel kernel", input_forget=1)], "input_forget"),
        ([culprit("GRU", "x kernel kernel", layout=1)], "layout"),
        (
            [culprit("RNN", "x x x", direction="bidirectional", activations=["Tanh", "Relu"])],
            "both directions",
        ),
        ([culprit("Einsum", "x", equation="...a->a")], "ellipsis"),
        ([culprit("Einsum", "x", equation="aab->b")], "diagonal"),
        ([culprit("Gather", "flags axes")], "bool"),
        ([culprit("Equal", "flags flags")], "bool"),
        ([culprit("Where", "flags flags flags")], "bool"),
        ([culprit("MatMul", "axes axes")], "int64"),
        ([culprit("Cast", "x", to=TensorProto.UINT16)], "uint16"),
        ([culprit("Constant", "", value_ints=[1])], "`value`"),
        ([culprit("MaxPool", "x", kernel_shape=[2], dilations=[2])], "dilated"),
    ],
)
def test_what_the_parser_rejects_is_refused_by_node(nodes, text):
    with pytest.raises(WindcastError, match=rf"node 'culprit' \({nodes[-1].op_type}\).*{text}"):
        check_graph(model(*nodes))


def test_branches_are_checked_too():
    bad = branch(culprit("Reciprocal", "x"))
    node = helper.make_node("If", ["flags"], ["either"], then_branch=bad, else_branch=bad)
    with pytest.raises(WindcastError, match="culprit"):
        check_graph(model(node))


@pytest.mark.parametrize(
    "content, text",
    [
        (model(opset=14), "opset 14"),
        (model(ir_version=10), "IR version 10"),
        (model(shape=("batch", 4)), "fixed shape"),
        (model(kind=TensorProto.DOUBLE), "float32"),
        (b"", "0 inputs"),
        (b"no model", "not valid ONNX"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_faults_of_the_whole_model(content, text):
    with pytest.raises(WindcastError, match=text):
        check_graph(content)


def test_a_widened_model_is_valid_onnx_and_keeps_a_half_that_is_still_used():
    onnx.checker.check_model(widen_weights(small_bundle().model), full_check=True)
    graph = onnx.load_from_string(widen_weights(model(WIDE, culprit("Abs", "half")))).graph
    stored = {tensor.name: numpy_helper.to_array(tensor) for tensor in graph.initializer}
    assert (stored["half"].dtype, stored["wide"].dtype) == (np.float16, np.float32)
    np.testing.assert_array_equal(stored["wide"], STORED["kernel"])
