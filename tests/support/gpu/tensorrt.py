"""`tensorrt`. As in the real one, the cause of a failure goes only to the logger.

A method that fails returns None or False, and a constructor raises TypeError.
`scripts/checks/tensorrt_names.py` compares the names here with NVIDIA's.
"""

import enum
import json

import numpy as np

from tests.support.gpu import pycuda
from tests.support.gpu.control import reach, record, require, setting
from tests.support.gpu.pycuda import Resource
from windcast.backends.onnx_runtime import onnxruntime
from windcast_converters import weights
from windcast_converters.protobuf import values

DataType = enum.Enum("DataType", "FLOAT HALF")
MemoryPoolType = enum.Enum("MemoryPoolType", "WORKSPACE")
TensorIOMode = enum.Enum("TensorIOMode", "NONE INPUT OUTPUT")
UNKNOWN_OPERATORS = {b"Mod", b"NonZero", b"Trilu"}
NULL_FACTORY = "pybind11::init(): factory function returned nullptr"


class _BuilderFlag(enum.Enum):
    pass


def make():
    """The module's names, for the version that the test has set."""
    before_11 = _release() < (11, 0)
    names = {
        "__version__": setting("version"),
        "float32": DataType.FLOAT,
        **{kind.__name__: kind for kind in (ILogger, Builder, OnnxParser, ParserError, Runtime)},
        "IBuilderConfig": _of_this_release(_OldConfig, _NewConfig),
        "ICudaEngine": _of_this_release(_OldEngine, _NewEngine),
        "IExecutionContext": _of_this_release(_OldExecution, _NewExecution),
        "BuilderFlag": _BuilderFlag("BuilderFlag", "FP16 TF32" if before_11 else "TF32"),
        "NetworkDefinitionCreationFlag": enum.IntEnum(
            "NetworkDefinitionCreationFlag", {"EXPLICIT_BATCH": 0} if before_11 else {}
        ),
    }
    if _release() >= (8, 5):
        names.update(MemoryPoolType=MemoryPoolType, TensorIOMode=TensorIOMode)
    return names


def _release():
    return tuple(int(part) for part in setting("version").split(".")[:2])


def _of_this_release(old, new):
    """8.2 has the old names, 10 and 11 the new ones, and 8.5 and 8.6 both."""
    bases = [old] * (_release() < (10, 0)) + [new] * (_release() >= (8, 5))
    return type(old.__name__.replace("_Old", ""), tuple(bases), {})


def _session(model):
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    return onnxruntime.InferenceSession(model, options, ["CPUExecutionProvider"])


class ILogger:
    Severity = enum.IntEnum("Severity", "INTERNAL_ERROR ERROR WARNING INFO VERBOSE", start=0)

    def __init__(self):
        self._initialised = True

    def log(self, severity, msg):
        require(False, "a logger must override `log`")


class _Logging(Resource):
    def __init__(self, logger):
        require(getattr(logger, "_initialised", False), "the logger is no initialised ILogger")
        refusal = setting(type(self).__name__.lower() + "_refuses")
        if refusal:
            logger.log(ILogger.Severity.WARNING, "Unable to determine GPU memory usage")
            logger.log(ILogger.Severity.WARNING, refusal)
            raise TypeError(NULL_FACTORY)
        super().__init__()
        self._logger = logger
        logger.log(ILogger.Severity.INFO, "[MemUsageChange] Init CUDA")

    def _reach(self, stage):
        """`reach`, after logging the test's lines, each a severity and a message."""
        for line in setting(stage + "_logs", "").splitlines():
            severity, message = line.split(" ", 1)
            self._logger.log(ILogger.Severity[severity], message)
        return reach(stage)

    def _fail(self, message):
        self._logger.log(ILogger.Severity.ERROR, message)


class _Config(Resource):
    def __init__(self, builder):
        super().__init__(builder)
        self._flags = {"TF32"}
        self._workspace = None

    def __setattr__(self, name, value):
        require(name.startswith("_") or hasattr(type(self), name), f"the config has no {name}")
        super().__setattr__(name, value)

    def set_flag(self, flag):
        require(isinstance(flag, _BuilderFlag), "no such flag")
        self._flags.add(flag.name)

    def clear_flag(self, flag):
        require(isinstance(flag, _BuilderFlag), "no such flag")
        self._flags.discard(flag.name)


class _OldConfig(_Config):
    @property
    def max_workspace_size(self):
        return self._workspace

    @max_workspace_size.setter
    def max_workspace_size(self, size):
        self._workspace = size


class _NewConfig(_Config):
    def set_memory_pool_limit(self, pool, size):
        require(pool is MemoryPoolType.WORKSPACE, "no such pool")
        self._workspace = size


class Network(Resource):
    _model = _parser = None


class Builder(_Logging):
    def create_network(self, flags=0):
        self._use()
        allowed = [1] * (_release() < (11, 0)) + [0] * (_release() >= (10, 0))
        require(flags in allowed, "EXPLICIT_BATCH is needed before 10, and is gone in 11")
        return Network(self)

    def create_builder_config(self):
        self._use()
        return _of_this_release(_OldConfig, _NewConfig)(self)

    def build_serialized_network(self, network, config):
        for resource in (self, network, config):
            resource._use()
        require(network._parser in self._context.alive, "the parser, with the weights, is gone")
        require(0 < (config._workspace or 0) <= 2**28, "the workspace is not bounded")
        flags = sorted(config._flags)
        record("flags", " ".join(flags))
        if self._reach("build"):
            return self._fail("Could not find any implementation for node")
        tensors = values(values(network._model, weights.MODEL_GRAPH)[0], weights.GRAPH_INITIALIZER)
        halves = any(values(item, weights.TENSOR_TYPE) == [weights.FLOAT16] for item in tensors)
        if halves and "FP16" not in flags and _release() < (10, 0):
            return self._fail("fp16 precision has been set for a layer, but is not configured")
        header = {"platform": _platform(), "flags": flags, "bias": float(setting("bias", 0))}
        return memoryview(json.dumps(header).encode() + b"\n" + network._model)


def _platform():
    return [setting("version"), setting("gpu"), setting("driver")]


class ParserError:
    def __init__(self, node):
        self._node = node

    def node(self):
        return self._node

    def desc(self):
        return "Plugin not found"


class OnnxParser(Resource):
    def __init__(self, network, logger):
        super().__init__(network)
        self._network = network
        self._errors = []

    def parse(self, model):
        self._use()
        nodes = values(values(model, weights.MODEL_GRAPH)[0], weights.GRAPH_NODE)
        self._errors = [
            index
            for index, node in enumerate(nodes)
            if UNKNOWN_OPERATORS & set(values(node, weights.NODE_OPERATOR))
        ]
        self._network._model, self._network._parser = model, id(self)
        return not self._errors

    @property
    def num_errors(self):
        return len(self._errors)

    def get_error(self, index):
        return ParserError(self._errors[index])


class Runtime(_Logging):
    def deserialize_cuda_engine(self, plan):
        self._use()
        failed = self._reach("load")
        try:
            line, model = bytes(plan).split(b"\n", 1)
            header, session = json.loads(line), _session(model)
        except Exception:
            header = session = None
        require(session, "a damaged engine was loaded, which can crash the real TensorRT")
        if failed or header["platform"] != _platform():
            return self._fail("Serialization assertion failed: version tag does not match")
        return _of_this_release(_OldEngine, _NewEngine)(self, header, session)


class _Engine(Resource):
    def __init__(self, runtime, header, session):
        super().__init__(runtime)
        # The output comes first, so that nothing can count on the order.
        self._tensors = [*session.get_outputs(), *session.get_inputs()]
        self._header, self._session = header, session

    def create_execution_context(self):
        self._use()
        return _of_this_release(_OldExecution, _NewExecution)(self)


class _OldEngine(_Engine):
    num_bindings = 2

    def binding_is_input(self, index):
        return [False, True][index]

    def get_binding_name(self, index):
        return self._tensors[index].name

    def get_binding_shape(self, index):
        return self._tensors[index].shape

    def get_binding_dtype(self, index):
        return DataType.FLOAT


class _NewEngine(_Engine):
    num_io_tensors = 2

    def get_tensor_name(self, index):
        return self._tensors[index].name

    def get_tensor_mode(self, name):
        return [TensorIOMode.OUTPUT, TensorIOMode.INPUT][self._index(name)]

    def get_tensor_shape(self, name):
        return self._tensors[self._index(name)].shape

    def get_tensor_dtype(self, name):
        return DataType.FLOAT

    def _index(self, name):
        return [tensor.name for tensor in self._tensors].index(name)


class _Execution(Resource):
    def __init__(self, engine):
        super().__init__(engine)
        self._tensors, self._header = engine._tensors, engine._header
        self._session = engine._session
        self._addresses = {}

    def _enqueue(self, addresses, handle):
        self._use()
        require(handle in pycuda.streams, "no such stream")
        require(len(addresses) == 2, "needs one address for each tensor")
        arrays = []
        for tensor, address in zip(self._tensors, addresses):
            require(type(address) is int and address in pycuda.memory, "no device address")
            array = np.frombuffer(pycuda.memory[address], np.float32)
            require(array.size == np.prod(tensor.shape), f"wrong size of {tensor.name}")
            arrays.append(array.reshape(tensor.shape))
        if reach("run"):
            return False
        session, header, name = self._session, self._header, self._tensors[1].name

        def compute():
            result = session.run(None, {name: arrays[1]})[0] + header["bias"]
            # Both modes keep ten bits of mantissa.
            arrays[0][...] = result.astype(np.float16) if header["flags"] else result
            if setting("gives_nan"):
                arrays[0][...] = np.nan

        pycuda.streams[handle].pending.append(compute)
        return True


class _OldExecution(_Execution):
    def execute_async_v2(self, bindings, stream_handle):
        return self._enqueue(bindings, stream_handle)


class _NewExecution(_Execution):
    def set_tensor_address(self, name, address):
        self._addresses[name] = address
        return name in [tensor.name for tensor in self._tensors]

    def execute_async_v3(self, stream_handle):
        addresses = [self._addresses.get(tensor.name) for tensor in self._tensors]
        return self._enqueue(addresses, stream_handle)
