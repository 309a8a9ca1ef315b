"""Choosing a backend from measurements on this device, and remembering the choice."""

import contextlib
import json
import logging
import platform
import statistics
import threading
import time
from pathlib import Path
from typing import Dict, List, NamedTuple, Optional

from windcast.backends.cache import Entry
from windcast.backends.catalogue import installed_backends
from windcast.backends.measure import Measurement, total_memory
from windcast.backends.onnx_runtime import RUNTIME_VERSION, CpuBackend
from windcast.backends.tensorrt.engines import Job
from windcast.backends.worker import start_worker
from windcast.bundles.format import Bundle
from windcast.errors import BackendError
from windcast.version import __version__

log = logging.getLogger(__name__)

LEAST_GPU_BYTES = 100e6
"""Less than any GPU backend adds to the CPU's memory: CUDA's libraries take hundreds of MB."""
QUICK_RUNS = 15
MAX_CHOICE_BYTES = 2**16

_JETPACK_RELEASE = Path("/etc/nv_tegra_release")


class Survey(NamedTuple):
    measured: Dict[str, Measurement]
    failed: Dict[str, str]
    """Why each of the others cannot run."""

    def best(self, step_seconds: int) -> Optional[str]:
        """The backend that takes the least of the device: its share of time plus of memory."""

        def share(name: str) -> float:
            cost = self.measured[name]
            return cost.p99_ms / 1e3 / step_seconds + cost.memory_mb * 1e6 / total_memory()

        return min(self.measured, key=share, default=None)


def survey(job: Job, names: List[str], stop: threading.Event) -> Survey:
    """Measure the backends one after another, each in a fresh process."""
    result = Survey({}, {})
    for name in names:
        if stop.is_set():
            break
        try:
            with contextlib.closing(start_worker(name, job, stop)) as worker:
                result.measured[name] = worker.measure()
        except BackendError as error:
            result.failed[name] = str(error)
    return result


def gpu_could_win(bundle: Bundle) -> bool:
    """Whether a GPU that took no time at all would make up for its memory. It loads no CUDA."""
    times = []
    with contextlib.closing(CpuBackend(bundle.model)) as cpu:
        for _ in range(QUICK_RUNS):
            started = time.perf_counter()
            cpu.run(bundle.selftest_inputs[:1])
            times.append(time.perf_counter() - started)
    # The median, since this shares a process with the daemon, whose work would be the tail.
    return statistics.median(times) / bundle.step_seconds > LEAST_GPU_BYTES / total_memory()


def choose(job: Job, stop: threading.Event) -> str:
    """The backend to serve with. Raises BackendError if one that failed might beat the CPU."""
    if not gpu_could_win(job.bundle):
        return "cpu"
    remembered = remembered_choice(job)
    if remembered is not None:
        return remembered
    result = survey(job, installed_backends(), stop)
    if stop.is_set():
        return "cpu"
    for name, cost in result.measured.items():
        log.info("backend %s takes %.3g ms and %.0f MB", name, cost.p99_ms, cost.memory_mb)
    choice = result.best(job.bundle.step_seconds) or "cpu"
    # A failure may pass, as when the GPU is not ready at boot, so it settles nothing.
    failures = "; ".join(f"{name} cannot run: {reason}" for name, reason in result.failed.items())
    if not failures:
        _remember(job, choice, result)
    elif choice == "cpu" or "cpu" in result.failed:
        raise BackendError(failures)
    else:
        log.warning("%s", failures)
    return choice


def remembered_choice(job: Job) -> Optional[str]:
    """The winner of a survey of this model and software in which every backend ran."""
    with contextlib.suppress(ValueError, TypeError, KeyError, RecursionError):
        record = json.loads(_entry(job).read(MAX_CHOICE_BYTES) or b"")
        if not record["failed"] and record["backend"] in installed_backends():
            return record["backend"]
    return None


def _remember(job: Job, choice: str, result: Survey) -> None:
    measured = {name: cost._asdict() for name, cost in result.measured.items()}
    # Earlier releases fill `failed`, and need it when they read this after a rollback.
    record = {"backend": choice, "measured": measured, "failed": {}}
    try:
        _entry(job).write(json.dumps(record, indent=2).encode())
    except BackendError as error:
        log.warning("the choice of backend will not be remembered: %s", error)


def _entry(job: Job) -> Entry:
    # JetPack's release stands for TensorRT's version, which only an import would tell.
    jetpack = ""
    with contextlib.suppress(OSError):
        jetpack = _JETPACK_RELEASE.read_text(errors="replace")
    key = {
        "model": job.bundle.model_sha256,
        "step_seconds": job.bundle.step_seconds,
        "precision": job.precision,
        "backends": installed_backends(),
        "software": [__version__, RUNTIME_VERSION, platform.release(), jetpack],
        "memory_gb": round(total_memory() / 1e9),
    }
    return Entry(job.cache_dir, ".choice", key)
