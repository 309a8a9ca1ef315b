"""Where TensorRT engines are kept. One fits only the GPU and TensorRT that built it."""

from pathlib import Path
from typing import NamedTuple

from windcast.backends.cache import Entry
from windcast.backends.tensorrt.context import Gpu
from windcast.bundles.format import Bundle
from windcast.errors import BackendError

MAX_ENGINE_BYTES = 2**28
"""Far above any engine of these models. A larger file is damage, and is not read."""


class EngineError(BackendError):
    """The engine is absent, stale or corrupt. Building it again is the remedy."""


class Job(NamedTuple):
    """A model to run, and how. Precision applies to TensorRT alone."""

    bundle: Bundle
    cache_dir: Path
    precision: str = "fp32"


def engine_entry(job: Job, gpu: Gpu) -> Entry:
    key = {
        "model": job.bundle.model_sha256,
        "tensorrt": gpu.version,
        "gpu": gpu.name,
        "precision": job.precision,
    }
    return Entry(job.cache_dir, ".engine", key)
