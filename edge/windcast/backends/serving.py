"""The daemon's backend: the CPU at once, the GPU when it is ready, the CPU again if it fails."""

import logging
import threading
import time
from pathlib import Path
from typing import Any, Dict, Optional

import numpy as np

from windcast.backends.base import TOLERANCES, Backend
from windcast.backends.catalogue import BACKENDS, installed_backends, missing_software
from windcast.backends.tensorrt.engines import Job
from windcast.bundles.format import Bundle
from windcast.errors import BackendError

log = logging.getLogger(__name__)

CHOICES = ("auto", *BACKENDS)
PRECISIONS = tuple(TOLERANCES)
FIRST_RETRY_SECONDS = 60.0
LONGEST_RETRY_SECONDS = 86400.0


class ServingBackend(Backend):
    """Raises BackendError only for what fails on the CPU. No call waits for a build or a load."""

    def __init__(
        self, bundle: Bundle, choice: str, cache_dir: Path, precision: str = "fp32"
    ) -> None:
        self._job = Job(bundle, cache_dir, precision)
        self._choice = choice
        self._cpu = self._active = BACKENDS["cpu"].open(self._job)
        self.name = self._cpu.name
        self._error: Optional[str] = None
        self._failures = 0
        self._pause = FIRST_RETRY_SECONDS
        self._failed_at = time.monotonic()
        self._start_at: Optional[float] = None
        self._preparation: Optional[_Preparation] = None
        if choice == "auto":
            if installed_backends() != ["cpu"]:
                self._start_at = 0.0
        elif choice != "cpu":
            self._error = missing_software(choice)
            if self._error:
                log.warning("the CPU serves in place of %s: %s", choice, self._error)
            else:
                self._start_at = 0.0

    def poll(self) -> None:
        """Call it often. It starts the GPU's preparation, and takes the GPU once that is done."""
        if self._start_at is not None and time.monotonic() >= self._start_at:
            self._start_at = None
            self._preparation = _Preparation(self._choice, self._job)
            self._preparation.start()
        if self._preparation is not None and not self._preparation.is_alive():
            done, self._preparation = self._preparation, None
            if done.error:
                self._fall_back(done.error)
            else:
                self._error = None
                self._use(done.backend or self._cpu)
                log.info("the %s backend serves", self.name)

    def run(self, features: np.ndarray) -> np.ndarray:
        if self._active is self._cpu:
            return self._cpu.run(features)
        try:
            output = self._active.run(features)
            if np.isfinite(output).all():
                return output
            fault = f"the {self.name} backend gave a value that is not finite"
        except BackendError as error:
            fault = str(error)
        output = self._cpu.run(features)
        if np.isfinite(output).all():  # Otherwise the input is at fault, not the GPU.
            self._fall_back(fault)
        return output

    def status(self) -> Dict[str, Any]:
        return {
            "name": self.name,
            "requested": self._choice,
            "precision": self._job.precision if self.name == "tensorrt" else "fp32",
            "preparing": self._preparation is not None or self._start_at == 0.0,
            "failures": self._failures,
            "error": self._error,
        }

    def close(self) -> None:
        self._start_at = None
        if self._preparation is not None:
            self._preparation.cancel()
            self._preparation = None
        self._use(self._cpu)
        self._cpu.close()

    def _use(self, backend: Backend) -> None:
        if self._active is not self._cpu:
            self._active.close()
        self._active, self.name = backend, backend.name

    def _fall_back(self, reason: str) -> None:
        self._use(self._cpu)
        now = time.monotonic()
        if now - self._failed_at > 2 * LONGEST_RETRY_SECONDS:
            self._pause = FIRST_RETRY_SECONDS
        log.warning("the CPU serves, and the GPU is tried again in %g s: %s", self._pause, reason)
        self._error = reason
        self._failures += 1
        self._failed_at, self._start_at = now, now + self._pause
        self._pause = min(4 * self._pause, LONGEST_RETRY_SECONDS)


class _Preparation(threading.Thread):
    """Waits for the child processes that measure, build and load."""

    def __init__(self, choice: str, job: Job) -> None:
        super().__init__(name="backend", daemon=True)
        self._choice = choice
        self._job = job
        self._cancelled = threading.Event()
        self.backend: Optional[Backend] = None
        self.error: Optional[str] = None

    def run(self) -> None:
        try:
            # Imported here so that a device without a GPU does not pay for them.
            from windcast.backends.auto import choose
            from windcast.backends.worker import start_worker

            name = choose(self._job, self._cancelled) if self._choice == "auto" else self._choice
            if name != "cpu":
                self.backend = start_worker(name, self._job, self._cancelled)
        except Exception as error:  # Whatever it is, the CPU goes on and health tells of it.
            self.error = str(error) or repr(error)

    def cancel(self) -> None:
        self._cancelled.set()
        self.join(10)
        if self.backend is not None:
            self.backend.close()
