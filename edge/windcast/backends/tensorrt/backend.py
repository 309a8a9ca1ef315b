"""A TensorRT engine, run through pycuda. Calls are chosen by what this TensorRT offers."""

import contextlib
from typing import Any, List, NamedTuple, Tuple

import numpy as np

from windcast.backends.base import Backend
from windcast.backends.tensorrt.context import Gpu
from windcast.backends.tensorrt.engines import EngineError
from windcast.errors import BackendError


class _Tensor(NamedTuple):
    name: str
    is_input: bool
    shape: Tuple[int, ...]
    dtype: Any


class TensorRtBackend(Backend):
    """If it `owns_gpu` it closes that too, also when the engine does not load.

    TensorRT's objects are freed when their last reference goes, so they are kept only in
    attributes: a local variable would live on in a traceback, past the CUDA context.
    """

    name = "tensorrt"

    def __init__(self, gpu: Gpu, engine: bytes, owns_gpu: bool) -> None:
        self._gpu = gpu
        self._owns_gpu = owns_gpu
        self._runtime: Any = None
        self._engine: Any = None
        self._execution: Any = None
        self._stream: Any = None
        self._host: List[Any] = []
        self._device: List[Any] = []
        try:
            with gpu.errors("load the engine"):
                self._load(engine)
                self._allocate()
        except BaseException:
            self.close()
            raise

    def _load(self, engine: bytes) -> None:
        self._runtime = self._gpu.trt.Runtime(self._gpu.logger)
        self._engine = self._runtime.deserialize_cuda_engine(engine)
        if self._engine is None:
            raise EngineError(str(self._gpu.failure("cannot load the engine")))
        self._execution = self._engine.create_execution_context()
        if self._execution is None:
            raise self._gpu.failure("cannot make an execution context")
        self._by_name = hasattr(self._execution, "execute_async_v3")

    def _allocate(self) -> None:
        cuda = self._gpu.cuda
        tensors = self._named_tensors() if self._by_name else self._bindings()
        roles = [tensor.is_input for tensor in tensors]
        if sorted(roles) != [False, True] or any(
            tensor.dtype != self._gpu.trt.float32 or min(tensor.shape) < 1 for tensor in tensors
        ):
            raise BackendError("the model must have one float32 input and output of fixed shape")
        self._input, self._output = roles.index(True), roles.index(False)
        self._stream = cuda.Stream()
        for tensor in tensors:
            self._host.append(cuda.pagelocked_empty(tensor.shape, np.float32))
            self._device.append(cuda.mem_alloc(self._host[-1].nbytes))
            address = int(self._device[-1])
            if self._by_name and not self._execution.set_tensor_address(tensor.name, address):
                raise self._gpu.failure(f"refuses the address of {tensor.name}")

    def _named_tensors(self) -> List[_Tensor]:
        return [
            _Tensor(
                name,
                self._engine.get_tensor_mode(name) == self._gpu.trt.TensorIOMode.INPUT,
                tuple(self._engine.get_tensor_shape(name)),
                self._engine.get_tensor_dtype(name),
            )
            for name in map(self._engine.get_tensor_name, range(self._engine.num_io_tensors))
        ]

    def _bindings(self) -> List[_Tensor]:
        return [
            _Tensor(
                self._engine.get_binding_name(index),
                self._engine.binding_is_input(index),
                tuple(self._engine.get_binding_shape(index)),
                self._engine.get_binding_dtype(index),
            )
            for index in range(self._engine.num_bindings)
        ]

    def run(self, features: np.ndarray) -> np.ndarray:
        if self._execution is None:
            raise BackendError("the tensorrt backend is closed")
        self._gpu.require_thread()
        cuda, source, result = self._gpu.cuda, self._input, self._output
        if features.shape != self._host[source].shape or features.dtype != np.float32:
            raise BackendError(
                f"the engine takes float32 {self._host[source].shape}, "
                f"not {features.dtype} {features.shape}"
            )
        with self._gpu.errors("run the engine"):
            self._host[source][...] = features
            cuda.memcpy_htod_async(self._device[source], self._host[source], self._stream)
            if not self._execute():
                raise self._gpu.failure("failed to run the engine")
            cuda.memcpy_dtoh_async(self._host[result], self._device[result], self._stream)
            self._stream.synchronize()
        return np.array(self._host[result])

    def _execute(self) -> bool:
        if self._by_name:
            return self._execution.execute_async_v3(self._stream.handle)
        addresses = [int(memory) for memory in self._device]
        return self._execution.execute_async_v2(addresses, self._stream.handle)

    def close(self) -> None:
        if self._stream is not None:
            self._gpu.require_thread()
            # After a GPU fault every call fails. The context must still leave the stack, or
            # pycuda aborts the process at exit.
            with contextlib.suppress(Exception):
                self._stream.synchronize()
        self._execution = None
        self._engine = None
        self._runtime = None
        while self._device:
            with contextlib.suppress(Exception):
                self._device.pop().free()
        self._host.clear()
        self._stream = None
        if self._owns_gpu:
            self._gpu.close()
