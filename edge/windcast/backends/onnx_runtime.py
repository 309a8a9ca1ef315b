"""ONNX Runtime on the CPU."""

import numpy as np
import onnxruntime

from windcast.backends.base import Backend
from windcast.errors import BackendError


class CpuBackend(Backend):
    name = "cpu"

    def __init__(self, model: bytes) -> None:
        options = onnxruntime.SessionOptions()
        # Left to itself the runtime pins a thread to each core, which fails when cores are off.
        options.intra_op_num_threads = 1
        options.inter_op_num_threads = 1
        options.log_severity_level = 4
        try:
            self._session = onnxruntime.InferenceSession(
                model, options, providers=["CPUExecutionProvider"]
            )
            self._input = self._session.get_inputs()[0].name
        except Exception as error:  # The runtime's errors share no base class.
            raise BackendError(
                f"onnxruntime {onnxruntime.__version__} cannot load the model: {error}; "
                "train the bundle again or upgrade onnxruntime"
            ) from error

    def run(self, features: np.ndarray) -> np.ndarray:
        try:
            return self._session.run(None, {self._input: features})[0]
        except Exception as error:
            raise BackendError(f"the model failed on the CPU: {error}") from error

    def close(self) -> None:
        self._session = None
