"""The interface of every inference backend, and the self-test that they all must pass."""

from abc import ABC, abstractmethod

import numpy as np

from windcast.bundles.format import Bundle
from windcast.errors import BackendError

SELFTEST_TOLERANCE = 2e-3
"""In m/s: far above float32 rounding, far below anything that a controller would notice."""

TOLERANCES = {"fp32": SELFTEST_TOLERANCE, "fp16": 0.05}
"""By precision. Half precision resolves 0.016 m/s at 20 m/s, and errors add up over layers."""


class Backend(ABC):
    """Runs one model. Make, use and close it on one thread."""

    name: str

    @abstractmethod
    def run(self, features: np.ndarray) -> np.ndarray:
        """From float32 [1, features] to [1, rows, horizon] in m/s. Raises BackendError."""

    @abstractmethod
    def close(self) -> None:
        """Free what the backend holds. Calling it again does nothing."""


def selftest_error(backend: Backend, bundle: Bundle) -> float:
    """The largest difference from the outputs that the trainer recorded."""
    outputs = np.concatenate([backend.run(case[None]) for case in bundle.selftest_inputs])
    if outputs.shape != bundle.selftest_outputs.shape or not np.isfinite(outputs).all():
        return float("inf")
    return float(np.abs(outputs - bundle.selftest_outputs).max())


def require_selftest(
    backend: Backend, bundle: Bundle, tolerance: float = SELFTEST_TOLERANCE
) -> float:
    error = selftest_error(backend, bundle)
    if not error <= tolerance:
        raise BackendError(
            f"model {bundle.model_id} fails its self-test on the {backend.name} backend: outputs "
            f"are off by {error:.3g} (limit {tolerance:g}); use another backend or bundle"
        )
    return error
