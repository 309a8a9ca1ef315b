"""TensorRT and a CUDA context, opened and closed in the order that they need."""

import contextlib
import functools
import importlib
import importlib.util
import logging
import threading
from typing import Any, Iterator, List

from windcast.errors import BackendError

log = logging.getLogger(__name__)

_PACKAGES = {
    "tensorrt": "on a Jetson TensorRT comes with JetPack (python3-libnvinfer)",
    "pycuda": "`scripts/install --tensorrt` adds pycuda",
}


def require_packages() -> None:
    """Say what is missing. It imports nothing, since TensorRT's libraries are large."""
    missing = [name for name in _PACKAGES if importlib.util.find_spec(name) is None]
    if missing:
        raise BackendError(
            f"TensorRT cannot run here: Python finds no {' and no '.join(missing)}; "
            + "; ".join(_PACKAGES[name] for name in missing)
            + '; on a PC with an NVIDIA GPU run pip install ".[tensorrt]"'
        )


@contextlib.contextmanager
def gpu_errors(doing: str) -> Iterator[None]:
    """TensorRT and pycuda raise anything from TypeError to their own classes."""
    try:
        yield
    except BackendError:
        raise
    except Exception as error:
        raise BackendError(f"cannot {doing}: {type(error).__name__}: {error}") from error


class Gpu:
    """The first GPU. Its context is current, on the thread that made it, until `close`."""

    def __init__(self) -> None:
        require_packages()
        with gpu_errors("load TensorRT and pycuda (do they match this Python and CUDA?)"):
            self.trt: Any = importlib.import_module("tensorrt")
            self.cuda: Any = importlib.import_module("pycuda.driver")
            self.version: str = self.trt.__version__
        if not hasattr(self.trt.Builder, "build_serialized_network"):
            raise BackendError(f"TensorRT {self.version} is too old; use JetPack 4.6.1 or later")
        self._thread = threading.get_ident()
        with gpu_errors("open the GPU (is there one, and is the user in the group `video`?)"):
            self.logger = _logger(self.trt)
            self.logger.errors.clear()
            self.cuda.init()
            device = self.cuda.Device(0)
            major, minor = device.compute_capability()
            self.name = f"{device.name()} (sm_{major}{minor})"
            self._context = device.make_context()

    def require_thread(self) -> None:
        if threading.get_ident() != self._thread:
            raise BackendError("a CUDA context must be used on the thread that made it")

    def failure(self, what: str) -> BackendError:
        """TensorRT reports failure by return value, and the cause only to its logger."""
        causes = "; ".join(self.logger.errors) or "it logged no cause"
        self.logger.errors.clear()
        return BackendError(f"TensorRT {self.version} {what}: {causes}")

    def close(self) -> None:
        """Call it last: freeing a TensorRT object after its context crashes the process."""
        if self._context is not None:
            self.require_thread()
            context, self._context = self._context, None
            with gpu_errors("release the GPU"):
                context.pop()
                context.detach()


@functools.lru_cache(maxsize=None)
def _logger(trt: Any) -> Any:
    """One for the process: TensorRT 8 goes on calling the first logger that it was given."""

    class Logger(trt.ILogger):  # type: ignore[misc]
        def __init__(self) -> None:
            trt.ILogger.__init__(self)
            self.errors: List[str] = []

        def log(self, severity: Any, message: str) -> None:
            log.debug("TensorRT: %s", message)
            if int(severity) <= int(trt.ILogger.Severity.ERROR):
                self.errors = [*self.errors[-2:], message.strip()]

    return Logger()
