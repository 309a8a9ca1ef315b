"""Choosing a backend from measurements on this device, and remembering the choice."""

import contextlib
import json
import logging
import platform
import threading
from pathlib import Path
from typing import Any, Dict, List, NamedTuple, Optional

import onnxruntime

from windcast.backends.cache import Entry
from windcast.backends.catalogue import installed_backends
from windcast.backends.engines import Job
from windcast.backends.measure import Measurement, total_memory
from windcast.backends.worker import start_worker
from windcast.errors import BackendError
from windcast.version import __version__

log = logging.getLogger(__name__)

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


def choose(job: Job, stop: threading.Event) -> str:
    """The remembered choice for this model and software, or a new one."""
    remembered = remembered_choice(job)
    if remembered is not None:
        return remembered["backend"]
    result = survey(job, installed_backends(), stop)
    if stop.is_set():
        return "cpu"
    choice = result.best(job.bundle.step_seconds) or "cpu"
    for name, cost in result.measured.items():
        log.info("backend %s takes %.3g ms and %.0f MB", name, cost.p99_ms, cost.memory_mb)
    for name, reason in result.failed.items():
        log.warning("backend %s cannot run: %s", name, reason)
    measured = {name: cost._asdict() for name, cost in result.measured.items()}
    record = {"backend": choice, "measured": measured, "failed": result.failed}
    try:
        _entry(job).write(json.dumps(record, indent=2).encode())
    except BackendError as error:
        log.warning("the choice of backend will not be remembered: %s", error)
    return choice


def remembered_choice(job: Job) -> Optional[Dict[str, Any]]:
    content = _entry(job).read()
    return None if content is None else json.loads(content)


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
        "software": [__version__, onnxruntime.__version__, platform.release(), jetpack],
        "memory_gb": round(total_memory() / 1e9),
    }
    return Entry(job.cache_dir, ".choice", key)
