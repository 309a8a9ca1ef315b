"""The backends by name. To add one, write its class and add a line to BACKENDS."""

from typing import Callable, Dict, List, NamedTuple, Optional

from windcast.backends.base import TOLERANCES, Backend, require_selftest
from windcast.backends.onnx_runtime import CpuBackend, CudaBackend
from windcast.backends.tensorrt.backend import TensorRtBackend
from windcast.backends.tensorrt.context import Gpu, require_packages
from windcast.backends.tensorrt.engines import MAX_ENGINE_BYTES, EngineError, Job, engine_entry
from windcast.errors import BackendError


class Kind(NamedTuple):
    require: Callable[[], None]
    """Quick. Raises BackendError if the backend's software is not installed."""
    open: Callable[[Job], Backend]
    """May be slow. Gives a backend that has passed the bundle's self-test."""


def open_engine(job: Job, gpu: Gpu, engine: bytes, owns_gpu: bool) -> Backend:
    """Load an engine and put it through the self-test."""
    backend = TensorRtBackend(gpu, engine, owns_gpu)
    try:
        return _tested(backend, job, job.precision)
    except BackendError as error:
        raise EngineError(str(error)) from error


def _open_tensorrt(job: Job) -> Backend:
    gpu = Gpu()
    engine = engine_entry(job, gpu).read(MAX_ENGINE_BYTES)
    if engine is None:
        gpu.close()
        raise EngineError(
            f"{job.cache_dir} has no sound engine of model {job.bundle.model_id} for TensorRT "
            f"{gpu.version}; run `windcast convert`"
        )
    return open_engine(job, gpu, engine, owns_gpu=True)


def _tested(backend: Backend, job: Job, precision: str = "fp32") -> Backend:
    try:
        require_selftest(backend, job.bundle, TOLERANCES[precision])
    except BaseException:
        backend.close()
        raise
    return backend


BACKENDS: Dict[str, Kind] = {
    "cpu": Kind(lambda: None, lambda job: _tested(CpuBackend(job.bundle.model), job)),
    "cuda": Kind(CudaBackend.require, lambda job: _tested(CudaBackend(job.bundle.model), job)),
    "tensorrt": Kind(require_packages, _open_tensorrt),
}


def installed_backends() -> List[str]:
    return [name for name in BACKENDS if not missing_software(name)]


def missing_software(name: str) -> Optional[str]:
    """What a backend lacks here and how to get it, or None."""
    try:
        BACKENDS[name].require()
    except BackendError as error:
        return str(error)
    return None
