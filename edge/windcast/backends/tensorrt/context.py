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

KEPT_MESSAGES = 3
"""Of errors, and of warnings, so that a run of warnings cannot push an error out."""
MAX_MESSAGE_CHARACTERS = 400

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
def _gpu_errors(doing: str) -> Iterator[None]:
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
        with _gpu_errors("load TensorRT and pycuda (do they match this Python and CUDA?)"):
            self.trt: Any = importlib.import_module("tensorrt")
            self.cuda: Any = importlib.import_module("pycuda.driver")
            self.version: str = self.trt.__version__
        if not hasattr(self.trt.Builder, "build_serialized_network"):
            raise BackendError(f"TensorRT {self.version} is too old; use JetPack 4.6.1 or later")
        self._thread = threading.get_ident()
        with _gpu_errors("open the GPU (is there one, and is the user in the group `video`?)"):
            self.logger = _logger(self.trt)
            self.cuda.init()
            device = self.cuda.Device(0)
            major, minor = device.compute_capability()
            self.name = f"{device.name()} (sm_{major}{minor})"
            self._context = device.make_context()

    def require_thread(self) -> None:
        if threading.get_ident() != self._thread:
            raise BackendError("a CUDA context must be used on the thread that made it")

    @contextlib.contextmanager
    def errors(self, doing: str) -> Iterator[None]:
        """Put TensorRT's reason into whatever is raised.

        A constructor that fails logs why, at times as a mere warning, and raises a bare TypeError.
        """
        self.logger.clear()
        try:
            yield
        except BackendError:
            raise
        except Exception as error:
            raise self.failure(f"cannot {doing} ({type(error).__name__}: {error})") from error

    def failure(self, what: str) -> BackendError:
        """TensorRT reports failure by return value, and the cause only to its logger."""
        causes = "; ".join(self.logger.errors + self.logger.warnings) or "it logged no cause"
        return BackendError(f"TensorRT {self.version} {what}: {causes}")

    def close(self) -> None:
        """Call it last: freeing a TensorRT object after its context crashes the process."""
        if self._context is not None:
            self.require_thread()
            context, self._context = self._context, None
            with _gpu_errors("release the GPU"):
                context.pop()
                context.detach()


@functools.lru_cache(maxsize=None)
def _logger(trt: Any) -> Any:
    """One for the process: TensorRT 8 goes on calling the first logger that it was given."""

    class Logger(trt.ILogger):  # type: ignore[misc]
        def __init__(self) -> None:
            trt.ILogger.__init__(self)
            self.clear()

        def clear(self) -> None:
            self.errors: List[str] = []
            self.warnings: List[str] = []

        def log(self, severity: Any, message: str) -> None:
            warning = int(trt.ILogger.Severity.WARNING)
            if int(severity) > warning:
                log.debug("TensorRT: %s", message)
                return
            kept = self.warnings if int(severity) == warning else self.errors
            message = " ".join(message.split())[:MAX_MESSAGE_CHARACTERS]
            if message not in kept:
                kept[:] = [*kept, message][-KEPT_MESSAGES:]
                # At once, since TensorRT may abort the process next.
                log.warning("TensorRT: %s", message)

    return Logger()
