"""ONNX Runtime, on the CPU or on CUDA."""

from typing import Any, Dict

import numpy as np
import onnxruntime

from windcast.backends.base import Backend
from windcast.errors import BackendError


class _RuntimeBackend(Backend):
    def __init__(self, model: bytes, providers: Dict[str, Dict[str, Any]]) -> None:
        options = onnxruntime.SessionOptions()
        # Left to itself the runtime pins a thread to each core, which fails when cores are off.
        options.intra_op_num_threads = 1
        options.inter_op_num_threads = 1
        options.enable_cpu_mem_arena = False  # A megabyte, for tensors of some hundred bytes.
        options.log_severity_level = 4
        try:
            self._session = onnxruntime.InferenceSession(
                model, options, list(providers), list(providers.values())
            )
            # Otherwise a failed run moves to another provider and only prints a note.
            self._session.disable_fallback()
            self._input = self._session.get_inputs()[0].name
        except Exception as error:  # The runtime's errors share no base class.
            raise BackendError(
                f"onnxruntime {onnxruntime.__version__} cannot load the model: "
                f"{str(error).strip()}; train the bundle again or upgrade onnxruntime"
            ) from error

    def run(self, features: np.ndarray) -> np.ndarray:
        try:
            return self._session.run(None, {self._input: features})[0]
        except Exception as error:
            raise BackendError(f"the model failed on the {self.name} backend: {error}") from error

    def close(self) -> None:
        self._session = None


class CpuBackend(_RuntimeBackend):
    name = "cpu"

    def __init__(self, model: bytes) -> None:
        super().__init__(model, {"CPUExecutionProvider": {}})


class CudaBackend(_RuntimeBackend):
    name = "cuda"
    _PROVIDER = "CUDAExecutionProvider"

    @classmethod
    def require(cls) -> None:
        if cls._PROVIDER not in onnxruntime.get_available_providers():
            raise BackendError(
                f"onnxruntime {onnxruntime.__version__} was built without CUDA; install the "
                "onnxruntime-gpu that is made for this device in its place"
            )

    def __init__(self, model: bytes) -> None:
        self.require()
        # The default arena doubles as it grows, and a Jetson's GPU takes from the main memory.
        cuda = {"arena_extend_strategy": "kSameAsRequested"}
        super().__init__(model, {self._PROVIDER: cuda, "CPUExecutionProvider": {}})
        if self._PROVIDER not in self._session.get_providers():
            raise BackendError(
                "onnxruntime could not start CUDA; check that onnxruntime-gpu matches this "
                "device's CUDA and that the user is in the group `video`"
            )
