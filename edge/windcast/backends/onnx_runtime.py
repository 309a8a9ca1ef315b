"""ONNX Runtime, on the CPU or on CUDA. No other module imports it, so that telemetry stays off."""

import contextlib
import io
import os
import platform
import re
import shlex
import sys
import tempfile
from pathlib import Path
from typing import Any, Dict, Iterator, Optional

import numpy as np

from windcast.backends.base import Backend
from windcast.errors import BackendError

_PIP = shlex.quote(sys.executable) + " -m pip"


def _installed_version(package: str) -> Optional[str]:
    """Read from the name of pip's folder: importlib.metadata is slow to import on an SD card."""
    for folder in sys.path:
        for record in Path(folder).glob(package + "-*.dist-info"):
            return record.stem.partition("-")[2]
    return None


def _reinstall_gpu_build(version: str) -> str:
    """The two packages own the same files, so removing the one damages the other."""
    commands = (
        f"{_PIP} uninstall -y onnxruntime && "
        f"{_PIP} install --force-reinstall --no-deps onnxruntime-gpu=={version}"
    )
    if platform.machine() == "aarch64":
        return commands + " (on a Jetson, end with the file of NVIDIA's wheel instead)"
    return commands


def _import_runtime() -> Any:
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"  # Read during the import.
    printed, failure = io.StringIO(), None
    try:
        with contextlib.redirect_stderr(printed):
            import onnxruntime

        # For Windows, and for a program that imported the runtime before it imported windcast.
        onnxruntime.disable_telemetry_events()
    except Exception as error:
        failure = error
    # Some such builds survive the import, and crash when they are first given an array.
    if "compiled using NumPy 1.x" in printed.getvalue():
        raise BackendError(
            f"this onnxruntime was built for numpy 1, and numpy is {np.__version__}; "
            f'run: {_PIP} install "numpy<2"'
        ) from failure
    if failure is not None:
        gpu_version = _installed_version("onnxruntime_gpu")
        remedy = f"{_PIP} install --force-reinstall onnxruntime"
        raise BackendError(
            f"onnxruntime cannot be imported: {_one_line(str(failure)) or repr(failure)}; "
            f"run: {_reinstall_gpu_build(gpu_version) if gpu_version else remedy}"
        ) from failure
    if printed.getvalue():
        print(printed.getvalue(), end="", file=sys.stderr)
    return onnxruntime


def _one_line(text: str) -> str:
    return " ".join(text.split())


onnxruntime = _import_runtime()
RUNTIME_VERSION: str = onnxruntime.__version__


class _RuntimeBackend(Backend):
    def _open(self, model: bytes, providers: Dict[str, Dict[str, Any]]) -> None:
        """Raises the runtime's own errors, which share no base class."""
        options = onnxruntime.SessionOptions()
        # Left to itself the runtime pins a thread to each core, which fails when cores are off.
        options.intra_op_num_threads = 1
        options.inter_op_num_threads = 1
        options.enable_cpu_mem_arena = False  # A megabyte, for tensors of some hundred bytes.
        # Above this level, 1.18 to 1.21 fail on nodes without names, as windcast 0.1.0 wrote them.
        options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_ENABLE_BASIC
        options.log_severity_level = 4
        self._session = onnxruntime.InferenceSession(
            model, options, list(providers), list(providers.values())
        )
        # Otherwise a failed run moves to another provider and only prints a note.
        self._session.disable_fallback()
        self._input = self._session.get_inputs()[0].name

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
        try:
            self._open(model, {"CPUExecutionProvider": {}})
        except Exception as error:
            raise BackendError(
                f"onnxruntime {RUNTIME_VERSION} cannot load the model: "
                f"{str(error).strip()}; train the bundle again or upgrade onnxruntime"
            ) from error


class CudaBackend(_RuntimeBackend):
    """Open it in a process of its own: it changes the environment and borrows standard error."""

    name = "cuda"
    _PROVIDER = "CUDAExecutionProvider"

    @classmethod
    def require(cls) -> None:
        if cls._PROVIDER in onnxruntime.get_available_providers():
            return
        gpu_version = _installed_version("onnxruntime_gpu")
        if gpu_version:
            raise BackendError(
                "onnxruntime-gpu is installed, but the CPU's onnxruntime has taken its place; "
                f"run: {_reinstall_gpu_build(gpu_version)}"
            )
        raise BackendError(
            f"onnxruntime {RUNTIME_VERSION} was built without CUDA; install the "
            "onnxruntime-gpu that is made for this device in its place"
        )

    def __init__(self, model: bytes) -> None:
        self.require()
        # From the Orin on, CUDA rounds to TF32's ten bits, which can fail the self-test. The
        # provider's own `use_tf32` is an error to the releases that JetPack 4 and 5 have.
        os.environ["NVIDIA_TF32_OVERRIDE"] = "0"
        if hasattr(onnxruntime, "preload_dlls"):  # Finds the CUDA libraries that pip installed.
            with _captured_output(io.StringIO()), contextlib.suppress(Exception):
                onnxruntime.preload_dlls()
        # The default arena doubles as it grows, and a Jetson's GPU takes from the main memory.
        cuda = {"arena_extend_strategy": "kSameAsRequested"}
        printed = io.StringIO()
        try:
            with _captured_output(printed):
                self._open(model, {self._PROVIDER: cuda, "CPUExecutionProvider": {}})
        except Exception as error:
            raise _cuda_error(f"{printed.getvalue()}\n{error}") from error
        # Mostly the runtime only prints why CUDA did not start, and goes on with the CPU.
        if self._PROVIDER not in self._session.get_providers():
            raise _cuda_error(printed.getvalue())


@contextlib.contextmanager
def _captured_output(text: io.StringIO) -> Iterator[None]:
    """Collects what Python prints, and what native code writes to standard error."""
    with tempfile.TemporaryFile() as file, contextlib.redirect_stdout(text):
        standard_error = os.dup(2)
        os.dup2(file.fileno(), 2)
        try:
            yield
        finally:
            os.dup2(standard_error, 2)
            os.close(standard_error)
            file.seek(0)
            text.write(file.read().decode(errors="replace"))


# Colours, the log's prefix, the place in the C++ source, and the wrapper's banner and retry.
_DECORATION = re.compile(
    r"\x1b\[[\d;]*m|\d{4}-\d\d-\d\d [\d:.]+ \[[^\]]*\]|\S+:\d+ .*\[ONNXRuntimeError\] : \d+ : \w+ :"
    r"|\S+:\d+ .*?(?=CUDA failure)|\*{5,}.*|EP Error |Falling back to .*| when using \[.*"
)


def _cuda_error(printed: str) -> BackendError:
    reason = _one_line(_DECORATION.sub(" ", printed)).rstrip(".") or "it gave no reason"
    remedy = (
        "check that onnxruntime-gpu matches this device's CUDA and driver, and that the user is "
        "in the group `video`"
    )
    from_pip = hasattr(onnxruntime, "preload_dlls") and platform.machine() != "aarch64"
    if "libcuda.so" in reason:
        remedy = "install NVIDIA's driver, which pip cannot do"
    elif from_pip and "Failed to load library" in reason:
        remedy = f'run: {_PIP} install "onnxruntime-gpu[cuda,cudnn]=={RUNTIME_VERSION}"'
    return BackendError(f"onnxruntime could not start CUDA: {reason}; {remedy}")
